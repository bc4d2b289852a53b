/* What the pixels alone say of their noise model: the variance at each brightness, and its line. */
#pragma once

#include "noise/model.h"
#include "noise/smooth.h"

enum { LINE_MOST_POINTS = 40 };

/** In the file's units. */
struct line_fit {
    int count; /**< of the points; 0 if no noise was found */
    struct smooth_fit points[LINE_MOST_POINTS];
    struct noise_model model; /**< its slope may be negative */
    double slope_error;       /**< infinite if the points have one brightness */
    bool rises;               /**< plainly, and not merely because the darkest pixels are clipped */
    bool noisy;               /**< some patch varies throughout */
    bool counts; /**< the pixels are whole numbers, with the variance of counts of their mean */
};

/** Both are false for the methods before 1.2. */
struct line_fit_options {
    bool blurred;        /**< so few patches are enough to measure a variance */
    bool allows_sources; /**< far brighter than the sky */
};

/** Reorders and changes the patches. */
void line_fit_make(struct line_fit *fit, struct patches patches, struct pixel_stats stats,
                   struct line_fit_options options, nshmc_error *error);

/** The best line of a given slope through the points, of which there is at least one. */
struct noise_model line_fit_with_slope(const struct line_fit *fit, double slope);

/** Likewise, the best slope of a line that is `read_noise` electrons at `offset`. */
double line_fit_slope_from(const struct line_fit *fit, double offset, double read_noise);

/** Likewise, the best line that has `variance` at `offset`. */
struct noise_model line_fit_through(const struct line_fit *fit, double offset, double variance);
