/* Moves every blend of stars, given the diffuse field: those of the even strips, and then the odd.
 */
#include "positive/update_stars.h"

#include <omp.h>
#include <string.h>

/* Each blend has random numbers of its own. */
static double move_strip(const struct chain *chain, int64_t strip, int64_t iteration) {
    const struct star_layer *layer = chain->stars;
    double rise = 0;
    for (int64_t b = layer->first_blends[strip]; b < layer->first_blends[strip + 1]; b++) {
        const struct blend_site site = star_setup_site(layer, b, omp_get_thread_num());
        struct random_sequence sequence;
        const gsl_rng *random = random_sequence_start(
            &sequence, (struct random_key){chain->stream, iteration, RANDOM_STARS});
        sequence.used = (uint64_t)b << 12;
        rise += blend_move(&site, layer->blends[b].mass, random, layer->values);
    }
    return rise;
}

static void share_values(const struct star_layer *layer) {
    MPI_Comm comm = layer->layout->slab->comm;
    if (comm_size(comm) == 1)
        return;
    for (const struct placed_blend *own = layer->blends;
         own < layer->blends + layer->first_blends[layer->strips]; own++)
        for (int i = 0; !own->mass && i < own->blend.count; i++)
            memset(layer->values[own->blend.members[i]], 0, sizeof *layer->values);
    comm_sum(comm, *layer->values, STAR_VALUES * layer->found->count);
}

static void step(struct chain *chain, struct update_turn turn) {
    const struct star_layer *layer = chain->stars;
    if (!layer || turn.progress < STARS_BEGIN)
        return;
    const struct share own = layer->own_strips;
    chain->parts->sweep->blur(chain);
    star_layer_fetch(layer, &chain->scratch);
    for (int parity = 0; parity < int_min(2, layer->strips); parity++) {
        star_layer_predict(layer, &chain->scratch);
#pragma omp parallel for schedule(dynamic) num_threads(chain->layout.threads)
        for (int64_t strip = own.first + (own.first + parity) % 2; strip < own.end; strip += 2)
            layer->tallies[strip] = move_strip(chain, strip, turn.iteration);
        share_values(layer);
    }
    double rise = 0;
    comm_sum_table(chain->layout.slab->comm, layer->tallies + own.first, own.end - own.first, 1,
                   &rise);
    chain->tuning.potential += rise;
    star_layer_subtract(layer);
}

/* Every plane lists as many, so that a checkpoint's rows are alike. */
static void list_state(struct chain *chain, struct state_list *list) {
    if (chain->star_state)
        state_add(list, "stars", STATE_DOUBLE, chain->star_state, STAR_VALUES * chain->most_stars);
}

const struct update_kind update_stars = {.step = step, .list_state = list_state};
