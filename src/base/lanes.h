/* The vector type of a *.simd.c file, and the few operations that C's operators lack. The build
 * sets SIMD_ISA and SIMD_PRECISION, and the compiler's target decides the width. */
#pragma once

#include "base/simd.h"

#include <string.h>

#define JOIN_TOKENS(a, b, c, d, e) a##b##c##d##e
#define JOIN(a, b, c, d, e) JOIN_TOKENS(a, b, c, d, e)
#define SIMD_NAME(name) JOIN(name, _, SIMD_ISA, _, SIMD_PRECISION)
#define LANES_INLINE static inline __attribute__((always_inline))

// NOLINTBEGIN(bugprone-macro-parentheses): `index` is declared
/** A short loop that is unrolled, so that the arrays it indexes stay in registers. */
#define LANES_EACH(index, first, end)                                                              \
    _Pragma("GCC unroll 16") for (int index = (first); index < (end); index++)
// NOLINTEND(bugprone-macro-parentheses)

#if SIMD_SINGLE
typedef float real;
typedef int32_t real_bits;
#define BY_PRECISION(if_single, if_double) if_single
#else
typedef double real;
typedef int64_t real_bits;
#define BY_PRECISION(if_single, if_double) if_double
#endif

#include "base/instructions.h"

enum { LANES = LANE_BYTES / sizeof(real) };

typedef real lanes __attribute__((vector_size(LANE_BYTES)));
/** What comparisons give: all ones or all zeros in each lane. */
typedef real_bits lane_mask __attribute__((vector_size(LANE_BYTES)));

LANES_INLINE lanes lanes_of(double value) {
    return (real)value - (lanes){0};
}

/** For addresses of any alignment. */
LANES_INLINE lanes lanes_load(const real *source) {
    lanes value;
    memcpy(&value, source, sizeof value);
    return value;
}

LANES_INLINE void lanes_store(real *target, lanes value) {
    memcpy(target, &value, sizeof value);
}

/* Only the first `count` lanes, or all if there are no more. */

LANES_INLINE lanes lanes_load_first(const real *source, int64_t count) {
    if (count >= LANES)
        return lanes_load(source);
    lanes value = {0};
    memcpy(&value, source, (size_t)count * sizeof(real));
    return value;
}

LANES_INLINE void lanes_store_first(real *target, lanes value, int64_t count) {
    if (count >= LANES)
        lanes_store(target, value);
    else
        memcpy(target, &value, (size_t)count * sizeof(real));
}

LANES_INLINE lanes lanes_select(lane_mask mask, lanes if_set, lanes otherwise) {
    return (lanes)((mask & (lane_mask)if_set) | (~mask & (lane_mask)otherwise));
}

/** Zero where the mask is clear. */
LANES_INLINE lanes lanes_keep(lane_mask mask, lanes value) {
    return (lanes)(mask & (lane_mask)value);
}

LANES_INLINE lane_mask lanes_indices(void) {
    static const real_bits indices[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    lane_mask first;
    memcpy(&first, indices, sizeof first);
    return first;
}

/** Set in the first `count` lanes. */
LANES_INLINE lane_mask lanes_first(int64_t count) {
    return (lane_mask)(__builtin_convertvector(lanes_indices(), lanes) < (real)count);
}

LANES_INLINE bool lanes_any(lane_mask mask) {
    return ANY_SET(mask) != 0;
}

/** Bit i is set where a[i] < b[i]. */
LANES_INLINE uint32_t lanes_bits_below(lanes a, lanes b) {
    return (uint32_t)BITS_BELOW(a, b);
}

LANES_INLINE double lanes_total(lanes value) {
    double total = 0;
    for (int i = 0; i < LANES; i += 2)
        total += (double)value[i] + value[i + 1];
    return total;
}

/** If `b` is NaN, min and max give NaN. */
LANES_INLINE lanes lanes_min(lanes a, lanes b) {
    return INTRINSIC(min)(a, b);
}

LANES_INLINE lanes lanes_max(lanes a, lanes b) {
    return INTRINSIC(max)(a, b);
}

LANES_INLINE lanes lanes_abs(lanes value) {
    return (lanes)((lane_mask)value & ~(lane_mask)lanes_of(-0.0));
}

/** For `magnitude` >= 0. */
LANES_INLINE lanes lanes_with_sign(lanes magnitude, lanes sign) {
    return (lanes)((lane_mask)magnitude | ((lane_mask)sign & (lane_mask)lanes_of(-0.0)));
}

LANES_INLINE lanes lanes_sqrt(lanes value) {
    return INTRINSIC(sqrt)(value);
}

/** Lanes from LANES up are b's. The order must be known when compiling. */
LANES_INLINE lanes lanes_shuffle(lanes a, lanes b, lane_mask order) {
#ifdef __clang__
    lanes mixed = {0};
#pragma GCC unroll 16
    for (int i = 0; i < LANES; i++)
        mixed[i] = (order[i] < LANES ? a : b)[order[i] % LANES];
    return mixed;
#else /* gcc would move one lane at a time */
    return __builtin_shuffle(a, b, order);
#endif
}

/** Half 0 or 1 of a[0], b[0], a[1], b[1]... */
LANES_INLINE lanes lanes_interleave(lanes a, lanes b, int half) {
    const lane_mask i = lanes_indices();
    return lanes_shuffle(a, b, half * LANES / 2 + i / 2 + i % 2 * (int)LANES);
}

/** a[0], a[2]... b[0], b[2]... */
LANES_INLINE lanes lanes_evens(lanes a, lanes b) {
    return lanes_shuffle(a, b, 2 * lanes_indices());
}

LANES_INLINE lanes lanes_swap_pairs(lanes value) {
    return lanes_shuffle(value, value, lanes_indices() ^ 1);
}

/** Keeps the compiler from loading a value again for each use. */
LANES_INLINE lanes lanes_hold(lanes value) {
    __asm__("" : VECTOR_REGISTER(value));
    return value;
}
