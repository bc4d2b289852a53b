/* Moves an inferred PSF, given the stars; see positive/psf_sampler.h. */
#include "positive/update_stars.h"

static void step(struct chain *chain, struct update_turn turn) {
    if (!chain->psf || turn.progress < STARS_BEGIN)
        return;
    chain->tuning.potential += psf_sampler_move(
        chain->psf, &chain->scratch, (struct random_key){chain->stream, turn.iteration, RANDOM_PSF},
        fmin(0.6, 1.5 * (1 - turn.progress)));
    star_layer_subtract(chain->stars);
}

static void list_state(struct chain *chain, struct state_list *list) {
    if (chain->psf_state)
        state_add(list, "psf", STATE_DOUBLE, chain->psf_state, chain->psf_length);
}

const struct update_kind update_psf = {.step = step, .list_state = list_state};
