/* What each image format provides. Errors give the cause, and image.c adds the file's name. */
#pragma once

#include "grid/source.h"

struct image_format {
    const char *name;
    const char *extensions[4];
    bool (*recognise)(const char *path, const unsigned char head[8]);
    /** `part` may be NULL. The source is closed by the caller, even after a failure. */
    nshmc_status (*open)(const char *path, const char *part, const nshmc_options *notes,
                         struct image_source *source, nshmc_error *error);
    nshmc_status (*write)(const char *path, const struct image_source *source,
                          const nshmc_options *notes, nshmc_error *error);
};

extern const struct image_format format_png, format_tiff, format_hdf5;

#define FORMAT_GREY_ONLY "only grey images are supported; save one channel or page by itself"
