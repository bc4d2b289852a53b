/* The inner loop of prior_patch.c. */
#pragma once

#include "base/random.h"
#include "base/simd.h"

/** A band within one strip. Patches are two wide, unless they end a row. */
struct patch_strip {
    int64_t width;
    int64_t patches;
    int patch_height;
    int64_t first; /**< its first coefficient's index in the whole grid, which places its noise */
    const void *x;
    void *weights;
};

struct patch_kernel {
    /** Draws each patch's rate into its weights, and returns their sum. */
    double (*draw)(const struct patch_strip *strip, double scale, struct random_key key);
};

SIMD_DISPATCH(patch_kernel)
