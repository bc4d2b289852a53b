#include "base/noise.h"

#include "base/lanes_math.h"
#include "base/numbers.h"

#include <Random123/philox.h>

enum {
    PAIRS = SIMD_BLOCK / 2,
    HALF_BLOCK = PAIRS / LANES, /* in vectors */
    ROUNDS = PHILOX4x32_DEFAULT_ROUNDS,
    COORDINATES_OF_A_COUNTER = BY_PRECISION(2, 1),
};

typedef uint64_t wide_lanes __attribute__((vector_size(LANE_BYTES)));

/* Each word sits in the low half of a 64-bit lane. The high halves hold rubbish, which the
 * multiplier ignores. */
struct counters {
    wide_lanes word[4];
};

LANES_INLINE wide_lanes wide_of(uint64_t value) {
    return (wide_lanes){0} + value;
}

LANES_INLINE struct counters philox_round(struct counters in, const wide_lanes key[2]) {
    const wide_lanes first = (wide_lanes)MULTIPLY_HALVES(in.word[0], wide_of(PHILOX_M4x32_0));
    const wide_lanes second = (wide_lanes)MULTIPLY_HALVES(in.word[2], wide_of(PHILOX_M4x32_1));
    return (struct counters){{(second >> 32) ^ (in.word[1] ^ key[0]), second,
                              (first >> 32) ^ (in.word[3] ^ key[1]), first}};
}

/* Two vectors of counters make LANES pairs. They are dealt out so that these come in order. */
#if SIMD_SINGLE
static const uint64_t first_counters[8] = {0, 1, 4, 5, 8, 9, 12, 13};

LANES_INLINE void store_pairs(struct counters a, struct counters b, lanes *normal, lanes *uniform) {
    normal[0] = (lanes)PACK_HALVES(a.word[0], b.word[0]);
    normal[HALF_BLOCK] = (lanes)PACK_HALVES(a.word[1], b.word[1]);
    uniform[0] = (lanes)PACK_HALVES(a.word[2], b.word[2]);
    uniform[HALF_BLOCK] = (lanes)PACK_HALVES(a.word[3], b.word[3]);
}
#else
static const uint64_t first_counters[8] = {0, 2, 4, 6, 8, 10, 12, 14};

LANES_INLINE lanes join_words(wide_lanes low, wide_lanes high) {
    return (lanes)((low & UINT32_MAX) | high << 32);
}

LANES_INLINE void store_pairs(struct counters a, struct counters b, lanes *normal, lanes *uniform) {
    normal[0] = join_words(a.word[0], a.word[1]);
    normal[HALF_BLOCK] = join_words(a.word[2], a.word[3]);
    uniform[0] = join_words(b.word[0], b.word[1]);
    uniform[HALF_BLOCK] = join_words(b.word[2], b.word[3]);
}
#endif

/* Only word 0 of these counters varies, so much of the first three rounds leaves the loop. */
static void fill_run(struct random_key key, uint64_t first, int64_t count, lanes *normal,
                     lanes *uniform) {
    wide_lanes round_keys[ROUNDS][2];
    for (uint32_t round = 0; round < ROUNDS; round++) {
        round_keys[round][0] = wide_of(key.stream.key[0] + round * PHILOX_W32_0);
        round_keys[round][1] = wide_of(key.stream.key[1] + round * PHILOX_W32_1);
    }
    struct counters next = {{{0},
                             wide_of(first >> 32 | (uint64_t)key.purpose << RANDOM_PURPOSE_SHIFT),
                             wide_of((uint64_t)key.iteration),
                             wide_of((uint64_t)key.iteration >> 32)}};
    memcpy(&next.word[0], first_counters, sizeof next.word[0]);
    next.word[0] += first;
    for (size_t group = 0; group < (size_t)count / 2 / LANES; group++) {
        struct counters a = next;
        struct counters b = next;
        b.word[0] += COORDINATES_OF_A_COUNTER;
        next.word[0] += LANE_BYTES / 4;
#pragma GCC unroll 10
        for (int round = 0; round < ROUNDS; round++) {
            a = philox_round(a, round_keys[round]);
            b = philox_round(b, round_keys[round]);
        }
        const size_t at = group + group / HALF_BLOCK * HALF_BLOCK;
        store_pairs(a, b, normal + at, uniform + at);
    }
}

static void fill_bits(struct random_key key, int64_t first, int64_t count, void *for_normal,
                      void *for_uniform) {
    const int64_t longest = (int64_t)COORDINATES_OF_A_COUNTER << 32;
    for (int64_t done = 0, run = 0; done < count; done += run) {
        run = int_min(count - done, longest - (first + done) % longest);
        fill_run(key, (uint64_t)(first + done) / COORDINATES_OF_A_COUNTER, run,
                 (lanes *)for_normal + done / LANES, (lanes *)for_uniform + done / LANES);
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

/* In single precision the angle spans half the circle, and the radius has its word's spare sign. */
LANES_INLINE void turn(lanes radius, lanes radius_bits, lanes angle_bits, lanes *normal) {
    lanes sine;
    lanes cosine;
#if SIMD_SINGLE
    lanes_half_circle(__builtin_convertvector((lane_mask)angle_bits, lanes) * 0x1p-31F, &sine,
                      &cosine);
    radius = lanes_with_sign(radius, radius_bits);
#else
    (void)radius_bits;
    lanes_circle(2 * uniform_from_bits(angle_bits), &sine, &cosine);
#endif
    normal[0] = radius * cosine;
    normal[HALF_BLOCK] = radius * sine;
}

enum { BATCH = 8, BLOCK = SIMD_BLOCK / LANES };

/* In two passes, so that each polynomial overlaps the next instead of waiting. */
LANES_INLINE void make_normals(int64_t blocks, lanes *bits) {
    lanes squared[BATCH][HALF_BLOCK];
    for (int64_t b = 0; b < blocks; b++)
        for (int v = 0; v < HALF_BLOCK; v++)
            squared[b][v] = lanes_squared_radius(uniform_from_bits(bits[b * BLOCK + v]));
    for (int64_t b = 0; b < blocks; b++, bits += BLOCK)
        for (int v = 0; v < HALF_BLOCK; v++)
            turn(lanes_sqrt(squared[b][v]), bits[v], bits[v + HALF_BLOCK], bits + v);
}

LANES_INLINE void shape_bits(int64_t count, lanes *normal, lanes *other, bool both_normal) {
    for (int64_t done = 0; done < count; done += (int64_t)BATCH * SIMD_BLOCK) {
        const int64_t blocks = int_min(BATCH, (count - done) / SIMD_BLOCK);
        make_normals(blocks, normal + done / LANES);
        if (both_normal)
            make_normals(blocks, other + done / LANES);
        for (int64_t v = done / LANES; !both_normal && v < done / LANES + blocks * BLOCK; v++)
            other[v] = uniform_from_bits(other[v]);
    }
}

static void fill(struct random_key key, int64_t first, int64_t count, void *normal, void *uniform) {
    fill_bits(key, first, count, normal, uniform);
    shape_bits(count, normal, uniform, false);
}

static void fill_normals(struct random_key key, int64_t first, int64_t count, void *normal,
                         void *second) {
    fill_bits(key, first, count, normal, second);
    shape_bits(count, normal, second, true);
}

const struct noise_kernel SIMD_NAME(noise_kernel) = {fill, fill_bits, fill_normals};
