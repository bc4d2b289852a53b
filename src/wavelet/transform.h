/* The orthonormal wavelet transform of a periodic grid that is split into slabs. Its inverse is
 * its adjoint. Pixels are a rank's rows, row-major; coefficients are laid out as bands.h says. */
#pragma once

#include "wavelet/bands.h"
#include "wavelet/filters.h"

/** How far the basis is moved along each axis. */
struct shift {
    int64_t y;
    int64_t x;
};

/** The shift of basis `index`. Any first few are spread over the phases; the first is zero. */
struct shift shift_of_basis(int64_t index);

struct wavelet;

/** On failure the error is set, and the result can only be freed. */
struct wavelet *wavelet_create(const struct slab *slab, const struct filter *filter,
                               struct simd_backend backend, int threads, nshmc_error *error);
void wavelet_free(struct wavelet *wavelet);

/** Collective. Leaves the padding between bands as it is. */
void wavelet_forward(struct wavelet *wavelet, struct shift shift, const void *pixels,
                     void *coefficients);

/** Collective. In each coefficient's place, puts the mean of the pixels that it rests on. */
void wavelet_means(struct wavelet *wavelet, struct shift shift, const void *pixels, void *means);

/** Collective. */
void wavelet_inverse(struct wavelet *wavelet, struct shift shift, const void *coefficients,
                     void *pixels);
