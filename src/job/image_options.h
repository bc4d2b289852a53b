/* The defaults and the rules of the image models' options. */
#pragma once

#include "base/method.h"
#include "grid/collective.h"
#include "nshmc/options.h"

/** What the defaults depend on. */
struct image_problem {
    bool blurred;
    bool uneven;    /**< it has gaps or a noise map */
    bool scattered; /**< many of its pixels are missing, and not just in a few large holes */
    bool tiny;      /**< narrower than a patch of the pilot */
    enum method method;
    bool too_wide_for_tiles;
    bool suits_positive;    /**< it is blurred counts or stars, or sparse counts */
    char only_positive[32]; /**< what it has that only the positive model takes; may be empty */
    const char *noise_map;  /**< the option that gave a noise map, or NULL */
};

/** Whether the prior is built on a pilot, once the model is settled. */
bool image_options_have_pilot(const nshmc_options *options, struct image_problem problem);

/** Whether they name a wavelet model, or anything that only those have. */
bool image_options_ask_for_wavelets(const nshmc_options *options);

/** Checks the detector's options against each other and against `sigma`. Returns the first that
 * implies shot noise, or NULL. */
const char *image_options_check_detector(const nshmc_options *options, bool has_sigma,
                                         nshmc_error *error);

/** Collective. Leaves only `sigma`, `precision`, `threads` and `ranks_per_chain` automatic. */
nshmc_status image_options_resolve(nshmc_options *options, struct image_problem problem,
                                   MPI_Comm comm, nshmc_error *error);

/** Of a wavelet model's settings, with their defaults filled in. */
void image_options_check_wavelets(const nshmc_options *options, nshmc_error *error);
