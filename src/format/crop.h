/* A piece of an image, which keeps its place in the world. */
#pragma once

#include "grid/source.h"

/** Along X, Y and Z, from 0 and without the end. An end of 0 is the axis's own. */
struct crop_request {
    int64_t start[3];
    int64_t end[3];
};

/** Of X0:X1,Y0:Y1[,Z0:Z1], where a bound may be left out. */
nshmc_status crop_parse(const char *text, struct crop_request *request, nshmc_error *error);

/** Makes the source that piece of itself. Its origin and its FITS coordinates follow. */
nshmc_status crop_apply(struct image_source *source, struct crop_request request,
                        const struct listener *notes, nshmc_error *error);
