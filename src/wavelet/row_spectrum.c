#include "wavelet/row_spectrum.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <omp.h>

nshmc_status row_spectrum_init(struct row_spectrum *transform, int64_t width,
                               struct simd_backend backend, int threads, nshmc_error *error) {
    const int64_t length = int_round_up(width + 2, SIMD_BLOCK);
    *transform = (struct row_spectrum){
        backend, width, length,
        .scratch = memory_alloc((threads + 1) * length, real_size(backend), error)};
    if (error->status)
        return error->status;
    const struct fft_shape shape = {backend.single, 1, .axes = {{width, 1, 1}}};
    for (int d = 0; d < FFT_DIRECTIONS; d++)
        fft_plan(&transform->ffts[d], &shape, d, transform->scratch,
                 real_at(backend, transform->scratch, length), error);
    return error->status;
}

void row_spectrum_release(struct row_spectrum *transform) {
    for (int d = 0; d < FFT_DIRECTIONS; d++)
        fft_release(&transform->ffts[d]);
    free(transform->scratch);
}

void *row_spectrum_pixels(const struct row_spectrum *transform) {
    return real_at(transform->backend, transform->scratch,
                   omp_get_thread_num() * transform->length);
}

void row_spectrum_forward(const struct row_spectrum *transform, void *spectrum) {
    fft_run_on(&transform->ffts[FFT_FORWARD], row_spectrum_pixels(transform), spectrum);
}

void row_spectrum_inverse(const struct row_spectrum *transform, void *spectrum) {
    fft_run_on(&transform->ffts[FFT_INVERSE], row_spectrum_pixels(transform), spectrum);
}
