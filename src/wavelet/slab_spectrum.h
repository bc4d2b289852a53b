/* The Fourier transform of a grid with equal slabs, in place and not normalised. A rank holds the
 * same rows of the spectrum as of the pixels. */
#pragma once

#include "grid/grid.h"
#include "linop/spectrum.h"
#include "psf/psf.h"

#include <complex.h>

struct slab_spectrum {
    struct slab slab;
    int64_t columns; /**< of the spectrum: the others mirror these */
    double complex *values;
    struct fft ffts[FFT_DIRECTIONS];
};

/** Collective, like all that follows. Release it even after a failure. */
nshmc_status slab_spectrum_init(struct slab_spectrum *work, const struct slab *slab, int threads,
                                nshmc_error *error);
void slab_spectrum_release(struct slab_spectrum *work);

/** A row of pixels, in the spectrum's memory. */
static inline double *slab_spectrum_row(const struct slab_spectrum *work, int64_t row) {
    return (double *)(work->values + row * work->columns);
}

/** True for the columns that are their own mirror, and so count once and not twice. */
static inline bool slab_spectrum_column_is_single(const struct slab_spectrum *work,
                                                  int64_t column) {
    return spectrum_column_is_single(work->slab.grid.x.padded, column);
}

/** Makes the spectrum the PSF's transfer function. */
void slab_spectrum_of_psf(const struct slab_spectrum *work, const struct psf *psf);
