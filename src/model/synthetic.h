/* Images made for testing. */
#pragma once

#include "grid/source.h"

/** The Shepp-Logan phantom, with Toft's higher contrast, from 0 to 255. */
struct image_source synthetic_phantom(int64_t side);

struct noisy_view {
    const struct image_source *clean;
    double sigma;
    uint64_t seed;
};

/** `view->clean` plus white Gaussian noise. It borrows `view`, and is not closed. */
struct image_source synthetic_noisy(const struct noisy_view *view);
