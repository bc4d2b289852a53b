/* The fused kernel's Metropolis tests, and the sums that go with them. */
#pragma once

#include "sampler/pack.h"

/** A struct span_sums for each lane, in the state's precision. The kinetic ones are doubled. */
struct lane_sums {
    lanes power, residual, square, cross, kinetic, acceptance, kinetic_change, change;
    lane_mask diverged;
};

LANES_INLINE void lane_sums_add_state(const struct lane_sums *part, struct span_sums *sums) {
    sums->power += lanes_total(part->power);
    sums->residual += lanes_total(part->residual);
    sums->square += lanes_total(part->square);
    sums->cross += lanes_total(part->cross);
}

LANES_INLINE void lane_sums_add_move(const struct lane_sums *part, bool joint,
                                     struct span_sums *sums) {
    sums->kinetic += lanes_total(part->kinetic) / 2;
    if (joint) {
        sums->kinetic_change += lanes_total(part->kinetic_change) / 2;
        sums->change += lanes_total(part->change);
    } else {
        sums->acceptance += lanes_total(part->acceptance);
        sums->diverged += lanes_any(part->diverged);
    }
}

LANES_INLINE void tally_state(const struct pack *pack, const struct span *span, const lanes *x,
                              const lanes *power, struct lane_sums *sums) {
    if (span->weights) {
        EACH (v, pack)
            sums->power += pack->weight[v] * power[v];
    } else {
        EACH (v, pack)
            sums->power += power[v];
    }
    EACH (v, pack) {
        const lanes residual = pack->centre[v] - x[v];
        sums->residual += residual * residual;
        sums->square += x[v] * x[v];
        sums->cross += x[v] * residual;
    }
}

/* What the proposal would change. Differences are taken first, to keep their digits. */
struct changes {
    lanes old_power[WIDE_PACK];
    lanes new_power[WIDE_PACK];
    lanes kinetic[WIDE_PACK]; /* doubled */
    lanes total[WIDE_PACK];
};

LANES_INLINE void compare(struct changes *changes, const struct pack *pack,
                          const struct span *span) {
    pack_powers(pack, span, pack->from, changes->old_power);
    pack_powers(pack, span, pack->to, changes->new_power);
    EACH (v, pack) {
        const lanes from = pack->from[v];
        const lanes to = pack->to[v];
        const lanes q = pack->momentum[v];
        const lanes last = pack->last_momentum[v];
        const lanes squares = (to - from) * ((to - pack->centre[v]) + (from - pack->centre[v]));
        changes->kinetic[v] = (last - q) * (last + q);
        changes->total[v] = pack->weight[v] * (changes->new_power[v] - changes->old_power[v]) +
                            (changes->kinetic[v] + (real)span->precision * squares) / 2;
    }
}

LANES_INLINE lanes *pack_terms(const struct pack *pack, const struct span *span, enum term term) {
    return pack_part(pack, (real *)span->terms + (int64_t)term * TERMS_LENGTH);
}

LANES_INLINE void metropolis_test_each(const struct pack *pack, const struct span *span,
                                       const lanes *uniform, struct lane_sums *sums) {
    struct changes changes;
    compare(&changes, pack, span);
    lane_mask sound[WIDE_PACK];
    lanes chance[WIDE_PACK];
    EACH (v, pack) {
        sound[v] = (lane_mask)(changes.total[v] < (real)MOVE_DIVERGENCE);
        chance[v] = lanes_keep(pack->present[v] & sound[v], lanes_chance(changes.total[v]));
    }
    lanes x[WIDE_PACK];
    lanes q[WIDE_PACK];
    lanes power[WIDE_PACK];
    EACH (v, pack) {
        const lane_mask accepted = (lane_mask)(uniform[v] <= chance[v]);
        pack_part(pack, span->x)[v] = x[v] = lanes_select(accepted, pack->to[v], pack->from[v]);
        q[v] = lanes_select(accepted, pack->last_momentum[v], pack->momentum[v]);
        power[v] = pack->form == POWER_1
                       ? lanes_abs(x[v])
                       : lanes_select(accepted, changes.new_power[v], changes.old_power[v]);
        sums->kinetic += lanes_keep(pack->present[v], q[v]) * q[v];
        sums->acceptance += chance[v];
        sums->diverged |= pack->present[v] & ~sound[v];
    }
    tally_state(pack, span, x, power, sums);
    if (!span->terms)
        return;
    EACH (v, pack) {
        const lanes residual = pack->centre[v] - x[v];
        pack_terms(pack, span, TERM_POTENTIAL)[v] =
            pack->weight[v] * power[v] + (real)(span->precision / 2) * residual * residual;
        pack_terms(pack, span, TERM_KINETIC)[v] = q[v] * q[v] / 2;
        pack_terms(pack, span, TERM_ACCEPTANCE)[v] = chance[v];
        pack_terms(pack, span, TERM_DIVERGED)[v] = lanes_keep(~sound[v], lanes_of(1));
    }
}

/** Leaves a joint test to the caller. */
LANES_INLINE void metropolis_offer(const struct pack *pack, const struct span *span,
                                   struct lane_sums *sums) {
    struct changes changes;
    compare(&changes, pack, span);
    lanes x[WIDE_PACK];
    lanes power[WIDE_PACK];
    EACH (v, pack) {
        const lane_mask present = pack->present[v];
        pack_part(pack, span->proposal)[v] = x[v] = lanes_keep(present, pack->to[v]);
        power[v] = lanes_keep(present, changes.new_power[v]);
        sums->kinetic += lanes_keep(present, pack->momentum[v] * pack->momentum[v]);
        sums->kinetic_change += lanes_keep(present, changes.kinetic[v]);
        sums->change += lanes_keep(present, changes.total[v]);
    }
    tally_state(pack, span, x, power, sums);
}
