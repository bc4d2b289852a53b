/* The layout of wavelet coefficients.
 *
 * They are stored strip by strip, and band by band within a strip, each piece padded with zeros to
 * whole SIMD blocks. So a rank holds one run of a global vector that is the same on any split.
 * Bands come in PyWavelets' order: the approximation, then coarse to fine, and within a level those
 * that are high-pass along y, along x, and along both. An axis with no level left is not split. */
#pragma once

#include "grid/grid.h"

enum { BANDS_MAX = 1 + 3 * GRID_MAX_LEVELS };

struct band {
    int level; /**< 1 is the finest */
    bool high_y;
    bool high_x;
    int strip_shift; /**< a strip has 2^strip_shift rows of it */
    int64_t width;
    int64_t offset; /**< in a strip */
    int64_t count;  /**< in a strip, without the padding */
};

struct bands {
    int count;
    int levels;
    int64_t strip_length;
    struct band band[BANDS_MAX];
};

/** The shape of the approximation after `level` levels; level 0 is the grid. */
struct band band_at_level(const struct grid *grid, int level);

struct bands bands_make(const struct grid *grid);
