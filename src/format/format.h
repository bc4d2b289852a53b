/* What each image format provides. Errors give the cause, and image.c adds the file's name. */
#pragma once

#include "grid/source.h"

/** `part` may be NULL. The source comes with its name and one plane, and is closed by the caller,
 * even after a failure. */
typedef nshmc_status image_opener(const char *path, const char *part, const struct listener *notes,
                                  struct image_source *source, nshmc_error *error);

typedef nshmc_status image_writer(const char *path, const struct image_source *source,
                                  const struct listener *notes, nshmc_error *error);

image_opener open_png, open_jpeg, open_tiff, open_fits, open_npy, open_hdf5, open_mrc;
image_writer write_png, write_tiff, write_fits, write_npy, write_hdf5, write_mrc;

#define FORMAT_ALPHA_NOTE "the alpha channel of '%s' is ignored; if it is a dye, give --axes YXC"
