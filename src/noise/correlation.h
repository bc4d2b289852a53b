/* Stationary correlation between the noise of a plane's pixels. Two pixels with the noise levels s
 * and t that lie d apart have the covariance s t rho(d). Wherever a correlation is passed by
 * pointer, NULL stands for white noise. */
#pragma once

#include "psf/psf.h"

#include <math.h>
#include <stdlib.h>

enum { CORRELATION_REACH = 32, CORRELATION_SIDE = 2 * CORRELATION_REACH + 1 };

struct correlation {
    int reach[2]; /**< the longest lag along Y and along X; rho is zero beyond */
    double rho[CORRELATION_SIDE][CORRELATION_SIDE];
};

static inline double correlation_at(const struct correlation *correlation, int64_t dy, int64_t dx) {
    return labs(dy) > correlation->reach[0] || labs(dx) > correlation->reach[1]
               ? 0
               : correlation->rho[CORRELATION_REACH + dy][CORRELATION_REACH + dx];
}

static inline double *correlation_cell(struct correlation *correlation, int dy, int dx) {
    return &correlation->rho[CORRELATION_REACH + dy][CORRELATION_REACH + dx];
}

#define EACH_LAG(correlation, dy, dx)                                                              \
    for (int(dy) = -(correlation)->reach[0]; (dy) <= (correlation)->reach[0]; (dy)++)              \
        for (int(dx) = -(correlation)->reach[1]; (dx) <= (correlation)->reach[1]; (dx)++)

/** A filter of norm 1 along one axis. */
struct axis_filter {
    enum { FILTER_MEAN, FILTER_HAAR, FILTER_COSINE } kind;
    int length;
    int frequency; /**< of a cosine; see noise/cosine.h */
};

/** The sum of its taps times those `lag` further on. */
double axis_filter_overlap(struct axis_filter filter, int lag);

/* The next three are relative to white noise of the same level. An estimate of rho can make them
 * negative, so each has a small floor. */

/** The variance of the noise under a filter along Y and one along X. */
double correlation_of_filter(const struct correlation *correlation, struct axis_filter y,
                             struct axis_filter x);

/** The variance of a sum over a large area. It is the sum of rho. */
double correlation_of_large_sums(const struct correlation *correlation);

/** The variance of a sum with the weights of a PSF, given that PSF's autocorrelation. */
double correlation_under_psf(const struct correlation *correlation, const struct correlation *psf);

/** The pixels over which each count is shared, if it is that which correlates them. */
static inline double correlation_sharing(const struct correlation *correlation) {
    return fmax(1, correlation_of_large_sums(correlation));
}

/** The sum of rho squared. In a mean square, so many pixels count as one independent pixel. */
double correlation_area(const struct correlation *correlation);

/** The autocorrelation of a PSF of one channel within its slices, up to lags of `reach`. */
void correlation_of_psf(const struct psf *psf, int reach, struct correlation *correlation);

/** It is not normalised, and is cut off at CORRELATION_REACH. */
void correlation_convolve(const struct correlation *first, const struct correlation *second,
                          struct correlation *result);
