/* A periodic blur, or a Fourier mask. With G = k - H'H, for k the largest eigenvalue of H'H, which
 * is diagonal under the FFT, and given
 *
 *   v ~ N(G z, s G)
 *
 * the image (v + H'u) / k is z with noise of variance s / k. */
#include "wavelet/operator.h"

#include "base/memory.h"
#include "linop/spectrum.h"
#include "wavelet/slab_spectrum.h"

#include <string.h>

struct convolution {
    struct slab_spectrum work;
    int64_t values; /* in a spectrum */
    double area;
    double complex *transfer;
    double complex *image; /* the spectra of z, */
    double complex *data;  /* of y, if it has no weights, */
    double complex *blur;  /* and of v */
};

static double power_of(double complex value) {
    return creal(value) * creal(value) + cimag(value) * cimag(value);
}

/* C's own product has a slow path for infinities. */
static double complex times(double complex a, double complex b) {
    return creal(a) * creal(b) - cimag(a) * cimag(b) +
           (creal(a) * cimag(b) + cimag(a) * creal(b)) * I;
}

static void keep_spectrum(const struct convolution *own, double complex *copy) {
    memcpy(copy, own->work.values, (size_t)own->values * sizeof *copy);
}

static nshmc_status allocate(struct linear_operator *op, nshmc_error *error) {
    const struct slab *slab = op->noise->slab;
    struct convolution *own = op->own = memory_alloc(1, sizeof *own, error);
    if (comm_agree(slab->comm, error))
        return error->status;
    slab_spectrum_init(&own->work, slab, op->noise->threads, error);
    own->values = slab->rows * own->work.columns;
    own->area = (double)(slab->grid.y.padded * slab->grid.x.padded);
    own->transfer = memory_alloc(own->values, sizeof(double complex), error);
    own->image = memory_alloc(own->values, sizeof(double complex), error);
    own->blur = memory_alloc(own->values, sizeof(double complex), error);
    if (!op->plan.weighted)
        own->data = memory_alloc(own->values, sizeof(double complex), error);
    return comm_agree(slab->comm, error);
}

static void find_bound(struct linear_operator *op) {
    const struct convolution *own = op->own;
    for (int64_t i = 0; i < own->values; i++)
        op->bound = fmax(op->bound, power_of(own->transfer[i]));
    MPI_Allreduce(MPI_IN_PLACE, &op->bound, 1, MPI_DOUBLE, MPI_MAX, op->noise->slab->comm);
    op->bound *= 1 + 1e-12; /* another rank count rounds the transfer function differently */
}

static void init(struct linear_operator *op, nshmc_error *error) {
    if (allocate(op, error))
        return;
    const struct convolution *own = op->own;
    slab_spectrum_of_psf(&own->work, op->plan.psf);
    keep_spectrum(own, own->transfer);
    find_bound(op);
}

/* A real image joins the samples at k and -k, so each counts half at both. They then say as much as
 * a blur whose transfer function is the root of their weight. The grid is on one rank. */
static void init_mask(struct linear_operator *op, nshmc_error *error) {
    const struct inverse_problem *problem = op->plan.problem;
    const struct linop_definition *mask = &problem->definition;
    if (allocate(op, error))
        return;
    const struct convolution *own = op->own;
    for (int64_t i = 0; i < mask->rows; i++) {
        const int64_t sampled = mask->frequencies[i / 2];
        const double datum = problem_signal(problem, i) / problem->sigma;
        op->least_misfit += problem->weights[i] * datum * datum;
        for (int sign = -1; sign <= 1; sign += 2) {
            const lldiv_t at =
                lldiv(sign > 0 ? sampled : spectrum_mirror(mask->size, sampled), mask->size[2]);
            if (at.rem >= own->work.columns)
                continue;
            own->transfer[at.quot * own->work.columns + at.rem] += problem->weights[i] / 4;
            own->data[at.quot * own->work.columns + at.rem] +=
                problem->weights[i] / 2 * datum * (i % 2 ? sign * I : 1);
        }
    }
    for (int64_t i = 0; i < own->values; i++) {
        const double root = sqrt(creal(own->transfer[i]));
        const bool single = slab_spectrum_column_is_single(&own->work, i % own->work.columns);
        own->transfer[i] = root;
        own->data[i] *= root > 0 ? sqrt(own->area) / root : 0;
        op->least_misfit -= (single ? 1 : 2) * power_of(own->data[i]) / own->area;
    }
    op->least_misfit = fmax(0, op->least_misfit);
    op->data_count = problem->data_count;
    find_bound(op);
}

static void release(struct linear_operator *op) {
    struct convolution *own = op->own;
    slab_spectrum_release(&own->work);
    free(own->transfer);
    free(own->image);
    free(own->data);
    free(own->blur);
}

static void transform(const struct linear_operator *op, struct simd_backend type,
                      const void *values) {
    const struct convolution *own = op->own;
    const int64_t width = op->noise->slab->grid.x.padded;
#pragma omp parallel for schedule(static) num_threads(op->noise->threads)
    for (int64_t row = 0; row < op->noise->slab->rows; row++)
        reals_widen(type, real_at(type, values, row * width), width,
                    slab_spectrum_row(&own->work, row));
    fft_run(&own->work.ffts[FFT_FORWARD]);
}

static void transform_back(const struct linear_operator *op, struct simd_backend type,
                           void *values) {
    const struct convolution *own = op->own;
    const int64_t width = op->noise->slab->grid.x.padded;
    fft_run(&own->work.ffts[FFT_INVERSE]);
#pragma omp parallel for schedule(static) num_threads(op->noise->threads)
    for (int64_t row = 0; row < op->noise->slab->rows; row++)
        reals_narrow(type, slab_spectrum_row(&own->work, row), width,
                     real_at(type, values, row * width));
}

static const struct simd_backend DOUBLES = {.single = false};

static void set_data(struct linear_operator *op, const void *data) {
    const struct convolution *own = op->own;
    transform(op, op->noise->backend, data);
    keep_spectrum(own, own->data);
}

/* By Parseval's theorem. */
static void misfit(struct linear_operator *op, const void *image, double *row_sums) {
    const struct convolution *own = op->own;
    const struct slab_spectrum *work = &own->work;
    transform(op, op->noise->backend, image);
    keep_spectrum(own, own->image);
#pragma omp parallel for schedule(static) num_threads(op->noise->threads)
    for (int64_t row = 0; row < op->noise->slab->rows; row++) {
        double sum = 0;
        for (int64_t column = 0, i = row * work->columns; column < work->columns; column++, i++)
            sum += (slab_spectrum_column_is_single(work, column) ? 1 : 2) *
                   power_of(own->data[i] - times(own->transfer[i], own->image[i]));
        row_sums[row] = sum / own->area;
    }
}

static void predict(struct linear_operator *op, const void *image, double *predicted) {
    const struct convolution *own = op->own;
    const double gain = 1 / own->area;
    transform(op, op->noise->backend, image);
#pragma omp parallel for schedule(static) num_threads(op->noise->threads)
    for (int64_t i = 0; i < own->values; i++) {
        own->image[i] = own->work.values[i];
        own->work.values[i] = gain * times(own->transfer[i], own->image[i]);
    }
    transform_back(op, DOUBLES, predicted);
}

/* White noise has a spectrum of variance N. In a column that is its own mirror, the inverse
 * transform averages each entry with its partner, so there the noise has twice that. */
static void update_row(const struct linear_operator *op, struct relaxed_move move,
                       const double complex *data, int64_t row) {
    const struct convolution *own = op->own;
    const struct slab_spectrum *work = &own->work;
    const struct simd_backend backend = op->noise->backend;
    const void *normal = row_noise_draw(op->noise, move, RANDOM_BLUR, row);
    const double memory = relaxed_memory(move);
    const double fresh = relaxed_fresh_variance(move) * own->area / 2;
    const double gain = 1 / (op->bound * own->area);
    for (int64_t column = 0, i = row * work->columns; column < work->columns; column++, i++) {
        const double lacking = op->bound - power_of(own->transfer[i]);
        const double complex mean = lacking * own->image[i];
        const double complex noise =
            real_get(backend, normal, 2 * column) + real_get(backend, normal, 2 * column + 1) * I;
        own->blur[i] =
            mean + memory * (own->blur[i] - mean) +
            sqrt((slab_spectrum_column_is_single(work, column) ? 2 : 1) * fresh * lacking) * noise;
        work->values[i] = gain * (own->blur[i] + times(conj(own->transfer[i]), data[i]));
    }
}

static void reduce(struct linear_operator *op, struct relaxed_move move, const double *whole,
                   void *target) {
    const struct convolution *own = op->own;
    if (whole)
        transform(op, DOUBLES, whole);
#pragma omp parallel for schedule(static) num_threads(op->noise->threads)
    for (int64_t row = 0; row < op->noise->slab->rows; row++)
        update_row(op, move, whole ? own->work.values : own->data, row);
    transform_back(op, op->noise->backend, target);
}

static void list_state(struct linear_operator *op, struct state_list *list) {
    struct convolution *own = op->own;
    slab_list_rows(op->noise->slab, "blur", STATE_DOUBLE, own->blur, 2 * own->work.columns, list);
}

const struct operator_kind operator_convolution = {4,       1,          predict,  reduce, init,
                                                   release, list_state, set_data, misfit, 0};

const struct operator_kind operator_fourier_mask = {4,       1,          predict, reduce, init_mask,
                                                    release, list_state, NULL,    misfit, 0};
