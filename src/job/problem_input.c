/* For a model that takes an inverse problem, which it has from its plan. Draws are measured from
 * zero. */
#include "job/model_input.h"

static void settle(struct image_plan *plan, const struct measurement *measured,
                   nshmc_error *error) {
    (void)measured;
    (void)error;
    plan->has_floor = true;
}

const struct model_input problem_input = {settle, NULL};
