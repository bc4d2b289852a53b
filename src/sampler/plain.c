#include "sampler/plain.h"

#include "base/memory.h"
#include "base/noise.h"
#include "base/numbers.h"

#include <math.h>
#include <string.h>

nshmc_status plain_init(struct plain *plain, const nshmc_energy *energy,
                        struct simd_backend backend, nshmc_error *error) {
    *plain = (struct plain){.energy = *energy, .backend = backend};
    double **const arrays[] = {&plain->position,  &plain->momentum, &plain->step,
                               &plain->mu,        &plain->force,    &plain->scratch,
                               &plain->old_terms, &plain->new_terms};
    const int64_t padded = int_round_up((int64_t)energy->dim, SIMD_BLOCK);
    plain->normal = memory_alloc(padded, real_size(backend), error);
    plain->uniform = memory_alloc(padded, real_size(backend), error);
    plain->block = memory_alloc((int64_t)energy->dim, COUNT_OF(arrays) * sizeof(double), error);
    for (size_t i = 0; plain->block && i < COUNT_OF(arrays); i++)
        *arrays[i] = plain->block + i * energy->dim;
    return error->status;
}

void plain_release(struct plain *plain) {
    free(plain->normal);
    free(plain->uniform);
    free(plain->block);
}

static nshmc_status add_smooth(struct plain *plain, enum own_function function, const double *x,
                               double *sum, nshmc_error *error) {
    if (own_has_smooth_part(&plain->energy) &&
        !own_call(&plain->energy, function, x, plain->scratch, error))
        for (size_t i = 0; i < plain->energy.dim; i++)
            sum[i] += plain->scratch[i];
    return error->status;
}

nshmc_status plain_terms(struct plain *plain, const double *x, double *terms, nshmc_error *error) {
    own_call(&plain->energy, OWN_VALUE, x, terms, error);
    return add_smooth(plain, OWN_SMOOTH_VALUE, x, terms, error);
}

nshmc_status plain_prox(struct plain *plain, const double *x, nshmc_error *error) {
    return own_prox(&plain->energy, x, plain->mu, plain->scratch, error);
}

void plain_draw_noise(struct plain *plain, struct random_key key) {
    noise_kernel_for(plain->backend)
        ->fill(key, 0, int_round_up((int64_t)plain->energy.dim, SIMD_BLOCK), plain->normal,
               plain->uniform);
}

static nshmc_status kick(struct plain *plain, const struct move *move, double share,
                         nshmc_error *error) {
    const nshmc_energy *energy = &plain->energy;
    if (move->sampler == NSHMC_SAMPLER_SUBGRADIENT || !own_has_prox(energy))
        own_call(energy, OWN_SUBGRADIENT, plain->position, plain->force, error);
    else if (!plain_prox(plain, plain->position, error))
        for (size_t i = 0; i < energy->dim; i++)
            plain->force[i] = (plain->position[i] - plain->scratch[i]) / plain->mu[i];
    if (add_smooth(plain, OWN_SMOOTH_GRADIENT, plain->position, plain->force, error))
        return error->status;
    for (size_t i = 0; i < energy->dim; i++)
        plain->momentum[i] -= share * plain->step[i] * plain->force[i];
    return NSHMC_OK;
}

/* A coordinate that overflows stays put, and its NaN momentum fails the test. An independent
 * proposal cannot be mirrored, so beyond a bound it is rejected. */
static void drift(struct plain *plain, bool mirrors) {
    for (size_t i = 0; i < plain->energy.dim; i++) {
        double next = plain->position[i] + plain->step[i] * plain->momentum[i];
        const double straight = next;
        plain->momentum[i] *= isfinite(next) ? (double)own_fold(&plain->energy, i, &next) : NAN;
        if (isfinite(next))
            plain->position[i] = next;
        if (!mirrors && next != straight)
            plain->momentum[i] = INFINITY;
    }
}

nshmc_status plain_leapfrog(struct plain *plain, const struct move *move, nshmc_error *error) {
    /* A coupled prox takes one mu, and only the longest step's keeps every coordinate stable. */
    const bool separable = own_convex_part_is_separable(&plain->energy);
    double longest = 0;
    for (size_t i = 0; !separable && i < plain->energy.dim; i++)
        longest = fmax(longest, plain->step[i]);
    for (size_t i = 0; i < plain->energy.dim; i++) {
        double step = separable ? plain->step[i] : longest;
        plain->mu[i] = move->prox_scale > 0 ? move->prox_scale : MOVE_PROX_RATIO * step * step;
    }
    kick(plain, move, 0.5, error);
    for (int step = 1; step <= move->steps && !error->status; step++) {
        drift(plain, true);
        kick(plain, move, step < move->steps ? 1 : 0.5, error);
    }
    return error->status;
}

static nshmc_status propose(struct plain *plain, const struct move *move, const double *scale,
                            const double *x, nshmc_error *error) {
    const bool independent = move->sampler == NSHMC_SAMPLER_IMH;
    plain_draw_noise(plain, move->noise);
    for (size_t i = 0; i < plain->energy.dim; i++) {
        plain->step[i] = move->step * (move->unit_mass ? 1 : scale[i]);
        plain->momentum[i] = real_get(plain->backend, plain->normal, (int64_t)i);
        plain->position[i] = independent ? 0 : x[i];
    }
    if (sampler_is_hamiltonian(move->sampler))
        return plain_leapfrog(plain, move, error);
    drift(plain, !independent);
    /* The normal that would propose the way back puts the proposal's density in the test. */
    for (size_t i = 0; independent && i < plain->energy.dim; i++)
        plain->momentum[i] = isinf(plain->momentum[i]) ? INFINITY : x[i] / plain->step[i];
    return NSHMC_OK;
}

/* Tests coordinates first to end - 1 together. */
static void test(const struct plain *plain, const struct move *move, size_t first, size_t end,
                 double uniform, double *x, struct outcome *outcome) {
    double potential[2] = {0};
    double kinetic[2] = {0};
    for (size_t i = first; i < end; i++) {
        double normal = real_get(plain->backend, plain->normal, (int64_t)i);
        potential[0] += plain->old_terms[i];
        potential[1] += plain->new_terms[i];
        kinetic[0] += normal * normal / 2;
        kinetic[1] += plain->momentum[i] * plain->momentum[i] / 2;
    }
    const double change =
        potential[1] == -INFINITY ? NAN : (potential[1] - potential[0]) + (kinetic[1] - kinetic[0]);
    const double probability = move_probability(change);
    const bool accepted = uniform <= probability;
    if (accepted)
        memcpy(x + first, plain->position + first, (end - first) * sizeof *x);
    outcome->acceptance += probability * (double)(end - first);
    outcome->potential += potential[accepted];
    outcome->kinetic += kinetic[accepted];
    /* Leaving the domain is an ordinary rejection. */
    outcome->diverged |= isnan(change) || (isfinite(potential[1]) && move_diverged(move, change));
}

nshmc_status plain_advance(struct plain *plain, const struct move *move, const double *scale,
                           double *x, struct outcome *outcome, nshmc_error *error) {
    const size_t dim = plain->energy.dim;
    if (plain_terms(plain, x, plain->old_terms, error))
        return error->status;
    for (size_t i = 0; i < dim; i++)
        if (!isfinite(plain->old_terms[i]))
            return error_failed(error, "the energy is %g at the chain's current state, in term %zu",
                                plain->old_terms[i], i);
    if (propose(plain, move, scale, x, error) ||
        plain_terms(plain, plain->position, plain->new_terms, error))
        return error->status;

    *outcome = (struct outcome){0};
    if (move->joint)
        test(plain, move, 0, dim, move->threshold, x, outcome);
    for (size_t i = 0; !move->joint && i < dim; i++)
        test(plain, move, i, i + 1, real_get(plain->backend, plain->uniform, (int64_t)i), x,
             outcome);
    outcome->acceptance /= (double)dim;
    return NSHMC_OK;
}
