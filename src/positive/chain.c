#include "positive/chain.h"

#include "base/memory.h"

#include <string.h>

enum { FIELDS = 7, UNIFORM_FIELDS = 2 };

/* Those that may be uniform come first. */
static struct field *field_of(struct chain *chain, int index) {
    struct field *const fields[FIELDS] = {
        &chain->data.weight,     &chain->data.variance_offset, &chain->data.datum, &chain->u,
        &chain->sweep_fields[0], &chain->sweep_fields[1],      &chain->scratch};
    return fields[index];
}

static int count_uniform(const struct chain_request *request) {
    return request->uniform && request->parts->sweep->takes_uniform_fields ? UNIFORM_FIELDS : 0;
}

double chain_bytes(const struct chain_request *request, int64_t rows) {
    return (FIELDS - count_uniform(request)) *
               field_bytes(request->tiling, request->backend, rows) +
           request->parts->sweep->bytes(request, rows);
}

nshmc_status chain_init(struct chain *chain, const struct chain_request *request,
                        const struct slab *slab, nshmc_error *error) {
    const struct chain_parts *parts = request->parts;
    *chain = (struct chain){
        parts, .energy = {parts->terms, &chain->data, .weight = &chain->tuning.weight}};
    memcpy(chain->energy.inverse_spacing, request->inverse_spacing,
           sizeof chain->energy.inverse_spacing);
    field_layout_init(&chain->layout, request->tiling, slab, request->backend, request->threads,
                      error);
    for (int f = 0; f < FIELDS; f++)
        *field_of(chain, f) =
            (f < count_uniform(request) ? field_make_uniform : field_make)(&chain->layout, error);
    chain->most_stars = request->most_stars;
    if (chain->most_stars > 0)
        chain->star_state = memory_alloc(chain->most_stars, sizeof *chain->star_state, error);
    if (request->inferred_psf) {
        chain->psf_length = request->inferred_psf->count + 1;
        chain->psf_state = memory_alloc(chain->psf_length, sizeof *chain->psf_state, error);
    }
    return chain_replace_psf(chain, error);
}

static void drop_stars(struct chain *chain) {
    psf_sampler_free(chain->psf);
    star_layer_free(chain->stars);
    chain->psf = NULL;
    chain->stars = NULL;
}

void chain_take_stars(struct chain *chain, const struct observation *plane, nshmc_error *error) {
    drop_stars(chain);
    if (!plane->stars || plane->stars->count == 0)
        return;
    chain->stars = star_layer_create(&chain->data, plane, chain->star_state, error);
    if (plane->stars->psf && !error->status)
        chain->psf = psf_sampler_create(chain->stars, chain->psf_state, error);
    if (chain->psf && !error->status)
        psf_sampler_reset(chain->psf);
}

void chain_start(struct chain *chain) {
    if (chain->stars)
        star_layer_reset(chain->stars);
    if (chain->psf)
        psf_sampler_reset(chain->psf);
    if (chain->stars)
        star_layer_calm(chain->stars);
    chain->parts->sweep->start(chain);
    chain_restore(chain);
}

void chain_update(struct chain *chain, struct update_turn turn) {
    for (const struct update_kind *const *update = chain->parts->updates; *update; update++)
        (*update)->step(chain, turn);
    if (chain->learns_weight && chain->stars)
        chain->tuning.weight = fmin(chain->tuning.weight, chain->guess.most_weight);
}

void chain_restore(const struct chain *chain) {
    if (chain->psf)
        psf_sampler_restore(chain->psf);
    if (chain->stars)
        star_layer_subtract(chain->stars);
}

void chain_release(struct chain *chain) {
    drop_stars(chain);
    free(chain->star_state);
    free(chain->psf_state);
    if (chain->sweep)
        chain->parts->sweep->destroy(chain);
    for (int f = 0; f < FIELDS; f++)
        field_release(field_of(chain, f));
    field_layout_release(&chain->layout);
}

nshmc_status chain_replace_psf(struct chain *chain, nshmc_error *error) {
    if (chain->sweep)
        chain->parts->sweep->destroy(chain);
    chain->sweep = error->status ? NULL : chain->parts->sweep->create(chain, error);
    return error->status;
}

void chain_list_state(struct chain *chain, struct state_list *list) {
    field_list_state(&chain->u, "u", list);
    chain->parts->sweep->list_state(chain, list);
    for (const struct update_kind *const *update = chain->parts->updates; *update; update++)
        if ((*update)->list_state)
            (*update)->list_state(chain, list);
    state_add(list, "tuning", STATE_DOUBLE, &chain->tuning, sizeof chain->tuning / sizeof(double));
}
