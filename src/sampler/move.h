/* One transition: what to do, and what came of it. */
#pragma once

#include "base/random.h"
#include "nshmc/options.h"

struct move {
    nshmc_sampler sampler;
    bool joint;
    int steps;
    double step; /**< times each coordinate's scale, unless unit_mass */
    bool unit_mass;
    double prox_scale; /**< mu; if 0, each coordinate has MOVE_PROX_RATIO * (its step)^2 */
    double kink;       /**< uniform on [-1, 1]: picks the subgradient at a kink */
    double threshold;  /**< uniform on (0, 1]: decides the joint test */
    struct random_key noise;
};

struct outcome {
    double acceptance; /**< the mean probability over the tests */
    double potential;  /**< the energy of the new state */
    double kinetic;    /**< of the momenta that go with it */
    bool diverged;
};

/** With mu = step^2 / 2 the leapfrog is reflected at a hard bound with its energy unchanged. */
#define MOVE_PROX_RATIO 0.5

/** A trajectory whose Hamiltonian grows by this much, or is NaN, has diverged. */
enum { MOVE_DIVERGENCE = 1000 };

static inline bool sampler_is_hamiltonian(nshmc_sampler sampler) {
    return sampler == NSHMC_SAMPLER_PROX || sampler == NSHMC_SAMPLER_SUBGRADIENT;
}

/** min(1, exp(-change)), and 0 for NaN. */
double move_probability(double change);

/** Only leapfrog trajectories diverge; a wild random-walk proposal is an ordinary rejection. */
static inline bool move_diverged(const struct move *move, double change) {
    return sampler_is_hamiltonian(move->sampler) && !(change < MOVE_DIVERGENCE);
}
