#include "linop/spectrum.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "linop/space.h"

#include <omp.h>
#include <string.h>

enum { Z, Y, X };
enum { CHUNK = 8 }; /* columns that are transformed together */

static int64_t columns_of(const int64_t size[3]) {
    return int_round_up(size[X] / 2 + 1, CHUNK);
}

int64_t spectrum_reals(const int64_t size[3]) {
    return 2 * size[Z] * size[Y] * columns_of(size);
}

nshmc_status spectrum_init(struct spectrum *spectrum, const int64_t size[3],
                           struct simd_backend backend, int threads, nshmc_error *error) {
    const int64_t columns = columns_of(size);
    const int64_t reals = int_round_up(spectrum_reals(size), 2L * SIMD_BLOCK);
    *spectrum =
        (struct spectrum){{size[Z], size[Y], size[X]},
                          backend,
                          space_threads_for(threads, reals),
                          columns,
                          memory_alloc(reals, real_size(backend), error),
                          memory_alloc(reals, real_size(backend), error),
                          .lines = memory_alloc(2 * columns * threads, real_size(backend), error)};
    const struct fft_shape row = {backend.single, 1, {{size[X], 1, 1}}, 0};
    for (enum fft_direction way = 0; way < FFT_DIRECTIONS; way++) {
        fft_plan(&spectrum->plans[X][way], &row, way, spectrum->lines, spectrum->values, error);
        for (int axis = Z; axis < X; axis++) {
            const struct fft_batch batch = {backend.single, size[axis],
                                            columns * (axis == Z ? size[Y] : 1), CHUNK};
            fft_plan_complex(&spectrum->plans[axis][way], batch, way, spectrum->values,
                             spectrum->spare, error);
        }
    }
    return error->status;
}

void spectrum_release(struct spectrum *spectrum) {
    for (int axis = Z; axis <= X; axis++)
        for (enum fft_direction way = 0; way < FFT_DIRECTIONS; way++)
            fft_release(&spectrum->plans[axis][way]);
    free(spectrum->values);
    free(spectrum->spare);
    free(spectrum->lines);
}

/* A plan needs aligned arrays, so each row of the image passes through a line. */
static void along_x(const struct spectrum *of, enum fft_direction way, void *image, void *values) {
    const struct simd_backend backend = of->backend;
    const int64_t width = of->size[X];
    const int64_t used = 2 * (width / 2 + 1);
#pragma omp parallel for schedule(static) num_threads(of->threads)
    for (int64_t row = 0; row < of->size[Z] * of->size[Y]; row++) {
        void *line = real_at(backend, of->lines, 2 * of->columns * omp_get_thread_num());
        void *pixels = real_at(backend, image, row * width);
        void *frequencies = real_at(backend, values, 2 * row * of->columns);
        if (way == FFT_FORWARD) {
            memcpy(line, pixels, (size_t)width * real_size(backend));
            memset(real_at(backend, frequencies, used), 0,
                   (size_t)(2 * of->columns - used) * real_size(backend));
        }
        fft_run_on(&of->plans[X][way], line, frequencies);
        if (way == FFT_INVERSE)
            memcpy(pixels, line, (size_t)width * real_size(backend));
    }
}

static void along(const struct spectrum *of, int axis, enum fft_direction way, void *in,
                  void *out) {
    const int64_t chunks = of->columns / CHUNK;
    const int64_t between = of->columns * (axis == Z ? 1 : of->size[Y]);
#pragma omp parallel for schedule(static) num_threads(of->threads)
    for (int64_t i = 0; i < chunks * of->size[axis == Z ? Y : Z]; i++) {
        const int64_t at = 2 * (i / chunks * between + i % chunks * CHUNK);
        fft_run_complex(&of->plans[axis][way], real_at(of->backend, in, at),
                        real_at(of->backend, out, at));
    }
}

void spectrum_forward(const struct spectrum *spectrum, const void *image) {
    const bool volume = spectrum->size[Z] > 1;
    along_x(spectrum, FFT_FORWARD, (void *)image, volume ? spectrum->values : spectrum->spare);
    if (volume)
        along(spectrum, Z, FFT_FORWARD, spectrum->values, spectrum->spare);
    along(spectrum, Y, FFT_FORWARD, spectrum->spare, spectrum->values);
}

void spectrum_inverse(const struct spectrum *spectrum, void *image) {
    const bool volume = spectrum->size[Z] > 1;
    along(spectrum, Y, FFT_INVERSE, spectrum->values, spectrum->spare);
    if (volume)
        along(spectrum, Z, FFT_INVERSE, spectrum->spare, spectrum->values);
    along_x(spectrum, FFT_INVERSE, image, volume ? spectrum->values : spectrum->spare);
}

void spectrum_scale_single_columns(const struct spectrum *spectrum, double factor, void *values) {
    const struct simd_backend backend = spectrum->backend;
    const int64_t width = spectrum->size[X];
    for (int64_t row = 0; row < spectrum->size[Z] * spectrum->size[Y]; row++)
        for (int i = 0; i < (width % 2 ? 2 : 4); i++) {
            const int64_t at = 2 * row * spectrum->columns + i / 2 * width + i % 2;
            real_set(backend, values, at, factor * real_get(backend, values, at));
        }
}

int64_t spectrum_mirror(const int64_t size[3], int64_t frequency) {
    const int64_t z = frequency / size[X] / size[Y];
    const int64_t y = frequency / size[X] % size[Y];
    return (int_wrap(-z, size[Z]) * size[Y] + int_wrap(-y, size[Y])) * size[X] +
           int_wrap(-frequency, size[X]);
}
