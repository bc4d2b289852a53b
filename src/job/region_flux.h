/* Each region's sum under a flat prior of its own. Without a blur, that is the sum of its data with
 * their own noise, whatever the prior of the image. Only a pixel that is missing or saturated takes
 * its value from the draw. A model that has its own way supplies each pixel's part instead. */
#pragma once

#include "job/frame.h"

struct region_flux {
    const struct frame *frame; /**< borrowed */
    int32_t *unmeasured;       /**< for each channel, a map of the regions' unmeasured pixels */
    double *sums;              /**< of the others, as [region][channel], like the next */
    double *variances;
    double *row; /**< scratch */
};

static inline bool region_flux_is_traced(const struct image_plan *plan) {
    return plan->regions.count > 0 && (!plan->observation.psf || plan->model.kind->fluxes) &&
           plan->method > METHOD_1_0 && !plan->observation.problem;
}

/** Release it even after a failure. */
nshmc_status region_flux_init(struct region_flux *flux, const struct frame *frame,
                              nshmc_error *error);
void region_flux_release(struct region_flux *flux);

/** Collective over the group, like the next. Measures the current frame; `map` is the regions'. */
void region_flux_read(struct region_flux *flux, const int32_t *map, nshmc_error *error);

/** Fills values[region][channel] for a synthesised frame. */
void region_flux_draw(const struct region_flux *flux, int64_t draw, double *values);
