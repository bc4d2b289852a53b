#include "sampler/coupled_chain.h"

#include "base/numbers.h"
#include "sampler/metric_fit.h"

#include <stdlib.h>
#include <string.h>

enum { FEWEST_POINTS = 4, SHORTEST_WINDOW = 6, BRIEF_WINDOW = 20, MOST_HALVINGS = 4 };

/* Just over a quarter of the period of a Gaussian that the metric fits. A longer time would make
 * draws alternate, which flatters the mean and leaves the spread poorly known. */
static const double TIME = 1.8;
static const double MOST_EXTRA_TIME = 1.3;
static const double LAST_WINDOW_ENDS = 0.85; /* of the warm-up */

static const double TARGET = 0.74, SMOOTH_TARGET = 0.8, CAUTIOUS_TARGET = 0.92; /* acceptance */
static const double MANY_RETRIES = 0.02, MOST_AT_EDGES = 0.25; /* shares of the trajectories */
static const double SETTLED_UPDATES = 40, RETRY_MEMORY = 300;  /* iterations */

static int64_t history_length(const nshmc_energy *energy) {
    const nshmc_mass kind = metric_choose(energy);
    if (kind == NSHMC_MASS_DENSE)
        return int_max(512, 12 * (int64_t)energy->dim);
    return kind == NSHMC_MASS_LOW_RANK ? 144 : energy->dim > 100000 ? 24 : 96;
}

static bool has_coupled_prox(const nshmc_energy *energy) {
    return own_has_prox(energy) && !own_convex_part_is_separable(energy);
}

double coupled_chain_values(const nshmc_energy *energy) {
    const double square = metric_choose(energy) == NSHMC_MASS_DENSE ? (double)energy->dim : 0;
    return 35 + 4 * (double)history_length(energy) + 7 * square;
}

nshmc_status coupled_chain_init(struct coupled_chain *chain, const nshmc_energy *energy,
                                const struct sampler_settings *settings,
                                struct simd_backend backend, nshmc_error *error) {
    *chain = (struct coupled_chain){.settings = *settings};
    for (int kind = 0; kind < SEEN_KINKS + has_coupled_prox(energy); kind++)
        chain->history[kind] = matrix_make(history_length(energy), (int64_t)energy->dim, error);
    return coupled_init(&chain->moves, energy, settings->method, backend, error);
}

void coupled_chain_release(struct coupled_chain *chain) {
    coupled_release(&chain->moves);
    for (int kind = 0; kind < SEEN_KINDS; kind++)
        free(chain->history[kind].values);
}

/* A kink is rounded over about the distance of one step. */
static void publish_step(struct coupled_chain *chain) {
    struct coupled *moves = &chain->moves;
    const double ratio = 1.2 * pow(fmin(chain->tuning.step, 1), 2);
    for (int64_t i = 0; i < moves->metric.dim; i++) {
        const double variance =
            has_coupled_prox(moves->energy) ? chain->tuning.softness : moves->metric.variance[i];
        moves->mu[i] =
            chain->settings.prox_scale > 0 ? chain->settings.prox_scale : ratio * variance;
    }
    moves->mu_changed = true;
}

/* A window takes in what is left if its successor would not fit. Past the last it is empty. */
static void open_window(struct coupled_chain *chain, double start) {
    const double last = floor(LAST_WINDOW_ENDS * (double)chain->settings.warmup);
    const double end = start + fmax(SHORTEST_WINDOW, floor((start - 4 * SHORTEST_WINDOW) / 2));
    chain->tuning.window_start = start;
    chain->tuning.window_end = end + (end - start) > last ? fmax(start, last) : end;
    chain->tuning.seen = 0;
    struct bounds *bounds = &chain->moves.bounds;
    for (int64_t i = 0; i <= bounds->metric->dim; i++)
        bounds->hits[i] = bounds->hit_places[i] = 0;
}

void coupled_chain_start(struct coupled_chain *chain, const double *scale) {
    struct coupled *moves = &chain->moves;
    chain->tuning = (struct coupled_tuning){
        .step = 0.5 / cbrt((double)moves->metric.dim), .time = TIME, .softness = INFINITY};
    for (int64_t i = 0; i < moves->metric.dim; i++) {
        chain->tuning.softness = fmin(chain->tuning.softness, scale[i] * scale[i]);
        moves->bounds.constant_force[i] = 0;
    }
    chain->time_share = 1;
    chain->retries = 0;
    metric_reset(&moves->metric, scale);
    open_window(chain, 0);
    coupled_chain_restore(chain);
}

nshmc_status coupled_chain_place(struct coupled_chain *chain, const double *x, nshmc_error *error) {
    struct coupled *moves = &chain->moves;
    memcpy(moves->here.x, x, moves->energy->dim * sizeof *x);
    moves->is_known = false;
    bounds_find(&moves->bounds, x, chain->settings.trusts_prox, error);
    if (moves->bounds.curved) { /* only straight paths are traced to such a bound */
        memset(moves->bounds.constant_force, 0, moves->energy->dim * sizeof *x);
        bounds_publish(&moves->bounds);
    }
    return error->status;
}

/* Where the time is long for the widest direction's sake, it spans periods of the narrow ones, and
 * needs more jitter so as not to bring those back to where they were. */
static double choose_time(const struct coupled_chain *chain, double uniform) {
    const double time = chain->tuning.time;
    const double jitter =
        chain->settings.method > METHOD_1_1 ? fmin(0.25 * time / TIME, 0.5) : 0.25;
    return chain->time_share * time * (1 - jitter + 2 * jitter * uniform);
}

static struct move choose_move(const struct coupled_chain *chain, struct random_stream stream,
                               int64_t iteration) {
    const struct sampler_settings *settings = &chain->settings;
    struct random_sequence sequence;
    const gsl_rng *random =
        random_sequence_start(&sequence, (struct random_key){stream, iteration, RANDOM_MOVE});
    struct move move = {.sampler = settings->sampler,
                        .joint = true,
                        .threshold = 1 - gsl_rng_uniform(random),
                        .noise = {stream, iteration, RANDOM_COORDINATES}};
    const double time = choose_time(chain, gsl_rng_uniform(random));
    move.step = chain->tuning.step * (0.85 + 0.3 * gsl_rng_uniform(random));
    const double progress = (double)(iteration + 1) / (double)settings->warmup;
    const double most = progress < 0.8 ? 16 * exp2(5 * progress) : TUNER_MOST_STEPS;
    const double turn = 2 * asin(fmin(move.step / 2, 1)); /* of the phase, in a leapfrog step */
    const double steps =
        settings->leapfrog_steps
            ? (double)settings->leapfrog_steps
            : fmin(fmax(floor(time / fmax(turn, move.step) + gsl_rng_uniform(random)), 1), most);
    move.steps = (int)steps;
    move.step = fmin(move.step, 1.2 * time / steps);
    return move;
}

static int most_halvings(const struct coupled_chain *chain, int steps) {
    if (chain->settings.method <= METHOD_1_1 || chain->settings.leapfrog_steps)
        return 0;
    int halvings = 0;
    while (halvings < MOST_HALVINGS && steps << halvings <= TUNER_MOST_STEPS)
        halvings++;
    return halvings;
}

/* Of one trajectory: `count` points, spread over its steps. */
struct collection {
    struct coupled_chain *chain;
    int64_t count;
};

static void collect(void *context, int step, int steps, const struct coupled_point *point) {
    const struct collection *collection = context;
    const int64_t before = (step - 1) * collection->count / steps;
    if (step * collection->count / steps == before)
        return;
    const struct matrix *history = collection->chain->history;
    const int64_t row = (int64_t)collection->chain->tuning.seen + before;
    for (int64_t i = 0; i < history->columns; i++) {
        matrix_row(&history[SEEN_POINTS], row)[i] = point->x[i];
        matrix_row(&history[SEEN_FORCES], row)[i] = point->smooth[i] + point->convex[i];
        if (history[SEEN_KINKS].values)
            matrix_row(&history[SEEN_KINKS], row)[i] = point->convex[i];
    }
}

/* The history fills evenly over the window. */
static int64_t points_wanted(const struct coupled_chain *chain, int64_t iteration, int steps) {
    const struct coupled_tuning *tuning = &chain->tuning;
    if ((double)iteration >= tuning->window_end)
        return 0;
    const double share = ((double)iteration + 1 - tuning->window_start) /
                         (tuning->window_end - tuning->window_start);
    return (int64_t)fmin(floor(share * (double)chain->history->rows) - tuning->seen, steps);
}

/* Returns the mean of a column, and takes it away. */
static double centre(const struct matrix *matrix, int64_t column) {
    double mean = 0;
    for (int64_t n = 0; n < matrix->rows; n++)
        mean += (matrix_row(matrix, n)[column] - mean) / (double)(n + 1);
    for (int64_t n = 0; n < matrix->rows; n++)
        matrix_row(matrix, n)[column] -= mean;
    return mean;
}

/* Without bounds, a coordinate and its force have a covariance of 1. What is lacking is the bound's
 * doing, and it is given a spring that does as much. The constant force becomes the force at the
 * bound, by a line through the points. */
static void feel_bound(struct bounds *bounds, struct cloud *cloud, int64_t i) {
    const double place = centre(&cloud->points, i);
    const double force = centre(&cloud->forces, i);
    double squares = 0;
    double products = 0;
    for (int64_t n = 0; n < cloud->points.rows; n++) {
        squares += pow(matrix_row(&cloud->points, n)[i], 2);
        products += matrix_row(&cloud->points, n)[i] * matrix_row(&cloud->forces, n)[i];
    }
    bounds->constant_force[i] = 0;
    if (bounds->hits[i] == 0 || !(squares > 0))
        return;
    if (!bounds->curved)
        bounds->constant_force[i] =
            force + products / squares * (bounds->hit_places[i] / bounds->hits[i] - place);
    const double spring = fmax(0, (double)cloud->points.rows - products) / squares;
    for (int64_t n = 0; n < cloud->points.rows; n++)
        matrix_row(&cloud->forces, n)[i] += spring * matrix_row(&cloud->points, n)[i];
}

/* The metric's variance across the kinks of G, which is the direction in which G's forces vary. */
static double find_softness(struct coupled *moves, struct matrix kinks) {
    double sums[2] = {0};
    double least = INFINITY;
    for (int64_t i = 0; i < kinks.columns; i++) {
        centre(&kinks, i);
        least = fmin(least, moves->metric.variance[i]);
    }
    for (int64_t n = 0; n < kinks.rows; n++) {
        metric_apply_transpose(&moves->metric, matrix_row(&kinks, n), moves->whitened_force);
        sums[0] += vector_dot(kinks.columns, moves->whitened_force, moves->whitened_force);
        sums[1] += vector_dot(kinks.columns, matrix_row(&kinks, n), matrix_row(&kinks, n));
    }
    return isnormal(sums[0] / sums[1]) ? sums[0] / sums[1] : least;
}

static void refit(struct coupled_chain *chain, nshmc_error *error) {
    struct coupled *moves = &chain->moves;
    struct matrix seen[SEEN_KINDS];
    for (int kind = 0; kind < SEEN_KINDS; kind++) {
        seen[kind] = chain->history[kind];
        seen[kind].rows = (int64_t)chain->tuning.seen;
    }
    const int64_t dim = moves->metric.dim;
    const double window = chain->tuning.window_end - chain->tuning.window_start;
    struct cloud cloud = {seen[SEEN_POINTS], seen[SEEN_FORCES],
                          moves->bounds.hits[dim] > window / 2,
                          chain->settings.method > METHOD_1_1 && window < BRIEF_WINDOW};
    for (int64_t i = 0; i < dim; i++)
        feel_bound(&moves->bounds, &cloud, i);
    struct matrix points = matrix_make(cloud.points.rows, dim, error);
    if (!points.values)
        return;
    memcpy(points.values, cloud.points.values,
           (size_t)(points.rows * matrix_padded(dim)) * sizeof(double));
    metric_fit(&moves->metric, &cloud, error);
    /* Long steps inflate the variance along a trajectory, by 1 / (1 - step^2 / 4). */
    const double widest = metric_widest(&moves->metric, &points, error) *
                          (1 - pow(fmin(chain->tuning.step, 1.7), 2) / 4);
    chain->tuning.time = TIME * sqrt(fmin(fmax(1, widest), 1e6));
    /* What the metric cannot make round is seldom Gaussian, and is slower than its width says. */
    if (chain->settings.method > METHOD_1_1)
        chain->tuning.time *= fmin(pow(fmax(1, widest), 0.25), MOST_EXTRA_TIME);
    free(points.values);
    if (seen[SEEN_KINKS].values)
        chain->tuning.softness = find_softness(moves, seen[SEEN_KINKS]);
    bounds_publish(&moves->bounds);
    chain->tuning.updates = 0;
}

/* Robbins and Monro's search, with Polyak's mean. Its first strides are long, and stay so while
 * all or nothing is accepted. */
static void learn_step(struct coupled_tuning *tuning, double acceptance, double target) {
    const double gain = 2.5 / pow(1 + tuning->updates, 0.7);
    const double log_step =
        fmax(-200, fmin(log(tuning->step) + gain * (acceptance - target), log(tuning->time)));
    tuning->updates += acceptance < 1e-6 || acceptance > 0.999 ? 0.1 : 1;
    tuning->log_steps += (log_step - tuning->log_steps) * fmin(1, 3 / (tuning->updates + 1));
    tuning->step = exp(log_step);
}

/* No step is short enough to keep a trajectory from an edge that does not reflect it. So the time
 * is shortened instead, until few meet one. */
static void learn_time_share(struct coupled_chain *chain, int64_t iteration) {
    const double gain = 2 / sqrt(1 + (double)iteration);
    const double change = exp(gain * (MOST_AT_EDGES - chain->moves.met_edge));
    chain->time_share = fmin(fmax(chain->time_share * change, 1e-12), 1);
}

/* At a kink the leapfrog's error is of first order, so acceptance costs more steps there. Retries
 * show that the curvature varies, and then a shorter step serves the tails at no cost overall. */
static double target_of(const struct coupled_chain *chain) {
    if (chain->settings.target_accept > 0)
        return chain->settings.target_accept;
    const bool smooth = !own_has_convex_part(chain->moves.energy) && !chain->moves.bounds.bounded;
    const double usual = smooth && chain->settings.method > METHOD_1_1 ? SMOOTH_TARGET : TARGET;
    return usual + (CAUTIOUS_TARGET - usual) * fmin(1, chain->retries / MANY_RETRIES);
}

nshmc_status coupled_chain_step(struct coupled_chain *chain, struct random_stream stream,
                                int64_t iteration, struct move *move, struct outcome *outcome,
                                nshmc_error *error) {
    struct coupled_tuning *tuning = &chain->tuning;
    const struct sampler_settings *settings = &chain->settings;
    *move = choose_move(chain, stream, iteration);
    struct collection collection = {chain, points_wanted(chain, iteration, move->steps)};
    struct coupled_plan plan = {*move, most_halvings(chain, move->steps),
                                iteration < settings->warmup, collection.count ? collect : NULL,
                                &collection};
    coupled_advance(&chain->moves, &plan, outcome, error);
    *move = plan.move;
    if (error->status || !plan.warms_up)
        return error->status;
    tuning->seen += chain->moves.strayed ? 0 : (double)collection.count;
    if (settings->method > METHOD_1_1)
        learn_time_share(chain, iteration);
    if (settings->method <= METHOD_1_1 || !chain->moves.met_edge)
        learn_step(tuning, chain->moves.first_acceptance, target_of(chain));
    if (tuning->updates > SETTLED_UPDATES && !chain->moves.met_edge)
        chain->retries += (chain->moves.retried - chain->retries) / RETRY_MEMORY;
    const bool closes = (double)iteration + 1 == tuning->window_end;
    if (closes || iteration + 1 == chain->settings.warmup)
        tuning->step = exp(tuning->log_steps);
    if (closes && tuning->seen >= FEWEST_POINTS)
        refit(chain, error);
    if (closes)
        open_window(chain, tuning->window_end);
    publish_step(chain);
    return error->status;
}

void coupled_chain_list_state(struct coupled_chain *chain, struct state_list *list) {
    static const char *const names[SEEN_KINDS] = {"seen_points", "seen_forces", "seen_kinks"};
    struct coupled *moves = &chain->moves;
    const int64_t dim = moves->metric.dim;
    state_add(list, "x", STATE_DOUBLE, moves->here.x, dim);
    state_add(list, "tuning", STATE_DOUBLE, &chain->tuning, sizeof chain->tuning / sizeof(double));
    state_add(list, "lean", STATE_DOUBLE, moves->bounds.constant_force, dim);
    state_add(list, "hits", STATE_DOUBLE, moves->bounds.hits, dim + 1);
    state_add(list, "hit_places", STATE_DOUBLE, moves->bounds.hit_places, dim);
    if (chain->settings.method > METHOD_1_1) {
        state_add(list, "time_share", STATE_DOUBLE, &chain->time_share, 1);
        state_add(list, "retries", STATE_DOUBLE, &chain->retries, 1);
    }
    metric_list_state(&moves->metric, list);
    for (int kind = 0; kind < SEEN_KINDS && chain->history[kind].values; kind++)
        state_add(list, names[kind], STATE_DOUBLE, chain->history[kind].values,
                  chain->history[kind].rows * matrix_padded(dim));
}

void coupled_chain_restore(struct coupled_chain *chain) {
    chain->moves.is_known = false;
    metric_publish(&chain->moves.metric);
    bounds_publish(&chain->moves.bounds);
    publish_step(chain);
}
