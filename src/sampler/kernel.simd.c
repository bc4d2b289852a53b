/* A span is worked through in chunks that stay in the first-level cache. Each stage is a loop over
 * a chunk's independent vectors, so the leapfrog's latency is hidden. */
#include "sampler/kernel.h"

#include "base/noise.h"
#include "base/numbers.h"
#include "energy/power_lanes.h"

enum { CHUNK = 256, CHUNK_VECTORS = CHUNK / LANES, IN_FLIGHT = 6 };

struct chunk {
    int64_t count;
    int64_t vectors;
    lanes *state;
    lanes centre[CHUNK_VECTORS];
    lanes weight[CHUNK_VECTORS];
    lanes per_step[CHUNK_VECTORS]; /* 1 / the coordinate's step */
    lanes momentum[CHUNK_VECTORS];
    lanes uniform[CHUNK_VECTORS];
    lanes x[CHUNK_VECTORS];
    lanes last_momentum[CHUNK_VECTORS];
};

/* Lanes add up one chunk in the state's precision; chunks are added in double. */
struct lane_sums {
    lanes power, residual, square, cross;
};

LANES_INLINE lane_mask in_span(const struct chunk *chunk, int64_t v) {
    return lanes_first(chunk->count - v * LANES);
}

LANES_INLINE void load_chunk(struct chunk *chunk, const struct span *span, int64_t at) {
    chunk->count = int_min(CHUNK, span->count - at);
    chunk->vectors = int_ceil_divide(chunk->count, LANES);
    chunk->state = (lanes *)span->x + at / LANES;
    for (int64_t v = 0; v < chunk->vectors; v++) {
        int64_t from = at / LANES + v;
        __builtin_prefetch((lanes *)span->x + from, 1);
        chunk->centre[v] = span->centres ? ((const lanes *)span->centres)[from] : lanes_of(0);
        chunk->weight[v] =
            span->weights ? ((const lanes *)span->weights)[from] : lanes_of(span->weight);
    }
}

LANES_INLINE void draw_noise(struct chunk *chunk, struct random_key key, int64_t first) {
    SIMD_NAME(noise_kernel)
        .fill(key, first, int_round_up(chunk->count, SIMD_BLOCK), chunk->momentum, chunk->uniform);
}

/* A coordinate's scale s stands in for its standard deviation, and must not depend on x:
 *   1 / s^2 = precision + 1 / (the prior's variance)
 * A Laplace prior only shifts a coordinate whose centre is past the threshold, so there
 *   1 / s^2 = precision + max(0, weight^2 - (precision centre)^2) / 2 */
LANES_INLINE void scale_steps(struct chunk *chunk, const struct span *span, int64_t at, double step,
                              enum power_form form) {
    const real precision = (real)span->precision;
    const real per_step = (real)(1 / step);
    if (span->scales) {
        for (int64_t v = 0; v < chunk->vectors; v++)
            chunk->per_step[v] =
                per_step / lanes_select(in_span(chunk, v),
                                        ((const lanes *)span->scales)[at / LANES + v], lanes_of(1));
    } else if (form == POWER_1) {
        for (int64_t v = 0; v < chunk->vectors; v++) {
            lanes pull = precision * chunk->centre[v];
            lanes excess = chunk->weight[v] * chunk->weight[v] - pull * pull;
            chunk->per_step[v] =
                per_step * lanes_sqrt(precision + lanes_max(excess, lanes_of(0)) / 2);
        }
    } else {
        lanes curvature = lanes_of(span->precision + 1 / power_variance(span->power, span->weight));
        for (int64_t v = 0; v < chunk->vectors; v++)
            chunk->per_step[v] = per_step * lanes_sqrt(curvature);
    }
}

/* With a = precision, c = centre, w = weight and step e, a kick changes the velocity u = e q by
 *   subgradient:  e^2 (a (x - c) + w slope(x))
 *   prox:         e^2 (x - prox(x)) / mu,   prox(x) = prox_{k mu w |.|^p}(k (x + mu a c)),
 * where k = 1 / (1 + mu a). Both are gain * (spring x - rest + a term in `reach`). For p = 1 that
 * term is x + rest clamped to +-reach, so the prox's kick is gain * (spring x + clamp(x, low,
 * high)). */
struct force {
    lanes gain[CHUNK_VECTORS];
    lanes spring[CHUNK_VECTORS];
    lanes rest[CHUNK_VECTORS];
    lanes reach[CHUNK_VECTORS];
    lanes low[CHUNK_VECTORS];
    lanes high[CHUNK_VECTORS];
};

LANES_INLINE lanes kick(const struct force *force, int64_t v, lanes x, bool prox,
                        enum power_form form, real shape, real kink) {
    if (prox && form == POWER_1)
        return force->gain[v] *
               (force->spring[v] * x + lanes_max(force->low[v], lanes_min(force->high[v], x)));
    lanes smooth = force->spring[v] * x - force->rest[v];
    if (!prox)
        return smooth + force->reach[v] * power_slope(form, shape, x, kink);
    lanes z = x + force->rest[v];
    lanes k = 1 / (1 + force->spring[v]);
    return force->gain[v] * (smooth + power_pull(form, shape, k * z, k * force->reach[v]) / k);
}

/* The inner steps of the usual case, on as many vectors as the registers hold. */
LANES_INLINE void glide(lanes *positions, lanes *velocities, const struct force *force,
                        int64_t first, int steps) {
    lanes x[IN_FLIGHT];
    lanes u[IN_FLIGHT];
    for (int v = 0; v < IN_FLIGHT; v++) {
        x[v] = positions[v];
        u[v] = velocities[v];
    }
    for (int step = 0; step < steps; step++) {
#pragma GCC unroll 8
        for (int v = 0; v < IN_FLIGHT; v++) {
            u[v] -= kick(force, first + v, x[v], true, POWER_1, 1, 0);
            x[v] += u[v];
        }
    }
    for (int v = 0; v < IN_FLIGHT; v++) {
        positions[v] = x[v];
        velocities[v] = u[v];
    }
}

LANES_INLINE void leapfrog(struct chunk *chunk, const struct span *span, const struct move *move,
                           bool prox, enum power_form form) {
    const real shape = (real)span->power.shape;
    const real kink = (real)move->kink;
    const int64_t vectors = chunk->vectors;
    struct force force;
    lanes velocity[CHUNK_VECTORS];
    for (int64_t v = 0; v < vectors; v++) {
        lanes step = 1 / chunk->per_step[v];
        lanes mu = step * step;
        lanes stiffness = lanes_of(1); /* e^2 / mu */
        if (prox && move->prox_scale > 0) {
            stiffness = mu * (real)(1 / move->prox_scale);
            mu = lanes_of(move->prox_scale);
        } else if (prox) {
            stiffness = lanes_of(1 / MOVE_PROX_RATIO);
            mu *= (real)MOVE_PROX_RATIO;
        }
        force.spring[v] = mu * (real)span->precision;
        force.rest[v] = force.spring[v] * chunk->centre[v];
        force.reach[v] = mu * chunk->weight[v];
        force.low[v] = -force.reach[v] - force.rest[v];
        force.high[v] = force.reach[v] - force.rest[v];
        force.gain[v] = stiffness / (1 + force.spring[v]);

        lanes x = chunk->state[v];
        velocity[v] = step * chunk->momentum[v] - kick(&force, v, x, prox, form, shape, kink) / 2;
        chunk->x[v] = x + velocity[v];
    }
    int64_t done = 0;
    for (; prox && form == POWER_1 && done + IN_FLIGHT <= vectors; done += IN_FLIGHT)
        glide(chunk->x + done, velocity + done, &force, done, move->steps - 1);
    for (int step = 1; step < move->steps; step++) {
        for (int64_t v = done; v < vectors; v++) {
            velocity[v] -= kick(&force, v, chunk->x[v], prox, form, shape, kink);
            chunk->x[v] += velocity[v];
        }
    }
    for (int64_t v = 0; v < vectors; v++) {
        lanes u = velocity[v] - kick(&force, v, chunk->x[v], prox, form, shape, kink) / 2;
        chunk->last_momentum[v] = u * chunk->per_step[v];
    }
}

/* The baselines fit the same test: `last_momentum` is the normal that would propose the way back.
 */
LANES_INLINE void jump(struct chunk *chunk, bool independent) {
    for (int64_t v = 0; v < chunk->vectors; v++) {
        lanes origin = independent ? chunk->centre[v] : chunk->state[v];
        chunk->x[v] = origin + chunk->momentum[v] / chunk->per_step[v];
        chunk->last_momentum[v] =
            independent ? (chunk->state[v] - origin) * chunk->per_step[v] : chunk->momentum[v];
    }
}

LANES_INLINE void tally(struct lane_sums *sums, const struct chunk *chunk, const struct span *span,
                        int64_t v, lanes x, lanes power) {
    lanes residual = chunk->centre[v] - x;
    sums->power += span->weights ? chunk->weight[v] * power : power;
    sums->residual += residual * residual;
    sums->square += x * x;
    sums->cross += x * residual;
}

LANES_INLINE void add_tally(struct span_sums *sums, const struct lane_sums *chunk_sums) {
    sums->power += lanes_total(chunk_sums->power);
    sums->residual += lanes_total(chunk_sums->residual);
    sums->square += lanes_total(chunk_sums->square);
    sums->cross += lanes_total(chunk_sums->cross);
}

/* What the proposal would change. Differences are taken first, to keep their digits. */
struct changes {
    lanes old_power[CHUNK_VECTORS];
    lanes new_power[CHUNK_VECTORS];
    lanes kinetic[CHUNK_VECTORS];
    lanes total[CHUNK_VECTORS];
};

LANES_INLINE void compare(struct changes *changes, const struct chunk *chunk,
                          const struct span *span, enum power_form form) {
    const real shape = (real)span->power.shape;
    const real half_precision = (real)(span->precision / 2);
    for (int64_t v = 0; v < chunk->vectors; v++) {
        lanes from = chunk->state[v];
        lanes to = chunk->x[v];
        lanes q = chunk->momentum[v];
        lanes last = chunk->last_momentum[v];
        changes->old_power[v] = power_value(form, shape, from);
        changes->new_power[v] = power_value(form, shape, to);
        changes->kinetic[v] = (last - q) * (last + q) / 2;
        changes->total[v] =
            changes->kinetic[v] +
            chunk->weight[v] * (changes->new_power[v] - changes->old_power[v]) +
            half_precision * (to - from) * ((to - chunk->centre[v]) + (from - chunk->centre[v]));
    }
}

LANES_INLINE void test_each(struct chunk *chunk, const struct span *span,
                            const struct changes *changes, struct span_sums *sums) {
    lanes probability[CHUNK_VECTORS];
    for (int64_t v = 0; v < chunk->vectors; v++)
        probability[v] = lanes_exp(-lanes_max(lanes_of(0), changes->total[v]));

    struct lane_sums state = {0};
    lanes kinetic = {0};
    lanes acceptance = {0};
    lanes diverged = {0};
    for (int64_t v = 0; v < chunk->vectors; v++) {
        lane_mask present = in_span(chunk, v);
        lane_mask sound = (lane_mask)(changes->total[v] < (real)MOVE_DIVERGENCE);
        lanes chance = lanes_keep(present & sound, probability[v]);
        lane_mask accepted = (lane_mask)(chunk->uniform[v] <= chance);
        lanes x = lanes_select(accepted, chunk->x[v], chunk->state[v]);
        lanes q = lanes_select(accepted, chunk->last_momentum[v], chunk->momentum[v]);
        chunk->state[v] = x;
        tally(&state, chunk, span, v, x,
              lanes_select(accepted, changes->new_power[v], changes->old_power[v]));
        kinetic += lanes_keep(present, q * q);
        acceptance += chance;
        diverged += lanes_keep(present & ~sound, lanes_of(1));
    }
    add_tally(sums, &state);
    sums->kinetic += lanes_total(kinetic) / 2;
    sums->acceptance += lanes_total(acceptance);
    sums->diverged += lanes_total(diverged);
}

LANES_INLINE void offer(const struct chunk *chunk, const struct span *span, int64_t at,
                        const struct changes *changes, struct span_sums *sums) {
    struct lane_sums state = {0};
    lanes kinetic = {0};
    lanes kinetic_change = {0};
    lanes change = {0};
    for (int64_t v = 0; v < chunk->vectors; v++) {
        lane_mask present = in_span(chunk, v);
        lanes x = lanes_keep(present, chunk->x[v]);
        ((lanes *)span->proposal)[at / LANES + v] = x;
        tally(&state, chunk, span, v, x, lanes_keep(present, changes->new_power[v]));
        kinetic += lanes_keep(present, chunk->momentum[v] * chunk->momentum[v]);
        kinetic_change += lanes_keep(present, changes->kinetic[v]);
        change += lanes_keep(present, changes->total[v]);
    }
    add_tally(sums, &state);
    sums->kinetic += lanes_total(kinetic) / 2;
    sums->kinetic_change += lanes_total(kinetic_change);
    sums->change += lanes_total(change);
}

LANES_INLINE void advance_chunks(const struct span *span, const struct move *move,
                                 struct span_sums *sums, enum power_form form) {
    struct chunk chunk;
    struct changes changes;
    for (int64_t at = 0; at < span->count; at += CHUNK) {
        load_chunk(&chunk, span, at);
        for (int64_t v = 0; span->rescale != 1 && v < chunk.vectors; v++)
            chunk.state[v] *= (real)span->rescale;
        draw_noise(&chunk, move->noise, span->first + at);
        if (move->unit_mass)
            for (int64_t v = 0; v < chunk.vectors; v++)
                chunk.per_step[v] = lanes_of(1 / move->step);
        else
            scale_steps(&chunk, span, at, move->step, form);

        if (move->sampler == NSHMC_SAMPLER_PROX)
            leapfrog(&chunk, span, move, true, form);
        else if (move->sampler == NSHMC_SAMPLER_SUBGRADIENT)
            leapfrog(&chunk, span, move, false, form);
        else
            jump(&chunk, move->sampler == NSHMC_SAMPLER_IMH);

        compare(&changes, &chunk, span, form);
        if (move->joint)
            offer(&chunk, span, at, &changes, sums);
        else
            test_each(&chunk, span, &changes, sums);
    }
}

static void advance(const struct span *shared_span, const struct move *shared_move,
                    struct span_sums *sums) {
    /* Stores to x could alias the originals, so the compiler would reload them in each loop. */
    const struct span span = *shared_span;
    const struct move move = *shared_move;
    *sums = (struct span_sums){0};
    if (span.power.form == POWER_1)
        advance_chunks(&span, &move, sums, POWER_1);
    else
        advance_chunks(&span, &move, sums, span.power.form);
}

static void start(const struct span *span, struct random_key key, double spread) {
    const enum power_form form = span->power.form;
    struct chunk chunk;
    for (int64_t at = 0; at < span->count; at += CHUNK) {
        load_chunk(&chunk, span, at);
        draw_noise(&chunk, key, span->first + at);
        scale_steps(&chunk, span, at, 1, form);
        for (int64_t v = 0; v < chunk.vectors; v++) {
            lanes mode = chunk.centre[v];
            if (span->centres)
                mode -= power_pull(form, (real)span->power.shape, mode,
                                   chunk.weight[v] / (real)span->precision);
            lanes scatter = (real)spread * chunk.momentum[v] / chunk.per_step[v];
            chunk.state[v] = lanes_keep(in_span(&chunk, v), mode + scatter);
        }
    }
}

static void measure(const struct span *span, struct span_sums *sums) {
    struct chunk chunk;
    sums->power = sums->residual = sums->square = sums->cross = 0;
    for (int64_t at = 0; at < span->count; at += CHUNK) {
        load_chunk(&chunk, span, at);
        struct lane_sums state = {0};
        for (int64_t v = 0; v < chunk.vectors; v++)
            tally(&state, &chunk, span, v, chunk.state[v],
                  power_value(span->power.form, (real)span->power.shape, chunk.state[v]));
        add_tally(sums, &state);
    }
}

const struct sampler_kernel SIMD_NAME(sampler_kernel) = {start, advance, measure};
