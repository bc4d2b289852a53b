/* A piece of a frame while stars are looked for: its data, a smooth sky, and the objects so far. */
#pragma once

#include "stars/object.h"

enum { SCENE_WORK_RASTERS = 4 };

/** What the search goes by. */
struct search_settings {
    const struct profile *profile; /**< borrowed */
    double threshold;              /**< the least signal-to-noise ratio of a star */
    /** The share of a star's light by which the PSF may be wrong. A companion must stand out from
     * that, as from noise. */
    double allowance;
};

struct scene {
    /** Its weights allow for that error, and its prediction is the sky with all the objects. */
    struct cutout cutout;
    struct raster given_weight;
    struct raster sky;
    double noise; /**< of a typical pixel of sky */
    struct search_settings settings;
    bool crowded;  /**< so a wide peak is more likely a blend than a galaxy */
    bool psf_fits; /**< bright stars show no error in it */

    struct object *objects;
    int64_t count;
    int64_t room;
    const struct object *under_review;

    struct raster work[SCENE_WORK_RASTERS];
    uint8_t *tries; /**< how often each pixel has been taken for a peak */
    double *fit_memory;
    int64_t fit_side;
};

/** The caller fills in the cutout's data, and then calls scene_begin. There is room for `listed`
 * objects besides those that are found. Release it even after a failure. */
nshmc_status scene_init(struct scene *scene, struct window window, int64_t listed,
                        nshmc_error *error);
void scene_release(struct scene *scene);

/** Empties it of objects, and finds its sky. It may be begun again. */
nshmc_status scene_begin(struct scene *scene, struct search_settings settings, nshmc_error *error);

/** Marks every peak to be tried again, and every object to be reviewed again. */
void scene_reopen(struct scene *scene);

/** Finds the sky that the objects leave, and with it the prediction and the weights. */
void scene_refresh(struct scene *scene);

/** Adds `factor` times an object to the prediction. */
void scene_draw(const struct scene *scene, const struct object *object, double factor);

/** Draws it too. False if there is no room. */
bool scene_add(struct scene *scene, struct object object);

/** Takes it from the prediction and marks it; scene_compact then closes the gaps. */
void scene_remove(const struct scene *scene, struct object *object);
void scene_compact(struct scene *scene);

/** Marks the objects near a change to be reviewed again. */
void scene_unsettle(const struct scene *scene, const struct object *changed);

/** The least flux for a point to be more than an error in the image of one of these others. */
double scene_least_flux(const struct scene *scene, const struct object *point,
                        const struct object *others, int64_t count);
