/* Image files. Notes for the user go to `notes`. */
#pragma once

#include "file/output_file.h"
#include "grid/source.h"

/** Opens FILE or FILE:PART, whatever its extension. Close the source even after a failure. */
nshmc_status image_open(const char *name, const struct listener *notes, struct image_source *source,
                        nshmc_error *error);

struct image_reading {
    const char *axes;   /**< the letters of --axes, or NULL */
    enum method method; /**< an older run goes on with the file as its version read it */
    struct listener notes;
};

/** The same, with a choice of axes and method. */
nshmc_status image_open_as(const char *name, struct image_reading reading,
                           struct image_source *source, nshmc_error *error);

/** The same, with the path and the part given separately; `part` may be NULL. */
nshmc_status image_open_part(const char *path, const char *part, struct image_reading reading,
                             struct image_source *source, nshmc_error *error);

/** True if it is a file that can be read, but in none of the formats. */
bool image_is_foreign(const char *path);

/** The length of FILE in FILE:PART: the longest start of `name` that exists, or else all of it. */
size_t image_path_length(const char *name);

/** As output_file_claim, and refuses an extension whose format cannot hold an image like `source`.
 */
nshmc_status image_claim(struct output_file *output, const char *path,
                         const struct image_source *source, bool force, nshmc_error *error);

/** Refuses a format that cannot hold values of that size. */
nshmc_status image_check_range(const char *path, double largest, nshmc_error *error);

/** Writes a claimed output, row by row, and commits it. */
nshmc_status image_write(struct output_file *output, const struct image_source *source,
                         const struct listener *notes, nshmc_error *error);
