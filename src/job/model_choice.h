/* The one place where options become the parts of a posterior. */
#pragma once

#include "job/image_options.h"
#include "model/model.h"
#include "noise/kind.h"

struct model_choice {
    struct model_plan plan;
    const struct noise_kind *noise;
    const char *reason; /**< for the user */
};

/** `options` are resolved; `boundary` is theirs, unless the grid cannot have it. The backend is set
 * once the precision is known. */
struct model_choice model_choose(const nshmc_options *options, struct image_problem problem,
                                 const struct psf *psf, nshmc_boundary boundary);

/** Likewise, if their model is the positive one. */
struct model_choice model_choose_positive(const nshmc_options *options,
                                          struct image_problem problem, struct tiled_plan tiled);
