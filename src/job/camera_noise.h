/* The part of the measurement that finds a camera's noisy pixels and evens them out; see
 * job/camera.h. */
#pragma once

#include "job/image_plan.h"

/** Collective. As channel_noise_fit, once the plan's pixels are evened out. */
struct detector *camera_noise_fit(struct image_plan *plan, nshmc_error *error);

/** Once the model is chosen. The detector's own likelihood takes the pixels as they are. */
void camera_noise_settle(struct image_plan *plan);
