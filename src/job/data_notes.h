/* What is said of an inverse problem's noise and fit. */
#pragma once

#include "job/data_fit.h"
#include "job/noise_notes.h"

struct noise_text data_notes_describe(const struct image_plan *plan, double sigma);

/** Warns of any misfit, and returns whether the fit was checked and holds. */
bool data_notes_send(const struct data_fit *fit, const struct fit_figures *figures, double sigma);
