/* How an image reaches a model. There is a way for each kind of likelihood. */
#pragma once

#include "job/frame_measure.h"
#include "job/frame_sources.h"

/** One plane of a frame, on its way to its model. */
struct plane_reading {
    const struct image_plan *plan;
    const struct frame_sources *sources;
    int64_t first_plane; /**< of the frame */
    int channel;
    void *model;
    MPI_Comm team;
    struct watch *watch;
};

struct model_input {
    /** Collective, once each plane's noise is known. Completes the planes' calibration. */
    void (*settle)(struct image_plan *plan, const struct measurement *measured, nshmc_error *error);
    /** Calls the model's `read`; NULL if that has none. */
    void (*read)(const struct plane_reading *reading, nshmc_error *error);
};

extern const struct model_input stabilised_input, raw_input, problem_input;

static inline const struct model_input *model_input_of(const struct image_plan *plan) {
    static const struct model_input *const inputs[] = {[LIKELIHOOD_GAUSSIAN] = &stabilised_input,
                                                       [LIKELIHOOD_OF_DETECTOR] = &raw_input,
                                                       [LIKELIHOOD_OF_OPERATOR] = &problem_input};
    return inputs[plan->model.kind->likelihood];
}
