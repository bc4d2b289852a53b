/* The part of a window that holds only noise on a smooth background, such as the sky between
 * sources.
 */
#pragma once

#include "noise/variogram.h"

/** The background is a mean under two boxes of this radius, one after the other. */
enum { BACKGROUND_RADIUS = 10 };

/** Sums over the blank pixels of all the windows, which tell noise from texture. */
struct blank_tally {
    double pixels; /**< that are not missing, blank or not */
    double blank;
    double unevenness;      /**< of the noise's level: the spread of its logarithm */
    double step_moments[3]; /**< 0, 2 and 4, of the steps between sums of 2 x 2 pixels */
    double sum_moments[2];  /**< 2 and 3, of those sums */
};

/** The doubles that blank_sky_isolate needs for scratch. */
int64_t blank_sky_scratch(int side);

/** Motion shows in the difference of two planes where their sum has detail, and the noise of the
 * two is independent. This puts NaN in the half of a difference where the sum has most. */
void blank_sky_keep_plainest(struct noise_window difference, const double *sum, double *scratch);

/** Takes away the background, divides by the local level of the noise, and puts NaN where there is
 * a source or an edge. */
void blank_sky_isolate(struct noise_window window, double *scratch, struct blank_tally *tally);

/** Taking away the background lowers the covariance at that lag by this share of its sum. */
double blank_sky_loss(int dy, int dx);
