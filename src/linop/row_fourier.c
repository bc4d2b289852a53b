#include "linop/row_fourier.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <fftw3.h>
#include <inttypes.h>
#include <omp.h>

/* FFTW_MEASURE would make runs unrepeatable. */
nshmc_status row_fourier_init(struct row_fourier *fourier, int64_t width,
                              struct simd_backend backend, int threads, nshmc_error *error) {
    const int64_t length = int_round_up(width + 2, SIMD_BLOCK);
    *fourier = (struct row_fourier){
        backend, width, length,
        .scratch = memory_alloc((threads + 1) * length, real_size(backend), error)};
    if (error->status)
        return error->status;
    void *pixels = fourier->scratch;
    void *spectrum = real_at(backend, pixels, length);
    if (backend.single) {
        fourier->plans[0] = fftwf_plan_dft_r2c_1d((int)width, pixels, spectrum, FFTW_ESTIMATE);
        fourier->plans[1] = fftwf_plan_dft_c2r_1d((int)width, spectrum, pixels, FFTW_ESTIMATE);
    } else {
        fourier->plans[0] = fftw_plan_dft_r2c_1d((int)width, pixels, spectrum, FFTW_ESTIMATE);
        fourier->plans[1] = fftw_plan_dft_c2r_1d((int)width, spectrum, pixels, FFTW_ESTIMATE);
    }
    if (!fourier->plans[0] || !fourier->plans[1])
        error_failed(error, "FFTW has no plan for a row of %" PRId64 " pixels", width);
    return error->status;
}

void row_fourier_release(struct row_fourier *fourier) {
    for (int i = 0; i < 2 && fourier->plans[i]; i++) {
        if (fourier->backend.single)
            fftwf_destroy_plan(fourier->plans[i]);
        else
            fftw_destroy_plan(fourier->plans[i]);
    }
    free(fourier->scratch);
}

void *row_fourier_pixels(const struct row_fourier *fourier) {
    return real_at(fourier->backend, fourier->scratch, omp_get_thread_num() * fourier->length);
}

void row_fourier_forward(const struct row_fourier *fourier, void *spectrum) {
    if (fourier->backend.single)
        fftwf_execute_dft_r2c(fourier->plans[0], row_fourier_pixels(fourier), spectrum);
    else
        fftw_execute_dft_r2c(fourier->plans[0], row_fourier_pixels(fourier), spectrum);
}

void row_fourier_inverse(const struct row_fourier *fourier, void *spectrum) {
    if (fourier->backend.single)
        fftwf_execute_dft_c2r(fourier->plans[1], spectrum, row_fourier_pixels(fourier));
    else
        fftw_execute_dft_c2r(fourier->plans[1], spectrum, row_fourier_pixels(fourier));
}
