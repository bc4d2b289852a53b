/* Where a scene's residuals look like a star, by a matched filter. */
#pragma once

#include "stars/scene.h"

struct peak {
    int64_t x;
    int64_t y;
    double flux;
    bool is_wide; /**< a filter of PEAKS_WIDE times the PSF's width responds more */
};

static const double PEAKS_WIDE = 2.6;

/** They are in the scene's work, and last until that is used again. */
struct peaks {
    struct peak *peak; /**< the brightest first */
    int64_t count;
    /** The scatter of the filtered residuals, in units of their noise. It is above 1 if the noise
     * is correlated, or the frame crowded. */
    double scatter;
};

/** Those of at least that signal-to-noise ratio. */
struct peaks peaks_find(const struct scene *scene, double threshold);

static inline struct object peak_object(struct peak peak) {
    return (struct object){.values = {peak.flux, (double)peak.x, (double)peak.y}};
}
