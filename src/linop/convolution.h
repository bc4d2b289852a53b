/* Periodic convolution of a whole field, whose rows are shared over ranks and threads.
 *
 * Each row is Fourier transformed along Z and X, and the spectra are convolved along Y by direct
 * sums. So ranks exchange only half the PSF's height of rows, the cost of a voxel does not depend
 * on the field's height, and the result has the same bits on any split. */
#pragma once

#include "grid/ghost_rows.h"
#include "psf/psf.h"

/** Along Z, Y and X. The data fill the field's first corner. */
struct convolution_size {
    int64_t field[3];
    int64_t data[3];
};

/** H' f(H x). Each function runs on any thread, for one row of reals as [z][x] of the field's
 * size. The row has room for a vector after its end, and is numbered from this rank's first. */
struct round_trip {
    const void *context;
    /** Fills in a row of x. If NULL, the trip begins at f, which fills in its rows. */
    void (*load)(const void *context, int64_t row, void *reals);
    /** Applies f in place, to the slices of a row that have data. It leaves zeros beyond the data's
     * width. */
    void (*respond)(const void *context, int64_t row, void *reals);
    /** Takes a row of the result, and may write to that row of the work array. If NULL, the trip
     * ends at f. */
    void (*store)(const void *context, int64_t row, void *reals);
};

struct convolution;

/** The reals in a row of the work array. */
int64_t convolution_row_length(const struct convolution_size *size);

/** On a rank with that many rows. */
double convolution_bytes(const struct convolution_size *size, const struct psf *psf,
                         struct simd_backend backend, int threads, int64_t rows);

/** For a PSF of one channel, which is no larger than the field. It is not thread-safe, and the
 * result is freed even after a failure. */
struct convolution *convolution_create(const struct convolution_size *size, const struct psf *psf,
                                       const struct slab *slab, struct simd_backend backend,
                                       int threads, nshmc_error *error);
void convolution_free(struct convolution *convolution);

/** Collective. `work` has this rank's rows, and is overwritten. */
void convolution_run(const struct convolution *convolution, const struct round_trip *trip,
                     void *work);
