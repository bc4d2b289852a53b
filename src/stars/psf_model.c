#include "stars/psf_model.h"

#include "base/memory.h"
#include "stars/psf_profile.h"

#include <string.h>

enum { KERNEL_REACH = 4 };

static const double NODE_SD = 0.3, RING_SD = 0.4, MOFFAT_INDEX = 2.5;

/* In FWHMs. Ring k is at its full strength at a distance of FIRST_RING * RING_RATIO^k. */
static const double RADIUS = 9, NODE_RADIUS = 4.2, FIRST_RING = 0.8, RING_RATIO = 1.6;

static void fill_base(struct psf_model *model, const struct object *shape, double fwhm) {
    const struct profile *base = &model->base;
    struct psf_shape moffat = {.values = {1, [SHAPE_WINGS] = 1 / sqrt(MOFFAT_INDEX)}};
    for (int i = SHAPE_XX; i <= SHAPE_YY; i++)
        moffat.values[i] = 1.012 * shape->values[i]; /* for the same FWHM */
    EACH_KNOT (y, x, profile_last_knot(base)) {
        const double at[2] = {(double)x / PROFILE_PHASES, (double)y / PROFILE_PHASES};
        const double ring = log(hypot(at[0], at[1]) / (FIRST_RING * fwhm) + 1e-9) / log(RING_RATIO);
        model->rings[profile_index(base, y, x)] = (float)fmax(0, fmin(1 + ring, PSF_RINGS));
        if (int_max(abs(y), abs(x)) <= (int64_t)PROFILE_PHASES * base->radius)
            base->spline[profile_index(base, y, x)] = psf_shape_at(&moffat, at[0], at[1]);
    }
    profile_interpolate(base);
    profile_measure(&model->base);
}

nshmc_status psf_model_init(struct psf_model *model, const struct object *shape, int most_radius,
                            nshmc_error *error) {
    const struct object_axes axes = object_axes(shape);
    const double fwhm = sqrt(axes.major * axes.minor);
    /* Closer nodes could make ripples of one pixel, which the data cannot tell from the fluxes. */
    const double spacing = fmax(fwhm < 2 ? 0.75 : 1, fwhm / 3.3);
    *model = (struct psf_model){.spacing = (int)round(PROFILE_PHASES * spacing)};
    profile_init(&model->base, (int)fmin(ceil(RADIUS * fwhm), most_radius), error);
    model->reach =
        (int)(PROFILE_PHASES * fmin(NODE_RADIUS * fwhm, model->base.radius)) / model->spacing;
    model->count = PSF_RINGS + (2L * model->reach + 1) * (2L * model->reach + 1);
    model->kernel = memory_alloc((int64_t)KERNEL_REACH * model->spacing, sizeof(double), error);
    model->rings = memory_alloc(profile_length(&model->base), sizeof(float), error);
    model->start = memory_alloc(model->count, sizeof(double), error);
    if (error->status)
        return error->status;
    for (int i = 0; i < KERNEL_REACH * model->spacing; i++)
        model->kernel[i] = windowed_sinc((double)i / model->spacing, KERNEL_REACH);
    fill_base(model, shape, fwhm);
    return NSHMC_OK;
}

void psf_model_release(struct psf_model *model) {
    profile_release(&model->base);
    free(model->kernel);
    free(model->rings);
    free(model->start);
}

/* The knots that the nodes reach. */
static int last_knot(const struct psf_model *model) {
    return (int)int_min((model->reach + KERNEL_REACH) * (int64_t)model->spacing,
                        profile_last_knot(&model->base));
}

/* The nodes' rows once they are interpolated along X, and then a row of knots. */
int64_t psf_model_scratch(const struct psf_model *model) {
    return (2L * model->reach + 2) * (2L * last_knot(model) + 1);
}

/* Between lines of nodes and one line of knots, which are `length` long and that far apart. The
 * kernel is raised to `power`. */
struct lines {
    double *nodes; /* the central line */
    int64_t stride;
    double *knots;
    int64_t length;
};

static void exchange(const struct psf_model *model, struct lines lines, int knot, bool adjoint,
                     int power) {
    const int near = knot / model->spacing;
    for (int64_t node = int_max(near - KERNEL_REACH, -model->reach);
         node <= int_min(near + KERNEL_REACH, model->reach); node++) {
        const int64_t distance = llabs(knot - node * model->spacing);
        if (distance >= (int64_t)KERNEL_REACH * model->spacing)
            continue;
        const double weight = model->kernel[distance] * (power == 2 ? model->kernel[distance] : 1);
        double *line = lines.nodes + node * lines.stride;
        double *to = adjoint ? line : lines.knots;
        const double *from = adjoint ? lines.knots : line;
        for (int64_t i = 0; i < lines.length; i++)
            to[i] += weight * from[i];
    }
}

static void along_rows(const struct psf_model *model, double *coefficients, double *rows,
                       bool adjoint, int power) {
    const int last = last_knot(model);
    const int64_t side = 2L * model->reach + 1;
    for (int64_t row = 0; row < side; row++)
        for (int x = -last; x <= last; x++)
            exchange(model,
                     (struct lines){coefficients + PSF_RINGS + row * side + model->reach, 1,
                                    rows + row * (2 * last + 1) + last + x, 1},
                     x, adjoint, power);
}

static struct lines columns_of(const struct psf_model *model, double *scratch) {
    const int64_t width = 2L * last_knot(model) + 1;
    return (struct lines){scratch + model->reach * width, width,
                          scratch + (2L * model->reach + 1) * width, width};
}

void psf_model_draw(const struct psf_model *model, double constant, const double *coefficients,
                    double *spline, double *scratch) {
    const struct profile *base = &model->base;
    const int last = last_knot(model);
    double levels[PSF_RINGS + 2] = {0};
    memcpy(levels + 1, coefficients, PSF_RINGS * sizeof *levels);
    for (int64_t i = 0, length = profile_length(base); i < length; i++) {
        const int ring = (int)model->rings[i];
        const double share = model->rings[i] - (float)ring;
        spline[i] =
            base->spline[i] * (constant + levels[ring] + share * (levels[ring + 1] - levels[ring]));
    }
    memset(scratch, 0, (size_t)psf_model_scratch(model) * sizeof *scratch);
    along_rows(model, (double *)coefficients, scratch, false, 1);
    const struct lines lines = columns_of(model, scratch);
    for (int y = -last; y <= last; y++) {
        memset(lines.knots, 0, (size_t)lines.length * sizeof *scratch);
        exchange(model, lines, y, false, 1);
        for (int phase = -last; phase < PROFILE_PHASES - last; phase++)
            for (int64_t x = phase, at = profile_index(base, y, phase); x <= last;
                 x += PROFILE_PHASES, at++)
                spline[at] += base->spline[at] * lines.knots[last + x];
    }
}

static void gather(const struct psf_model *model, const double *by_spline, int power, double *sums,
                   double *scratch) {
    const struct profile *base = &model->base;
    const int last = last_knot(model);
    double levels[PSF_RINGS + 2] = {0};
    for (int64_t i = 0, length = profile_length(base); i < length; i++) {
        const double value = by_spline[i] * base->spline[i] * (power == 2 ? base->spline[i] : 1);
        if (value == 0)
            continue;
        const int ring = (int)model->rings[i];
        const double share = model->rings[i] - (float)ring;
        levels[ring] += value * (1 - share) * (power == 2 ? 1 - share : 1);
        levels[ring + 1] += value * share * (power == 2 ? share : 1);
    }
    for (int ring = 0; ring < PSF_RINGS; ring++)
        sums[ring] += levels[ring + 1];
    memset(scratch, 0, (size_t)psf_model_scratch(model) * sizeof *scratch);
    const struct lines lines = columns_of(model, scratch);
    for (int y = -last; y <= last; y++) {
        for (int phase = -last; phase < PROFILE_PHASES - last; phase++)
            for (int64_t x = phase, at = profile_index(base, y, phase); x <= last;
                 x += PROFILE_PHASES, at++)
                lines.knots[last + x] =
                    by_spline[at] * base->spline[at] * (power == 2 ? base->spline[at] : 1);
        exchange(model, lines, y, true, power);
    }
    along_rows(model, sums, scratch, true, power);
}

void psf_model_adjoint(const struct psf_model *model, const double *by_spline, double *gradient,
                       double *scratch) {
    gather(model, by_spline, 1, gradient, scratch);
}

void psf_model_add_diagonal(const struct psf_model *model, const double *information,
                            double *diagonal, double *scratch) {
    gather(model, information, 2, diagonal, scratch);
}

void psf_model_add_prior_diagonal(const struct psf_model *model, double *diagonal) {
    for (int64_t i = 0; i < model->count; i++)
        diagonal[i] += i < PSF_RINGS ? 2 / pow(RING_SD, 2) : 1 / pow(NODE_SD, 2);
}

double psf_model_prior(const struct psf_model *model, const double *coefficients,
                       double *gradient) {
    double energy = 0;
    for (int64_t i = 0; i < model->count; i++) {
        const bool follows = i > 0 && i < PSF_RINGS;
        const double gap = coefficients[i] - (follows ? coefficients[i - 1] : 0);
        const double slope = gap / (i < PSF_RINGS ? RING_SD * RING_SD : NODE_SD * NODE_SD);
        energy += slope * gap / 2;
        gradient[i] += slope;
        if (follows)
            gradient[i - 1] -= slope;
    }
    return energy;
}

double psf_model_normalise(struct psf_model *model, struct profile *profile, double *scratch) {
    psf_model_draw(model, 1, model->start, profile->spline, scratch);
    const double total = profile_total(profile);
    for (int64_t i = 0; i < profile_length(profile); i++)
        model->base.spline[i] /= total;
    profile_measure(profile);
    return total;
}
