/* The parts of a result that stars add: the catalogue, the diffuse image and an inferred PSF. */
#pragma once

#include "job/image_output.h"
#include "job/star_sums.h"

struct star_output {
    const struct image_output *images; /**< borrowed */
    int catalogue; /**< numbers of arrays in the result: the first of these... */
    int diffuse;   /**< ...and these two */
    int psf;
};

/** Declares the arrays, if the plan has stars. */
struct star_output star_output_declare(const struct image_output *images);

/** Collective over the frame's ranks, once its fit is checked. `flags` are of this rank's pixels.
 */
void star_output_write(const struct star_output *output, const struct star_sums *sums, int channel,
                       const uint8_t *flags, nshmc_error *error);

/** Collective over all ranks, once all frames are delivered. */
void star_output_finish(const struct star_output *output);
