/* Maps of each pixel's noise. */
#pragma once

#include "noise/model.h"

/** Corrections to a map whose weights are only relative, or which lacks the sources' shot noise. */
struct map_amendment {
    double factor;
    const struct image_source
        *pixels; /**< whose shot noise is added, or NULL; of the map's shape */
    double sky;
    double doubling; /**< the brightness above the sky that doubles a variance */
};

/** A map of any kind as standard deviations, with an amendment that may change later. They are NaN
 * where the map holds zero, or is not finite. A negative value is refused if there is an `option`
 * to name, and is otherwise NaN too. It borrows all three, and is closed even after a failure. */
nshmc_status noise_map_open(struct image_source *sigmas, const struct image_source *map,
                            enum map_kind kind, const struct map_amendment *amendment,
                            const char *option, nshmc_error *error);

/** The noise of `plane` once it is transformed. It borrows all three, and is closed even after a
 * failure. */
nshmc_status noise_map_open_stabilised(struct image_source *levels,
                                       const struct image_source *sigmas,
                                       const struct image_source *plane,
                                       const struct stabiliser *stabiliser, nshmc_error *error);

struct row_medians {
    double value;
    double sigma;
};

/** Over the pixels of a row that are not missing; NaN if all are. It overwrites both arrays. */
struct row_medians noise_map_row_medians(double *pixels, double *sigmas, int64_t width);
