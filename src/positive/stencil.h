/* The inner loops of a tile's convolutions. */
#pragma once

#include "positive/box.h"

/** Beyond this many products for each pixel, FFTs are faster. */
enum { MOST_TAPS = 130 };

struct tap {
    ptrdiff_t offset;
    double weight;
};

struct stencil_kernel {
    /** out[i] = sum of weight * in[i + offset], on the box. */
    void (*sum)(const struct tile_shape *shape, struct box box, const struct tap *taps, int count,
                const void *in, void *out);
    /** Multiplies complex numbers by those of `filter`, or by their conjugates. */
    void (*filter)(int64_t count, const void *filter, bool conjugate, void *spectrum);
};

SIMD_DISPATCH(stencil_kernel)
