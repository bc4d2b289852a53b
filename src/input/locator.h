/* Finds positions and sizes on the sky among an image's pixels. Pixels count from 0 in the whole
 * file, as they do in tables. */
#pragma once

#include "format/sky.h"

/** Set the first two fields. The WCS is read when it is first needed, so that a faulty one does not
 * stop a list in pixels. */
struct locator {
    const struct image_description *image;
    const struct listener *notes;
    struct sky *sky;
    bool warned_of_shape;
};

void locator_release(struct locator *locator);

/** NULL, with an error, if the image has no WCS that can be used. */
const struct sky *locator_sky(struct locator *locator, nshmc_error *error);

/** Both are NaN if the position is too far from the image to have a pixel. */
void locator_find(struct locator *locator, struct sky_position position, enum sky_frame frame,
                  double *x, double *y, nshmc_error *error);

/** The radius in pixels of a circle at x, y with the area of one of `degrees` on the sky. NaN if x
 * is. */
double locator_radius(struct locator *locator, double x, double y, double degrees,
                      nshmc_error *error);
