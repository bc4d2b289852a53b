#include "stars/profile.h"

#include "base/memory.h"

/* Pixels of zeros around the light, in which the spline dies away. */
enum { PADDING = 4 };

static int half_of(const struct profile *profile) {
    return profile->radius + PADDING;
}

static int64_t side_of(const struct profile *profile) {
    return 2L * half_of(profile) + 1;
}

int profile_last_knot(const struct profile *profile) {
    return PROFILE_PHASES * (half_of(profile) - 2);
}

int64_t profile_length(const struct profile *profile) {
    return STAMP_TAPS * side_of(profile) * side_of(profile) + RASTER_SLACK;
}

int64_t profile_index(const struct profile *profile, int knot_y, int knot_x) {
    const int64_t side = side_of(profile);
    const int y = knot_y + PROFILE_PHASES * half_of(profile);
    const int x = knot_x + PROFILE_PHASES * half_of(profile);
    return ((y % PROFILE_PHASES * PROFILE_PHASES + x % PROFILE_PHASES) * side +
            y / PROFILE_PHASES) *
               side +
           x / PROFILE_PHASES;
}

static int envelope_length(const struct profile *profile) {
    return 3 * profile_last_knot(profile) / 2 + 2;
}

nshmc_status profile_init(struct profile *profile, int radius, nshmc_error *error) {
    *profile = (struct profile){radius, .kernel = stamp_kernel_of(SIMD_BASELINE)};
    profile->spline = memory_alloc(profile_length(profile), sizeof(double), error);
    profile->envelope = memory_alloc(envelope_length(profile), sizeof(double), error);
    profile->outside = memory_alloc(half_of(profile), sizeof(double), error);
    return error->status;
}

void profile_release(struct profile *profile) {
    free(profile->spline);
    free(profile->envelope);
    free(profile->outside);
}

/* Unser's recursive filter, forward and then back along each line. */
void profile_interpolate(const struct profile *profile) {
    const double pole = sqrt(3) - 2;
    const int last = profile_last_knot(profile);
    for (int pass = 0; pass < 4; pass++) {
        for (int line = -last; line <= last; line++) {
            double carried = 0;
            for (int i = -last; i <= last; i++) {
                const int along = pass % 2 ? -i : i;
                double *value = profile->spline + (pass < 2 ? profile_index(profile, line, along)
                                                            : profile_index(profile, along, line));
                *value = carried = (1 - pole) * *value + pole * carried;
            }
        }
    }
}

double profile_total(const struct profile *profile) {
    double sum = 0;
    for (int64_t i = 0; i < profile_length(profile); i++)
        sum += profile->spline[i];
    return sum / STAMP_TAPS;
}

static double value_at(const struct profile *profile, int y, int x) {
    double sum = 0;
    EACH_KNOT (j, i, 1)
        sum += (j ? 1 : 4) * (i ? 1 : 4) * profile->spline[profile_index(profile, y + j, x + i)];
    return sum / 36;
}

/* Its area above half the peak; a knot near that level counts in part. */
static double find_fwhm(const struct profile *profile) {
    int last = 1;
    while (last < profile_last_knot(profile) && profile->envelope[last] > 0.4 * profile->peak)
        last++;
    double knots = 0;
    EACH_KNOT (y, x, last)
        knots += fmax(0, fmin(5 * value_at(profile, y, x) / profile->peak - 2, 1));
    return 2 * sqrt(knots / STAMP_TAPS / M_PI);
}

void profile_measure(struct profile *profile) {
    const double total = profile_total(profile);
    for (int64_t i = 0; i < profile_length(profile); i++)
        profile->spline[i] /= total;
    for (int i = 0; i < envelope_length(profile); i++)
        profile->envelope[i] = 0;
    for (int i = 0; i < half_of(profile); i++)
        profile->outside[i] = 0;
    double squares = 0;
    EACH_KNOT (y, x, profile_last_knot(profile)) {
        const double value = value_at(profile, y, x);
        double *most = profile->envelope + (int)sqrt(y * y + x * x);
        *most = fabs(value) > *most ? fabs(value) : *most;
        squares += value * value / STAMP_TAPS;
        const int64_t pixel = (int_max(abs(y), abs(x)) + 1) / PROFILE_PHASES;
        if (pixel > 0)
            profile->outside[pixel - 1] += value / STAMP_TAPS;
    }
    for (int i = envelope_length(profile) - 1; i > 0; i--)
        profile->envelope[i - 1] = fmax(profile->envelope[i - 1], profile->envelope[i]);
    for (int i = half_of(profile) - 1; i > 0; i--)
        profile->outside[i - 1] += profile->outside[i];
    profile->peak = profile->envelope[0];
    profile->area = 1 / squares;
    profile->fwhm = find_fwhm(profile);
}

double profile_envelope(const struct profile *profile, double distance) {
    const double knot = distance * PROFILE_PHASES;
    if (!(knot < envelope_length(profile) - 1))
        return 0;
    const double *pair = profile->envelope + (int)knot;
    return pair[0] + (knot - floor(knot)) * (pair[1] - pair[0]);
}

/* What is left out goes to the diffuse field, so it is also kept to a small share of the flux. */
int profile_reach(const struct profile *profile, double flux, double noise) {
    int reach = (int)fmin(profile->radius + 1, ceil(2 * profile->fwhm) + 1);
    while (reach <= profile->radius &&
           (fabs(profile->outside[reach]) > 0.005 ||
            fabs(flux) * profile_envelope(profile, reach) > 0.03 * noise))
        reach++;
    return reach;
}

/* A star's place between the knots, along one axis. Pixel p takes the knots from 4 p + first. */
struct phase {
    int64_t first;
    double weights[3][STAMP_SIDE]; /* and their derivatives by the star's position */
};

static struct phase phase_of(double position) {
    const double knot = floor(-PROFILE_PHASES * position);
    const double t = -PROFILE_PHASES * position - knot;
    const double s = 1 - t;
    const double n = -PROFILE_PHASES;
    return (struct phase){
        (int64_t)knot - 1,
        {{s * s * s / 6, 2.0 / 3 - t * t * (1 - t / 2), 2.0 / 3 - s * s * (1 - s / 2),
          t * t * t / 6},
         {-n * s * s / 2, n * t * (1.5 * t - 2), n * s * (2 - 1.5 * s), n * t * t / 2},
         {n * n * s, n * n * (3 * t - 2), n * n * (3 * s - 2), n * n * t}}};
}

struct placed_stamp {
    struct stamp stamp;
    struct phase y;
    struct phase x;
};

/* False if it has no pixels. Beyond the knots that it is cut to, the profile is zero. */
static bool place(const struct profile *profile, const double star[STAR_VALUES], struct window box,
                  const struct raster *pixels, struct placed_stamp *placed) {
    if (!(fabs(star[STAR_X]) + fabs(star[STAR_Y]) < 1e9))
        return false;
    box = window_overlap(window_overlap(box, pixels->window),
                         window_around(star[STAR_X], star[STAR_Y], half_of(profile) - 2));
    if (window_is_empty(box))
        return false;
    *placed = (struct placed_stamp){
        {box, .stride = side_of(profile)}, phase_of(star[STAR_Y]), phase_of(star[STAR_X])};
    for (int t = 0; t < STAMP_TAPS; t++)
        placed->stamp.taps[t] =
            profile_index(profile, (int)(PROFILE_PHASES * box.y + placed->y.first) + t / STAMP_SIDE,
                          (int)(PROFILE_PHASES * box.x + placed->x.first) + t % STAMP_SIDE);
    return true;
}

static void find_weights(const struct placed_stamp *placed, double flux, int order_x, int order_y,
                         double weights[STAMP_TAPS]) {
    for (int t = 0; t < STAMP_TAPS; t++)
        weights[t] = flux * placed->y.weights[order_y][t / STAMP_SIDE] *
                     placed->x.weights[order_x][t % STAMP_SIDE];
}

void profile_draw_derivative(const struct profile *profile, const double star[STAR_VALUES],
                             int order_x, int order_y, struct window box,
                             const struct raster *pixels) {
    struct placed_stamp placed;
    double weights[STAMP_TAPS];
    if (!place(profile, star, box, pixels, &placed))
        return;
    find_weights(&placed, star[STAR_FLUX], order_x, order_y, weights);
    profile->kernel->add(&placed.stamp, profile->spline, weights, pixels);
}

void profile_draw(const struct profile *profile, const double star[STAR_VALUES], struct window box,
                  const struct raster *pixels) {
    profile_draw_derivative(profile, star, 0, 0, box, pixels);
}

void profile_gradient(const struct profile *profile, const double star[STAR_VALUES],
                      struct window box, const struct raster *residuals,
                      double gradient[STAR_VALUES]) {
    struct placed_stamp placed;
    double sums[STAMP_TAPS];
    double weights[STAMP_TAPS];
    gradient[STAR_FLUX] = gradient[STAR_X] = gradient[STAR_Y] = 0;
    if (!place(profile, star, box, residuals, &placed))
        return;
    profile->kernel->correlate(&placed.stamp, profile->spline, residuals, sums);
    for (enum star_value v = 0; v < STAR_VALUES; v++) {
        find_weights(&placed, v == STAR_FLUX ? 1 : star[STAR_FLUX], v == STAR_X, v == STAR_Y,
                     weights);
        for (int t = 0; t < STAMP_TAPS; t++)
            gradient[v] += weights[t] * sums[t];
    }
}

void profile_add_spline_gradient(const struct profile *profile, const double star[STAR_VALUES],
                                 struct window box, const struct raster *residuals,
                                 double *gradient) {
    struct placed_stamp placed;
    double weights[STAMP_TAPS];
    if (!place(profile, star, box, residuals, &placed))
        return;
    find_weights(&placed, star[STAR_FLUX], 0, 0, weights);
    profile->kernel->scatter(&placed.stamp, weights, residuals, gradient);
}
