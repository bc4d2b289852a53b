/* Finds how the noise of each channel is correlated between pixels: from a blank frame that the
 * user gives, from the differences of a movie's frames, or from the sky of a single one. */
#pragma once

#include "job/image_plan.h"
#include "job/window_sample.h"

struct channel_correlation {
    struct correlation_fit fit;
    double inflation; /**< see struct plane_calibration */
    double bias;      /**< of the level that patches give, as it shows on a blank frame */
};

/** Refuses options that do not go together. */
nshmc_status noise_correlation_check(const struct image_plan *plan, nshmc_error *error);

/** Collective, before the noise's level is measured. Sets the plan's correlations. */
void noise_correlation_find(struct image_plan *plan, nshmc_error *error);

/** Of one of a blank frame's channels, or of all of them if that is -1. */
nshmc_status noise_correlation_fit_blank(const struct image_source *blank, int64_t channel,
                                         struct correlation_fit *fit, nshmc_error *error);

/** After the PSF has changed. */
void noise_correlation_inflate(const struct image_plan *plan, nshmc_error *error);

/** Of one of the source's planes; NULL if its noise is white. */
const struct correlation *noise_correlation_of(const struct image_plan *plan, int64_t plane);
double noise_inflation_of(const struct image_plan *plan, int64_t plane);
double noise_blank_sigma_of(const struct image_plan *plan, int64_t plane); /**< or 0 */

/** The autocorrelation of a plane's PSF. False if there is no blur. */
bool noise_correlation_of_psf(const struct image_plan *plan, int64_t plane,
                              struct correlation *of_psf);

/** The channels that have a correlation each, and that of one of the source's planes. */
int64_t noise_correlation_channels(const struct image_plan *plan);
int64_t noise_correlation_channel(const struct image_plan *plan, int64_t plane);

/** Along time, or else along a nameless axis or Z. */
struct sample_request noise_correlation_differences(const struct image_plan *plan, int64_t channel);

/** The first that is found; or else the first that is in doubt; or NULL. */
const struct correlation_fit *noise_correlation_first(const struct image_plan *plan);

/** One line on what was found, or an empty one. */
void noise_correlation_describe(const struct image_plan *plan, char *text, size_t size);
