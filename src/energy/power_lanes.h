/* The value, subgradient and prox of |x|^p on vectors. With a constant `form` the switches vanish.
 */
#pragma once

#include "base/lanes_math.h"
#include "energy/power.h"

#include <float.h>

/** |x|^(p - 1) */
LANES_INLINE lanes power_reduced(enum power_form form, real shape, lanes x) {
    lanes size = lanes_abs(x);
    switch (form) {
    case POWER_1:
        return lanes_of(1);
    case POWER_3_2:
        return lanes_sqrt(size);
    case POWER_2:
        return size;
    case POWER_3:
        return size * size;
    case POWER_4:
        return size * size * size;
    default:
        return lanes_exp((shape - 1) * lanes_log(size));
    }
}

LANES_INLINE lanes power_value(enum power_form form, real shape, lanes x) {
    return form == POWER_1 ? lanes_abs(x) : lanes_abs(x) * power_reduced(form, shape, x);
}

/** `kink`, in [-1, 1], is the subgradient of |x| at 0. */
LANES_INLINE lanes power_slope(enum power_form form, real shape, lanes x, real kink) {
    if (form == POWER_1)
        return lanes_select((lane_mask)(x == 0), lanes_of(kink), lanes_with_sign(lanes_of(1), x));
    return lanes_with_sign(shape * power_reduced(form, shape, x), x);
}

/* With y = z e^v, the prox solves F(v) = e^v + e^(k + (p - 1) v) - 1 = 0, k = log(t p z^(p - 2)).
 * F is convex and increasing, and the start has 0 < F <= 1, so Newton's steps fall monotonically to
 * the root. A lane stops by itself, which keeps its result independent of its neighbours. */
static inline lanes power_shrinkage_newton(real shape, lanes z, lanes t) {
    const real tolerance = 4 * BY_PRECISION(FLT_EPSILON, DBL_EPSILON);
    const lane_mask positive = (lane_mask)(z > 0) & (lane_mask)(t > 0);
    const lanes k = lanes_log(shape * t) + (shape - 2) * lanes_log(z);
    lanes v = lanes_min(-k / (shape - 1), lanes_of(0));
    lanes log_share = lanes_min(k, lanes_of(0));
    lanes share = {0};
    lane_mask active = positive;
    for (int iteration = 0; iteration < 64 && lanes_any(active); iteration++) {
        lanes kept = lanes_exp(v);
        share = lanes_exp(log_share);
        lanes excess = kept + share - 1;
        active &= (lane_mask)(excess > tolerance);
        lanes step = lanes_keep(active, excess / (kept + (shape - 1) * share));
        v -= step;
        log_share -= (shape - 1) * step;
    }
    return lanes_keep(positive, z * share);
}

/* The real root of r^3 + b r = z, by a form of Cardano's formula that only adds. */
LANES_INLINE lanes cubic_root(lanes b, lanes z) {
    lanes third = b / 3;
    lanes a = lanes_cbrt(z / 2 + lanes_sqrt(z * z / 4 + third * third * third));
    return z / (a * a + third + third * third / (a * a));
}

/** z - prox(z), for the prox of t |x|^p, computed without that subtraction. For z > 0 the prox is
 * the root y of y + t p y^(p - 1) = z, and the shrinkage is the second term. */
LANES_INLINE lanes power_shrinkage(enum power_form form, real shape, lanes z, lanes t) {
    if (form == POWER_1)
        return lanes_max(-t, lanes_min(t, z));
    const lanes size = lanes_abs(z);
    const lanes b = shape * t;
    lanes shrinkage;
    lanes y;
    switch (form) {
    case POWER_4_3:
        shrinkage = b * cubic_root(b, size);
        break;
    case POWER_3_2:
        shrinkage = 2 * b * size / (b + lanes_sqrt(b * b + 4 * size));
        break;
    case POWER_2:
        shrinkage = b * size / (1 + b);
        break;
    case POWER_3:
        y = 2 * size / (1 + lanes_sqrt(1 + 4 * b * size));
        shrinkage = b * y * y;
        break;
    case POWER_4:
        y = cubic_root(lanes_of(1), lanes_sqrt(b) * size); /* sqrt(b) times the prox */
        shrinkage = y * y * size / (1 + y * y);
        break;
    default:
        shrinkage = power_shrinkage_newton(shape, size, t);
    }
    return lanes_with_sign(lanes_keep((lane_mask)(size > 0), shrinkage), z);
}
