/* Collaborative filtering of one tile, after Dabov, Foi, Katkovnik and Egiazarian (2007).
 *
 * Each reference patch is stacked with the patches nearby that most resemble it. The stack is
 * shrunk in an orthonormal basis, cosines within a patch and Haar's across them, and the results
 * are averaged back into place. The noise has variance 1. */
#pragma once

#include "base/simd.h"

enum {
    PATCH_SIDE = 8,
    PATCH_SEARCH = 16, /**< how far a match may lie from its reference */
    TILE_SIDE = 160,   /**< the most pixels along either axis */
    /** Vector loads run past a tile's right edge, over zeros. */
    TILE_STRIDE = TILE_SIDE + 2 * PATCH_SEARCH,
    TILE_VALUES = TILE_SIDE * TILE_STRIDE,
};

struct tile_range {
    int first;
    int end;
};

/** The arrays hold TILE_VALUES reals, and are zero outside the tile. */
struct tile {
    int height;
    int width;
    struct tile_range wanted[2]; /**< the rows and the columns whose result is used */
    const void *noisy;
    const void *guide; /**< NULL to match on `noisy` and threshold; else match on it, and use
                          Wiener's weights */
    void *result;
    void *weights; /**< scratch */
};

struct patch_filter {
    void (*apply)(const struct tile *tile);
};

SIMD_DISPATCH(patch_filter)
