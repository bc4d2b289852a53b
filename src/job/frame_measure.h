/* What one frame's pixels say: their range, their gaps, and their noise. */
#pragma once

#include "job/image_plan.h"
#include "noise/level.h"

/** Of a plane. The detector and the stabiliser are of the file's channel. The rest is of what the
 * model sees: stabilised, and in colour a luminance or a chrominance. */
struct measurement {
    struct detector detector;
    struct stabiliser stabiliser;
    struct pixel_stats stats;
    struct noise_level noise;    /**< with a noise map, sigma is the ratio to the map */
    double sigma_by_differences; /**< of planes; it replaces that one, unless it is 0 */
    bool unobserved;             /**< all its pixels are missing, and the rest of this is zeros */
    bool is_whole;               /**< the file's pixels are whole numbers */
    double highest;              /**< in the file's units, like the next */
    double lowest;
};

struct gap_counts {
    double pixels;
    double missing;
    double runs; /**< of missing pixels, within rows */
};

/** Over all the planes. */
struct gap_counts measurement_count_gaps(const struct image_plan *plan,
                                         const struct measurement *measured);

/** Of one of the file's planes, as far as it is known before the model is chosen. It is zero under
 * a noise map. */
struct noise_model measurement_noise_model(const struct image_plan *plan,
                                           const struct measurement *measured, int64_t plane);

/** What the options and the header say of the detector. */
struct detector_claims frame_measure_claims(const struct image_plan *plan);

/** Collective. For a model that takes a colour frame's channels as they are: replaces each
 * component's range and noise level by its channel's. */
void frame_measure_channels(const struct image_plan *plan, struct measurement *measured,
                            nshmc_error *error);

/** Collective. Fills in a measurement for each of the frame's channels. `shared` has the noise of
 * each one's whole stack, or is NULL. */
void frame_measure(const struct image_plan *plan, int64_t frame, const struct detector *shared,
                   MPI_Comm comm, struct measurement *measured, nshmc_error *error);
