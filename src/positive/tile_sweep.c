#include "positive/tile_sweep.h"

#include "positive/leapfrog.h"

/* The tallies of the first update follow these. */
enum { TILES, ACCEPTANCE, ACCURACY, LAG, STEPS, DIVERGED, POTENTIAL, KINETIC, OWN_TALLIES };

_Static_assert(OWN_TALLIES + UPDATE_TALLIES <= PASS_TALLIES, "raise PASS_TALLIES");

/* Shares of warm-up. The state descends from its start, and then the weight is learnt. Moves are
 * tested from half-way, and the mass then settles. */
static const double DESCENT_ENDS = 0.2, TEST_BEGINS = 0.5, MASS_SETTLES = 0.6;

/* The durations of trajectories, in units of the narrowest direction's standard deviation. The
 * longer ones of warm-up mix no better, but help the state to follow its weight. */
static const double SHORTEST_TIME = 5, SHORTEST_IN_WARM_UP = 8;
static const double MOST_STEPS = 128, LONG_STEP = 0.2, TARGET = 0.72;

struct iteration {
    const struct chain *chain;
    int64_t number;
    double progress; /* from 0 to 1 through warm-up, and then 1 */
};

static struct tile *begin_tile(const struct chain *chain, const struct tile_site *site) {
    struct tile *tile = tile_sweep_tile(chain, site->thread);
    for (int part = 0; part < HESSIAN_PARTS; part++)
        field_load(&chain->sweep_fields[part], site, tile->shape->free, tile->hessian[part]);
    tile_begin(tile, &chain->u, site);
    return tile;
}

static void learn_mass(const struct chain *chain, const struct tile *tile,
                       const struct tile_site *site, double rate) {
    tile_learn_hessian(tile, rate);
    for (int part = 0; part < HESSIAN_PARTS; part++)
        field_store(&chain->sweep_fields[part], site, tile->hessian[part]);
}

static void set_mass(const void *chain, const struct tile_site *site,
                     double *tallies) { // NOLINT(readability-non-const-parameter)
    (void)tallies;
    learn_mass(chain, begin_tile(chain, site), site, 1);
}

static void add_potential(const void *chain, const struct tile_site *site, double *tallies) {
    tallies[POTENTIAL] = tile_energy(begin_tile(chain, site), site->own);
}

/* The start has far too much energy. Short trajectories shed it fastest, and are kept unless they
 * blow up. */
static bool is_descending(const struct iteration *iteration) {
    return iteration->progress < DESCENT_ENDS && iteration->number < 20;
}

/* After warm-up the choice depends on the mass alone, never on the state. Now and then the step is
 * short, so that a tile whose curvature has outgrown its mass is not stuck. */
static struct trajectory choose_trajectory(const struct iteration *iteration,
                                           const struct tile *tile, int64_t number,
                                           const double *uniforms) {
    const struct chain *chain = iteration->chain;
    const double time = 4 * tile_root_condition(tile);
    const double shortest = iteration->progress < 1 ? SHORTEST_IN_WARM_UP : SHORTEST_TIME;
    double steps = ceil(fmax(fmin(shortest / chain->tuning.step, MOST_STEPS / 2),
                             fmin(time / chain->tuning.step, MOST_STEPS)));
    if (is_descending(iteration))
        steps = fmin(steps, 8 + 4 * (double)iteration->number);
    if (chain->settings.leapfrog_steps)
        steps = (double)chain->settings.leapfrog_steps;
    const double jitter = (0.75 + 0.5 * uniforms[0]) * (uniforms[1] < 0.08 ? 0.4 : 1);
    return (struct trajectory){chain->tuning.step * jitter,
                               (int)steps,
                               {chain->stream, iteration->number, RANDOM_COORDINATES},
                               number,
                               is_descending(iteration) &&
                                   (double)iteration->number < chain->iterations_from_rest};
}

/* Each tile has random numbers of its own. */
static void draw_uniforms(const struct iteration *iteration, int64_t tile, double uniforms[3]) {
    struct random_sequence sequence;
    const gsl_rng *random = random_sequence_start(
        &sequence, (struct random_key){iteration->chain->stream, iteration->number, RANDOM_TILES});
    sequence.used = 16 * (uint64_t)tile;
    for (int i = 0; i < 3; i++)
        uniforms[i] = gsl_rng_uniform(random);
}

/* While the weight falls, the state gains potential energy. The leapfrog then errs by the step
 * squared times that gain, however stable it is. To count this would shrink the step for nothing.
 */
static double gain_error(const struct iteration *iteration, double step,
                         struct trajectory_end move) {
    if (iteration->progress >= WEIGHT_ENDS || iteration->chain->tuning.step >= LONG_STEP)
        return 0;
    return step * step * fmax(0, move.potential - 2 * sqrt(move.kinetic[0]));
}

static void move_tile(const void *context, const struct tile_site *site, double *tallies) {
    const struct iteration *iteration = context;
    const struct chain *chain = iteration->chain;
    struct tile *tile = begin_tile(chain, site);
    if (iteration->progress < 1)
        learn_mass(chain, tile, site, iteration->progress < MASS_SETTLES ? 0.4 : 0.1);
    const struct update_kind *update = *chain->parts->updates;
    if (iteration->progress < 1 && update && update->observe)
        update->observe(chain, tile, site, iteration->number, tallies + OWN_TALLIES);
    double uniforms[3];
    draw_uniforms(iteration, site->number, uniforms);
    const struct trajectory path = choose_trajectory(iteration, tile, site->number, uniforms);
    const struct trajectory_end move = leapfrog(tile, path);
    const double change = move.potential + move.kinetic[1] - move.kinetic[0];

    const bool stable = change < 0.02 * move.kinetic[0] + 0.2 * fmax(0, -move.potential) + 5;
    const double chance = move_probability(change);
    const double excused = gain_error(iteration, path.step, move);
    /* While the weight changes the chain is out of equilibrium, and its errors have a bias. */
    const bool accepted = uniforms[2] < move_probability(change - excused) ||
                          (iteration->progress < TEST_BEGINS && stable);
    if (accepted && isfinite(change)) {
        field_store(&chain->u, site, tile->state.u);
        tallies[POTENTIAL] = move.potential;
    }
    tallies[TILES] = 1;
    tallies[ACCEPTANCE] = chance;
    /* In equilibrium the accuracy has the same mean as the acceptance. A chain that is still losing
     * energy has negative errors, in proportion to the step squared, which are taken out. */
    const double error = change - fmin(excused, fmax(change, 0)) -
                         fmin(0, chain->tuning.lag) * path.step * path.step;
    tallies[ACCURACY] =
        is_descending(iteration) ? stable : stable * 2 / (1 + exp(fmin(fabs(error), 50)));
    tallies[LAG] = stable ? change / (path.step * path.step) : 0;
    tallies[STEPS] = path.steps;
    tallies[DIVERGED] = !(change < MOVE_DIVERGENCE);
    tallies[KINETIC] = move.kinetic[accepted && isfinite(change)];
}

enum { FIELDS_OF_A_PASS = 6 };

/* It loads all the chain's fields but its scratch. */
static struct tile_pass pass_of(const struct chain *chain,
                                void (*visit)(const void *, const struct tile_site *, double *),
                                const void *context) {
    return (struct tile_pass){visit, context,
                              .loads = {&chain->u, &chain->sweep_fields[0], &chain->sweep_fields[1],
                                        &chain->data.weight, &chain->data.datum,
                                        &chain->data.variance_offset}};
}

void tile_sweep_start(struct chain *chain) {
    chain->tuning.step = chain->settings.step_size > 0 ? chain->settings.step_size : 0.12;
    struct tile_pass pass = pass_of(chain, set_mass, chain);
    for (int part = 0; part < HESSIAN_PARTS; part++) {
        field_clear(&chain->sweep_fields[part]);
        pass.stores[part] = &chain->sweep_fields[part];
    }
    tile_pass_run(&chain->layout, &pass, (double[PASS_TALLIES]){0});
}

static void adapt_step(struct chain *chain, const struct iteration *iteration,
                       const double *totals) {
    const double acceptance = totals[ACCURACY] / totals[TILES];
    if (!is_descending(iteration))
        chain->tuning.lag += 0.25 * (totals[LAG] / totals[TILES] - chain->tuning.lag);
    if (chain->settings.step_size == 0)
        chain->tuning.step *=
            is_descending(iteration)
                ? exp(0.4 * (acceptance - 0.95))
                : exp(fmin(0.5, 0.1 + 2 * (1 - iteration->progress)) * (acceptance - TARGET));
}

/* From a random start, irrational strides keep a pixel from being in a gutter twice running. */
static void choose_shift(const struct iteration *iteration, double shift[TILE_AXES]) {
    static const double strides[TILE_AXES] = {0.5497004779, 0.4142135624, 0.6180339887};
    struct random_sequence sequence;
    const gsl_rng *random = random_sequence_start(
        &sequence, (struct random_key){iteration->chain->stream, 0, RANDOM_MOVE});
    for (int axis = 0; axis < TILE_AXES; axis++)
        shift[axis] = fmod(gsl_rng_uniform(random) + strides[axis] * (double)iteration->number, 1);
}

struct model_step tile_sweep_advance(struct chain *chain, int64_t number) {
    const int64_t warmup = chain->settings.warmup;
    const struct iteration iteration = {chain, number,
                                        number < warmup ? (double)number / (double)warmup : 1};
    double totals[PASS_TALLIES];
    if (number == warmup) {
        const struct tile_pass sum = pass_of(chain, add_potential, chain);
        tile_pass_run(&chain->layout, &sum, totals);
        chain->tuning.potential = totals[POTENTIAL];
    }
    double shift[TILE_AXES];
    choose_shift(&iteration, shift);
    struct tile_pass moves = pass_of(chain, move_tile, &iteration);
    moves.shift = shift;
    moves.stores[0] = &chain->u;
    for (int part = 0; part < HESSIAN_PARTS && number < warmup; part++)
        moves.stores[1 + part] = &chain->sweep_fields[part];
    if (number < warmup)
        moves.stores[1 + HESSIAN_PARTS] = moves.loads[FIELDS_OF_A_PASS] = &chain->scratch;
    tile_pass_run(&chain->layout, &moves, totals);
    chain->tuning.potential += totals[POTENTIAL];
    if (number < warmup)
        adapt_step(chain, &iteration, totals);
    chain_update(chain, (struct update_turn){number, iteration.progress, totals + OWN_TALLIES});
    /* Among many tiles a rare divergence is only a rejection, since the next grid differs. */
    return (struct model_step){
        -chain->tuning.potential, chain->tuning.step, (int)round(totals[STEPS] / totals[TILES]),
        .outcome = {totals[ACCEPTANCE] / totals[TILES], chain->tuning.potential, totals[KINETIC],
                    totals[DIVERGED] > 0.1 * totals[TILES]}};
}
