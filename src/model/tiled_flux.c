#include "model/tiled_flux.h"

#include "tile/aperture.h"

#include <string.h>

struct gathering {
    struct light_law law;
    enum mosaic_field from;
    struct aperture_mix mix;
};

static void gather_tile(const void *context, const struct mosaic_site *site,
                        double *tallies) { // NOLINT(readability-non-const-parameter)
    (void)tallies;
    const struct gathering *gathering = context;
    struct tile *tile = site->tile;
    const struct tile_shape *shape = &tile->tiling->shape;
    const struct aperture_kernel *kernel = aperture_kernel_for(tile->backend);
    mosaic_load(site, gathering->from, shape->window, tile->state.u);
    mosaic_load_data(site);
    if (gathering->from == MOSAIC_U)
        light_kernel_for(tile->backend)
            ->shine_exactly(gathering->law, shape, tile->state.u, tile->exact[0]);
    else
        kernel->widen(shape, tile->state.u, tile->exact[0]);
    blur_forward(tile->exact_blur);
    kernel->mix(gathering->law, shape, gathering->mix, tile->exact[1], &tile->data, tile->residual);
    blur_adjoint(tile->blur);
    mosaic_store(site, MOSAIC_GATHERED, tile->force);
}

static void gather(const struct mosaic *mosaic, struct gathering gathering) {
    const unsigned loads = 1U << gathering.from | MOSAIC_DATA_FIELDS | 1 << MOSAIC_GATHERED;
    double totals[MOSAIC_TALLIES];
    mosaic_run(mosaic,
               &(struct mosaic_pass){gather_tile, &gathering, loads, 1 << MOSAIC_GATHERED, NULL},
               totals);
}

static void multiply_by_aperture(const struct mosaic *mosaic) {
    const struct simd_backend backend = mosaic->backend;
    void *gathered = mosaic->fields[MOSAIC_GATHERED].own;
    for (int64_t at = 0; at < mosaic->loan.slab.rows * mosaic->row_length; at++)
        real_set(backend, gathered, at,
                 real_get(backend, gathered, at) *
                     real_get(backend, mosaic->fields[MOSAIC_APERTURE].own, at));
}

static void clear_field(const struct mosaic *mosaic, enum mosaic_field field) {
    memset(mosaic->fields[field].own, 0, (size_t)(mosaic->loan.slab.rows * mosaic->loan.row_bytes));
}

static void add_field(const struct mosaic *mosaic, enum mosaic_field sum, enum mosaic_field part) {
    for (int64_t at = 0; at < mosaic->loan.slab.rows * mosaic->row_length; at++)
        real_set(mosaic->backend, mosaic->fields[sum].own, at,
                 mosaic_get(mosaic, sum, at) + mosaic_get(mosaic, part, at));
}

static void mark_group(const struct mosaic *mosaic, struct region_map map, int group) {
    const struct tiling_axis *axis = mosaic->tiling->axis;
    const int32_t *region = map.regions;
    for (int64_t row = 0; row < mosaic->loan.slab.image_rows; row++)
        for (int64_t z = 0; z < axis[TILE_Z].image; z++)
            for (int64_t x = 0; x < axis[TILE_X].image; x++, region++)
                real_set(mosaic->backend, mosaic_row(mosaic, MOSAIC_APERTURE, row),
                         z * axis[TILE_X].field + x,
                         *region >= 0 && (!map.groups || map.groups[*region] == group));
}

/* A lone pixel needs s = 1 / sum of h^2. One that needs much more is hardly seen, as in a gap, and
 * is left to the draws. */
static void prepare_group(const struct mosaic *mosaic, struct light_law law, struct region_map map,
                          int group) {
    const struct simd_backend backend = mosaic->backend;
    const double most = 2 / mosaic->tiling->blur.energy;
    void *aperture = mosaic->fields[MOSAIC_APERTURE].own;
    mark_group(mosaic, map, group);
    gather(mosaic, (struct gathering){law, MOSAIC_APERTURE, {.plain = 1}});
    for (int64_t at = 0; at < mosaic->loan.slab.rows * mosaic->row_length; at++) {
        const double shape =
            mosaic_get(mosaic, MOSAIC_APERTURE, at) / mosaic_get(mosaic, MOSAIC_GATHERED, at);
        real_set(backend, aperture, at, shape > 0 && shape < most ? shape : 0);
    }
    gather(mosaic, (struct gathering){law, MOSAIC_APERTURE, {.noisy = 1}});
    multiply_by_aperture(mosaic);
}

/* Regions share no pixel, so the sums over the groups keep each one's own values. */
void tiled_flux_prepare(const struct mosaic *mosaic, struct light_law law, struct region_map map) {
    static const enum mosaic_field parts[2] = {MOSAIC_APERTURE, MOSAIC_GATHERED};
    static const enum mosaic_field sums[2] = {MOSAIC_DATA_STIFFNESS, MOSAIC_PRIOR_STIFFNESS};
    for (int i = 0; i < 2; i++)
        clear_field(mosaic, sums[i]);
    for (int group = 1; group < map.group_count; group++) {
        prepare_group(mosaic, law, map, group);
        for (int i = 0; i < 2; i++)
            add_field(mosaic, sums[i], parts[i]);
    }
    prepare_group(mosaic, law, map, 0);
    for (int i = 0; i < 2; i++)
        add_field(mosaic, parts[i], sums[i]);
}

void tiled_flux_correct(const struct mosaic *mosaic, struct light_law law) {
    gather(mosaic, (struct gathering){law, MOSAIC_U, {.plain = -1, .data = -1}});
    multiply_by_aperture(mosaic);
}
