#include "sampler/vector_chain.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "sampler/scatter.h"

#include <math.h>
#include <string.h>

/* Fixed, so that sums keep their order on any number of threads. */
enum { STRIP_LENGTH = 1024 };

double vector_target_scale(const struct vector_target *target) {
    return 1 / sqrt(target->precision + 1 / power_variance(target->power, target->weight));
}

int vector_batch_size(const struct vector_target *target, const struct sampler_settings *settings) {
    if (target->energy || settings->joint)
        return 1;
    return (int)int_max(1, TERMS_LENGTH / target->dim);
}

static void init_fused(struct vector_chain *chain, struct simd_backend backend, int threads,
                       nshmc_error *error) {
    const struct vector_target *target = &chain->target;
    const int64_t strips = int_ceil_divide(chain->length, STRIP_LENGTH);
    const int64_t count = int_min(chain->length, STRIP_LENGTH);
    const struct fused_layout layout = {.strip_length = int_round_up(count, SIMD_BLOCK),
                                        .all_strips = strips,
                                        .strips = strips,
                                        .coordinates = chain->length,
                                        .group_count = 1};
    chain->scales = memory_alloc(strips * layout.strip_length, real_size(backend), error);
    if (chain->members > 1)
        chain->terms = memory_alloc((int64_t)TERM_COUNT * TERMS_LENGTH, real_size(backend), error);
    if (fused_init(&chain->fused, layout, backend, chain->settings.joint, threads, error))
        return;
    chain->fused.power = target->power;
    chain->fused.precision = target->precision;
    chain->fused.scales = chain->scales;
    chain->fused.terms = chain->terms;
    chain->fused.groups[0] =
        (struct fused_group){.count = count, .weight = target->weight, .rescale = 1};
}

nshmc_status vector_chain_init(struct vector_chain *chain, const struct vector_target *target,
                               const struct sampler_settings *settings, struct simd_backend backend,
                               int threads, nshmc_error *error) {
    *chain = (struct vector_chain){
        .target = *target, .members = vector_batch_size(target, settings), .settings = *settings};
    chain->length = chain->members * target->dim;
    const bool coupled = target->energy && !energy_is_separable(target->energy);
    warmup_init(&chain->warmup, chain->length, settings->warmup, coupled, error);
    chain->x = memory_alloc(chain->length, sizeof *chain->x, error);
    if (target->energy)
        plain_init(&chain->plain, target->energy, backend, error);
    else
        init_fused(chain, backend, threads, error);
    if (settings->learns_metric)
        coupled_chain_init(&chain->coupled, target->energy, settings, backend, error);
    return error->status;
}

void vector_chain_release(struct vector_chain *chain) {
    warmup_release(&chain->warmup);
    plain_release(&chain->plain);
    coupled_chain_release(&chain->coupled);
    fused_release(&chain->fused);
    free(chain->x);
    free(chain->scales);
    free(chain->terms);
}

static void publish_scales(struct vector_chain *chain) {
    for (int64_t i = 0; chain->scales && i < chain->length; i++)
        real_set(chain->fused.backend, chain->scales, i, chain->warmup.scale[i]);
}

nshmc_status vector_chain_start(struct vector_chain *chain, int64_t index, const double *centre,
                                nshmc_error *error) {
    const int64_t length = chain->length;
    chain->stream = random_stream_make(chain->settings.seed, index, 0, 0);
    chain->tuner = tuner_make(&chain->settings, length, 1);
    warmup_reset(&chain->warmup);
    if (chain->target.energy) {
        chain->tuner.time = 0;
        memset(chain->x, 0, (size_t)length * sizeof *chain->x);
        if (scatter_start(&chain->plain, chain->stream, centre ? centre : chain->x,
                          chain->warmup.scale, chain->x, error) ||
            !chain->settings.learns_metric)
            return error->status;
        coupled_chain_start(&chain->coupled, chain->warmup.scale);
        return coupled_chain_place(&chain->coupled, chain->x, error);
    }
    chain->tuner.typical_scale = vector_target_scale(&chain->target);
    for (int64_t i = 0; i < length; i++)
        chain->warmup.scale[i] = chain->tuner.typical_scale;
    publish_scales(chain);
    /* Wider than the target, but not far up the steep sides of a large shape. */
    fused_start(&chain->fused, chain->stream, fmin(1.5, 3 / chain->target.power.shape));
    return NSHMC_OK;
}

nshmc_status vector_chain_place(struct vector_chain *chain, const double *x, nshmc_error *error) {
    const nshmc_energy *energy = chain->target.energy;
    for (size_t i = 0; i < energy->dim; i++)
        if (x[i] < own_lower(energy, i) || x[i] > own_upper(energy, i))
            return error_invalid(error, "%s is %g, which is outside its bounds",
                                 own_label(energy, i).text, x[i]);
    memcpy(chain->x, x, energy->dim * sizeof *x);
    return chain->settings.learns_metric ? coupled_chain_place(&chain->coupled, x, error)
                                         : NSHMC_OK;
}

void vector_chain_position(const struct vector_chain *chain, double *x) {
    if (chain->settings.learns_metric)
        memcpy(x, chain->coupled.moves.here.x, (size_t)chain->length * sizeof *x);
    else if (chain->target.energy)
        memmove(x, chain->x, (size_t)chain->length * sizeof *x);
    else
        reals_widen(chain->fused.backend, chain->fused.x, chain->length, x);
}

const double *vector_chain_divergence(const struct vector_chain *chain) {
    return chain->outcome.diverged ? chain->coupled.moves.last_stable : NULL;
}

static void add_coordinates(const struct vector_chain *chain, int64_t term, double *restrict sums) {
    const struct simd_backend backend = chain->fused.backend;
    const void *reals = real_at(backend, chain->terms, term * TERMS_LENGTH);
    reals_widen(backend, reals, chain->members, sums);
    for (int64_t first = chain->members; first < chain->length; first += chain->members)
        for (int m = 0; m < chain->members; m++)
            sums[m] += real_get(backend, reals, first + m);
}

void vector_chain_outcomes(const struct vector_chain *chain, double terms[TERM_COUNT][MOST_BATCH]) {
    const int members = chain->members;
    if (members == 1) {
        terms[TERM_POTENTIAL][0] = chain->outcome.potential;
        terms[TERM_KINETIC][0] = chain->outcome.kinetic;
        terms[TERM_ACCEPTANCE][0] = chain->outcome.acceptance;
        terms[TERM_DIVERGED][0] = chain->outcome.diverged;
        return;
    }
    for (int64_t term = 0; term < TERM_COUNT; term++)
        add_coordinates(chain, term, terms[term]);
    const double share = 1 / (double)chain->target.dim;
    const double diverged = chain->outcome.diverged;
    for (int m = 0; m < members; m++) {
        terms[TERM_ACCEPTANCE][m] *= share;
        terms[TERM_DIVERGED][m] = terms[TERM_DIVERGED][m] > 0 ? diverged : 0;
    }
}

nshmc_status vector_chain_step(struct vector_chain *chain, int64_t iteration, nshmc_error *error) {
    if (chain->settings.learns_metric)
        return coupled_chain_step(&chain->coupled, chain->stream, iteration, &chain->move,
                                  &chain->outcome, error);
    chain->move = tuner_move(&chain->tuner, chain->stream, iteration);
    if (!chain->target.energy)
        chain->outcome = fused_advance(&chain->fused, &chain->move);
    else if (plain_advance(&chain->plain, &chain->move, chain->warmup.scale, chain->x,
                           &chain->outcome, error))
        return error->status;
    if (iteration >= chain->settings.warmup)
        return NSHMC_OK;

    tuner_learn(&chain->tuner, chain->outcome.acceptance);
    vector_chain_position(chain, chain->x);
    if (warmup_learn(&chain->warmup, &chain->tuner, iteration, chain->x))
        publish_scales(chain);
    if (iteration + 1 == chain->settings.warmup)
        tuner_settle(&chain->tuner);
    return NSHMC_OK;
}

void vector_chain_list_state(struct vector_chain *chain, struct state_list *list) {
    if (chain->settings.learns_metric) {
        coupled_chain_list_state(&chain->coupled, list);
        return;
    }
    if (chain->target.energy)
        state_add(list, "x", STATE_DOUBLE, chain->x, chain->length);
    else
        fused_list_state(&chain->fused, list);
    tuner_list_state(&chain->tuner, list);
    warmup_list_state(&chain->warmup, list);
}

void vector_chain_restore(struct vector_chain *chain) {
    if (chain->settings.learns_metric)
        coupled_chain_restore(&chain->coupled);
    publish_scales(chain);
    fused_restore(&chain->fused);
}
