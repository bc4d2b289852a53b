#include "sampler/parabola.h"

#include "base/lanes.h"

#include <math.h>

LANES_INLINE lanes part(const void *reals, int64_t at) {
    return lanes_load((const real *)reals + at);
}

/* When gap + speed t - fall t^2 / 2 comes down to zero; infinite if it never does. */
LANES_INLINE lanes time_to_close(lanes gap, lanes speed, lanes fall) {
    const lanes root = lanes_sqrt(speed * speed + 2 * fall * gap);
    const lane_mask closing = (lane_mask)(speed < 0);
    const lane_mask closes = (lane_mask)(root >= 0) & (closing | (lane_mask)(fall > 0));
    const lanes time =
        lanes_select(closing, 2 * gap, speed + root) / lanes_select(closing, root - speed, fall);
    return lanes_select(closes, time, lanes_of(INFINITY));
}

static int64_t first_bound(const struct parabola *path, double *time) {
    const lanes zero = {0};
    const real whole = (real)*time;
    lanes soonest = lanes_of(whole);
    lane_mask firsts = {0};
    for (int64_t at = 0; at < path->dim; at += LANES) {
        const lanes speed = part(path->velocity, at);
        const lanes fall = part(path->fall, at);
        const lanes gaps[2] = {part(path->x, at) - part(path->lower, at),
                               part(path->upper, at) - part(path->x, at)};
#pragma GCC unroll 2
        for (int side = 0; side < 2; side++) {
            const real sign = side ? -1 : 1;
            const lanes bend = lanes_max(zero, sign * fall * (whole / 2));
            const lane_mask near = (lane_mask)(gaps[side] + (sign * speed - bend) * whole < 0);
            if (!lanes_any(near))
                continue;
            const lanes when = time_to_close(gaps[side], sign * speed, sign * fall);
            const lane_mask sooner = near & (lane_mask)(when < soonest);
            soonest = lanes_select(sooner, when, soonest);
            firsts = (sooner & (real_bits)at) | (~sooner & firsts);
        }
    }
    int lane = 0;
    for (int i = 1; i < LANES; i++)
        lane = soonest[i] < soonest[lane] ? i : lane;
    *time = soonest[lane];
    return soonest[lane] < whole ? firsts[lane] + lane : -1;
}

static bool advance(const struct parabola *shared, double duration) {
    const struct parabola path = *shared;
    const real time = (real)duration;
    lanes lost = {0};
    for (int64_t at = 0; at < path.dim; at += LANES) {
        const lanes velocity = part(path.velocity, at);
        const lanes next = part(path.x, at) + time * (velocity - time / 2 * part(path.fall, at));
        lost += lanes_keep(lanes_first(path.dim - at), next * 0);
        lanes_store((real *)path.x + at,
                    lanes_min(part(path.upper, at), lanes_max(part(path.lower, at), next)));
        lanes_store((real *)path.velocity + at, velocity - time * part(path.fall, at));
        lanes_store((real *)path.momentum + at,
                    part(path.momentum, at) - time * part(path.whitened_force, at));
    }
    return !lanes_any((lane_mask)(lost != 0));
}

static void reflect(const struct parabola *shared, double impulse, const void *normal,
                    const void *turn) {
    const struct parabola path = *shared;
    for (int64_t at = 0; at < path.dim; at += LANES) {
        lanes_store((real *)path.momentum + at,
                    part(path.momentum, at) + (real)impulse * part(normal, at));
        lanes_store((real *)path.velocity + at,
                    part(path.velocity, at) + (real)impulse * part(turn, at));
    }
}

const struct parabola_kernel SIMD_NAME(parabola_kernel) = {first_bound, advance, reflect};
