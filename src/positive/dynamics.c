/* Whole-image dynamics: Langevin's equation under the BAOAB scheme of Leimkuhler and Matthews. With
 * R R' the inverse mass, a step of length h is
 *
 *   p' = c p + sqrt(1 - c^2) noise,   c = exp(-friction h)
 *   u  = u + h R (p + p') / 2
 *   p  = p' - h R' grad E(u)
 *
 * There is no Metropolis test, so the draws have a bias. It vanishes for a Gaussian target at any
 * stable step, and otherwise falls as the step squared. */
#include "positive/chain.h"

#include "base/memory.h"
#include "positive/richardson_lucy.h"
#include "positive/update_weight.h"
#include "positive/whole_mass.h"

enum { STEPS_OF_AN_ITERATION = 5 };

/* In units of the learnt mass. The scheme is unstable from about 1.1. */
static const double LONGEST_STEP = 0.8, SHORTEST_STEP = 0.02;

/* The temperature may exceed 1 by this. Error bars are then too wide by about half as much. */
static const double MOST_HEAT = 0.01;

struct dynamics {
    void *terms[MOST_TERMS]; /* the `self` of each; the first is the likelihood */
    struct whole_mass *mass;
};

static int steps_of(const struct sampler_settings *settings) {
    return settings->leapfrog_steps ? (int)settings->leapfrog_steps : STEPS_OF_AN_ITERATION;
}

static void describe(const struct tiling *tiling, char *text, size_t size) {
    (void)tiling;
    snprintf(text, size, "by whole-image dynamics");
}

static double bytes(const struct chain_request *request, int64_t rows) {
    const int threads = field_useful_threads(request->tiling, request->threads);
    double sum = whole_mass_bytes(request->tiling, request->inverse_spacing, request->backend,
                                  threads, rows);
    for (const struct term_kind *const *term = request->parts->terms; *term; term++)
        sum += (*term)->whole->bytes(request->tiling, request->backend, threads, rows);
    return sum;
}

/* By measurement. The sums along Y grow with the PSF's height. */
static double work(const struct tiling *tiling, const struct sampler_settings *settings) {
    const double pixel =
        (tiling->shape.first_axis == TILE_Z ? 16 : 8) + 0.04 * tiling->blur.size[TILE_Y];
    return pixel * (double)(tiling->row_length * tiling->axis[TILE_Y].field) * steps_of(settings);
}

static void *create(struct chain *chain, nshmc_error *error) {
    struct dynamics *own = memory_alloc(1, sizeof *own, error);
    if (!own)
        return NULL;
    for (int t = 0; chain->energy.terms[t]; t++)
        own->terms[t] = chain->energy.terms[t]->whole->create(&chain->energy, &chain->u, error);
    own->mass = whole_mass_create(chain->sweep_fields, chain->energy.inverse_spacing, error);
    return own;
}

static void destroy(struct chain *chain) {
    struct dynamics *own = chain->sweep;
    for (int t = 0; t < MOST_TERMS; t++)
        if (own->terms[t])
            chain->energy.terms[t]->whole->destroy(own->terms[t]);
    whole_mass_free(own->mass);
    free(own);
}

static struct whole_likelihood *likelihood_of(const struct chain *chain) {
    return ((const struct dynamics *)chain->sweep)->terms[0];
}

static void list_state(struct chain *chain, struct state_list *list) {
    whole_mass_list_state(((struct dynamics *)chain->sweep)->mass, list);
    whole_likelihood_list_state(likelihood_of(chain), list);
}

static void learn_mass(const struct chain *chain, double rate) {
    const struct dynamics *own = chain->sweep;
    for (enum hessian_part part = 0; part < HESSIAN_PARTS; part++) {
        if (part != chain->energy.terms[0]->part)
            field_clear(&chain->scratch);
        for (int t = 0; chain->energy.terms[t]; t++)
            if (chain->energy.terms[t]->part == part)
                chain->energy.terms[t]->whole->add_hessian(own->terms[t], &chain->scratch);
        whole_mass_learn(own->mass, part, &chain->scratch, &chain->energy, rate);
    }
}

static void start(struct chain *chain) {
    chain->tuning.step = chain->settings.step_size > 0 ? chain->settings.step_size : LONGEST_STEP;
    chain->start_iterations = richardson_lucy(
        chain, likelihood_of(chain), chain->start_iterations_asked,
        chain->previews ? 0 : fmax(chain->guess.least_intensity, 0.03 * chain->energy.knee));
    if (chain->previews)
        return;
    whole_mass_clear(((struct dynamics *)chain->sweep)->mass);
    learn_mass(chain, 1);
}

/* Strong friction sheds the start's energy, and weak friction lets slow directions swing freely. */
static double friction_at(double progress, double excess_heat) {
    return progress < 0.2 || (progress < 1 && excess_heat > 0.3) ? 0.3
           : progress < 0.7                                      ? 0.06
                                                                 : 0.03;
}

/* Returns the energy at the last step. */
static double integrate(const struct chain *chain, int64_t number, double friction) {
    const struct dynamics *own = chain->sweep;
    const int steps = steps_of(&chain->settings);
    double energy = 0;
    for (int step = 0; step < steps; step++) {
        whole_mass_drift(
            own->mass, &chain->u, chain->tuning.step, friction,
            (struct random_key){chain->stream, number * steps + step, RANDOM_COORDINATES});
        for (int t = 0; chain->energy.terms[t]; t++)
            energy += chain->energy.terms[t]->whole->add_gradient(own->terms[t], &chain->scratch,
                                                                  step == steps - 1);
        whole_mass_kick(own->mass, &chain->scratch, chain->tuning.step);
    }
    return energy;
}

/* The integrator's errors heat the momenta, and an instability reverses them. A few reversals are
 * left to the kick, which raises the mass where they happen. Heat is judged only while the weight
 * stands still, since a change in it heats or cools them too. */
static void adapt_step(struct chain *chain, double progress, struct momentum_sums momenta) {
    struct tuning *tuning = &chain->tuning;
    const bool steady =
        progress < 1 && progress >= (chain->learns_weight ? WEIGHT_ENDS + 0.05 : 0.4);
    tuning->lag += 0.25 * (momenta.squares / momenta.count - 1 - tuning->lag);
    if (chain->settings.step_size > 0)
        return;
    if (momenta.reversals > 1e-3 * momenta.count && progress > 0.1)
        tuning->step = fmax(SHORTEST_STEP, 0.9 * tuning->step);
    else if (steady && tuning->lag > MOST_HEAT + 2 / sqrt(momenta.count) && tuning->lag < 0.3)
        tuning->step = fmax(SHORTEST_STEP, 0.98 * tuning->step);
    else if (progress < WEIGHT_ENDS)
        tuning->step = fmin(LONGEST_STEP, 1.02 * tuning->step);
}

static struct model_step advance(struct chain *chain, int64_t number) {
    const struct dynamics *own = chain->sweep;
    const int64_t warmup = chain->settings.warmup;
    const double progress = number < warmup ? (double)number / (double)warmup : 1;
    const double step = chain->tuning.step;
    if (chain->previews)
        return (struct model_step){.steps = chain->start_iterations, .outcome.acceptance = 1};
    if (number > 0 && number < warmup && (number < 6 || number % 2 == 0))
        learn_mass(chain, progress < 0.7 ? 0.6 : 0.15);
    likelihood_of(chain)->rate = weight_mean_rate(number);
    const double energy = integrate(chain, number, friction_at(progress, chain->tuning.lag));
    const struct momentum_sums momenta = whole_mass_take_sums(own->mass);
    double totals[DATA_SUMS];
    whole_likelihood_take_sums(likelihood_of(chain), totals);
    adapt_step(chain, progress, momenta);
    chain_update(chain,
                 (struct update_turn){number, progress, chain->tuning.lag < 0.1 ? totals : NULL});
    return (struct model_step){-energy,
                               step,
                               steps_of(&chain->settings),
                               {1, energy, momenta.squares / 2, momenta.reversals > 0},
                               momenta.squares / momenta.count,
                               chain->learns_weight ? weight_pull(chain, totals) : 0,
                               totals[SUM_OF_SPREADS]};
}

static void project(const struct chain *chain, const struct field *from, struct aperture_mix mix,
                    const struct field *to) {
    whole_likelihood_project(likelihood_of(chain), from, mix, to);
}

static void blur(const struct chain *chain) {
    whole_likelihood_blur(likelihood_of(chain), &chain->scratch);
}

const struct sweep_kind sweep_whole_image = {.takes_uniform_fields = true,
                                             .make_tiling = tiling_make_whole,
                                             .describe = describe,
                                             .bytes = bytes,
                                             .work = work,
                                             .create = create,
                                             .destroy = destroy,
                                             .list_state = list_state,
                                             .start = start,
                                             .advance = advance,
                                             .project = project,
                                             .blur = blur};
