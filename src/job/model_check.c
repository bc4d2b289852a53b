#include "job/model_check.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "job/options.h"
#include "linop/blurred.h"

#include <string.h>

enum { MOST_PIXELS = 1 << 18, RUN_OF_ROWS = 8, FEWEST_PIXELS = 1000 };
enum { DATA, MEAN, STD, VARIANCES, RESIDUALS, ABOVE, MAP, ROWS };

struct sums {
    double count;
    double squares;
    double spread;
    double pairs[2];
    double products[2];
};

struct checker {
    const struct image_plan *plan;
    const struct image_source *predicted;
    const struct image_source *std; /* NULL under a blur */
    const struct psf *psf;          /* or NULL; the blurred mean is wrong near the edges */
    double *row[ROWS];
};

/* Padding and clipped areas have no noise, and a blur's edges depend on what lies beyond them. */
static bool counts(const struct checker *checker, struct noise_model model, int64_t x) {
    const struct image_plan *plan = checker->plan;
    const double *data = checker->row[DATA];
    const int64_t rim = checker->psf ? checker->psf->width / 2 + 1 : 1;
    const int64_t cap = checker->psf ? checker->psf->depth / 2 : 0;
    const lldiv_t place = lldiv(x, plan->file->width);
    return place.rem >= rim && place.rem < plan->file->width - rim && place.quot >= cap &&
           place.quot < plan->z.length - cap && !isnan(data[x]) &&
           !image_plan_is_saturated(plan, data[x]) &&
           !(data[x] == data[x - 1] && data[x] == data[x + 1]) &&
           noise_model_variance(model, checker->row[MEAN][x]) >= 3 * model.slope * model.slope;
}

static void add_row(struct checker *checker, int64_t row, struct noise_model model, bool has_above,
                    struct sums *sums, nshmc_error *error) {
    const struct image_plan *plan = checker->plan;
    double *const *rows = checker->row;
    source_read(&plan->masked, row, 1, rows[DATA], error);
    source_read(checker->predicted, row, 1, rows[MEAN], error);
    if (checker->std)
        source_read(checker->std, row, 1, rows[STD], error);
    else
        memset(rows[STD], 0, (size_t)plan->source->width * sizeof(double));
    if (plan->model.kind->predict)
        plan->model.kind->predict(&plan->observation, row,
                                  (struct predicted_row){rows[MEAN], rows[STD], rows[MAP]}, error);
    const struct noise_row noise = {model, &plan->sigmas, row, plan->source->width, rows[MEAN]};
    plan->noise->variances(&noise, rows[VARIANCES], error);
    for (int64_t x = 0; x < plan->source->width; x++) {
        const double sigma = sqrt(fmax(0, rows[VARIANCES][x]));
        const double residual = rows[RESIDUALS][x] =
            sigma > 0 && counts(checker, model, x)
                ? fmax(-6, fmin(6, (rows[DATA][x] - rows[MEAN][x]) / sigma))
                : NAN;
        if (isnan(residual))
            continue;
        sums->count++;
        sums->squares += residual * residual;
        sums->spread += fmin(1, pow(rows[STD][x] / sigma, 2));
        const double neighbours[2] = {has_above ? rows[ABOVE][x] : NAN, rows[RESIDUALS][x - 1]};
        for (int axis = 0; axis < 2; axis++) {
            sums->pairs[axis] += !isnan(neighbours[axis]);
            sums->products[axis] += isnan(neighbours[axis]) ? 0 : residual * neighbours[axis];
        }
    }
    memcpy(rows[ABOVE], rows[RESIDUALS], (size_t)plan->source->width * sizeof(double));
}

static struct sums check_plane(struct checker *checker, int64_t plane, int64_t pixels,
                               struct noise_model model, nshmc_error *error) {
    const struct image_source *source = checker->plan->source;
    const int64_t rim = checker->psf ? checker->psf->height / 2 : 0;
    const int64_t height = source->height - 2 * rim;
    const int64_t runs = int_ceil_divide(int_min(height, 1 + pixels / source->width), RUN_OF_ROWS);
    struct sums sums = {0};
    for (int64_t run = 0; run < runs; run++) {
        const int64_t first = int_share_start(height, run, runs);
        const int64_t end = int_min(first + RUN_OF_ROWS, int_share_start(height, run + 1, runs));
        for (int64_t y = first; y < end && !error->status; y++)
            add_row(checker, plane * source->height + rim + y, model, y > first, &sums, error);
    }
    return sums;
}

static void warn(const struct image_plan *plan, struct model_check check) {
    double size = 1;
    double correlation = 0;
    for (int64_t p = 0; p < plan->file->planes; p++) {
        size = fabs(log(check.size[p])) > fabs(log(size)) ? check.size[p] : size;
        correlation = fmax(correlation, check.correlation[p]);
    }
    /* Under a blur the draws' spread is left out, and a sharp fit leaves less than the noise. */
    if (size > 1.25 || size < (plan->observation.psf ? 0.4 : 0.8))
        warning_send(LISTENER(&plan->options),
                     "the model does not fit: the residuals are %.2f times as large as the noise "
                     "should be, so the error bars are wrong; check the noise options%s",
                     size, plan->observation.psf ? " and the PSF" : "");
    if (correlation > 0.2)
        warning_send(
            LISTENER(&plan->options),
            "the model does not fit: neighbouring residuals have a correlation of %.2f, "
            "so detail is lost or the noise is not white, and the error bars are too narrow",
            correlation);
}

static void record(const struct image_plan *plan, int64_t plane, struct sums sums,
                   struct model_check check) {
    const bool enough = sums.count >= FEWEST_PIXELS && sums.squares > 0;
    const double correlation =
        fmax(sums.products[0] / sums.pairs[0], sums.products[1] / sums.pairs[1]);
    for (int64_t z = 0; z < plan->z.length; z++) {
        const int64_t p = volume_plane(plan->z, plane, z);
        check.size[p] = enough ? sqrt((sums.squares + sums.spread) / sums.count) : NAN;
        check.correlation[p] = enough ? correlation * sums.count / sums.squares : NAN;
    }
}

void model_check_run(const struct image_plan *plan, const struct image_source *mean,
                     const struct image_source *std, const double *sigmas, struct model_check check,
                     nshmc_error *error) {
    const struct psf *psf = plan->observation.psf;
    const int64_t planes = plan->source->planes;
    struct image_source blurred = {0};
    struct checker checker = {plan, psf ? &blurred : mean, psf ? NULL : std, .psf = psf};
    if (psf)
        blurred_open(&blurred, mean, psf, false, error);
    struct image_source folded[2] = {0};
    const struct image_source **fields[2] = {&checker.predicted, &checker.std};
    for (int i = 0; i < 2 && plan->z.length > 1 && *fields[i]; i++)
        if (!volume_fold(&folded[i], *fields[i], plan->z, plan->file->planes, RUN_OF_ROWS, error))
            *fields[i] = &folded[i];
    double *rows = memory_alloc(ROWS * plan->source->width, sizeof *rows, error);
    for (int i = 0; rows && i < ROWS; i++)
        checker.row[i] = rows + i * plan->source->width;
    const int64_t budget = MOST_PIXELS / (psf ? 1 + psf_count(psf) / 1000 : 1);
    /* Direct sums with a PSF as large as a volume would take longer than the run. */
    const bool affordable = !psf || (double)psf_count(psf) * (double)plan->source->width < 3e8;
    const int64_t stride = int_ceil_divide(planes, 64);
    for (int64_t p = 0; p < planes && rows && !error->status; p++) {
        struct noise_model model = plan->observation.planes[p].noise;
        if (plan->options.sigma == NSHMC_SIGMA_INFER && !plan->source->colour)
            model.intercept = sigmas[p] * sigmas[p];
        const struct sums sums =
            p % stride || !affordable
                ? (struct sums){0}
                : check_plane(&checker, p, budget * stride / int_min(planes, 8 * stride), model,
                              error);
        record(plan, p, sums, check);
    }
    if (!error->status)
        warn(plan, check);
    free(rows);
    source_close(&folded[0]);
    source_close(&folded[1]);
    source_close(&blurred);
}
