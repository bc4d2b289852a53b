#include "sampler/coupled.h"

#include "base/memory.h"
#include "base/noise.h"
#include "base/numbers.h"

#include <string.h>

nshmc_status coupled_init(struct coupled *coupled, const nshmc_energy *energy,
                          struct simd_backend backend, nshmc_error *error) {
    *coupled = (struct coupled){.energy = energy};
    double **const arrays[] = {
        &coupled->here.x,       &coupled->here.smooth,    &coupled->here.convex, &coupled->there.x,
        &coupled->there.smooth, &coupled->there.convex,   &coupled->mu,          &coupled->momentum,
        &coupled->force,        &coupled->whitened_force, &coupled->normal,      &coupled->uniform};
    const int64_t length = int_round_up((int64_t)energy->dim, SIMD_BLOCK);
    coupled->block = memory_alloc(length, COUNT_OF(arrays) * sizeof(double), error);
    for (size_t i = 0; coupled->block && i < COUNT_OF(arrays); i++)
        *arrays[i] = coupled->block + (int64_t)i * length;
    metric_init(&coupled->metric, metric_choose(energy), (int64_t)energy->dim, backend, error);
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

/* F need not be defined outside G's domain. */
static double find_energy(const struct coupled *coupled, const double *x, nshmc_error *error) {
    double sum = 0;
    for (int part = 0; part < 2 && sum != INFINITY; part++) {
        own_call(coupled->energy, part ? OWN_SMOOTH_VALUE : OWN_VALUE, x, coupled->force, error);
        for (size_t i = 0; i < coupled->energy->dim; i++)
            sum += coupled->force[i];
    }
    return sum;
}

static nshmc_status know_here(struct coupled *coupled, const struct move *move,
                              nshmc_error *error) {
    struct coupled_point *here = &coupled->here;
    if (!coupled->is_known) {
        here->energy = find_energy(coupled, here->x, error);
        if (!isfinite(here->energy))
            error_failed(error, "the energy is %g at the chain's current state", here->energy);
        own_call(coupled->energy, OWN_SMOOTH_GRADIENT, here->x, here->smooth, error);
    }
    if (!coupled->is_known || (coupled->mu_changed && move->sampler == NSHMC_SAMPLER_PROX))
        find_convex_force(coupled, move, here, error);
    coupled->is_known = !error->status;
    coupled->mu_changed = false;
    return error->status;
}

static void kick(struct coupled *coupled, const struct coupled_point *point, double time) {
    for (int64_t i = 0; i < coupled->metric.dim; i++)
        coupled->force[i] = point->smooth[i] + point->convex[i] - coupled->bounds.constant_force[i];
    metric_apply_transpose(&coupled->metric, coupled->force, coupled->whitened_force);
    vector_add(coupled->metric.dim, -time, coupled->whitened_force, coupled->momentum);
}

/* False if it was given up. */
static bool leapfrog(struct coupled *coupled, const struct move *move, coupled_visitor *visit,
                     void *context, nshmc_error *error) {
    struct coupled_point *there = &coupled->there;
    memcpy(there->x, coupled->here.x, coupled->energy->dim * sizeof(double));
    kick(coupled, &coupled->here, move->step / 2);
    for (int step = 1; step <= move->steps; step++) {
        if (!bounds_drift(&coupled->bounds, move->step, there->x, coupled->momentum, error))
            return false;
        find_convex_force(coupled, move, there, error);
        if (own_call(coupled->energy, OWN_SMOOTH_GRADIENT, there->x, there->smooth, error))
            return false;
        kick(coupled, there, step < move->steps ? move->step : move->step / 2);
        if (visit)
            visit(context, step, there);
    }
    there->energy = find_energy(coupled, there->x, error);
    return true;
}

nshmc_status coupled_advance(struct coupled *coupled, const struct move *move,
                             coupled_visitor *visit, void *context, struct outcome *outcome,
                             nshmc_error *error) {
    const int64_t dim = coupled->metric.dim;
    if (know_here(coupled, move, error))
        return error->status;
    noise_kernel_for(coupled->metric.backend)
        ->fill(move->noise, 0, int_round_up(dim, SIMD_BLOCK), coupled->normal, coupled->uniform);
    memcpy(coupled->momentum, coupled->normal, (size_t)dim * sizeof(double));
    const bool arrived = leapfrog(coupled, move, visit, context, error);
    if (error->status)
        return error->status;

    const double kinetic[2] = {vector_dot(dim, coupled->normal, coupled->normal) / 2,
                               vector_dot(dim, coupled->momentum, coupled->momentum) / 2};
    const double energy =
        arrived && coupled->there.energy != -INFINITY ? coupled->there.energy : NAN;
    const double change = (energy - coupled->here.energy) + (kinetic[1] - kinetic[0]);
    const double probability = move_probability(change);
    const bool accepted = move->threshold <= probability;
    coupled->strayed = move_diverged(move, change);
    if (accepted) {
        const struct coupled_point left = coupled->here;
        coupled->here = coupled->there;
        coupled->there = left;
    }
    /* Leaving the domain is an ordinary rejection. */
    *outcome = (struct outcome){probability, coupled->here.energy, kinetic[accepted],
                                isnan(change) || (isfinite(energy) && move_diverged(move, change))};
    return NSHMC_OK;
}
