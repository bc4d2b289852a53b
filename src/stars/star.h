/* The stars of a plane, as they were found. Chains start from them. */
#pragma once

#include "stars/psf_model.h"
#include "stars/scene.h"

/** Fluxes and levels are in the file's units, for an exposure of 1. A position is of the profile's
 * core. All are doubles, since ranks exchange them. */
struct star {
    double values[STAR_VALUES];
    double id;
    double listed;   /**< 1 if it is from a table, and its flux may then be negative */
    double forced;   /**< 1 if it is too faint to place */
    double ground;   /**< the sky and any galaxy under it */
    double noise;    /**< of a pixel of that */
    double mismatch; /**< see stars/mismatch.h */
};

enum { STAR_DOUBLES = sizeof(struct star) / sizeof(double) };

struct star_field {
    struct star *stars;
    int64_t count;
    const struct profile *profile; /**< borrowed, like the next */
    const struct psf_model *psf;   /**< NULL unless the PSF is inferred */
    int core[2];                   /**< of the profile, from the PSF's centre */
    double offset; /**< was taken from the pixels, before they were divided by the exposure */
};

/** Of a point, once the search has finished. */
struct star star_from_object(const struct scene *scene, const struct object *object);
