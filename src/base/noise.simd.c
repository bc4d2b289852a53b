#include "base/noise.h"

#include "base/lanes.h"

#include <Random123/philox.h>

enum {
    PAIRS = SIMD_BLOCK / 2,
    HALF_BLOCK = PAIRS / LANES, /* in vectors */
    ROUNDS = PHILOX4x32_DEFAULT_ROUNDS,
};

/* Each word sits in the low half of a 64-bit lane. The high halves hold rubbish, which the
 * multiplier ignores. */
struct counters {
    wide_lanes word[4];
};

LANES_INLINE wide_lanes wide_of(uint64_t value) {
    return (wide_lanes){0} + value;
}

LANES_INLINE struct counters counters_at(struct random_key key, wide_lanes index) {
    return (struct counters){{index, index >> 32 | (uint64_t)key.purpose << RANDOM_PURPOSE_SHIFT,
                              wide_of((uint64_t)key.iteration),
                              wide_of((uint64_t)key.iteration >> 32)}};
}

LANES_INLINE struct counters philox_round(struct counters in, const wide_lanes key[2]) {
    wide_lanes first = lanes_multiply_halves(in.word[0], wide_of(PHILOX_M4x32_0));
    wide_lanes second = lanes_multiply_halves(in.word[2], wide_of(PHILOX_M4x32_1));
    return (struct counters){{(second >> 32) ^ (in.word[1] ^ key[0]), second,
                              (first >> 32) ^ (in.word[3] ^ key[1]), first}};
}

LANES_INLINE lanes join_words(wide_lanes low, wide_lanes high) {
    return (lanes)((low & UINT32_MAX) | high << 32);
}

static void fill_bits(struct random_key key, int64_t first, int64_t count, void *for_normal,
                      void *for_uniform) {
    static const uint64_t even_numbers[8] = {0, 2, 4, 6, 8, 10, 12, 14};
    wide_lanes index;
    memcpy(&index, even_numbers, sizeof index);
    index += (uint64_t)first / BY_PRECISION(2, 1);

    wide_lanes round_keys[ROUNDS][2];
    for (uint32_t round = 0; round < ROUNDS; round++) {
        round_keys[round][0] = wide_of(key.stream.key[0] + round * PHILOX_W32_0);
        round_keys[round][1] = wide_of(key.stream.key[1] + round * PHILOX_W32_1);
    }

    for (int64_t group = 0; group < count / 2 / LANES; group++, index += LANE_BYTES / 4) {
        struct counters even = counters_at(key, index);
        struct counters odd = counters_at(key, index + 1);
#pragma GCC unroll 10
        for (int round = 0; round < ROUNDS; round++) {
            even = philox_round(even, round_keys[round]);
            odd = philox_round(odd, round_keys[round]);
        }
        int64_t at = group + group / HALF_BLOCK * HALF_BLOCK;
        lanes *normal = (lanes *)for_normal + at;
        lanes *uniform = (lanes *)for_uniform + at;
#if SIMD_SINGLE
        normal[0] = join_words(even.word[0], odd.word[0]);
        normal[HALF_BLOCK] = join_words(even.word[1], odd.word[1]);
        uniform[0] = join_words(even.word[2], odd.word[2]);
        uniform[HALF_BLOCK] = join_words(even.word[3], odd.word[3]);
#else
        normal[0] = join_words(even.word[0], even.word[1]);
        normal[HALF_BLOCK] = join_words(even.word[2], even.word[3]);
        uniform[0] = join_words(odd.word[0], odd.word[1]);
        uniform[HALF_BLOCK] = join_words(odd.word[2], odd.word[3]);
#endif
    }
}

/* (k + 1/2) / 2^b from the low b = 31 or 52 bits, so normals reach 6.7 or 8.6. */
LANES_INLINE lanes uniform_from_bits(lanes bits) {
#if SIMD_SINGLE
    return __builtin_convertvector((lane_mask)bits & INT32_MAX, lanes) * 0x1p-31F + 0x1p-32F;
#else
    lane_mask mantissa = (lane_mask)bits & ((INT64_C(1) << 52) - 1);
    return (lanes)(mantissa | (lane_mask)lanes_of(1)) - (1 - 0x1p-53);
#endif
}

static void fill(struct random_key key, int64_t first, int64_t count, void *normal_reals,
                 void *uniform_reals) {
    lanes *normal = normal_reals;
    lanes *uniform = uniform_reals;
    fill_bits(key, first, count, normal, uniform);
    /* In two passes, so that each call overlaps the next instead of waiting for the last. */
    for (int64_t block = 0; block < count / LANES; block += SIMD_BLOCK / LANES)
        for (int64_t v = block; v < block + HALF_BLOCK; v++)
            normal[v] = lanes_log(uniform_from_bits(normal[v]));
    for (int64_t block = 0; block < count / LANES; block += SIMD_BLOCK / LANES) {
        for (int64_t v = block; v < block + HALF_BLOCK; v++) {
            lanes sine;
            lanes cosine;
            lanes_sincospi(2 * uniform_from_bits(normal[v + HALF_BLOCK]), &sine, &cosine);
            const lanes radius = lanes_sqrt(-2 * normal[v]);
            normal[v] = radius * cosine;
            normal[v + HALF_BLOCK] = radius * sine;
        }
    }
    for (int64_t v = 0; v < count / LANES; v++)
        uniform[v] = uniform_from_bits(uniform[v]);
}

const struct noise_kernel SIMD_NAME(noise_kernel) = {fill, fill_bits};
