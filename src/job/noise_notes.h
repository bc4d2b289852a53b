/* What a run tells its user about the noise. */
#pragma once

#include "job/frame_measure.h"

/** Sends notes and warnings on where the measurement and the plan's noise disagree. */
void noise_notes_send(struct image_plan *plan, const struct measurement *measured);

struct noise_text {
    char text[256];
};

/** One line on the noise that was used. `sigmas` has the level of each plane. */
struct noise_text noise_describe(const struct image_plan *plan, const double *sigmas);
