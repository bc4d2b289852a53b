/* The estimates so far of a run that has not finished, from the sums in its checkpoint. */
#pragma once

#include "file/h5.h"
#include "grid/source.h"

struct interim;

/** If `path` is a checkpoint, or names a result that so far has only that, returns the result's
 * name for the caller to free. Otherwise NULL. */
char *interim_find(const char *path, nshmc_error *error);

/** `partial` is the run's partial result, and `image` has its shape and axes. Close it even after
 * a failure. */
struct interim *interim_open(const char *name, hid_t partial, const struct image_source *image,
                             nshmc_error *error);
void interim_close(struct interim *interim);

/** The fewest draws of any plane that is under way, and how many planes have none yet. */
struct interim_progress {
    int64_t draws;
    int64_t planes_without;
};

struct interim_progress interim_progress(const struct interim *interim);

/** One row of a plane, which is NaN if that has no draws. Returns false, and reads nothing, if the
 * plane is finished and so is in the partial result. */
bool interim_read(const struct interim *interim, int64_t plane, int64_t y, double *mean,
                  double *std, nshmc_error *error);
