/* The background around each region: the mean of a draw, without its stars, over a ring from 3 to 8
 * pixels away in the same plane. A pixel belongs to the ring of the nearest region. */
#pragma once

#include "job/frame.h"

struct region_background {
    const struct frame *frame; /**< borrowed */
    struct regions rings;      /**< the plan's regions, with the rings' count of pixels */
    int32_t *map;              /**< of the rings on this rank's rows, as regions_map */
    double *ratios;            /**< of each region's area to its ring's; NaN if it has none */
    double *sums;              /**< as [region][channel] */
    double *row;               /**< scratch */
};

static inline bool region_background_is_traced(const struct image_plan *plan) {
    return plan->regions.count > 0 && plan->method > METHOD_1_1 && plan->file == plan->given;
}

/** Collective over the group, like the next. `map` is the regions'. Release it even after a
 * failure. */
nshmc_status region_background_init(struct region_background *background, const struct frame *frame,
                                    const int32_t *map, nshmc_error *error);
void region_background_release(struct region_background *background);

/** Of a synthesised frame. */
void region_background_measure(const struct region_background *background);

/** net = fluxes - that background, as [region][channel]. */
void region_background_subtract(const struct region_background *background, const double *fluxes,
                                double *net);
