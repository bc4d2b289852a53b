/* No real PSF is exact, and a bright star shows it. What the PSF leaves of such a star would be dug
 * out of the diffuse field, so it is counted as noise instead. A star's mismatch is the share of
 * its light that brings the residuals of its pixels down to their noise. */
#pragma once

#include "stars/scene.h"

/** 0 unless the star's residuals are plainly too large. */
double mismatch_find(const struct scene *scene, const struct object *star);

/** The lower quartile over the brightest stars, since some are blends; infinite if none is bright
 * enough to show a few percent. It takes the scene's weights back to those that were given. */
double mismatch_typical(const struct scene *scene);

/** Adds it to the variance of a box's data. */
void mismatch_allow(const struct cutout *cutout, const struct profile *profile,
                    const double star[STAR_VALUES], double mismatch, struct window box);
