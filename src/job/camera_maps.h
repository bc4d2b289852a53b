/* The part of an image's plan that turns a camera's maps or dark frames into the views of
 * job/camera.h. */
#pragma once

#include "job/image_plan.h"

/** Checks a row of a map, and adds the values that are not missing to sums[0], and their number to
 * sums[1]. A read noise counts by its square. No term is above `most`. */
void camera_map_add_row(enum map_role role, const struct image_source *map, const double *values,
                        double most, double sums[2], nshmc_error *error);

/** Collective, and after the census. Calibration spreads the saturated pixels over a range of
 * values, so this lowers the limit to the least of those. */
void camera_maps_place_saturation(struct image_plan *plan, nshmc_error *error);
