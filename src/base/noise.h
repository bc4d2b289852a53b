/* Vector random numbers: a standard normal and a uniform for each coordinate.
 *
 * Coordinates i and i + 16 of a block form a pair, and pairs are numbered through the vector. A
 * pair takes four uniforms: a Box-Muller radius and angle, and the two that are returned. In single
 * precision they come from the words at index `pair`, and in double precision from the two-word
 * halves at 2 pair and 2 pair + 1. */
#pragma once

#include "base/random.h"
#include "base/simd.h"

struct noise_kernel {
    /** `first` and `count` are multiples of SIMD_BLOCK, and the arrays of reals are aligned.
     * Uniforms lie in (0, 1]. */
    void (*fill)(struct random_key key, int64_t first, int64_t count, void *normal, void *uniform);
    /** As `fill`, but stops at the raw bits, which are Philox's. */
    void (*fill_bits)(struct random_key key, int64_t first, int64_t count, void *for_normal,
                      void *for_uniform);
    /** As `fill`, but makes a second normal of what would be the uniform. */
    void (*fill_normals)(struct random_key key, int64_t first, int64_t count, void *normal,
                         void *second);
};

SIMD_DISPATCH(noise_kernel)
