/* A few vectors of a span that go through the fused kernel together. Each operation is done on all
 * of them before the next, which hides its latency. */
#pragma once

#include "energy/power_lanes.h"
#include "sampler/kernel.h"

/** A narrow pack stays within a SIMD block, and so may run over the end of a span. */
enum { WIDE_PACK = 4, NARROW_PACK = SIMD_BLOCK / LANES < 4 ? SIMD_BLOCK / LANES : 4 };

/* The constant bound lets clang unroll it before the pack's width is known. */
// NOLINTBEGIN(bugprone-macro-parentheses): it declares `v`
#define EACH(v, pack)                                                                              \
    _Pragma("GCC unroll 4") for (int v = 0; v < WIDE_PACK; v++) if (v < (pack)->vectors)
// NOLINTEND(bugprone-macro-parentheses)

struct pack {
    bool wide;
    int vectors;
    enum power_form form;
    int64_t first; /**< the span's vector that it starts with */
    lane_mask present[WIDE_PACK];
    lanes centre[WIDE_PACK];
    lanes weight[WIDE_PACK];
    lanes from[WIDE_PACK];
    lanes step[WIDE_PACK];
    lanes momentum[WIDE_PACK];
    lanes to[WIDE_PACK];
    lanes last_momentum[WIDE_PACK];
};

LANES_INLINE lanes *pack_part(const struct pack *pack, const void *reals) {
    return (lanes *)reals + pack->first;
}

/** A wide pack lies wholly within the span, and its form is a constant. */
LANES_INLINE void pack_load(struct pack *pack, const struct span *span, int64_t at, bool wide,
                            enum power_form form) {
    pack->vectors = wide ? WIDE_PACK : NARROW_PACK;
    pack->wide = wide;
    pack->form = form;
    pack->first = (int64_t)((uint64_t)at / LANES);
    EACH (v, pack) {
        pack->present[v] =
            wide ? ~(lane_mask){0} : lanes_first(span->count - at - (int64_t)v * LANES);
        pack->from[v] = pack_part(pack, span->x)[v];
        pack->centre[v] = lanes_of(0);
        pack->weight[v] = lanes_of(span->weight);
    }
    if (span->centres)
        EACH (v, pack)
            pack->centre[v] = pack_part(pack, span->centres)[v];
    if (span->weights)
        EACH (v, pack)
            pack->weight[v] = pack_part(pack, span->weights)[v];
}

/** The scale of a span whose shape is not 1, and which has no `scales`. */
static inline double span_common_scale(const struct span *span) {
    return span->scales || span->power.form == POWER_1
               ? 0
               : 1 / sqrt(span->precision + 1 / power_variance(span->power, span->weight));
}

/* A coordinate's scale s stands in for its standard deviation, and must not depend on x:
 *   1 / s^2 = precision + 1 / (the prior's variance)
 * A Laplace prior only shifts a coordinate whose centre is past the threshold, so there
 *   1 / s^2 = precision + max(0, weight^2 - (precision centre)^2) / 2 */
LANES_INLINE void pack_scale_steps(struct pack *pack, const struct span *span, double step,
                                   double common_scale) {
    const real precision = (real)span->precision;
    if (span->scales) {
        EACH (v, pack)
            pack->step[v] =
                (real)step *
                lanes_select(pack->present[v], pack_part(pack, span->scales)[v], lanes_of(1));
    } else if (pack->form == POWER_1) {
        EACH (v, pack) {
            const lanes slope = precision * pack->centre[v];
            const lanes excess = pack->weight[v] * pack->weight[v] - slope * slope;
            pack->step[v] = (real)step / lanes_sqrt(precision + lanes_max(excess, lanes_of(0)) / 2);
        }
    } else {
        EACH (v, pack)
            pack->step[v] = lanes_of(step * common_scale);
    }
}

/* Out of line, which keeps the many forms from being copied into every unrolled loop. */
static __attribute__((noinline)) void other_powers(struct power power, const lanes *x,
                                                   lanes *values) {
    for (int v = 0; v < NARROW_PACK; v++)
        values[v] = power_value(power.form, (real)power.shape, x[v]);
}

/** |x|^shape */
LANES_INLINE void pack_powers(const struct pack *pack, const struct span *span, const lanes *x,
                              lanes *values) {
    if (pack->wide || pack->form == POWER_1) {
        EACH (v, pack)
            values[v] = power_value(pack->form, (real)span->power.shape, x[v]);
    } else {
        other_powers(span->power, x, values);
    }
}
