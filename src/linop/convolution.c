#include "linop/convolution.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "linop/convolution_kernel.h"
#include "linop/row_fft.h"

#include <math.h>
#include <omp.h>
#include <string.h>

enum { Z, Y, X };

struct convolution {
    struct convolution_size size;
    struct simd_backend backend;
    int threads;
    int64_t row_length;
    struct row_fft fft;
    struct column_filter filter;
    struct ghost_rows ghosts;
    void *ghost_rows;
    void **rows; /* the inputs of a pass along Y, and then its outputs */
    int64_t scratch_length;
    void *scratch; /* for each thread */
};

int64_t convolution_row_length(const struct convolution_size *size) {
    return row_fft_length(size->field[Z], size->field[X]);
}

/* If it is symmetric in Z and X, the spectrum of each of its rows is real, which halves the sums
 * along Y. The tolerance is the rounding of a PSF that was saved in single precision. */
static bool is_symmetric(const struct psf *psf) {
    double misfit = 0;
    for (int64_t i = 0; i < psf_count(psf); i++) {
        const int64_t z = psf->depth / 2 * 2 - psf_index_along(psf, i, Z);
        const int64_t x = psf->width / 2 * 2 - psf_index_along(psf, i, X);
        const int64_t mirrored = (z * psf->height + psf_index_along(psf, i, Y)) * psf->width + x;
        misfit +=
            fabs(psf->values[i] - (z < psf->depth && x < psf->width ? psf->values[mirrored] : 0));
    }
    return misfit < 1e-7;
}

static struct column_filter filter_of(const struct psf *psf) {
    return (struct column_filter){NULL, psf->height, is_symmetric(psf) ? 1 : 2};
}

static int64_t filter_length(const struct column_filter *filter, int64_t row_length) {
    return column_filter_index(filter, row_length, 0, 0);
}

static int64_t scratch_length(const struct convolution_size *size, int64_t rows, int64_t taps) {
    return int_max(convolution_row_length(size) + row_fft_scratch(size->field[Z], size->field[X]),
                   column_pass_scratch(rows, taps));
}

double convolution_bytes(const struct convolution_size *size, const struct psf *psf,
                         struct simd_backend backend, int threads, int64_t rows) {
    const struct column_filter filter = filter_of(psf);
    const int64_t row_length = convolution_row_length(size);
    return (double)real_size(backend) *
           (double)(filter_length(&filter, row_length) +
                    (rows < size->field[Y] ? psf->height * row_length : 0) +
                    threads * scratch_length(size, rows, psf->height));
}

static void *own_scratch(const struct convolution *convolution) {
    return real_at(convolution->backend, convolution->scratch,
                   omp_get_thread_num() * convolution->scratch_length);
}

static void transform_psf(const struct convolution *convolution, const struct psf *psf,
                          void *spectrum) {
    const struct simd_backend backend = convolution->backend;
    const struct column_filter *filter = &convolution->filter;
    const int64_t *field = convolution->size.field;
    void *reals = convolution->scratch;
    for (int64_t y = 0; y < psf->height; y++) {
        memset(reals, 0, (size_t)convolution->row_length * real_size(backend));
        for (int64_t z = 0; z < psf->depth; z++) {
            for (int64_t x = 0; x < psf->width; x++) {
                const int64_t at = int_wrap(z - psf->depth / 2, field[Z]) * field[X] +
                                   int_wrap(x - psf->width / 2, field[X]);
                const double value = psf->values[(z * psf->height + y) * psf->width + x];
                real_set(backend, reals, at,
                         real_get(backend, reals, at) + value / row_fft_gain(&convolution->fft));
            }
        }
        row_fft_forward(&convolution->fft, field[Z], reals, spectrum,
                        real_at(backend, reals, convolution->row_length));
        for (int part = 0; part < filter->parts; part++)
            for (int64_t column = 0; column < convolution->row_length; column++)
                real_set(backend, filter->values, column_filter_index(filter, column, part, y),
                         real_get(backend, spectrum, column / 2 * 2 + part));
    }
}

struct convolution *convolution_create(const struct convolution_size *size, const struct psf *psf,
                                       const struct slab *slab, struct simd_backend backend,
                                       int threads, nshmc_error *error) {
    struct convolution *own = memory_alloc(1, sizeof *own, error);
    if (!own)
        return NULL;
    const size_t real = real_size(backend);
    const int64_t row_length = convolution_row_length(size);
    *own = (struct convolution){*size,
                                backend,
                                threads,
                                row_length,
                                .filter = filter_of(psf),
                                .scratch_length = scratch_length(size, slab->rows, psf->height)};
    row_fft_init(&own->fft, size->field[Z], size->field[X], backend, error);
    ghost_rows_init(&own->ghosts, slab, row_length * (int64_t)real, psf->height / 2, 0, error);
    own->ghost_rows = memory_alloc(own->ghosts.room * row_length, real, error);
    own->rows = memory_alloc(2 * slab->rows + psf->height, sizeof *own->rows, error);
    own->scratch = memory_alloc(threads * own->scratch_length, real, error);
    own->filter.values = memory_alloc(filter_length(&own->filter, row_length), real, error);
    void *spectrum = memory_alloc(row_length, real, error);
    if (!error->status)
        transform_psf(own, psf, spectrum);
    free(spectrum);
    return own;
}

void convolution_free(struct convolution *convolution) {
    if (!convolution)
        return;
    row_fft_release(&convolution->fft);
    ghost_rows_release(&convolution->ghosts);
    free(convolution->ghost_rows);
    free(convolution->rows);
    free(convolution->scratch);
    free(convolution->filter.values);
    free(convolution);
}

/* The blur is needed only in rows with data, and its adjoint has input only from those. */
static void filter_along_y(const struct convolution *convolution, bool adjoint, void *work) {
    const struct slab *slab = &convolution->ghosts.slab;
    const struct ghosted_array array = {work, convolution->ghost_rows};
    const int64_t taps = convolution->filter.taps;
    const int64_t rows = adjoint ? slab->rows : slab->image_rows;
    void **in = convolution->rows;
    void **out = in + rows + taps;
    ghost_rows_fetch(&convolution->ghosts, array);
    for (int64_t i = 0; i < rows + taps - 1; i++) {
        const int64_t y = slab->first_row + i - (adjoint ? taps : taps - 1) / 2;
        const bool empty = adjoint && int_wrap(y, slab->grid.y.padded) >= convolution->size.data[Y];
        in[i] = empty ? NULL : ghost_rows_at(&convolution->ghosts, array, y);
    }
    for (int64_t row = 0; row < rows; row++)
        out[row] = real_at(convolution->backend, work, row * convolution->row_length);
    const struct column_pass pass = {convolution->filter, adjoint, in, out, rows};
#pragma omp parallel for schedule(dynamic, 8) num_threads(convolution->threads)
    for (int64_t column = 0; column < convolution->row_length; column += COLUMN_CHUNK)
        convolution_kernel_for(convolution->backend)
            ->filter_chunk(&pass, column, own_scratch(convolution));
}

/* Visits each row between two of its transforms; either may be left out. */
struct row_pass {
    void (*visit)(const void *context, int64_t row, void *reals);
    bool of_data;
    bool from_spectrum;
    bool to_spectrum;
};

static void pass_over_rows(const struct convolution *convolution, struct row_pass pass,
                           const void *context, void *work) {
    const struct simd_backend backend = convolution->backend;
    const struct slab *slab = &convolution->ghosts.slab;
    const int64_t slices = pass.of_data ? convolution->size.data[Z] : convolution->size.field[Z];
    const int64_t used = slices * convolution->size.field[X];
#pragma omp parallel for schedule(dynamic, 8) num_threads(convolution->threads)
    for (int64_t row = 0; row < (pass.of_data ? slab->image_rows : slab->rows); row++) {
        void *spectrum = real_at(backend, work, row * convolution->row_length);
        void *reals = own_scratch(convolution);
        void *scratch = real_at(backend, reals, convolution->row_length);
        memset(real_at(backend, reals, used), 0, FILTER_BLOCK * real_size(backend));
        if (pass.from_spectrum)
            row_fft_inverse(
                &convolution->fft, slices, spectrum, reals, scratch,
                row + 1 < slab->rows ? real_at(backend, spectrum, convolution->row_length) : NULL);
        pass.visit(context, row, reals);
        if (pass.to_spectrum)
            row_fft_forward(&convolution->fft, slices, reals, spectrum, scratch);
    }
}

void convolution_run(const struct convolution *convolution, const struct round_trip *trip,
                     void *work) {
    if (trip->load) {
        pass_over_rows(convolution, (struct row_pass){trip->load, .to_spectrum = true},
                       trip->context, work);
        filter_along_y(convolution, false, work);
    }
    pass_over_rows(convolution, (struct row_pass){trip->respond, true, trip->load, trip->store},
                   trip->context, work);
    if (trip->store) {
        filter_along_y(convolution, true, work);
        pass_over_rows(convolution, (struct row_pass){trip->store, .from_spectrum = true},
                       trip->context, work);
    }
}
