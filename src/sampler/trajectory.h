/* The fused kernel's proposals: from a pack's `from` and `momentum` to its `to` and
 * `last_momentum`. */
#pragma once

#include "sampler/pack.h"

/* With a = precision, c = centre, w = weight and step e, a kick lowers the velocity u = e q by
 *   subgradient:  e^2 (a (x - c) + w slope(x))
 *   prox:         e^2 (x - prox(x)) / mu,   prox(x) = prox_{k mu w |.|^p}(k (x + mu a c)),
 * where k = 1 / (1 + mu a). Both are spring x + gain bend(x), and bend(x) is
 *   subgradient:  reach slope(x) - rest
 *   prox:         shrinkage(k (x + rest), k reach) / k - rest
 * with rest = mu a c, reach = mu w, and mu = e^2 for the subgradient. For p = 1 the prox's is x
 * clamped between -reach - rest and reach - rest. */
struct force {
    lanes spring[WIDE_PACK];
    lanes gain[WIDE_PACK];
    lanes rest[WIDE_PACK];
    lanes reach[WIDE_PACK];
    lanes k[WIDE_PACK];
    lanes over_k[WIDE_PACK];
    lanes low[WIDE_PACK];
    lanes high[WIDE_PACK];
};

LANES_INLINE void force_make(struct force *force, const struct pack *pack, const struct span *span,
                             const struct move *move) {
    EACH (v, pack) {
        lanes mu = pack->step[v] * pack->step[v];
        lanes step_ratio = lanes_of(1); /* e^2 / mu */
        if (move->sampler == NSHMC_SAMPLER_PROX && move->prox_scale > 0) {
            step_ratio = mu * (real)(1 / move->prox_scale);
            mu = lanes_of(move->prox_scale);
        } else if (move->sampler == NSHMC_SAMPLER_PROX) {
            step_ratio = lanes_of(1 / MOVE_PROX_RATIO);
            mu *= (real)MOVE_PROX_RATIO;
        }
        const lanes mu_a = mu * (real)span->precision;
        force->over_k[v] = move->sampler == NSHMC_SAMPLER_PROX ? 1 + mu_a : lanes_of(1);
        force->k[v] = 1 / force->over_k[v];
        force->gain[v] = step_ratio * force->k[v];
        force->spring[v] = force->gain[v] * mu_a;
        force->rest[v] = mu_a * pack->centre[v];
        force->reach[v] = mu * pack->weight[v];
        force->low[v] = -force->reach[v] - force->rest[v];
        force->high[v] = force->reach[v] - force->rest[v];
    }
}

LANES_INLINE lanes bend_at(const struct force *force, int v, enum power_form form, real shape,
                           const struct move *move, lanes x) {
    if (move->sampler != NSHMC_SAMPLER_PROX)
        return force->reach[v] * power_slope(form, shape, x, (real)move->kink) - force->rest[v];
    if (form == POWER_1)
        return lanes_max(lanes_min(x, force->high[v]), force->low[v]);
    const lanes k = force->k[v];
    return force->over_k[v] *
               power_shrinkage(form, shape, k * (x + force->rest[v]), k * force->reach[v]) -
           force->rest[v];
}

static __attribute__((noinline)) void other_bends(const struct force *force, struct power power,
                                                  const struct move *move, const lanes *x,
                                                  lanes *bend) {
    for (int v = 0; v < NARROW_PACK; v++)
        bend[v] = bend_at(force, v, power.form, (real)power.shape, move, x[v]);
}

LANES_INLINE void kick(const struct force *force, const struct pack *pack, const struct span *span,
                       const struct move *move, bool half, const lanes *x, lanes *velocity) {
    lanes bend[WIDE_PACK];
    if (pack->wide || pack->form == POWER_1) {
        EACH (v, pack)
            bend[v] = bend_at(force, v, pack->form, (real)span->power.shape, move, x[v]);
    } else {
        other_bends(force, span->power, move, x, bend);
    }
    EACH (v, pack) {
        if (half)
            velocity[v] -= (force->spring[v] * x[v] + force->gain[v] * bend[v]) / 2;
        else
            velocity[v] = (velocity[v] - force->spring[v] * x[v]) - force->gain[v] * bend[v];
    }
}

LANES_INLINE void trajectory_leapfrog(struct pack *pack, const struct span *span,
                                      const struct move *move) {
    struct force force;
    force_make(&force, pack, span, move);
    lanes x[WIDE_PACK];
    lanes velocity[WIDE_PACK];
    EACH (v, pack) {
        x[v] = pack->from[v];
        velocity[v] = pack->step[v] * pack->momentum[v];
    }
    kick(&force, pack, span, move, true, x, velocity);
    EACH (v, pack)
        x[v] += velocity[v];
    for (int step = 1; step < move->steps; step++) {
        kick(&force, pack, span, move, false, x, velocity);
        EACH (v, pack)
            x[v] += velocity[v];
    }
    kick(&force, pack, span, move, true, x, velocity);
    EACH (v, pack) {
        pack->to[v] = x[v];
        pack->last_momentum[v] = velocity[v] / pack->step[v];
    }
}

/** Random-walk and independent proposals fit the same test: `last_momentum` is the normal that
 * would propose the way back.
 */
LANES_INLINE void trajectory_jump(struct pack *pack, bool independent) {
    EACH (v, pack) {
        const lanes origin = independent ? pack->centre[v] : pack->from[v];
        pack->to[v] = origin + pack->momentum[v] * pack->step[v];
        pack->last_momentum[v] =
            independent ? (pack->from[v] - origin) / pack->step[v] : pack->momentum[v];
    }
}
