/* Everything that is decided about an image before its chains start. The steps run one way: open
 * the inputs, measure the pixels, choose the model, and place the work on the ranks. */
#pragma once

#include "grid/volume.h"
#include "job/camera.h"
#include "job/options.h"
#include "job/regions.h"
#include "job/star_plan.h"
#include "model/model.h"
#include "noise/census.h"
#include "noise/kind.h"
#include "noise/map.h"
#include "noise/saturation.h"
#include "run/memory_limit.h"
#include "run/placement.h"

struct probe {
    int64_t y;
    int64_t x;
};

enum { BRIGHT_PROBES = 4 };

/** It must not be moved. */
struct image_plan {
    MPI_Comm comm;
    enum method method;
    nshmc_options asked;

    /* From image_plan_open. */
    const struct image_source *given;     /**< the image as it was given; borrowed */
    const struct image_source *file;      /**< the same, or its Bayer lattices; see grid/bayer.h */
    const struct image_source *source;    /**< the same, with any volumes folded */
    const struct image_source *noise_map; /**< likewise, or NULL */
    struct plane_axis z;                  /**< of the file; of length 1 unless it is folded */
    struct observation observation;       /**< of the views below */
    struct image_source folded[MAP_ROLES + 1];   /**< the maps, and then the image */
    struct image_source lattices[MAP_ROLES + 1]; /**< likewise */
    const struct image_source *given_labels;
    /** What the kind of noise reads: the noise map as standard deviations, or else the excess
     * variances of a camera's pixels. */
    struct image_source sigmas;
    struct image_source masked; /**< NaN where missing, but 0 in a plane that is unobserved */
    struct camera camera;
    /** `masked` as the noise is measured and the model reads it: for all but the detector's own
     * likelihood, a camera's noisy pixels are evened out. */
    const struct image_source *evened;
    struct image_source with_slices_dropped;
    bool *dropped; /**< for each plane of a file of volumes, whether it is a blank slice */
    struct regions regions;

    /* What is found not to be signal. */
    struct census census; /**< its padding is NaN unless that is left out */
    struct pixel_list outliers;
    bool keeps_saturated; /**< --saturation none */
    bool noise_is_wrong;  /**< a warning has said so, which accounts for any misfit */

    /* How the noise is measured. */
    const struct noise_kind *noise_to_measure;
    bool measures_map_model; /**< whether to look for shot noise in a noise map */
    bool may_be_positive;    /**< the options allow that model, if the pixels suit it */

    /* From the measurement, like the observation's planes. In colour, those may be of luminance and
     * chrominance. */
    struct stabiliser *stabilisers; /**< of the file's planes */
    bool stabilised;                /**< any of them is */
    bool *unobserved;               /**< for each plane, whether all its pixels are missing */
    struct saturation saturation;
    struct star_plan stars;
    struct map_amendment map_amendment;
    struct channel_correlation *correlations; /**< see job/noise_correlation.h; or NULL */
    uint32_t blank_checksum;
    double bound;          /**< on any pixel of any likely draw */
    bool single_pixels;    /**< single precision holds the input exactly... */
    bool single_estimates; /**< ...or the estimates, to 1/500 of the noise */
    struct gap largest_gap;
    uint32_t checksum;
    uint32_t map_checksums[MAP_ROLES]; /**< for the fingerprint */

    /* From model_choose. */
    nshmc_options options; /**< resolved, except `sigma` and `ranks_per_chain` */
    struct schedule schedule;
    struct model_plan model;
    const struct noise_kind *noise;
    bool checks_fit; /**< locally; the methods before 1.2 have only job/model_check.h */
    bool predicts;   /**< the data that are expected are a mean over the draws, and are stored */

    /* From the model's kind of input; see job/model_input.h. */
    bool turns_colour;      /**< the chains are of luminance and chrominance */
    bool guesses_saturated; /**< their draws are made outside the model */
    bool has_floor; /**< draws are measured from each plane's floor, and not from its pixels */
    int bright_probe_count;
    struct probe brightest[BRIGHT_PROBES];

    /* From image_plan_place. */
    struct split split;
    struct memory_plan memory;
};

/** Collective. Checks the inputs' shapes, and opens the views of them. It borrows all that
 * `observation` points at. Release the plan even after a failure. */
nshmc_status image_plan_open(struct image_plan *plan, const struct observation *observation,
                             enum method method, const nshmc_options *options, MPI_Comm comm,
                             nshmc_error *error);
void image_plan_release(struct image_plan *plan);

/** The first of its maps that changes the predicted data, or MAP_ROLES. */
enum map_role image_plan_role_in_likelihood(const struct image_plan *plan);

/** Collective, and before any folding. Checks a camera's maps, turns dark frames into maps, and
 * puts their typical values into the options that were asked for. */
nshmc_status image_plan_read_camera(struct image_plan *plan, nshmc_error *error);

/** Calibrates the masked pixels, and turns the read noise into the excess; see job/camera.h. */
void image_plan_calibrate(struct image_plan *plan, nshmc_error *error);

/** If the PSF has slices, or a Z stack is denoised by the positive model, sets `z` and replaces the
 * inputs by their folded views. */
nshmc_status image_plan_fold(struct image_plan *plan, nshmc_error *error);

/** Collective. Finds the slices of volumes that are blank between others that are not, and takes
 * them as missing from then on. */
void image_plan_drop_blank_slices(struct image_plan *plan, nshmc_error *error);

/** Collective, once the model is chosen. Chooses `split`, or refuses a run that cannot fit in the
 * memory. */
nshmc_status image_plan_place(struct image_plan *plan, nshmc_error *error);

/** Notes where the plan is not what was asked for. */
void image_plan_remark(const struct image_plan *plan);

/** If the image is a raw colour frame, replaces the inputs by views of their lattices. */
nshmc_status image_plan_separate_lattices(struct image_plan *plan, nshmc_error *error);

struct pixel_place {
    int64_t slice;
    int64_t y;
    int64_t x;
};

/** Of one of the source's pixels, in the image as it was given. */
struct pixel_place image_plan_locate(const struct image_plan *plan, int64_t y, int64_t x);

/** Version 1.1 kept a copy of the stabilised input in double precision. */
static inline bool image_plan_copies_input(const struct image_plan *plan) {
    return plan->stabilised && plan->method <= METHOD_1_1;
}

static inline bool image_plan_is_saturated(const struct image_plan *plan, double pixel) {
    return pixel >= plan->observation.saturation;
}

/** The size of a checkpoint, at most. */
double image_plan_checkpoint_bytes(const struct image_plan *plan);
