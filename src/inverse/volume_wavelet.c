#include "inverse/volume_wavelet.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "linop/convolution_kernel.h"
#include "linop/space.h"

#include <string.h>

struct volume_wavelet volume_wavelet_lay_out(const struct model_plan *plan) {
    const int levels = plan->settings.levels;
    const struct grid grid = {grid_axis_make(plan->height, levels, 0),
                              grid_axis_make(plan->width, levels, 0), false};
    const struct bands bands = bands_make(&grid);
    return (struct volume_wavelet){
        plan->backend,
        space_threads_for(plan->settings.threads, plan->height * plan->width),
        filter_find(plan->settings.wavelet),
        slab_make(grid, MPI_COMM_SELF),
        bands,
        grid_strips(&grid) * bands.strip_length,
        .z = grid_axis_make(plan->depth, levels, 0)};
}

nshmc_status volume_wavelet_init(struct volume_wavelet *wavelet, const struct model_plan *plan,
                                 nshmc_error *error) {
    const size_t size = real_size(plan->backend);
    *wavelet = volume_wavelet_lay_out(plan);
    wavelet->transform =
        wavelet_create(&wavelet->slab, wavelet->filter, plan->backend, wavelet->threads, error);
    if (plan->depth > 1)
        wavelet->spare = memory_alloc(wavelet->z.padded * wavelet->length, size, error);
    return error->status;
}

void volume_wavelet_release(struct volume_wavelet *wavelet) {
    wavelet_free(wavelet->transform);
    free(wavelet->spare);
}

int volume_wavelet_band_along_z(const struct volume_wavelet *wavelet, int64_t slice) {
    int band = 0;
    while (slice >= wavelet->z.padded >> (wavelet->z.levels - band))
        band++;
    return band;
}

/* Slice i of either half is the sum of tap(t) times slice 2 i + t, around the `count` of them. */
static double tap_of(const struct filter *filter, bool high, int t) {
    return !high ? filter->low[t] : (t % 2 ? -1 : 1) * filter->low[filter->taps - 1 - t];
}

static void filter_along_z(const struct volume_wavelet *wavelet, bool inverse, int64_t count,
                           void *slices) {
    const struct filter *filter = wavelet->filter;
    const int64_t half = count / 2;
#pragma omp parallel for schedule(static) num_threads(wavelet->threads)
    for (int64_t out = 0; out < count; out++) {
        double weights[FILTER_MAX_TAPS];
        const void *inputs[FILTER_MAX_TAPS];
        for (int i = 0; i < filter->taps; i++) {
            const bool high = inverse ? i % 2 : out >= half;
            const int t = inverse ? i - i % 2 + (int)(out % 2) : i;
            const int64_t in = inverse ? high * half + int_wrap(out - t, count) / 2
                                       : (2 * (out % half) + t) % count;
            weights[i] = tap_of(filter, high, t);
            inputs[i] = real_at(wavelet->backend, slices, in * wavelet->length);
        }
        convolution_kernel_for(wavelet->backend)
            ->weighted_sum(filter->taps, weights, inputs, wavelet->length,
                           real_at(wavelet->backend, wavelet->spare, out * wavelet->length));
    }
    memcpy(slices, wavelet->spare, (size_t)(count * wavelet->length) * real_size(wavelet->backend));
}

static void *slice_of(const struct volume_wavelet *wavelet, const void *image, int64_t z) {
    return real_at(wavelet->backend, image, z * slab_pixels(&wavelet->slab));
}

void volume_wavelet_forward(const struct volume_wavelet *wavelet, int64_t basis, const void *image,
                            void *coefficients) {
    for (int64_t z = 0; z < wavelet->z.padded; z++)
        wavelet_forward(wavelet->transform, shift_of_basis(basis), slice_of(wavelet, image, z),
                        real_at(wavelet->backend, coefficients, z * wavelet->length));
    for (int level = 0; level < wavelet->z.levels; level++)
        filter_along_z(wavelet, false, wavelet->z.padded >> level, coefficients);
}

void volume_wavelet_inverse(const struct volume_wavelet *wavelet, int64_t basis, void *coefficients,
                            void *image) {
    for (int level = wavelet->z.levels - 1; level >= 0; level--)
        filter_along_z(wavelet, true, wavelet->z.padded >> level, coefficients);
    for (int64_t z = 0; z < wavelet->z.padded; z++)
        wavelet_inverse(wavelet->transform, shift_of_basis(basis),
                        real_at(wavelet->backend, coefficients, z * wavelet->length),
                        slice_of(wavelet, image, z));
}
