/* The one place where a side input is matched to its image: axes by their names, and pixels by
 * their coordinates. What has neither is matched by position, and a note tells of any guess. */
#pragma once

#include "grid/source.h"

/** Makes a mask or a map read as one plane, or as the image's planes. It may be of the image's
 * whole file, if that is cropped. */
nshmc_status align_map(struct image_source *map, const struct image_source *image,
                       const struct listener *notes, nshmc_error *error);

/** Likewise, as one plane or one volume. */
nshmc_status align_labels(struct image_source *labels, const struct image_source *image,
                          const struct listener *notes, nshmc_error *error);

/** Turns a PSF so that its axes run as the image's do, and orders its channels by their names. */
nshmc_status align_psf(struct image_source *psf, const struct image_source *image,
                       const struct listener *notes, nshmc_error *error);
