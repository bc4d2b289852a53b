/* Chooses each move, and adapts the step in warm-up by dual averaging (Hoffman and Gelman, 2014).
 * Steps and times are in units of each coordinate's scale. */
#pragma once

#include "base/method.h"
#include "base/state.h"
#include "sampler/move.h"

/** The user's settings for a chain; zero for those that are left to adapt. */
struct sampler_settings {
    nshmc_sampler sampler;
    bool joint;
    int64_t leapfrog_steps;
    double step_size;
    double prox_scale;
    int64_t warmup;
    uint64_t seed;
    double target_accept;
    enum method method; /**< of a chain that learns a metric */
    bool learns_metric; /**< of a coupled energy; see coupled_chain.h */
    bool trusts_prox;   /**< it has passed its check, so bounds can be found by it */
};

enum { TUNER_MOST_STEPS = 1024 };

struct tuner {
    /* The user's choices; zero where they left it to us. */
    nshmc_sampler sampler;
    bool joint;
    int given_steps;
    double given_step;
    double prox_scale;
    double target; /**< the acceptance that the step is adapted to */
    double jitter; /**< of the time, either way, as a share of it */

    /* The rest adapts, and is saved as one array of doubles. */
    double time;          /**< of a trajectory; 0 while the scales are unknown */
    double typical_scale; /**< in units of x: with a given step it decides the number of steps */
    double step;

    /* Dual averaging. */
    double updates;
    double log_anchor;
    double mean_shortfall;
    double log_average;
};

/** In a quarter of its period, pi / 2, a Gaussian's x and x^2 both forget where they were. A little
 * more makes up for rejections. */
#define TUNER_TIME 1.7
#define TUNER_JITTER 0.25

/** A coordinate's rejection costs it a whole draw, and a further step costs little. */
#define TUNER_TARGET 0.87

/** The settings' lengths are in multiples of `unit`. */
struct tuner tuner_make(const struct sampler_settings *settings, int64_t coordinates, double unit);

struct move tuner_move(const struct tuner *tuner, struct random_stream stream, int64_t iteration);

void tuner_learn(struct tuner *tuner, double acceptance);

/** Forgets the averages and keeps their step: after the scales change, and when warm-up ends. */
void tuner_settle(struct tuner *tuner);

void tuner_list_state(struct tuner *tuner, struct state_list *list);
