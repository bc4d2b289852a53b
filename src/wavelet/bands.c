#include "wavelet/bands.h"

#include "base/numbers.h"

struct band band_at_level(const struct grid *grid, int level) {
    struct band band = {.level = level,
                        .strip_shift = (int)int_max(0, grid->y.levels - level),
                        .width = grid->x.padded >> int_min(level, grid->x.levels)};
    band.count = band.width << band.strip_shift;
    return band;
}

static void append(struct bands *bands, struct band band, bool high_y, bool high_x) {
    band.high_y = high_y;
    band.high_x = high_x;
    band.offset = bands->strip_length;
    bands->strip_length += int_round_up(band.count, SIMD_BLOCK);
    bands->band[bands->count++] = band;
}

struct bands bands_make(const struct grid *grid) {
    struct bands bands = {.levels = (int)int_max(grid->y.levels, grid->x.levels)};
    append(&bands, band_at_level(grid, bands.levels), false, false);
    for (int level = bands.levels; level >= 1; level--) {
        struct band shape = band_at_level(grid, level);
        bool split_y = level <= grid->y.levels;
        bool split_x = level <= grid->x.levels;
        if (split_y)
            append(&bands, shape, true, false);
        if (split_x)
            append(&bands, shape, false, true);
        if (split_y && split_x)
            append(&bands, shape, true, true);
    }
    return bands;
}
