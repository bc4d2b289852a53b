/* What one frame's pixels say: their range, their gaps, and their noise. */
#pragma once

#include "job/image_plan.h"
#include "noise/level.h"

/** Of a plane. The detector and the stabiliser are of the file's channel. The rest is of what the
 * model sees: stabilised, and in colour a luminance or a chrominance. */
struct findings {
    struct detector detector;
    struct stabiliser stabiliser;
    struct survey survey;
    struct noise_level noise; /**< with a noise map, sigma is the ratio to the map */
    bool unobserved;          /**< all its pixels are missing, and the rest of this is zeros */
    double highest;           /**< in the file's units, like the next */
    double lowest;
};

/** What the options and the header say of the detector. */
struct detector_claims frame_survey_claims(const struct image_plan *plan);

/** Collective. Fills in the findings of each of the frame's channels. `shared` has the noise of
 * each one's whole stack, or is NULL. */
void frame_survey(const struct image_plan *plan, int64_t frame, const struct detector *shared,
                  MPI_Comm comm, struct findings *findings, nshmc_error *error);
