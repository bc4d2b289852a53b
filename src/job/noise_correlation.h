/* Finds how the noise of each channel is correlated between pixels: from a blank frame that the
 * user gives, from the differences of a movie's frames, or from the sky of a single one. */
#pragma once

#include "job/frame_measure.h"
#include "noise/correlation_fit.h"

struct channel_correlation {
    struct correlation_fit fit;
    double inflation; /**< see struct plane_calibration */
    double bias;      /**< of the level that patches give, as it shows on a blank frame */
};

/** Collective. Refuses options that do not go together. */
nshmc_status noise_correlation_check(const struct image_plan *plan, nshmc_error *error);

/** Collective, before the noise's level is measured. Sets the plan's correlations. */
void noise_correlation_find(struct image_plan *plan, nshmc_error *error);

/** After the PSF has changed. */
void noise_correlation_inflate(const struct image_plan *plan, nshmc_error *error);

/** Of one of the source's planes; NULL if its noise is white. */
const struct correlation *noise_correlation_of(const struct image_plan *plan, int64_t plane);
double noise_inflation_of(const struct image_plan *plan, int64_t plane);
double noise_blank_sigma_of(const struct image_plan *plan, int64_t plane); /**< or 0 */

/** The autocorrelation of a plane's PSF. False if there is no blur. */
bool noise_correlation_of_psf(const struct image_plan *plan, int64_t plane,
                              struct correlation *of_psf);

/** Takes the noise's level from where its correlation came from, if that tells it better: from
 * differences, or from a blank frame that the pixels agree with. */
void noise_correlation_take_level(const struct image_plan *plan, struct measurement *measured,
                                  nshmc_error *error);

/** The first that is found; or else the first that is in doubt; or NULL. */
const struct correlation_fit *noise_correlation_first(const struct image_plan *plan);

/** One line on what was found, or an empty one. */
void noise_correlation_describe(const struct image_plan *plan, char *text, size_t size);
