/* Vectors of reals of one length, and passes over them that threads share. A pass works in fixed
 * blocks, so its sums have the same bits on any number of threads. */
#pragma once

#include "base/random.h"
#include "base/simd.h"

struct vector_space {
    struct simd_backend backend;
    int threads;
    int64_t count;
    int64_t padded; /**< its vectors have zeros from `count` up to this */
    double *sums;   /**< of each block */
};

/** Release it even after a failure. */
struct vector_space space_make(int64_t count, struct simd_backend backend, int threads,
                               nshmc_error *error);
void space_release(struct vector_space *space);

/** Zeros, to be released with free(). */
void *space_vector(const struct vector_space *space, nshmc_error *error);

/** How many threads are worth starting for that many reals. */
static inline int space_threads_for(int threads, int64_t reals) {
    return reals >= 1 << 15 ? threads : 1;
}

/** Works on the reals from `first` up to `end`, which are multiples of SIMD_BLOCK. */
typedef double block_function(const void *arguments, int64_t first, int64_t end);

/** Returns the sum of what the blocks return. */
double space_run(const struct vector_space *space, block_function *function, const void *arguments);

void space_clear(const struct vector_space *space, void *out);
void space_copy(const struct vector_space *space, const void *x, void *out);

/* `out` may be one of the inputs. */

/** out = a x + b y */
void space_combine(const struct vector_space *space, double a, const void *x, double b,
                   const void *y, void *out);
void space_scale(const struct vector_space *space, double a, const void *x, void *out);
void space_multiply(const struct vector_space *space, const void *x, const void *y, void *out);
double space_dot(const struct vector_space *space, const void *x, const void *y);

/** Standard normals. */
void space_draw(const struct vector_space *space, struct random_key key, void *out);

struct space_operands {
    double a;
    const void *x;
    double b;
    const void *y;
    void *out;
};

/** Each takes those operands. */
struct space_kernel {
    block_function *combine;
    block_function *multiply;
    block_function *dot;
};

SIMD_DISPATCH(space_kernel)
