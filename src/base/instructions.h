/* All that the vector code needs from an instruction set; only lanes.h includes it.
 *
 * MULTIPLY_HALVES gives the 64-bit products of the low 32 bits of each 64-bit lane, and
 * PACK_HALVES takes those low bits, in each 128 bits two from `a` and then two from `b`. Compilers
 * do not find these instructions by themselves. GATHER, where there is one, loads by 32-bit
 * indices. */
#pragma once

#if defined(__x86_64__)
#include <immintrin.h>
#define VECTOR_REGISTER "+v"
#elif defined(__aarch64__)
#include <arm_neon.h>
#define VECTOR_REGISTER "+w"
#else
#error "nshmc has vector code for x86-64 and 64-bit Arm only"
#endif

#include <sleef.h>

#if defined(__AVX512F__)
#define LANE_BYTES 64
#define INTRINSIC(name) JOIN(_mm512_, name, _, BY_PRECISION(ps, pd), )
#define SLEEF(name, ulp) JOIN(Sleef_, name, BY_PRECISION(f16_, d8_), ulp, avx512f)
#define MULTIPLY_HALVES(a, b) _mm512_mul_epu32((__m512i)(a), (__m512i)(b))
#define PACK_HALVES(a, b) _mm512_shuffle_ps((__m512)(a), (__m512)(b), 0x88)
#define ANY_SET(mask) _mm512_test_epi32_mask((__m512i)(mask), (__m512i)(mask))
#define BITS_BELOW(a, b)                                                                           \
    BY_PRECISION(_mm512_cmp_ps_mask(a, b, _CMP_LT_OQ), _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ))
#define GATHER(base, at)                                                                           \
    BY_PRECISION(_mm512_i32gather_ps(_mm512_loadu_si512(at), base, 4),                             \
                 _mm512_i32gather_pd(_mm256_loadu_si256((const void *)(at)), base, 8))
#elif defined(__AVX2__)
#define LANE_BYTES 32
#define INTRINSIC(name) JOIN(_mm256_, name, _, BY_PRECISION(ps, pd), )
#define SLEEF(name, ulp) JOIN(Sleef_, name, BY_PRECISION(f8_, d4_), ulp, avx2)
#define MULTIPLY_HALVES(a, b) _mm256_mul_epu32((__m256i)(a), (__m256i)(b))
#define PACK_HALVES(a, b) _mm256_shuffle_ps((__m256)(a), (__m256)(b), 0x88)
#define ANY_SET(mask) _mm256_movemask_ps((__m256)(mask))
#define BITS_BELOW(a, b) INTRINSIC(movemask)((lanes)((a) < (b)))
#define GATHER(base, at)                                                                           \
    BY_PRECISION(_mm256_i32gather_ps(base, _mm256_loadu_si256((const void *)(at)), 4),             \
                 _mm256_i32gather_pd(base, _mm_loadu_si128((const void *)(at)), 8))
#elif defined(__x86_64__)
#define LANE_BYTES 16
#define INTRINSIC(name) JOIN(_mm_, name, _, BY_PRECISION(ps, pd), )
#define SLEEF(name, ulp) JOIN(Sleef_, name, BY_PRECISION(f4_, d2_), ulp, sse2)
#define MULTIPLY_HALVES(a, b) _mm_mul_epu32((__m128i)(a), (__m128i)(b))
#define PACK_HALVES(a, b) _mm_shuffle_ps((__m128)(a), (__m128)(b), 0x88)
#define ANY_SET(mask) _mm_movemask_ps((__m128)(mask))
#define BITS_BELOW(a, b) INTRINSIC(movemask)((lanes)((a) < (b)))
#else
#define LANE_BYTES 16
#define INTRINSIC(name) JOIN(v, name, q_, BY_PRECISION(f32, f64), )
#define SLEEF(name, ulp) JOIN(Sleef_, name, BY_PRECISION(f4_, d2_), ulp, advsimd)
#define MULTIPLY_HALVES(a, b) vmull_u32(vmovn_u64((uint64x2_t)(a)), vmovn_u64((uint64x2_t)(b)))
#define PACK_HALVES(a, b) vuzp1q_u32((uint32x4_t)(a), (uint32x4_t)(b))
#define ANY_SET(mask) vmaxvq_u32((uint32x4_t)(mask))
#define BITS_BELOW(a, b)                                                                           \
    BY_PRECISION(vaddvq_u32(vcltq_f32(a, b) & ((uint32x4_t){1, 2, 4, 8})),                         \
                 vaddvq_u64(vcltq_f64(a, b) & ((uint64x2_t){1, 2})))
#endif
