#include "sampler/coupled.h"

#include "base/memory.h"
#include "base/noise.h"
#include "base/numbers.h"

#include <string.h>

/* A trajectory is unstable if its Hamiltonian changes by UNSTABLE_CHANGE. It is given up on the way
 * if an estimate of that change reaches UNSTABLE_ESTIMATE. */
static const double UNSTABLE_CHANGE = 6, UNSTABLE_ESTIMATE = 30;

nshmc_status coupled_init(struct coupled *coupled, const nshmc_energy *energy, enum method method,
                          struct simd_backend backend, nshmc_error *error) {
    *coupled = (struct coupled){.energy = energy};
    double **const arrays[] = {&coupled->here.x,       &coupled->here.smooth,
                               &coupled->here.convex,  &coupled->there.x,
                               &coupled->there.smooth, &coupled->there.convex,
                               &coupled->mu,           &coupled->momentum,
                               &coupled->force,        &coupled->whitened_force,
                               &coupled->normal,       &coupled->uniform,
                               &coupled->back.x,       &coupled->back.smooth,
                               &coupled->back.convex,  &coupled->last_momentum,
                               &coupled->last_stable};
    const int64_t length = int_round_up((int64_t)energy->dim, SIMD_BLOCK);
    coupled->block = memory_alloc(length, COUNT_OF(arrays) * sizeof(double), error);
    for (size_t i = 0; coupled->block && i < COUNT_OF(arrays); i++)
        *arrays[i] = coupled->block + (int64_t)i * length;
    metric_init(&coupled->metric, metric_choose(energy), (int64_t)energy->dim, method, backend,
                error);
    return bounds_init(&coupled->bounds, energy, &coupled->metric, error);
}

void coupled_release(struct coupled *coupled) {
    metric_release(&coupled->metric);
    bounds_release(&coupled->bounds);
    free(coupled->block);
}

static void find_convex_force(const struct coupled *coupled, const struct move *move,
                              struct coupled_point *point, nshmc_error *error) {
    const nshmc_energy *energy = coupled->energy;
    if (move->sampler != NSHMC_SAMPLER_PROX || !own_has_prox(energy))
        own_call(energy, OWN_SUBGRADIENT, point->x, point->convex, error);
    else if (!own_prox(energy, point->x, coupled->mu, point->convex, error))
        for (size_t i = 0; i < energy->dim; i++)
            point->convex[i] = (point->x[i] - point->convex[i]) / coupled->mu[i];
}

static nshmc_status find_smooth_force(const struct coupled *coupled, struct coupled_point *point,
                                      nshmc_error *error) {
    const nshmc_energy *energy = coupled->energy;
    return energy->log_density
               ? own_smooth_part(energy, point->x, &point->smooth_value, point->smooth, error)
               : own_call(energy, OWN_SMOOTH_GRADIENT, point->x, point->smooth, error);
}

/* F need not be defined outside G's domain. A log density has been called for the force. */
static double find_energy(const struct coupled *coupled, const struct coupled_point *point,
                          nshmc_error *error) {
    double sum = 0;
    for (int part = 0; part < 2 && sum != INFINITY; part++) {
        if (part && coupled->energy->log_density)
            return sum + point->smooth_value;
        own_call(coupled->energy, part ? OWN_SMOOTH_VALUE : OWN_VALUE, point->x, coupled->force,
                 error);
        for (size_t i = 0; i < coupled->energy->dim; i++)
            sum += coupled->force[i];
    }
    return sum;
}

static nshmc_status know_here(struct coupled *coupled, const struct move *move,
                              nshmc_error *error) {
    struct coupled_point *here = &coupled->here;
    if (!coupled->is_known) {
        if (coupled->energy->log_density)
            find_smooth_force(coupled, here, error);
        here->energy = find_energy(coupled, here, error);
        if (!isfinite(here->energy))
            error_failed(error, "the energy is %g at the chain's current state", here->energy);
        if (!coupled->energy->log_density)
            find_smooth_force(coupled, here, error);
    }
    if (!coupled->is_known || (coupled->mu_changed && move->sampler == NSHMC_SAMPLER_PROX))
        find_convex_force(coupled, move, here, error);
    coupled->is_known = !error->status;
    coupled->mu_changed = false;
    return error->status;
}

/* Returns the square of the whitened force. */
static double kick(struct coupled *coupled, const struct coupled_point *point, double time) {
    const int64_t dim = coupled->metric.dim;
    for (int64_t i = 0; i < dim; i++)
        coupled->force[i] = point->smooth[i] + point->convex[i] - coupled->bounds.constant_force[i];
    metric_apply_transpose(&coupled->metric, coupled->force, coupled->whitened_force);
    metric_add(&coupled->metric, -time, coupled->whitened_force, coupled->momentum);
    return metric_dot(&coupled->metric, coupled->whitened_force, coupled->whitened_force);
}

static double kinetic_energy(const struct coupled *coupled, const double *momentum) {
    return vector_dot(coupled->metric.dim, momentum, momentum) / 2;
}

struct trajectory {
    int steps;     /* that were taken */
    double change; /* of the Hamiltonian; infinite if it was given up, and NaN if it met NaN */
    bool outside;  /* it left the domain, which is an ordinary rejection */
};

/* Of a trajectory that has reached its end. NaN after an instability is only an overflow. */
static struct trajectory conclude(int steps, double energy, double change, bool stable) {
    if (energy == -INFINITY || (isnan(change) && !stable))
        return (struct trajectory){steps, INFINITY, false};
    return (struct trajectory){steps, change, energy == INFINITY && !isnan(change)};
}

/* Starts with the momentum in `coupled`. For a Gaussian, the Hamiltonian changes by as much as
 * step^2 force^2 / 8 does, so that estimate shows an instability without a call for the value. Its
 * range is the same in both directions; in warm-up only its growth counts. The plan's last
 * trajectory is never given up for it, so a chain can still come down from far away. */
static struct trajectory leapfrog(struct coupled *coupled, const struct coupled_plan *plan,
                                  int halvings, const struct coupled_point *from,
                                  struct coupled_point *to, nshmc_error *error) {
    const size_t bytes = coupled->energy->dim * sizeof(double);
    const int steps = plan->move.steps << halvings;
    const double length = ldexp(plan->move.step, -halvings);
    const double kinetic = kinetic_energy(coupled, coupled->momentum);
    const bool is_last = halvings == plan->halvings;
    memcpy(to->x, from->x, bytes);
    if (is_last)
        memcpy(coupled->last_stable, from->x, bytes);
    double least = kick(coupled, from, length / 2);
    double most = least;
    bool stable = true;
    for (int step = 1; step <= steps; step++) {
        if (!bounds_drift(&coupled->bounds, length, to->x, coupled->momentum, error))
            return (struct trajectory){step - 1, INFINITY, false};
        find_convex_force(coupled, &plan->move, to, error);
        if (find_smooth_force(coupled, to, error))
            return (struct trajectory){step, NAN, false};
        if (to->smooth_value == INFINITY)
            return (struct trajectory){step, INFINITY, stable};
        const double square = kick(coupled, to, step < steps ? length : length / 2);
        most = plan->warms_up ? square : fmax(most, square);
        least = fmin(least, square);
        stable &= isnan(square) || length * length / 8 * (most - least) < UNSTABLE_ESTIMATE;
        if (stable && is_last)
            memcpy(coupled->last_stable, to->x, bytes);
        if (isnan(square) || !(stable || is_last))
            return (struct trajectory){step, stable ? NAN : INFINITY, false};
        if (plan->visit)
            plan->visit(plan->context, step, steps, to);
    }
    to->energy = find_energy(coupled, to, error);
    const double change =
        (to->energy - from->energy) + (kinetic_energy(coupled, coupled->momentum) - kinetic);
    return conclude(steps, to->energy, change, stable);
}

static bool is_unstable(const struct coupled_plan *plan, struct trajectory trajectory) {
    const double change = plan->warms_up ? trajectory.change : fabs(trajectory.change);
    return !trajectory.outside && !(change < UNSTABLE_CHANGE);
}

/* Whether a transition from `there`, with the momentum reversed, would halve the step as often. */
static bool is_reversible(struct coupled *coupled, const struct coupled_plan *plan, int halvings,
                          int *steps, nshmc_error *error) {
    const int64_t dim = coupled->metric.dim;
    memcpy(coupled->last_momentum, coupled->momentum, (size_t)dim * sizeof(double));
    bool reversible = true;
    while (reversible && halvings-- > 0 && !error->status) {
        for (int64_t i = 0; i < dim; i++)
            coupled->momentum[i] = -coupled->last_momentum[i];
        const struct trajectory back =
            leapfrog(coupled, plan, halvings, &coupled->there, &coupled->back, error);
        *steps += back.steps;
        reversible = is_unstable(plan, back);
    }
    return reversible;
}

nshmc_status coupled_advance(struct coupled *coupled, struct coupled_plan *plan,
                             struct outcome *outcome, nshmc_error *error) {
    const int64_t dim = coupled->metric.dim;
    struct move *move = &plan->move;
    if (know_here(coupled, move, error))
        return error->status;
    noise_kernel_for(coupled->metric.backend)
        ->fill(move->noise, 0, int_round_up(dim, SIMD_BLOCK), coupled->normal, coupled->uniform);
    struct trajectory last;
    int halvings = 0;
    int steps = 0;
    for (;; halvings++) {
        memcpy(coupled->momentum, coupled->normal, (size_t)dim * sizeof(double));
        last = leapfrog(coupled, plan, halvings, &coupled->here, &coupled->there, error);
        steps += last.steps;
        if (halvings == 0)
            coupled->first_acceptance = move_probability(last.change);
        if (error->status || halvings == plan->halvings || !is_unstable(plan, last))
            break;
    }
    const double kinetic[2] = {kinetic_energy(coupled, coupled->normal),
                               kinetic_energy(coupled, coupled->momentum)};
    double probability = move_probability(last.change);
    if (move->threshold <= probability && !plan->warms_up &&
        !is_reversible(coupled, plan, halvings, &steps, error))
        probability = 0;
    if (error->status)
        return error->status;

    coupled->retried = halvings > 0;
    coupled->met_edge = last.outside || isnan(last.change);
    coupled->energy_error = last.change;
    coupled->strayed = move_diverged(move, last.change);
    const bool accepted = move->threshold <= probability;
    if (accepted) {
        const struct coupled_point left = coupled->here;
        coupled->here = coupled->there;
        coupled->there = left;
    }
    *outcome = (struct outcome){probability, coupled->here.energy, kinetic[accepted],
                                coupled->strayed && !last.outside};
    move->step = ldexp(move->step, -halvings);
    move->steps = plan->halvings > 0 ? steps : move->steps;
    return NSHMC_OK;
}
