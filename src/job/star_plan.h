/* What a plan owns of its stars. Its observation borrows them. */
#pragma once

#include "psf/psf.h"
#include "stars/star.h"

struct star_plan {
    struct star_field *fields; /**< of each plane */
    struct star *stars;        /**< of them all */
    int64_t *ids;              /**< along the results' axis of stars */
    struct profile *profiles;  /**< of each of the PSF's channels */
    int64_t profile_count;
    uint32_t checksum;

    /* If the PSF is inferred. */
    struct psf_model psf_model;
    struct psf psf;   /**< as it fits best, for the diffuse field */
    int64_t psf_side; /**< of its estimate */
};

void star_plan_release(struct star_plan *plan);
