#include "job/star_plan.h"

#include <stdlib.h>

void star_plan_release(struct star_plan *plan) {
    for (int64_t i = 0; i < plan->profile_count; i++)
        profile_release(&plan->profiles[i]);
    free(plan->profiles);
    free(plan->fields);
    free(plan->stars);
    free(plan->ids);
    psf_model_release(&plan->psf_model);
    free(plan->psf.values);
}
