/* A denoiser's noise variance and prior scales, which are drawn given its coefficients. */
#pragma once

#include "model/denoiser.h"

/** Collective, like the next. Chooses a chain's first values, from its centres. */
void parameters_start(struct denoiser *denoiser);

void parameters_draw_variance(struct denoiser *denoiser, int64_t iteration);
void parameters_draw_scales(struct denoiser *denoiser, int64_t iteration);

/** Hands the current values to the kernel. */
void parameters_publish(struct denoiser *denoiser);
