/* The autocovariance of noise, from windows of it that may have gaps.
 *
 * The variogram g(d) is half the mean square difference of pixels that lie d apart. It rises to the
 * variance at lags where the noise is no longer correlated, and the covariance is what it lacks of
 * that. Unlike products of pixels, it needs no mean and is not misled by ragged gaps. But its
 * squares add an error that grows with the lag, so products are better for long lags. */
#pragma once

#include "linop/square_fft.h"
#include "noise/correlation.h"

enum { WINDOW_SIDE = 256 };

/** A piece of a plane, of at most WINDOW_SIDE a side. NaN marks a pixel that is not to be used. */
struct noise_window {
    int height;
    int width;
    double *values;
};

struct variogram {
    int reach;
    bool by_products; /**< the caller may set it, for windows whose mean is about 0 */
    double pixels;
    struct square_fft square;
    double complex *seen; /**< the transform of a window's 0s and 1s */
    double *halves;       /**< the spectrum of the sums of half squares, over all windows */
    double *pairs;        /**< likewise, of their counts */
};

/** For windows of at most that side. Release it even after a failure. */
nshmc_status variogram_init(struct variogram *variogram, int side, int reach, nshmc_error *error);
void variogram_release(struct variogram *variogram);

void variogram_add(struct variogram *variogram, struct noise_window window);

/** Returns the variance, taking the noise to be independent at distances beyond `end`. It is 0 if
 * there is none, or if some lag has no pair. */
double variogram_correlate(const struct variogram *variogram, int end,
                           struct correlation *correlation);

/** Keeps the lags up to `kept` along each axis, and fades those up to twice as long. This is the
 * flat-top window of Politis and Romano (1995), which leaks little between frequencies. */
void correlation_taper(struct correlation *correlation, const int kept[2]);

/** The longest lag along each axis at which rho is beyond `least`. A lone one far beyond the rest
 * is chance, and is left out. */
void correlation_find_reach(const struct correlation *correlation, double least, int reach[2]);
