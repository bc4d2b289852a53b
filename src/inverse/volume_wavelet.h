/* The orthonormal wavelet transform of a whole image or volume on one rank, with its sides rounded
 * up to multiples of 2^levels. Each slice is transformed, and then each coefficient along Z. */
#pragma once

#include "model/model.h"
#include "wavelet/transform.h"

/** It must not be moved. */
struct volume_wavelet {
    struct simd_backend backend;
    int threads;
    const struct filter *filter;
    struct slab slab; /**< of one slice, like the next three */
    struct bands bands;
    int64_t length; /**< of the coefficients */
    struct wavelet *transform;
    struct grid_axis z;
    void *spare; /**< like the coefficients, for a volume */
};

/** Of a plan, without anything to release. */
struct volume_wavelet volume_wavelet_lay_out(const struct model_plan *plan);

/** Release it even after a failure. */
nshmc_status volume_wavelet_init(struct volume_wavelet *wavelet, const struct model_plan *plan,
                                 nshmc_error *error);
void volume_wavelet_release(struct volume_wavelet *wavelet);

/** Coefficients are as [z.padded][length]. Along Z the approximation is first, and then coarse to
 * fine; this is the place among those of one slice. */
int volume_wavelet_band_along_z(const struct volume_wavelet *wavelet, int64_t slice);

void volume_wavelet_forward(const struct volume_wavelet *wavelet, int64_t basis, const void *image,
                            void *coefficients);

/** It overwrites the coefficients. */
void volume_wavelet_inverse(const struct volume_wavelet *wavelet, int64_t basis, void *coefficients,
                            void *image);
