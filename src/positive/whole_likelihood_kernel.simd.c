#include "positive/whole_likelihood_kernel.h"

#include "base/lanes_math.h"
#include "positive/intensity_lanes.h"

struct data_lanes {
    lanes weight;    /* without its sign */
    lane_mask limit; /* the datum is a lower one */
    lanes datum;
    lanes offset;
};

LANES_INLINE lanes load(const void *reals, int64_t at) {
    return lanes_load((const real *)reals + at);
}

LANES_INLINE void store(void *reals, int64_t at, lanes value) {
    lanes_store((real *)reals + at, value);
}

LANES_INLINE struct data_lanes data_at(const struct data_row *data, int64_t at) {
    const lanes weight = load(data->weight, at);
    return (struct data_lanes){lanes_abs(weight), (lane_mask)(weight < 0), load(data->datum, at),
                               load(data->variance_offset, at)};
}

LANES_INLINE lanes limited(struct data_lanes of, lanes blurred) {
    return lanes_select(of.limit, lanes_min(of.datum, blurred), blurred);
}

/* The variance, times the weight. */
LANES_INLINE lanes variance_of(const struct data_row *data, struct data_lanes of, lanes blurred) {
    return data->shot ? lanes_max(lanes_of(data->least), blurred + of.offset) : lanes_of(1);
}

static void residuals(const struct data_row *row, void *values) {
    const struct data_row data = *row;
    for (int64_t at = 0; at < data.count; at += LANES) {
        const struct data_lanes of = data_at(&data, at);
        const lanes blurred = limited(of, load(values, at));
        store(values, at,
              of.weight * (data.shot ? 1 - (of.datum + of.offset) / variance_of(&data, of, blurred)
                                     : blurred - of.datum));
    }
}

static void hessian_weights(const struct data_row *data, void *values) {
    for (int64_t at = 0; at < data->count; at += LANES) {
        const struct data_lanes of = data_at(data, at);
        const lanes blurred = lanes_max(lanes_of(data->least), load(values, at));
        store(values, at,
              of.weight * lanes_max(blurred, of.datum) / variance_of(data, of, blurred));
    }
}

static double ratios(const struct data_row *data, void *values) {
    lanes squares = {0};
    for (int64_t at = 0; at < data->count; at += LANES) {
        const struct data_lanes of = data_at(data, at);
        const lanes offset = data->shot ? of.offset : 3 / lanes_sqrt(of.weight);
        const lanes blurred = limited(of, load(values, at));
        squares += of.weight * (blurred - of.datum) * (blurred - of.datum) /
                   variance_of(data, of, blurred);
        const lanes ratio = lanes_max(lanes_of(0), of.datum + offset) /
                            lanes_max(lanes_of(data->least), blurred + offset);
        store(values, at, lanes_keep((lane_mask)(of.weight > 0), of.weight * (ratio - 1)));
    }
    return lanes_total(squares);
}

static void mix_data(const struct data_row *data, struct aperture_mix mix, void *values) {
    for (int64_t at = 0; at < data->count; at += LANES) {
        const struct data_lanes of = data_at(data, at);
        const lanes variance = (data->shot ? of.datum + of.offset : lanes_of(1)) / of.weight;
        store(values, at,
              lanes_keep((lane_mask)(of.weight > 0) & ~of.limit,
                         load(values, at) * ((real)mix.plain + (real)mix.noisy * variance) -
                             (real)mix.data * of.datum));
    }
}

static void weights(const struct data_row *data, void *values) {
    for (int64_t at = 0; at < data->count; at += LANES)
        store(values, at, data_at(data, at).weight);
}

/* Sums in the working precision are kept short. */
enum { RUN = 64 * LANES };

static double energy(const struct data_row *data, const void *values) {
    double total = 0;
    for (int64_t first = 0; first < data->count; first += RUN) {
        lanes sums = {0};
        for (int64_t at = first; at < first + RUN && at < data->count; at += LANES) {
            const struct data_lanes of = data_at(data, at);
            const lanes blurred = limited(of, load(values, at));
            const lanes variance = variance_of(data, of, blurred);
            const lanes counts = of.datum + of.offset;
            const lanes best = lanes_max(lanes_of(1), counts);
            sums += of.weight * (data->shot ? variance - best - counts * lanes_log(variance / best)
                                            : (blurred - of.datum) * (blurred - of.datum) / 2);
        }
        total += lanes_total(sums);
    }
    return total;
}

static double spread(const struct data_row *data, const void *values, double rate, void *means) {
    lanes sums = {0};
    for (int64_t at = 0; at < data->count; at += LANES) {
        const struct data_lanes of = data_at(data, at);
        const lanes gap = load(values, at) - load(means, at);
        const lanes mean = load(means, at) + (real)rate * gap;
        sums += lanes_keep(~of.limit, of.weight * gap * gap / variance_of(data, of, mean));
        store(means, at, mean);
    }
    return lanes_total(sums);
}

static void gradient(double knee, int64_t count, const void *u, const void *adjoint, void *out,
                     double totals[GRADIENT_SUMS]) {
    for (int64_t first = 0; first < count; first += RUN) {
        lanes sums[GRADIENT_SUMS] = {0};
        for (int64_t at = first; at < first + RUN && at < count; at += LANES) {
            const lanes here = load(u, at);
            lanes slope;
            intensity_of((real)knee, here, &slope);
            const lanes value = slope * load(adjoint, at);
            store(out, at, value);
            sums[SUM_OF_U] += here;
            sums[SUM_OF_GRADIENTS] += value;
            sums[SUM_OF_PRODUCTS] += here * value;
        }
        for (int i = 0; i < GRADIENT_SUMS; i++)
            totals[i] += lanes_total(sums[i]);
    }
}

/* The prior's largest curvature is about three times its diagonal, while the data's is at most De
 * Pierro's bound. With this share of it, both are stable up to the same step. */
static const real SHARE_OF_THE_BOUND = 0.35F;

/* (dz / du)^2 / z = 4 knee (z / (z + knee))^2. A dark pixel among bright data may take their light
 * at any moment, so its z is taken to be at least its datum. */
static void hessian(double knee, int64_t count, const void *u, const void *datum,
                    const void *adjoint, void *out) {
    for (int64_t at = 0; at < count; at += LANES) {
        lanes slope;
        const lanes z = lanes_max(load(datum, at), intensity_of((real)knee, load(u, at), &slope));
        const lanes ratio = z / (z + (real)knee);
        store(out, at,
              SHARE_OF_THE_BOUND * (real)(4 * knee) * ratio * ratio * lanes_abs(load(adjoint, at)));
    }
}

static void lucy(const struct lucy_step *of, int64_t count, const void *adjoint) {
    const struct lucy_step step = *of;
    for (int64_t at = 0; at < count; at += LANES) {
        const lanes factor =
            1 + load(adjoint, at) / (lanes_abs(load(step.coverage, at)) + (real)step.damping);
        const lanes estimate = lanes_max(lanes_of(step.least), load(step.ahead, at) * factor);
        const lanes ahead = estimate + (real)step.momentum * (estimate - load(step.estimate, at));
        store(step.estimate, at, estimate);
        store(step.ahead, at, lanes_max(estimate / 2, ahead));
    }
}

static void to_u(double knee, double added, int64_t count, void *values) {
    for (int64_t at = 0; at < count; at += LANES) {
        const lanes s = lanes_sqrt((load(values, at) + (real)added) / (real)knee);
        store(values, at, lanes_keep(lanes_first(count - at), s - 1 / s));
    }
}

const struct whole_likelihood_kernel SIMD_NAME(whole_likelihood_kernel) = {
    residuals, hessian_weights, ratios,  mix_data, weights, energy,
    spread,    gradient,        hessian, lucy,     to_u};
