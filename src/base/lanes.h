/* The vector type of a *.simd.c file, and the few operations that C's operators lack. The build
 * sets SIMD_ISA and SIMD_PRECISION, and the compiler's target decides the width. */
#pragma once

#include "base/simd.h"

#include <sleef.h>
#include <string.h>

#define JOIN_TOKENS(a, b, c, d, e) a##b##c##d##e
#define JOIN(a, b, c, d, e) JOIN_TOKENS(a, b, c, d, e)
#define SIMD_NAME(name) JOIN(name, _, SIMD_ISA, _, SIMD_PRECISION)
#define LANES_INLINE static inline __attribute__((always_inline))

#if SIMD_SINGLE
typedef float real;
typedef int32_t real_bits;
#define BY_PRECISION(if_single, if_double) if_single
#else
typedef double real;
typedef int64_t real_bits;
#define BY_PRECISION(if_single, if_double) if_double
#endif

#if defined(__AVX512F__)
#define LANE_BYTES 64
#define INTRINSIC(name) JOIN(_mm512_, name, _, BY_PRECISION(ps, pd), )
#define SLEEF(name, ulp) JOIN(Sleef_, name, BY_PRECISION(f16_, d8_), ulp, avx512f)
#define MULTIPLY_HALVES(a, b) _mm512_mul_epu32((__m512i)(a), (__m512i)(b))
#elif defined(__AVX2__)
#define LANE_BYTES 32
#define INTRINSIC(name) JOIN(_mm256_, name, _, BY_PRECISION(ps, pd), )
#define SLEEF(name, ulp) JOIN(Sleef_, name, BY_PRECISION(f8_, d4_), ulp, avx2)
#define MULTIPLY_HALVES(a, b) _mm256_mul_epu32((__m256i)(a), (__m256i)(b))
#elif defined(__SSE2__)
#define LANE_BYTES 16
#define INTRINSIC(name) JOIN(_mm_, name, _, BY_PRECISION(ps, pd), )
#define SLEEF(name, ulp) JOIN(Sleef_, name, BY_PRECISION(f4_, d2_), ulp, sse2)
#define MULTIPLY_HALVES(a, b) _mm_mul_epu32((__m128i)(a), (__m128i)(b))
#else
#error "nshmc has vector code for x86-64 only"
#endif

#include <immintrin.h>

enum { LANES = LANE_BYTES / sizeof(real) };

typedef real lanes __attribute__((vector_size(LANE_BYTES)));
/** What comparisons give: all ones or all zeros in each lane. */
typedef real_bits lane_mask __attribute__((vector_size(LANE_BYTES)));
typedef uint64_t wide_lanes __attribute__((vector_size(LANE_BYTES)));

LANES_INLINE lanes lanes_of(double value) {
    return INTRINSIC(set1)((real)value);
}

/** For addresses of any alignment. */
LANES_INLINE lanes lanes_load(const real *source) {
    return INTRINSIC(loadu)(source);
}

LANES_INLINE void lanes_store(real *target, lanes value) {
    INTRINSIC(storeu)(target, value);
}

LANES_INLINE lanes lanes_select(lane_mask mask, lanes if_set, lanes otherwise) {
    return (lanes)((mask & (lane_mask)if_set) | (~mask & (lane_mask)otherwise));
}

/** Zero where the mask is clear. */
LANES_INLINE lanes lanes_keep(lane_mask mask, lanes value) {
    return (lanes)(mask & (lane_mask)value);
}

/** Set in the first `count` lanes. */
LANES_INLINE lane_mask lanes_first(int64_t count) {
    static const real index[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    return (lane_mask)(lanes_load(index) < (real)count);
}

LANES_INLINE bool lanes_any(lane_mask mask) {
    real_bits any = 0;
    for (int i = 0; i < LANES; i++)
        any |= mask[i];
    return any != 0;
}

LANES_INLINE double lanes_total(lanes value) {
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (int i = 0; i < LANES; i++)
        total += value[i];
    return total;
}

/** If either is NaN, min and max give `b`. */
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

LANES_INLINE lanes lanes_cbrt(lanes value) {
    return SLEEF(cbrt, u35)(value);
}

LANES_INLINE lanes lanes_log(lanes value) {
    return SLEEF(log, u35)(value);
}

LANES_INLINE lanes lanes_exp(lanes value) {
    return SLEEF(exp, u10)(value);
}

/** The sine and cosine of pi * turn. */
LANES_INLINE void lanes_sincospi(lanes turn, lanes *sine, lanes *cosine) {
    __typeof__(SLEEF(sincospi, u35)(turn)) both = SLEEF(sincospi, u35)(turn);
    *sine = both.x;
    *cosine = both.y;
}

/** The 64-bit products of the low halves. Compilers do not find this instruction by themselves. */
LANES_INLINE wide_lanes lanes_multiply_halves(wide_lanes a, wide_lanes b) {
    return (wide_lanes)MULTIPLY_HALVES(a, b);
}
