/* The blur of operator_convolution.c, with the same auxiliary image v, for a PSF of few rows. Only
 * rows are transformed. Down each column of their spectra H is then a short filter, and so is a
 * root of G = k - H'H, so ranks exchange halos alone. */
#include "wavelet/operator.h"

#include "base/memory.h"
#include "base/noise.h"
#include "base/numbers.h"
#include "grid/halo.h"
#include "wavelet/complement.h"
#include "wavelet/row_spectrum.h"
#include "wavelet/spectra.h"

#include <omp.h>
#include <string.h>

/* Of z, H z, white noise, u, H'u and v. Those before GATHERED are filtered, and have halos. */
enum spectrum { IMAGE, BLURRED, NOISE, DATA, GATHERED, RELAXED, SPECTRA };
enum filtering { BY_PSF, BY_ADJOINT, BY_ROOT };

struct compact_blur {
    struct row_spectrum transform;
    int64_t rows;
    struct column_filter psf;
    struct column_filter root;
    struct rows spectra[SPECTRA];
    struct halo *halos[GATHERED];
    void *scratch; /* two rows for each thread */
};

static double total_size(const struct psf *psf) {
    double total = 0;
    for (int64_t i = 0; i < psf_count(psf); i++)
        total += fabs(psf->values[i]);
    return total;
}

/* The bound k is the square of the PSF's total absolute value. With large negative values that
 * would be far above the largest eigenvalue of H'H. */
bool operator_blur_is_compact(const struct psf *psf) {
    return psf->height <= COMPLEMENT_MOST_TAPS && total_size(psf) < 1.05;
}

static void store_tap(const struct compact_blur *own, const struct column_filter *filter, int64_t j,
                      int64_t column, double complex tap) {
    for (int64_t i = 0; i < 4; i++)
        real_set(own->transform.backend, filter->taps,
                 (2 * j + i / 2) * filter->length + 2 * column + i % 2,
                 i / 2 ? cimag(tap) : creal(tap));
}

/* White noise has a spectrum whose parts have the variance N / 2, or N where it is real. */
static void design_column(const struct linear_operator *op, int64_t column) {
    const struct compact_blur *own = op->own;
    const struct psf *psf = op->plan.psf;
    const int64_t width = own->transform.width;
    double complex taps[COMPLEMENT_MOST_TAPS] = {0};
    double complex root[COMPLEMENT_MOST_TAPS];
    for (int64_t x = 0; x < psf->width; x++) {
        const double turns = (double)int_wrap(column * (x - psf->width / 2), width) / (double)width;
        const double complex phase = cexp(-2 * M_PI * turns * I);
        for (int64_t j = 0; j < psf->height; j++)
            taps[j] += psf->values[j * psf->width + x] * phase;
    }
    complement_find(own->psf.count, taps, op->bound, root);
    const double spread = sqrt((double)width / (2 * column % width ? 2 : 1));
    for (int64_t j = 0; j < psf->height; j++) {
        store_tap(own, &own->psf, j, column, taps[j]);
        store_tap(own, &own->root, j, column, spread * root[j]);
    }
}

static void init(struct linear_operator *op, nshmc_error *error) {
    const struct row_noise *on = op->noise;
    struct compact_blur *own = op->own = memory_alloc(1, sizeof *own, error);
    if (!own || row_spectrum_init(&own->transform, on->slab->grid.x.padded, on->backend,
                                  on->threads, error))
        return;
    own->rows = on->slab->rows;
    const int64_t length = own->transform.length;
    const int64_t bytes = length * (int64_t)real_size(on->backend);
    const int count = (int)op->plan.psf->height;
    own->psf = (struct column_filter){count, length, memory_alloc(2 * bytes, (size_t)count, error)};
    own->root =
        (struct column_filter){count, length, memory_alloc(2 * bytes, (size_t)count, error)};
    own->scratch = memory_alloc(2 * bytes, (size_t)on->threads, error);
    const int levels = on->slab->grid.y.levels;
    for (int s = 0; s < SPECTRA; s++)
        own->spectra[s] = (struct rows){memory_alloc(on->slab->rows, (size_t)bytes, error),
                                        bytes << levels, bytes, levels};
    for (int s = 0; s < GATHERED; s++)
        own->halos[s] = halo_create(on->slab, levels, bytes, count / 2, 1, error);
    if (error->status)
        return;
    /* The margin is what makes the root's recursion converge. */
    op->bound = 1.002 * pow(total_size(op->plan.psf), 2);
#pragma omp parallel for schedule(dynamic) num_threads(on->threads)
    for (int64_t column = 0; column <= own->transform.width / 2; column++)
        design_column(op, column);
}

static void release(struct linear_operator *op) {
    struct compact_blur *own = op->own;
    row_spectrum_release(&own->transform);
    for (int s = 0; s < SPECTRA; s++)
        free(own->spectra[s].base);
    for (int s = 0; s < GATHERED; s++)
        halo_free(own->halos[s]);
    free(own->psf.taps);
    free(own->root.taps);
    free(own->scratch);
}

static void *row_of(const struct compact_blur *own, enum spectrum spectrum, int64_t row) {
    return rows_at(&own->spectra[spectrum], row);
}

static void *scratch_row(const struct compact_blur *own, int index) {
    return (char *)own->scratch + (2 * omp_get_thread_num() + index) * own->spectra->row_bytes;
}

static void exchange(const struct compact_blur *own, enum spectrum spectrum) {
    halo_exchange(own->halos[spectrum], &own->spectra[spectrum]);
}

static void filter(const struct compact_blur *own, enum filtering by, enum spectrum spectrum,
                   int64_t row, void *out) {
    const void *rows[COMPLEMENT_MOST_TAPS];
    const int count = own->psf.count;
    const bool inside = row >= count / 2 && row + count / 2 < own->rows;
    for (int j = 0; j < count; j++) {
        const int64_t source = by == BY_ADJOINT ? row + j - count / 2 : row - j + count / 2;
        rows[j] =
            inside ? row_of(own, spectrum, source) : halo_row(own->halos[spectrum], 0, source);
    }
    spectra_kernel_for(own->transform.backend)
        ->filter(by == BY_ROOT ? &own->root : &own->psf, by == BY_ADJOINT, rows, out);
}

/* The image has the backend's precision, unless it is of `doubles`. */
static void transform(const struct linear_operator *op, const void *image, bool doubles,
                      enum spectrum spectrum) {
    const struct compact_blur *own = op->own;
    const struct simd_backend backend = op->noise->backend;
    const int64_t width = own->transform.width;
#pragma omp parallel for schedule(static) num_threads(op->noise->threads)
    for (int64_t row = 0; row < op->noise->slab->rows; row++) {
        void *pixels = row_spectrum_pixels(&own->transform);
        if (doubles)
            reals_narrow(backend, (const double *)image + row * width, width, pixels);
        else
            memcpy(pixels, real_at(backend, image, row * width),
                   (size_t)width * real_size(backend));
        row_spectrum_forward(&own->transform, row_of(own, spectrum, row));
    }
    exchange(own, spectrum);
}

static void take_data(const struct linear_operator *op, const void *data, bool doubles) {
    transform(op, data, doubles, DATA);
#pragma omp parallel for schedule(static) num_threads(op->noise->threads)
    for (int64_t row = 0; row < op->noise->slab->rows; row++)
        filter(op->own, BY_ADJOINT, DATA, row, row_of(op->own, GATHERED, row));
}

static void set_data(struct linear_operator *op, const void *data) {
    take_data(op, data, false);
}

/* By Parseval's theorem: all but the real frequencies stand for their mirrors too. */
static double row_misfit(const struct compact_blur *own, const void *data, const void *blurred) {
    const struct simd_backend backend = own->transform.backend;
    const int64_t width = own->transform.width;
    double sum = 2 * spectra_kernel_for(backend)->distance(own->transform.length, data, blurred);
    for (int64_t at = 0; at <= (width % 2 ? 0 : width); at += width)
        sum -= pow(real_get(backend, data, at) - real_get(backend, blurred, at), 2);
    return sum / (double)width;
}

static void misfit(struct linear_operator *op, const void *image, double *row_sums) {
    const struct compact_blur *own = op->own;
    transform(op, image, false, IMAGE);
#pragma omp parallel for schedule(static) num_threads(op->noise->threads)
    for (int64_t row = 0; row < op->noise->slab->rows; row++) {
        filter(own, BY_PSF, IMAGE, row, row_of(own, BLURRED, row));
        row_sums[row] = row_misfit(own, row_of(own, DATA, row), row_of(own, BLURRED, row));
    }
}

static void predict(struct linear_operator *op, const void *image, double *predicted) {
    const struct compact_blur *own = op->own;
    const int64_t width = own->transform.width;
    const double gain = 1 / (double)width;
    transform(op, image, false, IMAGE);
#pragma omp parallel for schedule(static) num_threads(op->noise->threads)
    for (int64_t row = 0; row < op->noise->slab->rows; row++) {
        filter(own, BY_PSF, IMAGE, row, row_of(own, BLURRED, row));
        row_spectrum_inverse(&own->transform, memcpy(scratch_row(own, 0), row_of(own, BLURRED, row),
                                                     (size_t)own->spectra->row_bytes));
        reals_widen(op->noise->backend, row_spectrum_pixels(&own->transform), width,
                    predicted + row * width);
        for (int64_t i = row * width; i < (row + 1) * width; i++)
            predicted[i] *= gain;
    }
}

/* Rows are drawn in pairs, and a slab may begin or end within one. */
static void draw_noise(const struct linear_operator *op, struct relaxed_move move) {
    const struct compact_blur *own = op->own;
    const struct slab *slab = op->noise->slab;
    const int64_t end = slab->first_row + slab->rows;
#pragma omp parallel for schedule(static) num_threads(op->noise->threads)
    for (int64_t pair = slab->first_row / 2; pair < (end + 1) / 2; pair++) {
        const int64_t row = 2 * pair - slab->first_row;
        noise_kernel_for(op->noise->backend)
            ->fill_normals((struct random_key){move.stream, move.iteration, RANDOM_BLUR},
                           pair * own->transform.length, own->transform.length,
                           row >= 0 ? row_of(own, NOISE, row) : scratch_row(own, 0),
                           row + 1 < slab->rows ? row_of(own, NOISE, row + 1)
                                                : scratch_row(own, 1));
    }
    exchange(own, NOISE);
}

static void reduce(struct linear_operator *op, struct relaxed_move move, const double *whole,
                   void *target) {
    const struct compact_blur *own = op->own;
    const struct simd_backend backend = op->noise->backend;
    const int64_t width = own->transform.width;
    const struct spectra_move step = {op->bound, relaxed_memory(move),
                                      sqrt(relaxed_fresh_variance(move)),
                                      1 / (op->bound * (double)width)};
    if (whole)
        take_data(op, whole, true);
    exchange(own, BLURRED);
    draw_noise(op, move);
#pragma omp parallel for schedule(static) num_threads(op->noise->threads)
    for (int64_t row = 0; row < op->noise->slab->rows; row++) {
        void *adjoint = scratch_row(own, 0);
        void *noise = scratch_row(own, 1);
        filter(own, BY_ADJOINT, BLURRED, row, adjoint);
        filter(own, BY_ROOT, NOISE, row, noise);
        spectra_kernel_for(backend)->relax(step, own->transform.length, row_of(own, IMAGE, row),
                                           noise, row_of(own, GATHERED, row),
                                           row_of(own, RELAXED, row), adjoint);
        row_spectrum_inverse(&own->transform, adjoint);
        memcpy(real_at(backend, target, row * width), row_spectrum_pixels(&own->transform),
               (size_t)width * real_size(backend));
    }
}

static void list_state(struct linear_operator *op, struct state_list *list) {
    struct compact_blur *own = op->own;
    slab_list_rows(op->noise->slab, "blur_rows", state_type_of_reals(op->noise->backend.single),
                   own->spectra[RELAXED].base, own->transform.length, list);
}

const struct operator_kind operator_compact_blur = {.real_images = SPECTRA,
                                                    .state_images = 1,
                                                    .predict = predict,
                                                    .reduce = reduce,
                                                    .init = init,
                                                    .release = release,
                                                    .list_state = list_state,
                                                    .set_data = set_data,
                                                    .misfit = misfit};
