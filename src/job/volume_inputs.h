/* Turns a job's inputs into those of its volumes; see grid/volume.h. */
#pragma once

#include "job/image_plan.h"

/** If the PSF has slices, or a Z stack is denoised by the positive model, sets the plan's `z`, and
 * replaces its inputs by their folded views. */
nshmc_status volume_inputs_fold(struct image_plan *plan, nshmc_error *error);

/** 1 over the sides of a voxel along Z, Y and X, in units of the last. They are 1 for a plane, and
 * where the file does not say. */
void volume_inputs_fineness(const struct image_plan *plan, double fineness[3]);
