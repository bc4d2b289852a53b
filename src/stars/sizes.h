/* A quick look at the brightest sources of a frame, each by itself: whether they are as small as
 * the PSF, and whether their shape changes over the frame. */
#pragma once

#include "stars/fit.h"

/** All doubles, since ranks exchange them. */
struct source_size {
    double x;
    double y;
    double ratio; /**< of its flux to the error of that */
    struct widening widening;
    double paired;               /**< 1 if it is two points, and its widening is round */
    double shape[OBJECT_VALUES]; /**< of the extended object that is most like it, if asked for */
};

enum { SIZES_OF_A_SCENE = 64 };

/** Of a scene that has been begun, within `core`. Returns how many. */
int sizes_measure(struct scene *scene, struct window core, bool with_shapes,
                  struct source_size sizes[SIZES_OF_A_SCENE], nshmc_error *error);

/** The pixels of `core` that have data, and those of them that are near the sky. */
void sizes_count_sky(const struct scene *scene, struct window core, double counts[2]);

bool sizes_show_stars(const struct source_size *sizes, int64_t count, double fwhm,
                      double share_of_sky);

/** How much the stars' FWHM changes across the frame, along any direction, as a share; 0 unless it
 * plainly does. */
double sizes_variation(const struct source_size *sizes, int64_t count, nshmc_error *error);

/** The shape that the smallest bright sources share, as an extended object. Returns how many do. */
int64_t sizes_common_shape(const struct source_size *sizes, int64_t count, struct object *shape,
                           nshmc_error *error);
