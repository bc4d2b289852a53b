/* Langevin's equation under the BAOAB scheme, whose steps are in positive/dynamics.c. There is no
 * Metropolis test, and the force is that of the prior's Moreau envelope, so the draws have a small
 * bias. An iteration lasts until the pixels have nearly forgotten where they were. */
#include "inverse/chain.h"

/* Over the root of the top eigenvalue. The scheme is unstable from 2. */
static const double LONGEST_STEP = 1.5;

static const double FEWEST_STEPS = 4, FIRST_STEPS = 5, MOST_STEPS = 64;
static const double CORRELATION = 0.35; /* of successive draws, which is aimed at */

/* The temperature may exceed 1 by this. Error bars are then too wide by about half as much. */
static const double MOST_HEAT = 0.03;

/* Shares of the warm-up. */
static const double LEARNING_BEGINS = 0.06, LEARNING_SLOWS = 0.55, LEARNING_ENDS = 0.85;

static void place_anchor(struct inverse_chain *chain) {
    if (empirical_bayes_is_needed(&chain->learner))
        mass_smooth(&chain->mass, chain->learner.first, chain->learner.anchor);
}

void langevin_restore(struct inverse_chain *chain) {
    mass_build(&chain->mass);
    place_anchor(chain);
}

void langevin_start(struct inverse_chain *chain) {
    chain->tuning = (struct langevin_tuning){.step_share = 1, .steps = FIRST_STEPS};
    target_gradient(&chain->target, chain->x, chain->gradient, false);
    mass_start(&chain->mass, chain->stream);
    mass_smooth(&chain->mass, chain->x, chain->x);
    langevin_restore(chain);
    mass_draw_momenta(&chain->mass, (struct random_key){chain->stream, 0, RANDOM_START});
}

double langevin_step_size(const struct inverse_chain *chain) {
    return chain->settings.step_size > 0
               ? chain->settings.step_size
               : chain->tuning.step_share * LONGEST_STEP / sqrt(fmax(1, chain->mass.largest));
}

static int steps_of(const struct inverse_chain *chain) {
    return (int)(chain->settings.leapfrog_steps ? chain->settings.leapfrog_steps
                                                : lround(chain->tuning.steps));
}

/* Over an iteration. Strong friction sheds the energy of the start, and of each change in the
 * parameters. */
static double friction_at(const struct inverse_chain *chain, double progress) {
    const double settled = empirical_bayes_is_needed(&chain->learner) ? 0.8 : 0.4;
    return progress < 0.1 ? 3 : progress < settled ? 1.5 : 0.7;
}

static struct model_step integrate(struct inverse_chain *chain, int64_t iteration,
                                   double progress) {
    const int steps = steps_of(chain);
    const double step = langevin_step_size(chain);
    const double memory = exp(-friction_at(chain, progress) / fmax(FEWEST_STEPS, steps));
    const int64_t first = iteration * (int64_t)fmax(MOST_STEPS, steps);
    double energy = 0;
    double squares = 0;
    for (int i = 0; i < steps; i++) {
        mass_drift(&chain->mass, chain->x, step, memory,
                   (struct random_key){chain->stream, first + i, RANDOM_COORDINATES});
        energy = target_gradient(&chain->target, chain->x, chain->gradient, i == steps - 1);
        squares = mass_kick(&chain->mass, chain->gradient, step);
        /* The map to the intensity is curved, so a fast pixel would leave what the mass knows. */
        const double temperature = mass_temperature(&chain->mass, squares);
        if (chain->target.prior->positive && progress < 0.5 && temperature > 2 &&
            chain->target.space.count > 100)
            space_scale(&chain->mass.space, sqrt(2 / temperature), chain->mass.momenta,
                        chain->mass.momenta);
    }
    return (struct model_step){-energy,
                               step,
                               steps,
                               {1, energy, squares / 2, false},
                               .temperature = mass_temperature(&chain->mass, squares)};
}

static double noise_of_temperature(const struct inverse_chain *chain) {
    return sqrt(3 / (double)chain->target.space.count);
}

static bool has_diverged(const struct inverse_chain *chain, const struct model_step *done,
                         double progress) {
    return !isfinite(done->temperature + done->log_density) ||
           (progress > 0.7 && done->temperature > 2 + 10 * noise_of_temperature(chain));
}

static struct model_step go_back(struct inverse_chain *chain, int64_t iteration,
                                 struct model_step done) {
    space_copy(&chain->target.space, chain->snapshot, chain->x);
    const double energy = target_gradient(&chain->target, chain->x, chain->gradient, true);
    const double squares = mass_draw_momenta(
        &chain->mass, (struct random_key){chain->stream, iteration + 1, RANDOM_START});
    chain->tuning.step_share *= 0.8;
    chain->tuning.jump = 0;
    return (struct model_step){
        -energy, done.step_size, done.steps, {0, energy, squares / 2, true}, .temperature = 1};
}

/* Over two iterations, the squared distance is 1 + correlation times that over one. */
static void adapt_length(struct inverse_chain *chain, int64_t iteration) {
    const struct vector_space *image = &chain->target.space;
    struct langevin_tuning *tuning = &chain->tuning;
    space_combine(image, 1, chain->x, -1, chain->snapshot, chain->gradient);
    const double jump = space_dot(image, chain->gradient, chain->gradient);
    if (iteration % 2 && tuning->jump > 0) {
        const double excess = fmax(-0.5, fmin(jump / tuning->jump - 1 - CORRELATION, 0.5));
        tuning->steps = fmax(FEWEST_STEPS, fmin(tuning->steps * exp(0.4 * excess), MOST_STEPS));
    }
    tuning->jump = jump;
}

/* Heat is judged only while the parameters stand nearly still, since a change in them heats or
 * cools the momenta too. */
static void adapt_step(struct inverse_chain *chain, double progress, double temperature) {
    struct langevin_tuning *tuning = &chain->tuning;
    const double steady = empirical_bayes_is_needed(&chain->learner) ? 0.8 : 0.5;
    if (progress < steady)
        return;
    tuning->heat += 0.2 * (fmin(temperature, 1.2) - 1 - tuning->heat);
    if (tuning->heat > MOST_HEAT + noise_of_temperature(chain) / 2)
        tuning->step_share *= 0.98;
}

static void adapt(struct inverse_chain *chain, int64_t iteration, double progress,
                  double temperature) {
    const bool learns = empirical_bayes_is_needed(&chain->learner);
    if (progress > LEARNING_BEGINS && !chain->settings.leapfrog_steps)
        adapt_length(chain, iteration);
    adapt_step(chain, progress, temperature);
    if (learns && progress > LEARNING_BEGINS && progress < LEARNING_ENDS && iteration >= 6)
        empirical_bayes_update(&chain->learner, progress < LEARNING_SLOWS ? 0.25 : 0.08);
    if ((learns || chain->target.prior->positive) && progress < 0.9) {
        mass_learn(&chain->mass, chain->stream, iteration);
        place_anchor(chain);
    }
}

/* The verdict wants the derivative by the log of the weight, 1 / lambda, hence the minus. Its limit
 * assumes that the marginal likelihood's curvature is four times the informed directions. Here the
 * curvature is about their number, so they are divided by 4. */
static void observe(struct inverse_chain *chain, int64_t iteration, struct model_step *done) {
    struct empirical_bayes *learner = &chain->learner;
    done->informed = 1;
    if (!empirical_bayes_is_needed(learner))
        return;
    empirical_bayes_observe(learner, iteration, chain->x, chain->gradient);
    for (int s = 0; s < chain->target.scale_count && learner->learns_scales; s++) {
        done->weight_pull -= learner->pulls[s];
        done->informed += learner->informed[s] / 4;
    }
}

struct model_step langevin_advance(struct inverse_chain *chain, int64_t iteration, int64_t warmup) {
    const double progress = iteration < warmup ? (double)iteration / (double)warmup : 1;
    if (iteration % 2 == 0)
        space_copy(&chain->target.space, chain->x, chain->snapshot);
    struct model_step done = integrate(chain, iteration, progress);
    if (has_diverged(chain, &done, progress))
        return go_back(chain, iteration, done);
    observe(chain, iteration, &done);
    if (progress < 1)
        adapt(chain, iteration, progress, done.temperature);
    return done;
}
