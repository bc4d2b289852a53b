/* Collaborative filtering of one tile, after Dabov, Foi, Katkovnik and Egiazarian (2007).
 *
 * Each reference patch is stacked with the patches nearby that most resemble it. The stack is
 * shrunk in an orthonormal basis, cosines within a patch and Haar's across them, and the results
 * are averaged back into place. */
#pragma once

#include "base/simd.h"

enum {
    PATCH_SIDE = 8,
    PATCH_SEARCH = 16, /**< how far a match may lie from its reference */
    TILE_SIDE = 160,   /**< the most pixels along either axis */
    /** Vector loads run past a tile's right edge, over zeros. */
    TILE_STRIDE = TILE_SIDE + 2 * PATCH_SEARCH,
    TILE_VALUES = TILE_SIDE * TILE_STRIDE,
    LIKENESS_STRIDE = 3 * PATCH_SEARCH,
    LIKENESS_VALUES = (2 * PATCH_SEARCH + 1) * LIKENESS_STRIDE,
    /** The rows that one row of references reaches, and the patches along each. */
    PATCH_ROWS = 2 * PATCH_SEARCH + PATCH_SIDE,
    PATCH_COLUMNS = TILE_SIDE - PATCH_SIDE + 1,
    PATCH_SCRATCH = 3 * PATCH_ROWS * PATCH_COLUMNS * 2 * PATCH_SIDE,
};

/** Reals that describe correlated noise. */
struct patch_noise {
    int reach[2]; /**< beyond which two patches' noise is independent, along Y and X */
    /** Between the same coefficient of two patches, as [dy][dx][coefficient] from -reach. */
    void *covariances;
    void *likeness; /**< the correlation of two pixels, as [dy][dx] from -PATCH_SEARCH */
};

struct tile_range {
    int first;
    int end;
};

/** They hold TILE_VALUES reals, and are zero outside the tile. */
struct tile_arrays {
    const void *noisy;
    const void *guide; /**< NULL to match on `noisy` and threshold; else match on it, and use
                          Wiener's weights */
    void *result;
    void *weights; /**< scratch */
};

struct tile {
    int height;
    int width;
    struct tile_range wanted[2]; /**< the rows and the columns whose result is used */
    const void *variances;       /**< of the noise in the patch at each corner; NULL if that is 1 */
    const struct patch_noise *noise; /**< NULL if it is white */
    int copies; /**< a second is filtered in the stacks that were found in the first */
    struct tile_arrays copy[2];
    void *scratch; /**< of PATCH_SCRATCH reals */
};

struct patch_filter {
    void (*apply)(const struct tile *tile);
};

/** The same to rounding, at a third of the speed. It takes no correlated noise, and no scratch. */
struct plain_patch_filter {
    void (*apply)(const struct tile *tile);
};

SIMD_DISPATCH(patch_filter)
SIMD_DISPATCH(plain_patch_filter)
