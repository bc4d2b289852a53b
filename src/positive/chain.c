#include "positive/chain.h"

#include "base/memory.h"

enum { FIELDS = 4 + HESSIAN_PARTS };

/* Those that a checkpoint keeps come first. */
static struct field *field_of(struct chain *chain, int index) {
    struct field *const fields[FIELDS] = {&chain->u,
                                          &chain->hessian[HESSIAN_OF_DATA],
                                          &chain->hessian[HESSIAN_OF_PRIOR],
                                          &chain->data.weight,
                                          &chain->data.datum,
                                          &chain->data.variance_offset};
    return fields[index];
}

double chain_bytes(const struct chain_parts *parts, const struct tiling *tiling,
                   struct simd_backend backend, int threads, int64_t rows) {
    return FIELDS * field_bytes(tiling, backend, rows) +
           field_useful_threads(tiling, threads) *
               tile_bytes(tiling, parts->terms, parts->mass, backend);
}

nshmc_status chain_init(struct chain *chain, const struct chain_parts *parts,
                        const struct tiling *tiling, const struct slab *slab,
                        struct simd_backend backend, int threads, nshmc_error *error) {
    *chain = (struct chain){
        parts, .energy = {parts->terms, &chain->data, .weight = &chain->tuning.weight}};
    field_layout_init(&chain->layout, tiling, slab, backend, threads, error);
    for (int f = 0; f < FIELDS; f++)
        *field_of(chain, f) = field_make(&chain->layout, error);
    chain->tiles = memory_alloc(chain->layout.threads, sizeof *chain->tiles, error);
    return chain_replace_psf(chain, error);
}

void chain_release(struct chain *chain) {
    for (int t = 0; chain->tiles && t < chain->layout.threads; t++)
        tile_release(&chain->tiles[t]);
    for (int f = 0; f < FIELDS; f++)
        field_release(field_of(chain, f));
    field_layout_release(&chain->layout);
    free(chain->tiles);
}

nshmc_status chain_replace_psf(struct chain *chain, nshmc_error *error) {
    for (int t = 0; t < chain->layout.threads && !error->status; t++) {
        tile_release(&chain->tiles[t]);
        tile_init(&chain->tiles[t], chain->layout.tiling, &chain->energy, chain->parts->mass,
                  chain->layout.backend, error);
    }
    return error->status;
}

void chain_list_state(struct chain *chain, struct state_list *list) {
    static const char *const names[] = {"u", "data_stiffness", "prior_stiffness"};
    for (int f = 0; f <= HESSIAN_PARTS; f++)
        slab_list_rows(chain->layout.slab, names[f],
                       chain->layout.backend.single ? STATE_FLOAT : STATE_DOUBLE,
                       field_of(chain, f)->array.own, chain->layout.row_length, list);
    state_add(list, "tuning", STATE_DOUBLE, &chain->tuning, sizeof chain->tuning / sizeof(double));
}
