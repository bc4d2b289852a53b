/* Puts the check of the fit into words. */
#pragma once

#include "job/fit_check.h"

/** From the figures of every plane. It gives at most one warning, and returns whether the model
 * fits. */
bool fit_notes_send(const struct image_plan *plan, const struct fit_figures *planes);
