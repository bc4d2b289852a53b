/* Fourier transforms by FFTW, over one to three axes and in either precision. They are not
 * normalised, and a real inverse overwrites its spectrum. */
#pragma once

#include "base/error.h"

#include <mpi.h>

enum { FFT_MOST_AXES = 3 };

enum fft_direction { FFT_FORWARD, FFT_INVERSE, FFT_DIRECTIONS };

/** Strides count reals in the one array, and complex numbers in the other. */
struct fft_axis {
    int64_t length;
    int64_t real_stride;
    int64_t spectrum_stride;
};

/** The spectrum has length / 2 + 1 values along the last axis, since the others mirror those. */
struct fft_shape {
    bool single;
    int rank;
    struct fft_axis axes[FFT_MOST_AXES];
    int threads; /**< that share one transform in double precision; 0 for the calling thread */
};

struct fft {
    void *plan;
    bool single;
    enum fft_direction direction;
    int threads;
};

/** The next length that FFTW is fast at. */
int64_t fft_fast_length(int64_t length);

/** Likewise, for fft_plan_complex at that length and at half of it. */
int64_t fft_fast_complex_length(int64_t length);

/** Borrows both arrays, which may be one, and leaves them as they are. Planning and releasing are
 * not thread-safe. Release it even after a failure. */
nshmc_status fft_plan(struct fft *fft, const struct fft_shape *shape, enum fft_direction direction,
                      void *reals, void *spectrum, nshmc_error *error);
void fft_release(struct fft *fft);

/** `count` transforms of complex numbers, from one array to another that it does not overlap. They
 * lie side by side: value i of transform k is at i * stride + k. */
struct fft_batch {
    bool single;
    int64_t length;
    int64_t stride;
    int64_t count;
};

/** As fft_plan. It leaves its input as it is, and is run by fft_run_complex. */
nshmc_status fft_plan_complex(struct fft *fft, struct fft_batch batch, enum fft_direction direction,
                              void *in, void *out, nshmc_error *error);

/** Collective, like the next. The complex numbers that a rank needs room for, if each has `rows`
 * rows of a plane of doubles. */
int64_t fft_distributed_room(const struct fft_shape *shape, int64_t rows, MPI_Comm comm);

/** For such a plane, in place. A rank holds the same rows of the spectrum as of the plane. */
nshmc_status fft_plan_distributed(struct fft *fft, const struct fft_shape *shape,
                                  enum fft_direction direction, int64_t rows, MPI_Comm comm,
                                  void *array, nshmc_error *error);

void fft_run(const struct fft *fft);

/** On other arrays, of the same alignment. Threads may share the plan. */
void fft_run_on(const struct fft *fft, void *reals, void *spectrum);
void fft_run_complex(const struct fft *fft, void *in, void *out);
