/* The data in a window of a plane, with the intensity that the model predicts for them. Their
 * likelihood is that of positive/likelihood_kernel.h: a datum's variance is
 *
 *   (predicted + variance offset) / weight   under shot noise, and otherwise   1 / weight.
 *
 * A missing pixel has a weight of 0, and a negative weight marks a lower limit. */
#pragma once

#include "stars/raster.h"

/** Its rasters have one window. */
struct cutout {
    bool shot;
    struct raster datum;
    struct raster weight;
    struct raster variance_offset;
    struct raster predicted;
    /** Rounding, or a negative flux, can take a prediction below zero. It starts as for data whose
     * noise is about 1. */
    double least_variance;
};

/** Release it even after a failure. */
nshmc_status cutout_init(struct cutout *cutout, struct window window, nshmc_error *error);
void cutout_release(struct cutout *cutout);

/** 1 over a datum's variance, if that is its prediction. It is 0 for a limit that is met. */
static inline double cutout_precision(const struct cutout *cutout, int64_t y, int64_t x,
                                      double predicted) {
    const double weight = *raster_at(&cutout->weight, y, x);
    if (weight < 0 && predicted >= *raster_at(&cutout->datum, y, x))
        return 0;
    const double variance = predicted + *raster_at(&cutout->variance_offset, y, x);
    return !cutout->shot                       ? fabs(weight)
           : variance > cutout->least_variance ? fabs(weight) / variance
                                               : fabs(weight) / cutout->least_variance;
}

/** The rise in the negative log-likelihood of a box, as its prediction goes from one to another. */
double cutout_energy_change(const struct cutout *cutout, struct window box,
                            const struct raster *from, const struct raster *to);

/** Lowers a datum's weight, so that its variance at the present prediction grows by `added`. */
void cutout_add_variance(const struct cutout *cutout, int64_t y, int64_t x, double added);
