/* Regions as circles, from a table of positions and radii or from a DS9 file. */
#pragma once

#include "grid/source.h"

/** In pixels from the centre of the first; x is the column. */
struct circle {
    double x;
    double y;
    double radius;
    double label;
    int line;
};

/** Returns the circles of `text`, which it overwrites. The image's WCS and pixel size convert
 * what is not in pixels. The caller frees them. */
struct circle *circles_parse(char *text, const struct image_description *image,
                             const struct listener *notes, int64_t *count, nshmc_error *error);

/** The circles of a file as a plane of labels in the shape of `image`. Their positions are in its
 * whole file, if that is cropped. A pixel is in a circle if its centre is. Close the source even
 * after a failure. */
nshmc_status circles_open(const char *path, const struct image_source *image,
                          const struct listener *notes, struct image_source *labels,
                          nshmc_error *error);
