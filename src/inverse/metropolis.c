/* Leapfrog trajectories of the whole image, each with a Metropolis test on the true energy. */
#include "inverse/chain.h"

/* The share of warm-up that is left to Langevin's dynamics, which learns the parameters, the mass
 * and the time. */
static const double DYNAMICS = 0.65;

static void take_over(struct inverse_chain *chain) {
    const double step = langevin_step_size(chain);
    chain->tuner.time = 1.3 * step * chain->tuning.steps;
    chain->tuner.step = 2 * step / cbrt((double)chain->target.space.count);
    tuner_settle(&chain->tuner);
}

/* Any force leaves the test exact. The kinks are rounded over the distance of about a step, since
 * both a sharper and a softer force would have a larger error. */
static struct outcome run_trajectory(struct inverse_chain *chain, const struct move *move) {
    struct inverse_target *target = &chain->target;
    const double rounding = target->setting.rounding;
    if (chain->settings.prox_scale == 0)
        target->setting.rounding *= fmin(1, 1.5 * move->step);
    const double kinetic = mass_draw_momenta(&chain->mass, move->noise) / 2;
    const double potential = target_gradient(target, chain->x, chain->gradient, true);
    struct outcome end = {0};
    mass_kick(&chain->mass, chain->gradient, move->step / 2);
    for (int left = move->steps - 1; left >= 0; left--) {
        mass_drift(&chain->mass, chain->x, move->step, 1, move->noise);
        end.potential = target_gradient(target, chain->x, chain->gradient, left == 0);
        end.kinetic = mass_kick(&chain->mass, chain->gradient, move->step / (left ? 1 : 2)) / 2;
    }
    target->setting.rounding = rounding;
    const double change = end.potential - potential + end.kinetic - kinetic;
    end.acceptance = move_probability(change);
    end.diverged = move_diverged(move, change);
    if (move->threshold <= end.acceptance)
        return end;
    space_copy(&target->space, chain->snapshot, chain->x);
    return (struct outcome){end.acceptance, potential, kinetic, end.diverged};
}

struct model_step metropolis_advance(struct inverse_chain *chain, int64_t iteration) {
    const int64_t warmup = chain->settings.warmup;
    const int64_t handover = (int64_t)(DYNAMICS * (double)warmup);
    if (iteration < handover)
        return langevin_advance(chain, iteration, handover);
    if (iteration == handover)
        take_over(chain);
    struct move move = tuner_move(&chain->tuner, chain->stream, iteration);
    move.noise.purpose = RANDOM_MOMENTA;
    space_copy(&chain->target.space, chain->x, chain->snapshot);
    const struct outcome outcome = run_trajectory(chain, &move);
    if (iteration < warmup)
        tuner_learn(&chain->tuner, outcome.acceptance);
    if (iteration + 1 == warmup)
        tuner_settle(&chain->tuner);
    return (struct model_step){-outcome.potential, move.step, move.steps, .outcome = outcome};
}
