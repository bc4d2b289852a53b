#include "model/observation.h"

#include "nshmc/image.h"

#define FIELD(name) offsetof(nshmc_image, name)

const struct role role_table[MAP_ROLES] = {
    [ROLE_REGIONS] = {"regions", FIELD(regions), .marks = GAP_NEVER},
    [ROLE_MASK] = {"mask", FIELD(mask), .marks = GAP_WHERE_ZERO},
    [ROLE_FLAGS] = {"bad-pixels", FIELD(bad_pixels), .marks = GAP_WHERE_FLAGGED},
    [ROLE_NOISE] = {"noise-map", FIELD(noise_map), GAP_WHERE_NAN, .stored = "noise"},
    [ROLE_EXPOSURE] = {"exposure", FIELD(exposure), GAP_WHERE_ZERO, "exposure",
                       .in_likelihood = true},
    [ROLE_BACKGROUND] = {"background", FIELD(background), GAP_WHERE_NAN, "background",
                         .in_likelihood = true, .may_be_a_number = true},
    [ROLE_OFFSET] = {"offset", FIELD(offset_map), GAP_WHERE_NAN, .of_camera = true},
    [ROLE_GAIN] = {"gain", FIELD(gain_map), GAP_WHERE_ZERO, .of_camera = true},
    [ROLE_READ_NOISE] = {"read-noise", FIELD(read_noise_map), GAP_WHERE_NAN, "excess_variance",
                         .of_camera = true},
    [ROLE_DARK] = {"dark", FIELD(dark), GAP_NEVER, .of_camera = true},
};

_Static_assert((int)MAP_ROLES <= GAP_MOST_MAPS, "raise GAP_MOST_MAPS");

const char *const noise_map_options[MAP_KINDS] = {"noise-map", "variance-map", "weight-map"};

bool observation_read_map(const struct observation *observation, enum map_role role,
                          int64_t first_row, int64_t rows, double *values, nshmc_error *error) {
    const struct image_source *map = observation->maps[role];
    return map && !source_read(map,
                               observation_map_plane(observation, role, first_row / map->height) *
                                       map->height +
                                   first_row % map->height,
                               rows, values, error);
}
