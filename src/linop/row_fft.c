/* The real transforms that FFTW estimates are half as fast as its complex ones. So a line of even
 * width is transformed as half as many complex numbers, and then untangled. */
#include "linop/row_fft.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "linop/convolution_kernel.h"

#include <math.h>
#include <string.h>

enum { SPARE = 32 }; /* reals, which vectors may run into */

static int64_t line_length(int64_t width) {
    return 2 * int_round_up(width / 2 + 1, 4);
}

int64_t row_fft_length(int64_t depth, int64_t width) {
    return int_round_up(depth * line_length(width) + SPARE, COLUMN_CHUNK);
}

/* Each has room for a vector on both sides. */
struct scratch {
    void *plane;
    void *line;
    void *tangled;
};

int64_t row_fft_scratch(int64_t depth, int64_t width) {
    return 4L * SPARE + row_fft_length(depth, width) + 2 * row_fft_length(1, width);
}

static struct scratch divide(const struct row_fft *fft, void *reals) {
    void *plane = real_at(fft->backend, reals, SPARE);
    void *line = real_at(fft->backend, plane, row_fft_length(fft->depth, fft->width) + SPARE);
    return (struct scratch){plane, line,
                            real_at(fft->backend, line, row_fft_length(1, fft->width) + SPARE)};
}

/* (1 - i exp(-2 pi i k / width)) / 2 */
static void find_twiddles(const struct row_fft *fft) {
    for (int64_t k = 0; k <= fft->width / 2; k++) {
        const double angle = 2 * M_PI * (double)k / (double)fft->width;
        real_set(fft->backend, fft->twiddles, 2 * k, (1 - sin(angle)) / 2);
        real_set(fft->backend, fft->twiddles, 2 * k + 1, -cos(angle) / 2);
    }
}

nshmc_status row_fft_init(struct row_fft *fft, int64_t depth, int64_t width,
                          struct simd_backend backend, nshmc_error *error) {
    const size_t size = real_size(backend);
    *fft = (struct row_fft){backend, depth, width, line_length(width),
                            .twiddles = memory_alloc(row_fft_length(1, width), size, error)};
    void *in = memory_alloc(2 * row_fft_length(depth, width), size, error);
    if (!error->status) {
        void *out = real_at(backend, in, row_fft_length(depth, width));
        const int64_t columns = fft->line_length / 2;
        find_twiddles(fft);
        for (enum fft_direction way = 0; way < FFT_DIRECTIONS; way++) {
            if (width % 2)
                fft_plan(&fft->along_x[way],
                         &(struct fft_shape){backend.single, 1, .axes = {{width, 1, 1}}}, way, in,
                         out, error);
            else
                fft_plan_complex(&fft->along_x[way],
                                 (struct fft_batch){backend.single, width / 2, 1, 1}, way, in, out,
                                 error);
            fft_plan_complex(&fft->along_z[way],
                             (struct fft_batch){backend.single, depth, columns, columns}, way, in,
                             out, error);
        }
    }
    free(in);
    return error->status;
}

void row_fft_release(struct row_fft *fft) {
    for (enum fft_direction way = 0; way < FFT_DIRECTIONS; way++) {
        fft_release(&fft->along_x[way]);
        fft_release(&fft->along_z[way]);
    }
    free(fft->twiddles);
}

double row_fft_gain(const struct row_fft *fft) {
    return (double)(fft->depth * fft->width) / (fft->width % 2 ? 1 : 2);
}

static bool lines_are_aligned(const struct row_fft *fft) {
    return fft->width % 8 == 0;
}

/* The transform along Z takes a spectrum's lines out of order, so each is fetched beforehand. */
static void prefetch_share(const struct row_fft *fft, const void *spectrum, int64_t part,
                           int64_t parts) {
    enum { CACHE_LINE = 64 };
    const int64_t bytes = fft->depth * fft->line_length * (int64_t)real_size(fft->backend);
    const int64_t share = bytes / parts + 1;
    for (int64_t at = part * share; spectrum && at < int_min(bytes, (part + 1) * share);
         at += CACHE_LINE)
        __builtin_prefetch((const char *)spectrum + at, 0, 2);
}

void row_fft_forward(const struct row_fft *fft, int64_t slices, const void *reals, void *spectrum,
                     void *scratch) {
    const struct simd_backend backend = fft->backend;
    const struct scratch own = divide(fft, scratch);
    const size_t size = real_size(backend);
    for (int64_t z = 0; z < slices; z++) {
        prefetch_share(fft, spectrum, z, slices);
        void *in = real_at(backend, reals, z * fft->width);
        void *out = real_at(backend, own.plane, z * fft->line_length);
        if (!lines_are_aligned(fft))
            in = memcpy(own.line, in, (size_t)fft->width * size);
        if (fft->width % 2) {
            memset(out, 0, (size_t)fft->line_length * size);
            fft_run_on(&fft->along_x[FFT_FORWARD], in, out);
        } else {
            fft_run_complex(&fft->along_x[FFT_FORWARD], in, own.tangled);
            memcpy(real_at(backend, own.tangled, fft->width), own.tangled, 2 * size);
            convolution_kernel_for(backend)->untangle(fft->width / 2, fft->twiddles, false,
                                                      own.tangled, out);
        }
    }
    memset(real_at(backend, own.plane, slices * fft->line_length), 0,
           (size_t)((fft->depth - slices) * fft->line_length) * size);
    fft_run_complex(&fft->along_z[FFT_FORWARD], own.plane, spectrum);
}

void row_fft_inverse(const struct row_fft *fft, int64_t slices, const void *spectrum, void *reals,
                     void *scratch, const void *next) {
    const struct simd_backend backend = fft->backend;
    const struct scratch own = divide(fft, scratch);
    fft_run_complex(&fft->along_z[FFT_INVERSE], (void *)spectrum, own.plane);
    for (int64_t z = 0; z < slices; z++) {
        prefetch_share(fft, next, z, slices);
        void *in = real_at(backend, own.plane, z * fft->line_length);
        void *line = real_at(backend, reals, z * fft->width);
        void *out = lines_are_aligned(fft) ? line : own.line;
        if (fft->width % 2) {
            fft_run_on(&fft->along_x[FFT_INVERSE], out, in);
        } else {
            convolution_kernel_for(backend)->untangle(fft->width / 2, fft->twiddles, true, in,
                                                      own.tangled);
            fft_run_complex(&fft->along_x[FFT_INVERSE], own.tangled, out);
        }
        if (out != line)
            memcpy(line, out, (size_t)fft->width * real_size(backend));
    }
}
