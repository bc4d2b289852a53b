#include "positive/flux.h"

static void project(const struct flux *flux, const struct field *from, struct aperture_mix mix) {
    flux->chain->parts->sweep->project(flux->chain, from, mix, &flux->parts);
}

static void multiply_by_aperture(const struct flux *flux) {
    for (int64_t at = 0; at < flux->chain->layout.length; at++)
        field_set(&flux->parts, at, field_get(&flux->parts, at) * field_get(&flux->aperture, at));
}

static void add_field(const struct field *sum, const struct field *part) {
    for (int64_t at = 0; at < sum->layout->length; at++)
        field_set(sum, at, field_get(sum, at) + field_get(part, at));
}

static void mark_group(const struct field *aperture, struct region_map map, int group) {
    const struct field_layout *layout = aperture->layout;
    const struct tiling_axis *axis = layout->tiling->axis;
    const int32_t *region = map.regions;
    for (int64_t row = 0; row < layout->slab->image_rows; row++)
        for (int64_t z = 0; z < axis[TILE_Z].image; z++)
            for (int64_t x = 0; x < axis[TILE_X].image; x++, region++)
                field_set(aperture, row * layout->row_length + z * axis[TILE_X].field + x,
                          *region >= 0 && (!map.groups || map.groups[*region] == group));
}

/* A lone pixel needs s = 1 / sum of h^2. One that needs much more is hardly seen, as in a gap, and
 * is left to the draws. */
static void prepare_group(const struct flux *flux, struct region_map map, int group) {
    const struct field_layout *layout = &flux->chain->layout;
    const double most = 2 / layout->tiling->blur.energy;
    mark_group(&flux->aperture, map, group);
    project(flux, &flux->aperture, (struct aperture_mix){.plain = 1});
    for (int64_t at = 0; at < layout->length; at++) {
        const double shape = field_get(&flux->aperture, at) / field_get(&flux->parts, at);
        field_set(&flux->aperture, at, shape > 0 && shape < most ? shape : 0);
    }
    project(flux, &flux->aperture, (struct aperture_mix){.noisy = 1});
    multiply_by_aperture(flux);
}

/* Regions share no pixel, so the sums over the groups keep each one's own values. */
void flux_prepare(const struct flux *flux, struct region_map map) {
    const struct field *const parts[2] = {&flux->aperture, &flux->parts};
    const struct field *sums = flux->chain->sweep_fields;
    for (int i = 0; i < 2; i++)
        field_clear(&sums[i]);
    for (int group = 1; group < map.group_count; group++) {
        prepare_group(flux, map, group);
        for (int i = 0; i < 2; i++)
            add_field(&sums[i], parts[i]);
    }
    prepare_group(flux, map, 0);
    for (int i = 0; i < 2; i++)
        add_field(parts[i], &sums[i]);
}

void flux_correct(const struct flux *flux) {
    project(flux, &flux->chain->u, (struct aperture_mix){.plain = -1, .data = -1});
    multiply_by_aperture(flux);
}
