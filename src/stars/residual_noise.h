/* The noise that is left once a frame's stars are fitted. Faint and sharp stars pass for noise
 * before that, and afterwards the bright ones show how it grows with the light. It is measured on
 * the alternating sums of squares of four pixels, which hold little of a PSF or of its errors. */
#pragma once

#include "noise/model.h"
#include "stars/scene.h"

enum { NOISE_BINS = 12 };

/** All doubles, which add up over scenes. */
struct residual_tally {
    double pixels;
    double star_area; /**< the noise-equivalent one, of all the objects */
    /** By the objects' light. Of the squares: their number, and the sums of their level, of that
     * light squared, and of their residuals' size. */
    struct residual_bin {
        double count, level, light_squared, size;
    } bins[NOISE_BINS];
};

struct residual_tally residual_tally_of(const struct scene *scene, struct window core);

struct residual_noise {
    double level;    /**< of the darkest pixels, like the next two */
    double variance; /**< NaN if there are too few of them */
    double relative_error;
    double slope;       /**< of the variance with the level */
    double slope_error; /**< infinite if no star shows it */
};

/** The variance is fitted as a line in the level, plus a share of the light squared for the errors
 * of the PSF. */
struct residual_noise residual_noise_fit(const struct residual_tally *tally);
