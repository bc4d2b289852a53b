/* A span is worked through in chunks, whose random numbers stay in the first-level cache. Lanes add
 * up one chunk in the state's precision, and chunks are added in double. */
#include "sampler/kernel.h"

#include "base/noise.h"
#include "base/numbers.h"
#include "sampler/metropolis.h"
#include "sampler/trajectory.h"

enum { CHUNK = 512, WIDE = WIDE_PACK * LANES, NARROW = NARROW_PACK * LANES };

struct chunk {
    int64_t first;
    int64_t end;
    double common_scale;
    lanes normal[CHUNK / LANES];
    lanes uniform[CHUNK / LANES];
};

static void draw_chunk(struct chunk *chunk, const struct span *span, int64_t at,
                       struct random_key key) {
    chunk->first = at;
    chunk->end = int_min(at + CHUNK, span->count);
    SIMD_NAME(noise_kernel)
        .fill(key, span->first + at, int_round_up(chunk->end - at, SIMD_BLOCK), chunk->normal,
              chunk->uniform);
}

LANES_INLINE void advance_pack(const struct span *span, const struct move *move,
                               const struct chunk *chunk, int64_t at, bool wide,
                               enum power_form form, struct lane_sums *sums) {
    const size_t in_chunk = (size_t)(at - chunk->first) / LANES;
    struct pack pack;
    pack_load(&pack, span, at, wide, form);
    EACH (v, &pack) {
        pack.from[v] *= (real)span->rescale;
        pack.momentum[v] = chunk->normal[in_chunk + v];
        pack.step[v] = lanes_of(move->step);
    }
    if (!move->unit_mass)
        pack_scale_steps(&pack, span, move->step, chunk->common_scale);
    if (sampler_is_hamiltonian(move->sampler))
        trajectory_leapfrog(&pack, span, move);
    else
        trajectory_jump(&pack, move->sampler == NSHMC_SAMPLER_IMH);
    if (move->joint)
        metropolis_offer(&pack, span, sums);
    else
        metropolis_test_each(&pack, span, chunk->uniform + in_chunk, sums);
}

/* With the settings constant the branches vanish, and a pack stays in registers. */
LANES_INLINE int64_t advance_usual(const struct span *shared_span, const struct move *shared_move,
                                   const struct chunk *chunk, enum power_form form,
                                   struct lane_sums *result) {
    const struct span span = *shared_span; /* stores to x could alias the original */
    const struct move move = {NSHMC_SAMPLER_PROX, .steps = shared_move->steps,
                              .step = shared_move->step};
    struct lane_sums sums = {0};
    int64_t at = chunk->first;
    for (; at + WIDE <= chunk->end; at += WIDE)
        advance_pack(&span, &move, chunk, at, true, form, &sums);
    *result = sums;
    return at;
}

/* Returns how far it came: nowhere, but for the default sampler and the commonest shapes. */
static __attribute__((noinline)) int64_t advance_wide(const struct span *span,
                                                      const struct move *move,
                                                      const struct chunk *chunk,
                                                      struct lane_sums *sums) {
    const bool usual = move->sampler == NSHMC_SAMPLER_PROX && !move->joint && !move->unit_mass &&
                       move->prox_scale == 0;
    if (usual && span->power.form == POWER_1)
        return advance_usual(span, move, chunk, POWER_1, sums);
    if (usual && span->power.form == POWER_3_2)
        return advance_usual(span, move, chunk, POWER_3_2, sums);
    *sums = (struct lane_sums){0};
    return chunk->first;
}

static void advance(const struct span *span, const struct move *move, struct span_sums *sums) {
    struct chunk chunk;
    chunk.common_scale = span_common_scale(span);
    *sums = (struct span_sums){0};
    for (int64_t first = 0; first < span->count; first += CHUNK) {
        draw_chunk(&chunk, span, first, move->noise);
        struct lane_sums part;
        for (int64_t at = advance_wide(span, move, &chunk, &part); at < chunk.end; at += NARROW)
            advance_pack(span, move, &chunk, at, false, span->power.form, &part);
        lane_sums_add_state(&part, sums);
        lane_sums_add_move(&part, move->joint, sums);
    }
}

static void start(const struct span *span, struct random_key key, double spread) {
    const double common_scale = span_common_scale(span);
    struct chunk chunk;
    for (int64_t at = 0; at < span->count; at += NARROW) {
        if (at % CHUNK == 0)
            draw_chunk(&chunk, span, at, key);
        struct pack pack;
        pack_load(&pack, span, at, false, span->power.form);
        pack_scale_steps(&pack, span, spread, common_scale);
        for (int v = 0; v < pack.vectors; v++) {
            lanes mode = pack.centre[v];
            if (span->centres)
                mode -= power_shrinkage(pack.form, (real)span->power.shape, mode,
                                        pack.weight[v] / (real)span->precision);
            const lanes scatter = pack.step[v] * chunk.normal[at % CHUNK / LANES + v];
            pack_part(&pack, span->x)[v] = lanes_keep(pack.present[v], mode + scatter);
        }
    }
}

static void measure(const struct span *span, struct span_sums *sums) {
    sums->power = sums->residual = sums->square = sums->cross = 0;
    for (int64_t first = 0; first < span->count; first += CHUNK) {
        struct lane_sums part = {0};
        for (int64_t at = first; at < int_min(first + CHUNK, span->count); at += NARROW) {
            struct pack pack;
            lanes power[WIDE_PACK];
            pack_load(&pack, span, at, false, span->power.form);
            pack_powers(&pack, span, pack.from, power);
            tally_state(&pack, span, pack.from, power, &part);
        }
        lane_sums_add_state(&part, sums);
    }
}

const struct sampler_kernel SIMD_NAME(sampler_kernel) = {start, advance, measure};
