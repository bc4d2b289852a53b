/* Where a scene's residuals look like a star, by a matched filter. */
#pragma once

#include "stars/scene.h"

struct peak {
    int64_t x;
    int64_t y;
    double flux;
};

/** Those of at least that signal-to-noise ratio, the brightest first. They are in the scene's work,
 * and last until that is used again. */
struct peak *peaks_find(const struct scene *scene, double threshold, int64_t *count);

static inline struct object peak_object(struct peak peak) {
    return (struct object){.values = {peak.flux, (double)peak.x, (double)peak.y}};
}
