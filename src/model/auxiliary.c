#include "model/auxiliary.h"

#include "base/memory.h"
#include "base/noise.h"
#include "base/numbers.h"

#include <math.h>
#include <omp.h>
#include <string.h>

double auxiliary_bytes_per_pixel(bool blurred, bool weighted) {
    return (double)sizeof(double) * ((weighted ? 3 : 1) + (blurred ? 4 : 0));
}

/* Room for a row of pixels or of the spectrum, in whole blocks. */
static int64_t noise_length(const struct auxiliary *auxiliary) {
    return int_round_up(auxiliary->slab.grid.x.padded + 2, SIMD_BLOCK);
}

static int64_t spectrum_values(const struct auxiliary *auxiliary) {
    return auxiliary->slab.rows * auxiliary->fourier.columns;
}

static double power_of(double complex value) {
    return creal(value) * creal(value) + cimag(value) * cimag(value);
}

/* C's own product has a slow path for infinities. */
static double complex times(double complex a, double complex b) {
    return creal(a) * creal(b) - cimag(a) * cimag(b) +
           (creal(a) * cimag(b) + cimag(a) * creal(b)) * I;
}

static void keep_spectrum(const struct auxiliary *auxiliary, double complex *copy) {
    memcpy(copy, auxiliary->fourier.spectrum, (size_t)spectrum_values(auxiliary) * sizeof *copy);
}

static void init_blur(struct auxiliary *auxiliary, const struct psf *psf, nshmc_error *error) {
    fourier_init(&auxiliary->fourier, &auxiliary->slab, auxiliary->threads, error);
    const int64_t values = spectrum_values(auxiliary);
    auxiliary->transfer = memory_alloc(values, sizeof(double complex), error);
    auxiliary->image_spectrum = memory_alloc(values, sizeof(double complex), error);
    auxiliary->blur = memory_alloc(values, sizeof(double complex), error);
    if (!auxiliary->weights)
        auxiliary->data_spectrum = memory_alloc(values, sizeof(double complex), error);
    if (comm_agree(auxiliary->slab.comm, error))
        return;
    fourier_of_psf(&auxiliary->fourier, psf);
    keep_spectrum(auxiliary, auxiliary->transfer);
    for (int64_t i = 0; i < values; i++)
        auxiliary->bound = fmax(auxiliary->bound, power_of(auxiliary->transfer[i]));
    MPI_Allreduce(MPI_IN_PLACE, &auxiliary->bound, 1, MPI_DOUBLE, MPI_MAX, auxiliary->slab.comm);
    auxiliary->bound *= 1 + 1e-12; /* another rank count rounds the transfer function differently */
}

nshmc_status auxiliary_init(struct auxiliary *auxiliary, const struct slab *slab,
                            const struct psf *psf, bool weighted, struct simd_backend backend,
                            int threads, nshmc_error *error) {
    *auxiliary =
        (struct auxiliary){.slab = *slab, .backend = backend, .threads = threads, .bound = 1};
    auxiliary->row_sums = memory_alloc(slab->rows, sizeof(double), error);
    auxiliary->noise =
        memory_alloc(2 * noise_length(auxiliary) * threads, real_size(backend), error);
    auxiliary->table = memory_alloc(grid_strips(&slab->grid), sizeof(double), error);
    if (weighted) {
        auxiliary->weights = memory_alloc(slab_pixels(slab), sizeof(double), error);
        auxiliary->gaps = memory_alloc(slab_pixels(slab), sizeof(double), error);
        auxiliary->predicted = memory_alloc(slab_pixels(slab), sizeof(double), error);
    }
    if (psf)
        init_blur(auxiliary, psf, error);
    return error->status;
}

void auxiliary_release(struct auxiliary *auxiliary) {
    fourier_release(&auxiliary->fourier);
    void *arrays[] = {auxiliary->weights,  auxiliary->gaps,           auxiliary->predicted,
                      auxiliary->transfer, auxiliary->image_spectrum, auxiliary->data_spectrum,
                      auxiliary->blur,     auxiliary->row_sums,       auxiliary->table,
                      auxiliary->noise};
    for (size_t i = 0; i < COUNT_OF(arrays); i++)
        free(arrays[i]);
}

static void transform(const struct auxiliary *auxiliary, const void *reals,
                      double complex *spectrum) {
    const int64_t width = auxiliary->slab.grid.x.padded;
#pragma omp parallel for schedule(static) num_threads(auxiliary->threads)
    for (int64_t row = 0; row < auxiliary->slab.rows; row++)
        reals_widen(auxiliary->backend, real_at(auxiliary->backend, reals, row * width), width,
                    fourier_row(&auxiliary->fourier, row));
    fourier_forward(&auxiliary->fourier);
    keep_spectrum(auxiliary, spectrum);
}

static double area(const struct auxiliary *auxiliary) {
    return (double)(auxiliary->slab.grid.y.padded * auxiliary->slab.grid.x.padded);
}

void auxiliary_set_data(struct auxiliary *auxiliary, const void *data) {
    auxiliary->data = data;
    auxiliary->observed = 0;
    for (int64_t i = 0; i < slab_pixels(&auxiliary->slab); i++)
        auxiliary->observed += !auxiliary->weights || auxiliary->weights[i] > 0;
    comm_sum(auxiliary->slab.comm, &auxiliary->observed, 1);
    if (auxiliary->data_spectrum)
        transform(auxiliary, data, auxiliary->data_spectrum);
}

/* By Parseval's theorem. */
static double residual_in_spectrum(const struct auxiliary *auxiliary, int64_t row) {
    const struct fourier *fourier = &auxiliary->fourier;
    double sum = 0;
    for (int64_t column = 0, i = row * fourier->columns; column < fourier->columns; column++, i++)
        sum += (fourier_column_is_single(fourier, column) ? 1 : 2) *
               power_of(auxiliary->data_spectrum[i] -
                        times(auxiliary->transfer[i], auxiliary->image_spectrum[i]));
    return sum / area(auxiliary);
}

static double predict_row(const struct auxiliary *auxiliary, const void *image, int64_t row) {
    const struct simd_backend backend = auxiliary->backend;
    const int64_t width = auxiliary->slab.grid.x.padded;
    double *predicted = auxiliary->predicted + row * width;
    if (auxiliary->transfer)
        memcpy(predicted, fourier_row(&auxiliary->fourier, row), (size_t)width * sizeof *predicted);
    else
        reals_widen(backend, real_at(backend, image, row * width), width, predicted);
    double sum = 0;
    for (int64_t x = 0, i = row * width; x < width; x++, i++) {
        const double error = real_get(backend, auxiliary->data, i) - predicted[x];
        sum += auxiliary->weights[i] * error * error;
    }
    return sum;
}

void auxiliary_predict(struct auxiliary *auxiliary, const void *image) {
    if (auxiliary->transfer)
        transform(auxiliary, image, auxiliary->image_spectrum);
    if (auxiliary->transfer && auxiliary->weights) {
        const double gain = 1 / area(auxiliary);
#pragma omp parallel for schedule(static) num_threads(auxiliary->threads)
        for (int64_t i = 0; i < spectrum_values(auxiliary); i++)
            auxiliary->fourier.spectrum[i] =
                gain * times(auxiliary->transfer[i], auxiliary->image_spectrum[i]);
        fourier_inverse(&auxiliary->fourier);
    }
#pragma omp parallel for schedule(static) num_threads(auxiliary->threads)
    for (int64_t row = 0; row < auxiliary->slab.rows; row++)
        auxiliary->row_sums[row] = auxiliary->transfer && !auxiliary->weights
                                       ? residual_in_spectrum(auxiliary, row)
                                       : predict_row(auxiliary, image, row);
    auxiliary->residual = slab_sum_rows(&auxiliary->slab, auxiliary->row_sums, auxiliary->table);
}

static const void *normals_of_row(const struct auxiliary *auxiliary, struct auxiliary_move move,
                                  enum random_purpose purpose, int64_t row) {
    const int64_t length = noise_length(auxiliary);
    void *normal = real_at(auxiliary->backend, auxiliary->noise, 2 * length * omp_get_thread_num());
    noise_kernel_for(auxiliary->backend)
        ->fill((struct random_key){move.stream, move.iteration, purpose},
               (auxiliary->slab.first_row + row) * length, length, normal,
               real_at(auxiliary->backend, normal, length));
    return normal;
}

/* Scaling the old deviation holds it fixed in standard units while the variance changes. */
static double memory_of(struct auxiliary_move move) {
    return move.relaxation * sqrt(move.variance / move.old_variance);
}

static double fresh_variance(struct auxiliary_move move) {
    return (1 - move.relaxation * move.relaxation) * move.variance;
}

/* Leaves a row of u ready for the FFT, or without a blur in `target`. */
static void update_gaps(const struct auxiliary *auxiliary, struct auxiliary_move move, int64_t row,
                        void *target) {
    const struct simd_backend backend = auxiliary->backend;
    const int64_t width = auxiliary->slab.grid.x.padded;
    const double memory = memory_of(move);
    const double fresh = fresh_variance(move);
    const void *normal = NULL; /* most rows of an image with few gaps need none */
    for (int64_t x = 0, i = row * width; x < width; x++, i++) {
        const double lacking = 1 - auxiliary->weights[i];
        double whole = auxiliary->weights[i] * real_get(backend, auxiliary->data, i);
        if (lacking > 0) {
            const double mean = lacking * auxiliary->predicted[i];
            normal = normal ? normal : normals_of_row(auxiliary, move, RANDOM_GAPS, row);
            auxiliary->gaps[i] = mean + memory * (auxiliary->gaps[i] - mean) +
                                 sqrt(fresh * lacking) * real_get(backend, normal, x);
            whole += auxiliary->gaps[i];
        }
        if (auxiliary->transfer)
            fourier_row(&auxiliary->fourier, row)[x] = whole;
        else
            real_set(backend, target, i, whole);
    }
}

/* White noise has a spectrum of variance N. In a column that is its own mirror, the inverse
 * transform averages each entry with its partner, so there the noise has twice that. */
static void update_blur(const struct auxiliary *auxiliary, struct auxiliary_move move,
                        int64_t row) {
    const struct fourier *fourier = &auxiliary->fourier;
    const double complex *data = auxiliary->weights ? fourier->spectrum : auxiliary->data_spectrum;
    const void *normal = normals_of_row(auxiliary, move, RANDOM_BLUR, row);
    const double memory = memory_of(move);
    const double fresh = fresh_variance(move) * area(auxiliary) / 2;
    const double gain = 1 / (auxiliary->bound * area(auxiliary));
    for (int64_t column = 0, i = row * fourier->columns; column < fourier->columns; column++, i++) {
        const double lacking = auxiliary->bound - power_of(auxiliary->transfer[i]);
        const double complex mean = lacking * auxiliary->image_spectrum[i];
        const double complex noise = real_get(auxiliary->backend, normal, 2 * column) +
                                     real_get(auxiliary->backend, normal, 2 * column + 1) * I;
        auxiliary->blur[i] =
            mean + memory * (auxiliary->blur[i] - mean) +
            sqrt((fourier_column_is_single(fourier, column) ? 2 : 1) * fresh * lacking) * noise;
        fourier->spectrum[i] =
            gain * (auxiliary->blur[i] + times(conj(auxiliary->transfer[i]), data[i]));
    }
}

void auxiliary_update(struct auxiliary *auxiliary, struct auxiliary_move move, void *target) {
    const int64_t rows = auxiliary->slab.rows;
    const int64_t width = auxiliary->slab.grid.x.padded;
    if (auxiliary->weights) {
#pragma omp parallel for schedule(static) num_threads(auxiliary->threads)
        for (int64_t row = 0; row < rows; row++)
            update_gaps(auxiliary, move, row, target);
    }
    if (!auxiliary->transfer)
        return;
    if (auxiliary->weights)
        fourier_forward(&auxiliary->fourier);
#pragma omp parallel for schedule(static) num_threads(auxiliary->threads)
    for (int64_t row = 0; row < rows; row++)
        update_blur(auxiliary, move, row);
    fourier_inverse(&auxiliary->fourier);
#pragma omp parallel for schedule(static) num_threads(auxiliary->threads)
    for (int64_t row = 0; row < rows; row++)
        reals_narrow(auxiliary->backend, fourier_row(&auxiliary->fourier, row), width,
                     real_at(auxiliary->backend, target, row * width));
}

void auxiliary_list_state(struct auxiliary *auxiliary, struct state_list *list) {
    const struct slab *slab = &auxiliary->slab;
    if (auxiliary->gaps)
        slab_list_rows(slab, "gaps", STATE_DOUBLE, auxiliary->gaps, slab->grid.x.padded, list);
    if (auxiliary->blur)
        slab_list_rows(slab, "blur", STATE_DOUBLE, auxiliary->blur, 2 * auxiliary->fourier.columns,
                       list);
}
