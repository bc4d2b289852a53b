#include "linop/fft.h"

#include "base/numbers.h"
#include "grid/collective.h"

#include <fftw3-mpi.h>
#include <inttypes.h>
#include <omp.h>

/* FFTW_MEASURE would make runs unrepeatable. */
enum { PLANNER = FFTW_ESTIMATE };

/* The last `repeated` of a list come again in each octave. */
static int64_t next_in_list(int64_t length, const int *list, size_t count, size_t repeated) {
    for (int64_t octave = 1;; octave *= 2)
        for (size_t i = octave > 1 ? count - repeated : 0; i < count; i++)
            if (list[i] * octave >= length)
                return list[i] * octave;
}

/* Both lists are by measurement, of the plans that FFTW estimates. */
int64_t fft_fast_length(int64_t length) {
    static const int fast[] = {8, 16, 24, 32, 40, 64, 72, 80, 100, 112, 144, 160, 192, 240, 256};
    return next_in_list(length, fast, COUNT_OF(fast), 5);
}

int64_t fft_fast_complex_length(int64_t length) {
    static const int fast[] = {8,  12, 16,  20,  24,  32,  40,  48,  56,  64, 72,
                               80, 96, 112, 128, 144, 160, 192, 200, 240, 256};
    return next_in_list(length, fast, COUNT_OF(fast), 6);
}

/* Returns the number to restore, since the planner belongs to the whole process. */
static int plan_with_threads(int threads) {
    if (threads == 0)
        return 0;
    fftw_init_threads();
    const int callers = fftw_planner_nthreads();
    fftw_plan_with_nthreads(threads);
    return callers;
}

static nshmc_status check_plan(const struct fft *fft, const struct fft_shape *shape,
                               nshmc_error *error) {
    int64_t count = 1;
    for (int axis = 0; axis < shape->rank; axis++)
        count *= shape->axes[axis].length;
    return fft->plan ? error->status
                     : error_failed(error, "FFTW has no plan for %" PRId64 " values along %d axes",
                                    count, shape->rank);
}

nshmc_status fft_plan(struct fft *fft, const struct fft_shape *shape, enum fft_direction direction,
                      void *reals, void *spectrum, nshmc_error *error) {
    *fft = (struct fft){NULL, shape->single, direction, shape->threads};
    if (error->status)
        return error->status;
    const bool inverse = direction == FFT_INVERSE;
    const int rank = shape->rank;
    fftw_iodim64 axes[FFT_MOST_AXES];
    for (int i = 0; i < rank; i++) {
        const struct fft_axis axis = shape->axes[i];
        axes[i] = inverse ? (fftw_iodim64){axis.length, axis.spectrum_stride, axis.real_stride}
                          : (fftw_iodim64){axis.length, axis.real_stride, axis.spectrum_stride};
    }
    const int callers = plan_with_threads(shape->threads);
    if (shape->single)
        fft->plan = inverse
                        ? fftwf_plan_guru64_dft_c2r(rank, axes, 0, NULL, spectrum, reals, PLANNER)
                        : fftwf_plan_guru64_dft_r2c(rank, axes, 0, NULL, reals, spectrum, PLANNER);
    else
        fft->plan = inverse
                        ? fftw_plan_guru64_dft_c2r(rank, axes, 0, NULL, spectrum, reals, PLANNER)
                        : fftw_plan_guru64_dft_r2c(rank, axes, 0, NULL, reals, spectrum, PLANNER);
    plan_with_threads(callers);
    return check_plan(fft, shape, error);
}

nshmc_status fft_plan_complex(struct fft *fft, struct fft_batch batch, enum fft_direction direction,
                              void *in, void *out, nshmc_error *error) {
    *fft = (struct fft){NULL, batch.single, direction, 0};
    if (error->status)
        return error->status;
    const fftw_iodim64 axis = {batch.length, batch.stride, batch.stride};
    const fftw_iodim64 across = {batch.count, 1, 1};
    const int sign = direction == FFT_INVERSE ? FFTW_BACKWARD : FFTW_FORWARD;
    if (batch.single)
        fft->plan = fftwf_plan_guru64_dft(1, &axis, 1, &across, in, out, sign, PLANNER);
    else
        fft->plan = fftw_plan_guru64_dft(1, &axis, 1, &across, in, out, sign, PLANNER);
    return check_plan(fft, &(struct fft_shape){.rank = 1, .axes = {{.length = batch.length}}},
                      error);
}

void fft_release(struct fft *fft) {
    if (fft->plan && fft->single)
        fftwf_destroy_plan(fft->plan);
    else if (fft->plan)
        fftw_destroy_plan(fft->plan);
    fft->plan = NULL;
}

int64_t fft_distributed_room(const struct fft_shape *shape, int64_t rows, MPI_Comm comm) {
    const ptrdiff_t half[2] = {shape->axes[0].length, shape->axes[1].length / 2 + 1};
    ptrdiff_t unused[4];
    fftw_init_threads();
    fftw_mpi_init();
    return fftw_mpi_local_size_many_transposed(2, half, 1, rows, FFTW_MPI_DEFAULT_BLOCK, comm,
                                               &unused[0], &unused[1], &unused[2], &unused[3]);
}

nshmc_status fft_plan_distributed(struct fft *fft, const struct fft_shape *shape,
                                  enum fft_direction direction, int64_t rows, MPI_Comm comm,
                                  void *array, nshmc_error *error) {
    if (comm_size(comm) == 1)
        return fft_plan(fft, shape, direction, array, array, error);
    const ptrdiff_t size[2] = {shape->axes[0].length, shape->axes[1].length};
    const int callers = plan_with_threads(shape->threads);
    *fft = (struct fft){
        direction == FFT_INVERSE
            ? fftw_mpi_plan_many_dft_c2r(2, size, 1, rows, rows, array, array, comm, PLANNER)
            : fftw_mpi_plan_many_dft_r2c(2, size, 1, rows, rows, array, array, comm, PLANNER),
        false, direction, shape->threads};
    plan_with_threads(callers);
    return check_plan(fft, shape, error);
}

/* A plan only divides the work. The size of FFTW's team is OpenMP's default. */
void fft_run(const struct fft *fft) {
    const int callers = fft->threads ? omp_get_max_threads() : 0;
    if (fft->threads)
        omp_set_num_threads(fft->threads);
    if (fft->single)
        fftwf_execute(fft->plan);
    else
        fftw_execute(fft->plan);
    if (fft->threads)
        omp_set_num_threads(callers);
}

void fft_run_on(const struct fft *fft, void *reals, void *spectrum) {
    if (fft->direction == FFT_INVERSE && fft->single)
        fftwf_execute_dft_c2r(fft->plan, spectrum, reals);
    else if (fft->direction == FFT_INVERSE)
        fftw_execute_dft_c2r(fft->plan, spectrum, reals);
    else if (fft->single)
        fftwf_execute_dft_r2c(fft->plan, reals, spectrum);
    else
        fftw_execute_dft_r2c(fft->plan, reals, spectrum);
}

void fft_run_complex(const struct fft *fft, void *in, void *out) {
    if (fft->single)
        fftwf_execute_dft(fft->plan, in, out);
    else
        fftw_execute_dft(fft->plan, in, out);
}
