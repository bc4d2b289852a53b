/* Between the blocks of a search and the plan's list of stars: the user's rows go to the blocks,
 * and what the blocks find is put in order. */
#pragma once

#include "job/image_plan.h"

/** All doubles. */
struct found_star {
    double plane;
    struct star star;
};

/** Refuses a list with stars at one place, or with none in the image. */
nshmc_status star_list_check(const struct image_plan *plan, nshmc_error *error);

/** Gives a scene that has been searched the listed stars that lie in it. */
nshmc_status star_list_adopt(const struct image_plan *plan, const struct star_field *field,
                             struct scene *scene, nshmc_error *error);

/** Whether the block with that core reports an object. */
bool star_list_keeps(const struct image_plan *plan, struct window core,
                     const struct object *object);

/** Gives the plan's fields their stars, and the observation those fields. It reorders `found`. */
void star_list_settle(struct image_plan *plan, struct found_star *found, int64_t count,
                      nshmc_error *error);
