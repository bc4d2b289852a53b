#include "wavelet/slab_spectrum.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <string.h>

nshmc_status slab_spectrum_init(struct slab_spectrum *work, const struct slab *slab, int threads,
                                nshmc_error *error) {
    const int64_t columns = slab->grid.x.padded / 2 + 1;
    const int64_t rows = slab_first_strip(slab, 1) << slab->grid.y.levels;
    const struct fft_shape shape = {
        false,
        2,
        {{slab->grid.y.padded, 2 * columns, columns}, {slab->grid.x.padded, 1, 1}},
        threads};
    *work = (struct slab_spectrum){*slab, columns,
                                   .values =
                                       memory_alloc(fft_distributed_room(&shape, rows, slab->comm),
                                                    sizeof(double complex), error)};
    for (int d = 0; d < FFT_DIRECTIONS && !comm_agree(slab->comm, error); d++)
        fft_plan_distributed(&work->ffts[d], &shape, d, rows, slab->comm, work->values, error);
    return comm_agree(slab->comm, error);
}

void slab_spectrum_release(struct slab_spectrum *work) {
    for (int d = 0; d < FFT_DIRECTIONS; d++)
        fft_release(&work->ffts[d]);
    free(work->values);
}

void slab_spectrum_of_psf(const struct slab_spectrum *work, const struct psf *psf) {
    const struct slab *slab = &work->slab;
    memset(work->values, 0, (size_t)(slab->rows * work->columns) * sizeof *work->values);
    for (int64_t i = 0; i < psf->height; i++) {
        const int64_t row = int_wrap(i - psf->height / 2, slab->grid.y.padded) - slab->first_row;
        for (int64_t j = 0; row >= 0 && row < slab->rows && j < psf->width; j++)
            slab_spectrum_row(work, row)[int_wrap(j - psf->width / 2, slab->grid.x.padded)] =
                psf->values[i * psf->width + j];
    }
    fft_run(&work->ffts[FFT_FORWARD]);
}
