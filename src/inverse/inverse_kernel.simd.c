#include "inverse/inverse_kernel.h"

#include "positive/intensity_lanes.h"

// NOLINTBEGIN(bugprone-macro-parentheses): they declare, or take a type
#define OPERANDS(type) const struct type of = *(const struct type *)arguments
#define EACH_VECTOR(i) for (int64_t i = first; i < end; i += LANES)
// NOLINTEND(bugprone-macro-parentheses)

LANES_INLINE lanes get(const void *array, int64_t i) {
    return lanes_load((const real *)array + i);
}

LANES_INLINE void set(void *array, int64_t i, lanes value) {
    lanes_store((real *)array + i, value);
}

static double intensity(const void *arguments, int64_t first, int64_t end) {
    OPERANDS(intensity_operands);
    EACH_VECTOR (i) {
        lanes slope;
        set(of.intensity, i, intensity_of((real)of.knee, get(of.u, i), &slope));
        set(of.slope, i, slope);
    }
    return 0;
}

static double gaussian(const void *arguments, int64_t first, int64_t end) {
    OPERANDS(residual_operands);
    lanes squares = {0};
    EACH_VECTOR (i) {
        const lanes gap = get(of.values, i) - get(of.data, i);
        const lanes derivative = (real)of.gain * get(of.weights, i) * gap;
        squares += derivative * gap;
        set(of.values, i, derivative);
    }
    return lanes_total(squares);
}

/* Where a fraction of a count is expected, the Hessian is mostly far below its mean. */
static double poisson(const void *arguments, int64_t first, int64_t end) {
    OPERANDS(residual_operands);
    EACH_VECTOR (i) {
        const lanes predicted = get(of.values, i);
        const lanes weight = get(of.weights, i);
        const lanes expected =
            lanes_max(lanes_of(FEWEST_COUNTS / of.gain), predicted + get(of.background, i));
        set(of.values, i, (real)of.gain * weight * (predicted - get(of.data, i)) / expected);
        set(of.precisions, i, weight / (expected + (real)(0.3 / of.gain)));
    }
    return 0;
}

static double refresh(const void *arguments, int64_t first, int64_t end) {
    OPERANDS(refresh_operands);
    EACH_VECTOR (i) {
        const lanes old = get(of.momenta, i);
        const lanes next = (real)of.memory * old + (real)of.fresh * get(of.noise, i);
        set(of.momenta, i, next);
        set(of.noise, i, (real)(of.step / 2) * get(of.root, i) * (old + next));
    }
    return 0;
}

static double kick(const void *arguments, int64_t first, int64_t end) {
    OPERANDS(kick_operands);
    lanes squares = {0};
    EACH_VECTOR (i) {
        const lanes next = get(of.momenta, i) - (real)of.step * get(of.root, i) * get(of.force, i);
        set(of.momenta, i, next);
        squares += lanes_keep((lane_mask)(get(of.root, i) > 0), next * next);
    }
    return lanes_total(squares);
}

LANES_INLINE lanes squared_modulus(lanes value) {
    return value * value + lanes_swap_pairs(value * value);
}

static double normalise(const void *arguments, int64_t first, int64_t end) {
    OPERANDS(power_operands);
    EACH_VECTOR (i) {
        const lanes value = get(of.values, i);
        set(of.values, i, value / lanes_sqrt(lanes_max(lanes_of(1e-30), squared_modulus(value))));
    }
    return 0;
}

static double add_power(const void *arguments, int64_t first, int64_t end) {
    OPERANDS(power_operands);
    EACH_VECTOR (i)
        set(of.means, i,
            (real)(1 - of.rate) * get(of.means, i) +
                (real)of.rate * squared_modulus(get(of.values, i)));
    return 0;
}

LANES_INLINE lanes part_of(const struct hessian_operands *of, int part, int64_t i) {
    return (real)of->factors[part] * lanes_sqrt(get(of->squares[part], i));
}

static double wiener(const void *arguments, int64_t first, int64_t end) {
    OPERANDS(hessian_operands);
    EACH_VECTOR (i) {
        const lanes sum = part_of(&of, 0, i) + part_of(&of, 1, i);
        set(of.out, i, get(of.out, i) * lanes_keep((lane_mask)(sum > 0), part_of(&of, 0, i) / sum));
    }
    return 0;
}

static double root(const void *arguments, int64_t first, int64_t end) {
    OPERANDS(hessian_operands);
    EACH_VECTOR (i) {
        const lanes mass = part_of(&of, 0, i) + part_of(&of, 1, i);
        set(of.out, i, lanes_keep((lane_mask)(mass > 0), 1 / lanes_sqrt(mass)));
    }
    return 0;
}

/* The Moreau envelope of |d| / lambda has the slope d / (lambda max(|d|, rounding lambda)). */
LANES_INLINE lanes slope_factor(lanes size, double scale, double rounding) {
    return (real)(1 / scale) / lanes_max(lanes_of(rounding * scale), size);
}

LANES_INLINE double differences_on(int axes, const struct difference_row *given, bool measured) {
    const struct difference_row row = *given;
    double energy = 0;
    for (int64_t x = 0; x < row.width; x += LANES) {
        const int64_t left = row.width - x;
        const lanes here = lanes_load_first((const real *)row.here + x, left);
        lanes along[3] = {
            lanes_keep(lanes_first(left - 1),
                       lanes_load_first((const real *)row.here + x + 1, left - 1) - here)};
        lanes squares = along[0] * along[0];
        LANES_EACH (a, 1, axes) {
            along[a] = lanes_load_first((const real *)row.next[a - 1] + x, left) - here;
            squares += along[a] * along[a];
        }
        const lanes norm = row.isotropic ? lanes_sqrt(squares) : (lanes){0};
        lanes sum = norm;
        LANES_EACH (a, 0, axes) {
            const lanes size = row.isotropic ? norm : lanes_abs(along[a]);
            sum = row.isotropic ? sum : sum + size;
            lanes_store_first((real *)row.slopes[a] + x,
                              along[a] * slope_factor(size, row.scale, row.rounding), left);
        }
        energy += measured ? lanes_total(sum) : 0;
    }
    return energy / row.scale;
}

static double differences(const struct difference_row *row, bool measured) {
    return row->axes == 2 ? differences_on(2, row, measured) : differences_on(3, row, measured);
}

static double coefficients(double scale, double rounding, int64_t count, void *values) {
    lanes sum = {0};
    for (int64_t i = 0; i < count; i += LANES) {
        const lanes size = lanes_abs(get(values, i));
        set(values, i, get(values, i) * slope_factor(size, scale, rounding));
        sum += size;
    }
    return lanes_total(sum) / scale;
}

const struct inverse_prior_kernel SIMD_NAME(inverse_prior_kernel) = {differences, coefficients};
const struct inverse_sampler_kernel SIMD_NAME(inverse_sampler_kernel) = {
    intensity, gaussian, poisson, refresh, kick, normalise, add_power, root, wiener};
