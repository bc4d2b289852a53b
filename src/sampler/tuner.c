#include "sampler/tuner.h"

#include <math.h>

enum {
    /* Until there is a time to aim for. It is odd, because with far too long a step the prox
     * sampler turns a quarter circle in each, and would come back to +-x and always be accepted. */
    EXPLORING_STEPS = 7,
};

struct tuner tuner_make(const struct sampler_settings *settings, int64_t coordinates, double unit) {
    struct tuner tuner = {.sampler = settings->sampler,
                          .joint = settings->joint,
                          .given_steps = (int)settings->leapfrog_steps,
                          .given_step = settings->step_size / unit,
                          .prox_scale = settings->prox_scale / (unit * unit),
                          .target = settings->joint ? 0.8 : TUNER_TARGET,
                          .jitter = TUNER_JITTER,
                          .time = TUNER_TIME,
                          .typical_scale = 1,
                          .step = 0.5};
    if (!sampler_is_hamiltonian(tuner.sampler) && tuner.given_step == 0)
        tuner.given_step = 1 / unit;
    if (settings->target_accept > 0)
        tuner.target = settings->target_accept;
    if (tuner.joint)
        tuner.step /= cbrt((double)coordinates);
    tuner_settle(&tuner);
    return tuner;
}

static int steps_to_cover(double time, double step) {
    return (int)fmax(1, fmin(ceil(time / step), TUNER_MOST_STEPS));
}

struct move tuner_move(const struct tuner *tuner, struct random_stream stream, int64_t iteration) {
    struct random_sequence sequence;
    const gsl_rng *random =
        random_sequence_start(&sequence, (struct random_key){stream, iteration, RANDOM_MOVE});
    struct move move = {.sampler = tuner->sampler,
                        .joint = tuner->joint,
                        .steps = tuner->given_steps,
                        .prox_scale = tuner->prox_scale,
                        .noise = {stream, iteration, RANDOM_COORDINATES}};
    move.threshold = 1 - gsl_rng_uniform(random);
    move.kink = 2 * gsl_rng_uniform(random) - 1;
    /* No fixed length suits every coordinate: one could be a whole or half period. */
    const double jitter = 1 + tuner->jitter * (2 * gsl_rng_uniform(random) - 1);

    if (tuner->given_step > 0) {
        move.unit_mass = true;
        move.step = tuner->given_step;
        if (!sampler_is_hamiltonian(move.sampler))
            move.steps = 1;
        else if (!move.steps)
            move.steps = tuner->time > 0
                             ? steps_to_cover(tuner->time * tuner->typical_scale, move.step)
                             : EXPLORING_STEPS;
    } else if (tuner->time > 0) {
        if (!move.steps)
            move.steps = steps_to_cover(jitter * tuner->time, tuner->step);
        move.step = jitter * fmin(tuner->step, tuner->time / move.steps);
    } else {
        move.steps = move.steps ? move.steps : EXPLORING_STEPS;
        move.step = jitter * tuner->step;
    }
    return move;
}

void tuner_learn(struct tuner *tuner, double acceptance) {
    const double shrinkage = 0.05;
    const double decay = 0.75;
    const double delay = 10;
    if (tuner->given_step > 0)
        return;

    const double n = ++tuner->updates;
    tuner->mean_shortfall += (tuner->target - acceptance - tuner->mean_shortfall) / (n + delay);
    double log_step = tuner->log_anchor - sqrt(n) / shrinkage * tuner->mean_shortfall;
    /* The bounds keep the step finite where nothing, or everything, is accepted. */
    log_step = fmax(-200, fmin(log_step, log(2 * fmax(tuner->time, 1))));
    tuner->log_average += (log_step - tuner->log_average) * pow(n, -decay);
    tuner->step = exp(log_step);
}

void tuner_settle(struct tuner *tuner) {
    if (tuner->updates > 0)
        tuner->step = exp(tuner->log_average);
    tuner->log_anchor = log(tuner->step);
    tuner->updates = tuner->mean_shortfall = tuner->log_average = 0;
}

void tuner_list_state(struct tuner *tuner, struct state_list *list) {
    const size_t start = offsetof(struct tuner, time);
    state_add(list, "tuner", STATE_DOUBLE, (char *)tuner + start,
              (int64_t)((sizeof *tuner - start) / sizeof(double)));
}
