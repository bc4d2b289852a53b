/* Correlated noise, as a level of its own in each band of wavelets. That leaves out the weaker
 * correlation between coefficients. The chain holds each band in units of its own noise. */
#pragma once

#include "wavelet/prior.h"

/** Sets the chain's `band_noise`, for Haar's wavelets; the others' are much alike. */
void band_noise_set(struct coefficients *x, const struct correlation *correlation,
                    nshmc_error *error);

/** From the units of the pixels' noise to those of the bands'. */
void band_noise_divide(const struct coefficients *x, void *coefficients);

/** The inverse transform, of coefficients in the units of the bands' noise. */
void band_noise_synthesise(const struct coefficients *x, const void *coefficients, void *pixels);
