/* Decides what an object is: a star, a blend of stars, a galaxy, or a star on a galaxy. Each is
 * fitted in turn, and a richer one must gain enough in likelihood. */
#pragma once

#include "stars/fit.h"

/** Stars that are closer than this many pixels are taken as one. A closer pair looks like a small
 * galaxy or an error of the PSF, unless the scene is crowded and the PSF fits its other stars. */
static inline double review_least_separation(const struct scene *scene) {
    return (scene->crowded && scene->psf_fits ? 0.3 : 0.65) * scene->settings.profile->fwhm;
}

/** Returns whether the scene has changed. */
bool review_object(struct scene *scene, int64_t index);

/** Adds a point to a fit that has just been run, and runs it again. Returns whether it is then a
 * star in its own right. */
bool review_add_point(const struct scene *scene, struct fit *fit, double reach);
