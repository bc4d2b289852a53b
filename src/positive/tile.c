#include "positive/tile.h"

#include "base/memory.h"
#include "base/numbers.h"

enum { OWN_ARRAYS = 5 + HESSIAN_PARTS };

static int64_t count_arrays(const struct tile_shape *shape, const struct term_kind *const *terms) {
    int64_t scratch = 2;
    for (; *terms; terms++)
        scratch = int_max(scratch, (*terms)->scratch_arrays(shape));
    return OWN_ARRAYS + scratch;
}

double tile_bytes(const struct tiling *tiling, const struct term_kind *const *terms,
                  const struct mass_kind *mass, struct simd_backend backend) {
    double bytes = ((double)count_arrays(&tiling->shape, terms) + mass->arrays) *
                   (double)tiling->shape.count * (double)real_size(backend);
    for (; *terms; terms++)
        bytes += (*terms)->bytes ? (*terms)->bytes(tiling, backend) : 0;
    return bytes;
}

nshmc_status tile_init(struct tile *tile, const struct tiling *tiling, const struct energy *energy,
                       const struct mass_kind *mass, struct simd_backend backend,
                       nshmc_error *error) {
    const struct tile_shape *shape = &tiling->shape;
    *tile = (struct tile){tiling, shape, energy, backend, .mass_kind = mass};
    tile->memory =
        memory_alloc(count_arrays(shape, energy->terms) * shape->count, real_size(backend), error);
    if (error->status)
        return error->status;
    void **const arrays[OWN_ARRAYS + 1] = {&tile->state.u,
                                           &tile->state.start,
                                           &tile->state.change,
                                           &tile->state.slope,
                                           &tile->gradient,
                                           &tile->hessian[HESSIAN_OF_DATA],
                                           &tile->hessian[HESSIAN_OF_PRIOR],
                                           &tile->scratch};
    for (int i = 0; i <= OWN_ARRAYS; i++)
        *arrays[i] = real_at(backend, tile->memory, i * shape->count);
    EACH_TERM (t, tile)
        tile->terms[t] = energy->terms[t]->create ? energy->terms[t]->create(tile, error) : tile;
    tile->mass = mass->create(tile, error);
    return error->status;
}

void tile_release(struct tile *tile) {
    for (int t = 0; t < MOST_TERMS; t++)
        if (tile->terms[t] && tile->energy->terms[t]->destroy)
            tile->energy->terms[t]->destroy(tile->terms[t]);
    if (tile->mass)
        tile->mass_kind->destroy(tile->mass);
    free(tile->memory);
}

void *tile_term(const struct tile *tile, const struct term_kind *kind) {
    int t = 0;
    while (tile->energy->terms[t] != kind)
        t++;
    return tile->terms[t];
}

void tile_begin(struct tile *tile, const struct field *u, const struct tile_site *site) {
    field_load(u, site, tile->shape->window, tile->state.u);
    intensity_kernel_for(tile->backend)->begin(tile->energy->knee, tile->shape, &tile->state);
    EACH_TERM (t, tile)
        if (tile->energy->terms[t]->begin)
            tile->energy->terms[t]->begin(tile->terms[t], site);
}

double tile_energy(const struct tile *tile, struct box box) {
    double sum = 0;
    EACH_TERM (t, tile)
        sum += tile->energy->terms[t]->energy(tile->terms[t], box);
    return sum;
}

void tile_find_gradient(const struct tile *tile) {
    box_clear(tile->shape, tile->backend, tile->shape->free, tile->gradient);
    EACH_TERM (t, tile)
        tile->energy->terms[t]->add_gradient(tile->terms[t], false);
}

void tile_learn_hessian(const struct tile *tile, double rate) {
    for (enum hessian_part part = 0; part < HESSIAN_PARTS; part++) {
        box_clear(tile->shape, tile->backend, tile->shape->free, tile->gradient);
        EACH_TERM (t, tile)
            if (tile->energy->terms[t]->part == part)
                tile->energy->terms[t]->add_hessian(tile->terms[t], tile->gradient);
        hessian_kernel_for(tile->backend)
            ->blend(tile->shape, rate, tile->gradient, tile->hessian[part]);
    }
}

/* The slowest directions are the fine details that the blur hides from the data. */
double tile_root_condition(const struct tile *tile) {
    return hessian_kernel_for(tile->backend)
        ->root_condition(tile->shape, tile->hessian, pow(*tile->energy->weight, 2),
                         pow(tile->tiling->blur.energy, 3) /
                             hessian_share(tile->tiling->blur.energy));
}
