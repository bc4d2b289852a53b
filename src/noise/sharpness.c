#include "noise/sharpness.h"

#include "base/numbers.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>

enum { R = SHARPNESS_REACH, BOTH = 2 };

/* The lower quartile of the outer pixels. */
static double ground_of(const struct neighbourhood *around) {
    double outer[SHARPNESS_SIDE * SHARPNESS_SIDE];
    size_t count = 0;
    for (int y = -R; y <= R; y++)
        for (int x = -R; x <= R; x++)
            if (y * y + x * x >= 4 && y * y + x * x <= 10 && !isnan(around->values[R + y][R + x]))
                outer[count++] = around->values[R + y][R + x];
    return count >= 6 ? gsl_stats_select(outer, 1, count, count / 4) : NAN;
}

/* The light of a much brighter source nearby. The pixels of a cosmic ray's track are about equally
 * bright, so they give none. */
static double glare_of(const struct neighbourhood *around, double ground) {
    return fmax(0, around->brightest - ground - 3 * fmax(0, around->values[R][R] - ground));
}

/* The highest value that the neighbours along Y, along X, or both allow the middle pixel. */
static double allowed(const struct sharpness *sharpness, const struct neighbourhood *around,
                      double ground, int axis) {
    const double pairs[2] = {(around->values[R - 1][R] + around->values[R + 1][R]) / 2,
                             (around->values[R][R - 1] + around->values[R][R + 1]) / 2};
    const double mean = axis == BOTH ? (pairs[0] + pairs[1]) / 2 : pairs[axis];
    const double ratio = axis == BOTH ? 2 / (1 / sharpness->ratio[0] + 1 / sharpness->ratio[1])
                                      : sharpness->ratio[axis];
    return mean + (ratio - 1) * fmax(0, mean - ground) +
           sharpness->ringing * glare_of(around, ground);
}

/* A star may be sharper than the PSF that was given, but it still lights all its neighbours. */
static bool is_round(const struct neighbourhood *around, double ground) {
    const double(*values)[SHARPNESS_SIDE] = around->values;
    const double height = values[R][R] - ground;
    const double least =
        fmin(values[R - 1][R] + values[R + 1][R], values[R][R - 1] + values[R][R + 1]) / 2 - ground;
    return least > 0.2 * height &&
           least > 8 * sqrt(fmax(0, around->variance - around->slope * height));
}

/* Under shot noise the difference is that of the square roots, whose tail is no heavier than a
 * Gaussian's. */
double sharpness_excess(const struct sharpness *sharpness, const struct neighbourhood *around) {
    const double ground = ground_of(around);
    if (isnan(ground) || is_round(around, ground))
        return 0;
    const double own = around->variance + 0.375 * around->slope * around->slope;
    double most = 0;
    for (int axis = 0; axis <= BOTH; axis++) {
        const double excess = around->values[R][R] - allowed(sharpness, around, ground, axis);
        const double theirs =
            fmax(own - around->slope * excess, 0.375 * around->slope * around->slope);
        most =
            fmax(most, 2 * excess / (sqrt(own) + sqrt(theirs)) / sqrt(axis == BOTH ? 1.25 : 1.5));
    }
    return most;
}

static struct neighbourhood around_pixel(const struct psf *psf, int64_t at) {
    struct neighbourhood around = {0};
    const int64_t place[2] = {psf_index_along(psf, at, 1), psf_index_along(psf, at, 2)};
    for (int64_t y = int_max(-SHARPNESS_RINGS, -place[0]);
         y <= int_min(SHARPNESS_RINGS, psf->height - 1 - place[0]); y++) {
        for (int64_t x = int_max(-SHARPNESS_RINGS, -place[1]);
             x <= int_min(SHARPNESS_RINGS, psf->width - 1 - place[1]); x++) {
            const double value = psf->values[at + y * psf->width + x];
            around.brightest = fmax(around.brightest, value);
            if (llabs(y) <= R && llabs(x) <= R)
                around.values[R + y][R + x] = value;
        }
    }
    return around;
}

/* For a Gaussian core the ratio to the geometric mean is the same wherever its centre lies. */
static struct sharpness sharpness_of_channel(const struct psf *psf) {
    const int64_t peak = (int64_t)gsl_stats_max_index(psf->values, 1, (size_t)psf_count(psf));
    const struct neighbourhood core = around_pixel(psf, peak);
    const double products[2] = {core.values[R - 1][R] * core.values[R + 1][R],
                                core.values[R][R - 1] * core.values[R][R + 1]};
    struct sharpness sharpness = {0};
    for (int axis = 0; axis < 2; axis++)
        sharpness.ratio[axis] =
            products[axis] > 0
                ? fmin(1e3, 1.1 * pow(psf->values[peak] / sqrt(products[axis]), 1.25))
                : 1e3;
    double ringing = 0;
    for (int64_t at = 0; at < psf_count(psf); at++) {
        if (psf->values[at] < 1e-3 * psf->values[peak])
            continue;
        const struct neighbourhood around = around_pixel(psf, at);
        const double ground = ground_of(&around);
        for (int axis = 0; axis < 2 && glare_of(&around, ground) > psf->values[at]; axis++)
            ringing = fmax(ringing, (psf->values[at] - allowed(&sharpness, &around, ground, axis)) /
                                        glare_of(&around, ground));
    }
    sharpness.ringing = 0.02 + 2.5 * fmin(ringing, 0.2);
    return sharpness;
}

struct sharpness sharpness_of(const struct psf *psf) {
    struct sharpness most = {0};
    for (int64_t channel = 0; channel < psf->channels; channel++) {
        const struct psf own = psf_of_channel(psf, channel);
        const struct sharpness found = sharpness_of_channel(&own);
        most = (struct sharpness){
            {fmax(most.ratio[0], found.ratio[0]), fmax(most.ratio[1], found.ratio[1])},
            fmax(most.ringing, found.ringing)};
    }
    return most;
}
