/* Learns the prior's weight in warm-up. The marginal likelihood's derivative by log w is the mean
 * of
 *
 *   (u - mean u) . grad E_data,
 *
 * and its curvature is a few times the number of directions that the data constrain. The prior's
 * virial gives the same derivative, but with the noise of all the other directions. */
#include "positive/update_weight.h"

#include "positive/term_likelihood.h"

static const double BEGINS = 0.06, GAIN = 0.025, MOST_CHANGE = 0.1;

/* At the maximum itself, a volume's flat background is grainy and gathers in layers. With this
 * added to the pull, the weight settles about a quarter higher. */
static const double VOLUME_ALLOWANCE = 0.45;

static void add_pixel(const struct likelihood *own, ptrdiff_t at, double rate, void *means,
                      double *tallies) {
    const struct tile *tile = own->tile;
    const double u = real_get(tile->backend, tile->state.u, at);
    const double gradient = real_get(tile->backend, tile->gradient, at);
    const double gap = own->blurred[at] - real_get(tile->backend, means, at);
    tallies[SUM_OF_U] += u;
    tallies[SUM_OF_GRADIENTS] += gradient;
    tallies[SUM_OF_PRODUCTS] += u * gradient;
    tallies[SUM_OF_ONES]++;
    tallies[SUM_OF_SPREADS] += fmax(0, real_get(tile->backend, own->data.weight, at)) * gap * gap /
                               fmax(1e-12, real_get(tile->backend, own->data.variance, at));
    real_set(tile->backend, means, at, own->blurred[at] - (1 - rate) * gap);
}

/* The chain's scratch holds the recent means of the blurred intensity. */
static void observe(const struct chain *chain, const struct tile *tile,
                    const struct tile_site *site, int64_t iteration,
                    double tallies[UPDATE_TALLIES]) {
    struct likelihood *own = tile_term(tile, &term_likelihood);
    box_clear(tile->shape, tile->backend, tile->shape->free, tile->gradient);
    term_likelihood.add_gradient(own, false);
    field_load(&chain->scratch, site, site->own, tile->scratch);
    EACH_ROW (row, tile->shape, site->own)
        for (ptrdiff_t at = row.at; at < row.at + site->own.size[TILE_X]; at++)
            add_pixel(own, at, weight_mean_rate(iteration), tile->scratch, tallies);
    field_store(&chain->scratch, site, tile->scratch);
}

double weight_pull(const struct chain *chain, const double totals[UPDATE_TALLIES]) {
    const bool volume = chain->layout.tiling->shape.first_axis == TILE_Z;
    return totals[SUM_OF_PRODUCTS] -
           totals[SUM_OF_U] / totals[SUM_OF_ONES] * totals[SUM_OF_GRADIENTS] +
           (volume ? VOLUME_ALLOWANCE * totals[SUM_OF_SPREADS] : 0);
}

/* The pull is smoothed, since it swings with the oscillations of the state. */
static void step(struct chain *chain, struct update_turn turn) {
    const double *totals = turn.totals;
    if (!chain->learns_weight || turn.progress < BEGINS || turn.progress >= WEIGHT_ENDS ||
        !totals || !(totals[SUM_OF_SPREADS] > 0))
        return;
    const double pull = weight_pull(chain, totals) / totals[SUM_OF_SPREADS];
    /* The state follows the weight further in a long iteration. */
    const bool long_one =
        chain->parts->sweep == &sweep_tiles || chain->settings.leapfrog_steps >= 15;
    const double gain = long_one ? 3 * GAIN : GAIN;
    chain->recent_pull += 0.25 * (fmax(-20, fmin(pull, 20)) - chain->recent_pull);
    chain->tuning.weight *= exp(fmax(-MOST_CHANGE, fmin(gain * chain->recent_pull, MOST_CHANGE)));
}

static void list_state(struct chain *chain, struct state_list *list) {
    state_add(list, "recent_pull", STATE_DOUBLE, &chain->recent_pull, 1);
    if (chain->parts->sweep == &sweep_tiles)
        field_list_state(&chain->scratch, "mean_blurred", list);
}

const struct update_kind update_weight_by_data = {
    observe, step, {"lambda", "subband", 1}, weight_fill_trace, list_state};
