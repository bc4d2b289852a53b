#include "positive/whole_mass_kernel.h"

#include "base/lanes.h"

#include <math.h>

static const real NEAR = 0.75F, FAR = 0.25F;

LANES_INLINE void sum_of(int terms, const real *const *in, const real *weights, int64_t count,
                         real *out) {
    for (int64_t at = 0; at < count; at += LANES) {
        lanes sum = {0};
        LANES_EACH (k, 0, terms)
            sum += weights[k] * lanes_load(in[k] + at);
        lanes_store(out + at, sum);
    }
}

/* Of `rows` from `at` on, or if there are none, of the lines of `plane`. */
LANES_INLINE void combine(const struct level_taps *taps, const void *const *rows, const real *plane,
                          int64_t lines, int64_t count, real *out) {
    const real *in[6] = {0};
    real weights[6] = {0};
    for (int k = 0; k < taps->count; k++) {
        const int64_t line = taps->index[k];
        in[k] = rows ? (const real *)rows[k] + lines * count
                     : plane + (line < 0       ? line + lines
                                : line < lines ? line
                                               : line - lines) *
                                   count;
        weights[k] = (real)taps->weight[k];
    }
    if (taps->count == 2)
        sum_of(2, in, weights, count, out);
    else if (taps->count == 4)
        sum_of(4, in, weights, count, out);
    else
        sum_of(taps->count, in, weights, count, out);
}

LANES_INLINE lanes smooth(const real *at) {
    return FAR * (lanes_load(at - 1) + lanes_load(at + 2)) +
           NEAR * (lanes_load(at) + lanes_load(at + 1));
}

/* It overwrites the values around the line. */
LANES_INLINE void halve_line(real *line, int64_t fine, real *out) {
    const int64_t coarse = fine / 2;
    const real odd = fine % 2 ? line[fine - 1] / 2 : 0;
    line[-1] = line[2 * coarse - 1];
    line[2 * coarse] = line[0];
    for (int64_t x = 0; x < coarse; x += LANES)
        lanes_store(out + x, lanes_evens(smooth(line + 2 * x), smooth(line + 2 * x + LANES)));
    out[0] += odd;
    out[coarse - 1] += odd;
}

LANES_INLINE void double_line(real *line, int64_t fine, real *out) {
    const int64_t coarse = fine / 2;
    line[-1] = line[coarse - 1];
    line[coarse] = line[0];
    for (int64_t x = 0; x < coarse; x += LANES) {
        const lanes even = NEAR * lanes_load(line + x) + FAR * lanes_load(line + x - 1);
        const lanes odd = NEAR * lanes_load(line + x) + FAR * lanes_load(line + x + 1);
        lanes_store(out + 2 * x, lanes_interleave(even, odd, 0));
        lanes_store(out + 2 * x + LANES, lanes_interleave(even, odd, 1));
    }
    out[2 * coarse] = (line[-1] + line[0]) / 2;
}

struct scratch {
    real *line;
    real *plane;
};

LANES_INLINE struct scratch scratch_of(const struct level_change *change) {
    const int64_t room = (change->fine[TILE_X] / WIDEST_VECTOR + 4) * WIDEST_VECTOR;
    return (struct scratch){change->scratch, (real *)change->scratch + room};
}

static void to_coarse(const struct level_change *change) {
    const int64_t *fine = change->fine;
    const int64_t *coarse = change->coarse;
    const struct scratch scratch = scratch_of(change);
    const bool halves = coarse[TILE_X] < fine[TILE_X];
    real *out = change->out;
    combine(&change->along_y, change->rows, NULL, 0, fine[TILE_Z] * fine[TILE_X], scratch.plane);
    for (int64_t z = 0; z < coarse[TILE_Z]; z++, out += coarse[TILE_X]) {
        const struct level_taps taps = taps_to_coarse(fine[TILE_Z], coarse[TILE_Z], z);
        combine(&taps, NULL, scratch.plane, fine[TILE_Z], fine[TILE_X],
                halves ? scratch.line : out);
        if (halves)
            halve_line(scratch.line, fine[TILE_X], out);
    }
    lanes_store(out, (lanes){0});
}

static void to_fine(const struct level_change *change) {
    const int64_t *fine = change->fine;
    const int64_t *coarse = change->coarse;
    const struct scratch scratch = scratch_of(change);
    const bool doubles = coarse[TILE_X] < fine[TILE_X];
    real *out = change->out;
    for (int64_t z = 0; z < coarse[TILE_Z]; z++) {
        real *line = scratch.plane + z * fine[TILE_X];
        combine(&change->along_y, change->rows, NULL, z, coarse[TILE_X],
                doubles ? scratch.line : line);
        if (doubles)
            double_line(scratch.line, fine[TILE_X], line);
    }
    for (int64_t z = 0; z < fine[TILE_Z]; z++, out += fine[TILE_X]) {
        const struct level_taps taps = taps_to_fine(fine[TILE_Z], coarse[TILE_Z], z);
        combine(&taps, NULL, scratch.plane, coarse[TILE_Z], fine[TILE_X], out);
    }
    lanes_store(out, (lanes){0});
}

/* Beyond the row the inverse mass is 0. A NaN is clipped like the rest. */
static void kick(const struct level_row *row, double step, const void *gradient,
                 double sums[KICK_SUMS]) {
    real *momentum = row->momentum;
    real *factor = row->inverse_root_mass;
    const int64_t count = row->count;
    const lanes most = lanes_of(MOST_MOMENTUM);
    lanes squares = {0};
    for (int64_t at = 0; at < count; at += LANES) {
        const lanes before = lanes_load(momentum + at);
        const lanes own = lanes_load(factor + at);
        lanes after =
            lanes_keep(lanes_first(count - at),
                       before - (real)step * own * lanes_load((const real *)gradient + at));
        const lane_mask beyond = ~(lane_mask)(lanes_abs(after) < most);
        if (lanes_any(beyond)) {
            after = lanes_select(beyond, lanes_with_sign(most, after), after);
            const lane_mask reversed = beyond & (lane_mask)(before * after < 0);
            lanes_store(factor + at, lanes_select(reversed, (real)SLOWING * own, own));
            sums[KICK_REVERSALS] += lanes_total(lanes_keep(reversed, lanes_of(1)));
        }
        lanes_store(momentum + at, after);
        squares += after * after;
    }
    sums[KICK_SQUARES] = lanes_total(squares);
}

typedef int16_t short_lanes __attribute__((vector_size(LANES * sizeof(int16_t))));

static void drift(const struct level_row *row, const struct level_drift *of) {
    const struct level_drift by = *of;
    real *momentum = row->momentum;
    const real *factor = row->inverse_root_mass;
    real *out = by.out;
    const int64_t count = row->count;
    const real spread = (real)(sqrt(3 * (1 - by.decay * by.decay)) / 32768);
    for (int64_t at = 0; at < count; at += LANES) {
        short_lanes bits;
        memcpy(&bits, (const int16_t *)by.bits + at, sizeof bits);
        const lanes noise =
            __builtin_convertvector(__builtin_convertvector(bits, lane_mask), lanes) + 0.5F;
        const lanes before = lanes_load(momentum + at);
        const lanes after = (real)by.decay * before + spread * noise;
        lanes change = (real)(by.step / 2) * lanes_load(factor + at) * (before + after);
        if (by.coarse)
            change += lanes_load((const real *)by.coarse + at);
        lanes_store(momentum + at, after);
        lanes_store(out + at, by.adds ? lanes_load(out + at) + change : change);
    }
}

static void begin_finest(const struct level_row *row, double rate, const void *first) {
    real *factor = row->inverse_root_mass;
    for (int64_t at = 0; at < row->count; at += LANES) {
        const lanes old = lanes_load(factor + at);
        lanes_store(factor + at, (rate < 1 ? (real)(1 - rate) / (old * old) : (lanes){0}) +
                                     (real)rate * lanes_load((const real *)first + at));
    }
}

static void end_finest(const struct level_row *row, double rate, const void *second) {
    real *factor = row->inverse_root_mass;
    for (int64_t at = 0; at < row->count; at += LANES) {
        const lanes mass =
            lanes_load(factor + at) + (real)rate * lanes_load((const real *)second + at);
        lanes_store(factor + at, lanes_keep(lanes_first(row->count - at), 1 / lanes_sqrt(mass)));
    }
}

static void learn_coarse(const struct level_row *row, double rate, const void *data_reals,
                         const void *prior_reals, double own, double finer) {
    real *factor = row->inverse_root_mass;
    for (int64_t at = 0; at < row->count; at += LANES) {
        const lanes data = lanes_load((const real *)data_reals + at);
        const lanes prior = lanes_load((const real *)prior_reals + at);
        const lanes inverse = (real)fmax(0, finer - own) * prior / (data + (real)own * prior) /
                              (data + (real)finer * prior);
        const lanes old = lanes_load(factor + at);
        lanes_store(factor + at,
                    lanes_keep(lanes_first(row->count - at),
                               lanes_sqrt((real)(1 - rate) * old * old + (real)rate * inverse)));
    }
}

const struct whole_mass_kernel SIMD_NAME(whole_mass_kernel) = {
    to_coarse, to_fine, kick, drift, begin_finest, end_finest, learn_coarse};
