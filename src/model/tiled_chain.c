#include "model/tiled_chain.h"

#include "base/numbers.h"

#include <string.h>

enum { TILES, ACCEPTANCE, ACCURACY, LAG, STEPS, DIVERGED, POTENTIAL, KINETIC, VIRIAL, TERMS };

enum {
    MASS_FIELDS = 1 << MOSAIC_DATA_STIFFNESS | 1 << MOSAIC_PRIOR_STIFFNESS,
    CHAIN_FIELDS = 1 << MOSAIC_U | MASS_FIELDS | MOSAIC_DATA_FIELDS,
};

/* Shares of warm-up. The state falls, the weight is learnt, and the rest settles under it. */
static const double FALLEN = 0.2, WEIGHT_BEGINS = 0.15, TEST_BEGINS = 0.5, MASS_SETTLES = 0.6,
                    WEIGHT_ENDS = 0.8;

/* Times are in units of the stiffest direction's standard deviation. Longer ones would mix no
 * better, but help the state to follow its weight. */
static const double SHORTEST_TIME = 5, SHORTEST_IN_WARM_UP = 8;
static const double MOST_STEPS = 128, LONG_STEP = 0.2, TARGET = 0.72;

struct iteration {
    const struct tiled_chain *chain;
    int64_t number;
    double progress; /* through warm-up; 1 or more after it */
};

static void begin_tile(const struct tiled_chain *chain, const struct mosaic_site *site) {
    const struct tile_shape *shape = &site->mosaic->tiling->shape;
    mosaic_load(site, MOSAIC_U, shape->window, site->tile->state.u);
    mosaic_load_data(site);
    for (int i = 0; i < 2; i++)
        mosaic_load(site, MOSAIC_DATA_STIFFNESS + i, shape->free, site->tile->stiffness[i]);
    tile_begin(site->tile, &chain->energy);
}

static void learn_mass(const struct tiled_chain *chain, const struct mosaic_site *site, double rate,
                       double *tallies) {
    const struct curvature_sums sums = tile_learn(site->tile, &chain->energy, rate);
    tallies[VIRIAL] = sums.virial;
    tallies[TERMS] = sums.terms;
    for (int i = 0; i < 2; i++)
        mosaic_store(site, MOSAIC_DATA_STIFFNESS + i, site->tile->stiffness[i]);
}

static void set_mass(const void *chain, const struct mosaic_site *site, double *tallies) {
    begin_tile(chain, site);
    learn_mass(chain, site, 1, tallies);
}

static void add_potential(const void *context, const struct mosaic_site *site, double *tallies) {
    const struct tiled_chain *chain = context;
    begin_tile(chain, site);
    tallies[POTENTIAL] = tile_potential(site->tile, &chain->energy, site->own);
}

/* The start has far too much energy. Short trajectories shed it fastest, and are kept unless they
 * blow up. */
static bool is_falling(const struct iteration *iteration) {
    return iteration->progress < FALLEN && iteration->number < 20;
}

/* After warm-up it depends on the mass alone, never on the state. Now and then the step is short,
 * so that a tile that has become stiffer than its mass is not stuck. */
static struct tile_path choose_path(const struct iteration *iteration,
                                    const struct mosaic_site *site, const double *uniforms) {
    const struct tiled_chain *chain = iteration->chain;
    const double time = 4 * tile_slowness(site->tile, &chain->energy);
    const double shortest = iteration->progress < 1 ? SHORTEST_IN_WARM_UP : SHORTEST_TIME;
    double steps = ceil(
        fmax(fmin(shortest / chain->step, MOST_STEPS / 2), fmin(time / chain->step, MOST_STEPS)));
    if (is_falling(iteration))
        steps = fmin(steps, 8 + 4 * (double)iteration->number);
    if (chain->settings.leapfrog_steps)
        steps = (double)chain->settings.leapfrog_steps;
    const double jitter = (0.75 + 0.5 * uniforms[0]) * (uniforms[1] < 0.08 ? 0.4 : 1);
    return (struct tile_path){chain->step * jitter,
                              (int)steps,
                              {chain->stream, iteration->number, RANDOM_COORDINATES},
                              site->number,
                              is_falling(iteration) &&
                                  (double)iteration->number < chain->cold_iterations};
}

/* Each tile has a sequence of its own. */
static void draw_uniforms(const struct iteration *iteration, int64_t tile, double uniforms[3]) {
    struct random_sequence sequence;
    const gsl_rng *random = random_sequence_start(
        &sequence, (struct random_key){iteration->chain->stream, iteration->number, RANDOM_TILES});
    sequence.used = 16 * (uint64_t)tile;
    for (int i = 0; i < 3; i++)
        uniforms[i] = gsl_rng_uniform(random);
}

/* As the weight falls, the state heats. Leapfrog then errs by the step squared times the potential
 * gained, however stable it is, and to count that would shrink the step for nothing. */
static double heating_error(const struct iteration *iteration, double step, struct tile_move move) {
    if (iteration->progress >= WEIGHT_ENDS || iteration->chain->step >= LONG_STEP)
        return 0;
    return step * step * fmax(0, move.potential - 2 * sqrt(move.kinetic[0]));
}

static void move_tile(const void *context, const struct mosaic_site *site, double *tallies) {
    const struct iteration *iteration = context;
    const struct tiled_chain *chain = iteration->chain;
    begin_tile(chain, site);
    if (iteration->progress < 1)
        learn_mass(chain, site, iteration->progress < MASS_SETTLES ? 0.4 : 0.1, tallies);
    double uniforms[3];
    draw_uniforms(iteration, site->number, uniforms);
    const struct tile_path path = choose_path(iteration, site, uniforms);
    const struct tile_move move = tile_fly(site->tile, &chain->energy, path);
    const double change = move.potential + move.kinetic[1] - move.kinetic[0];

    const bool sound = change < 0.02 * move.kinetic[0] + 0.2 * fmax(0, -move.potential) + 5;
    const double chance = move_probability(change);
    const double heating = heating_error(iteration, path.step, move);
    /* While the weight changes the chain is out of balance, and its errors have a bias. */
    const bool accepted = uniforms[2] < move_probability(change - heating) ||
                          (iteration->progress < TEST_BEGINS && sound);
    if (accepted && isfinite(change)) {
        mosaic_store(site, MOSAIC_U, site->tile->state.u);
        tallies[POTENTIAL] = move.potential;
    }
    tallies[TILES] = 1;
    tallies[ACCEPTANCE] = chance;
    /* In balance this has the mean of the chance. A chain that is cooling has negative errors, in
     * proportion to the step squared, which say nothing of the step that it will need. */
    const double error =
        change - fmin(heating, fmax(change, 0)) - fmin(0, chain->lag) * path.step * path.step;
    tallies[ACCURACY] =
        is_falling(iteration) ? sound : sound * 2 / (1 + exp(fmin(fabs(error), 50)));
    tallies[LAG] = sound ? change / (path.step * path.step) : 0;
    tallies[STEPS] = path.steps;
    tallies[DIVERGED] = !(change < MOVE_DIVERGENCE);
    tallies[KINETIC] = move.kinetic[accepted && isfinite(change)];
}

static void publish(struct tiled_chain *chain) {
    chain->energy.prior.weight = chain->weight;
}

void tiled_chain_start(struct tiled_chain *chain, struct random_stream stream, double weight) {
    const struct mosaic *mosaic = chain->mosaic;
    chain->stream = stream;
    chain->weight = weight;
    chain->step = chain->settings.step_size > 0 ? chain->settings.step_size : 0.12;
    chain->lag = chain->potential = 0;
    publish(chain);
    for (int i = 0; i < 2; i++)
        memset(mosaic->fields[MOSAIC_DATA_STIFFNESS + i].own, 0,
               (size_t)(mosaic->loan.slab.rows * mosaic->loan.row_bytes));
    double totals[MOSAIC_TALLIES];
    mosaic_run(mosaic, &(struct mosaic_pass){set_mass, chain, CHAIN_FIELDS, MASS_FIELDS, NULL},
               totals);
}

/* At the weight of maximum marginal likelihood, the prior's virial is 1 for each pixel. */
static void adapt(struct tiled_chain *chain, const struct iteration *iteration,
                  const double *totals) {
    const double acceptance = totals[ACCURACY] / totals[TILES];
    if (!is_falling(iteration))
        chain->lag += 0.25 * (totals[LAG] / totals[TILES] - chain->lag);
    if (chain->settings.step_size == 0)
        chain->step *=
            is_falling(iteration)
                ? exp(0.4 * (acceptance - 0.95))
                : exp(fmin(0.5, 0.1 + 2 * (1 - iteration->progress)) * (acceptance - TARGET));
    if (chain->learns_weight && iteration->progress >= WEIGHT_BEGINS &&
        iteration->progress < WEIGHT_ENDS && totals[VIRIAL] > 0)
        chain->weight *= fmax(0.75, fmin(pow(totals[VIRIAL] / totals[TERMS], -4), 1.33));
}

struct tiled_report tiled_chain_advance(struct tiled_chain *chain, int64_t number) {
    const int64_t warmup = chain->settings.warmup;
    const struct iteration iteration = {chain, number,
                                        number < warmup ? (double)number / (double)warmup : 1};
    double totals[MOSAIC_TALLIES];
    publish(chain);
    if (number == warmup) {
        mosaic_run(chain->mosaic,
                   &(struct mosaic_pass){add_potential, chain, CHAIN_FIELDS, 0, NULL}, totals);
        chain->potential = totals[POTENTIAL];
    }
    /* From a random start, irrational strides keep a pixel from being in a gutter twice running. */
    static const double strides[TILE_AXES] = {0.5497004779, 0.4142135624, 0.6180339887};
    struct random_sequence sequence;
    const gsl_rng *random =
        random_sequence_start(&sequence, (struct random_key){chain->stream, 0, RANDOM_MOVE});
    double shift[TILE_AXES];
    for (int axis = 0; axis < TILE_AXES; axis++)
        shift[axis] = fmod(gsl_rng_uniform(random) + strides[axis] * (double)number, 1);
    const unsigned stores = 1 << MOSAIC_U | (number < warmup ? MASS_FIELDS : 0);
    mosaic_run(chain->mosaic,
               &(struct mosaic_pass){move_tile, &iteration, CHAIN_FIELDS, stores, shift}, totals);
    chain->potential += totals[POTENTIAL];
    if (number < warmup)
        adapt(chain, &iteration, totals);
    /* Among many tiles a rare divergence is only a rejection, since the next grid differs. */
    return (struct tiled_report){totals[STEPS] / totals[TILES],
                                 {totals[ACCEPTANCE] / totals[TILES], chain->potential,
                                  totals[KINETIC], totals[DIVERGED] > 0.1 * totals[TILES]}};
}
