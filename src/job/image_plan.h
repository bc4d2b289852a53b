/* Everything that is decided about an image before its chains start. */
#pragma once

#include "base/method.h"
#include "grid/gaps.h"
#include "grid/volume.h"
#include "job/model_choice.h"
#include "job/options.h"
#include "job/regions.h"
#include "noise/detector.h"
#include "noise/saturation.h"
#include "run/memory_limit.h"
#include "run/placement.h"
#include "store/result.h"

struct plane_plan {
    struct units units;
    double sigma; /**< given or estimated; 0 if no noise was found, and the plane is then kept */
    double doubt; /**< the relative error of its square */
    double span;  /**< of the pixels, in those units */
    struct detector detector; /**< in colour, of the file's channel */
    /* For the positive model, whose planes are the file's; see struct lit_plane. */
    struct noise_law law;
    double offset;
    double light_floor;
};

struct probe {
    int64_t y;
    int64_t x;
};

enum { BRIGHT_PROBES = 4, FOLDED_INPUTS = 7 };

/** What the survey finds for the positive model alone. */
struct light_plan {
    double typical_exposure;
    uint32_t checksums[2]; /**< of the exposure and the background */
    struct probe brightest[BRIGHT_PROBES];
};

/** What the choice of a model depends on in the pixels. */
struct image_facts {
    bool has_gaps;
    bool scattered; /**< many are missing, and not just in a few large holes */
    bool suits_positive;
};

/** All but the image may be NULL. */
struct image_inputs {
    const struct image_source *image;
    const struct image_source *labels;
    const struct image_source *mask;
    const struct image_source *flags;
    uint64_t bad_bits;
    const struct image_source *noise_map;
    enum map_kind map_kind;
    const char *map_option; /**< NULL if the map came with the image, unasked */
    const struct psf *psf;
    const struct image_source *exposure;
    const struct image_source *background;
    enum method method;
};

/** It must not be moved. */
struct image_plan {
    struct image_inputs inputs;      /**< borrowed, like the next two */
    const struct image_source *file; /**< the image */
    const struct image_source
        *source; /**< the same, or with its volumes folded, as the inputs are */
    MPI_Comm comm;
    struct plane_axis z; /**< of the file; of length 1 unless it is folded */
    struct image_source folded[FOLDED_INPUTS];
    struct image_source sigmas; /**< the noise map, as standard deviations */
    struct image_source masked; /**< NaN where missing, but 0 in a plane that is unobserved */
    struct image_source with_slices_dropped;
    bool *dropped; /**< for each plane of a file of volumes, whether it is a blank slice */
    nshmc_options asked;
    struct regions regions;

    /* From image_plan_arrange. */
    nshmc_options options; /**< resolved, except `sigma` and `ranks_per_chain` */
    struct schedule schedule;
    struct model_plan model;
    const struct noise_kind *noise;
    const char *reason; /**< for its prior */
    bool has_gaps_or_map;
    struct grid grid;
    struct split split;
    struct memory_plan memory;

    /* From the survey. */
    struct simd_backend backend;
    struct plane_plan *planes;      /**< in colour, of luminance and chrominance */
    struct stabiliser *stabilisers; /**< of the file's planes */
    bool stabilised;                /**< any of them is */
    bool *unobserved;               /**< for each plane, whether all its pixels are missing */
    struct saturation saturation;
    double map_factor;
    double bound;          /**< on any pixel of any likely draw */
    bool single_pixels;    /**< single precision holds the input exactly... */
    bool single_estimates; /**< ...or the estimates, to 1/500 of the noise */
    struct gap largest_gap;
    struct light_plan light;
    uint32_t checksum;
    uint32_t noise_map_checksum;
};

/** Collective. Checks the options, and places the work on the ranks, from the image's shape alone.
 * Release the plan even after a failure. */
nshmc_status image_plan_make(struct image_plan *plan, struct image_inputs inputs,
                             const nshmc_options *options, MPI_Comm comm, nshmc_error *error);
void image_plan_release(struct image_plan *plan);

/** If the PSF has slices, or a Z stack is denoised by the positive model, sets `z` and replaces the
 * inputs by their folded views. */
nshmc_status image_plan_fold(struct image_plan *plan, nshmc_error *error);

/** Collective. Finds the slices of volumes that are blank between others that are not, and takes
 * them as missing from then on. */
void image_plan_drop_blank_slices(struct image_plan *plan, nshmc_error *error);

/** 1 over the sides of a voxel along Z, Y and X, in units of the last. They are 1 for a plane, and
 * where the file does not say. */
void image_plan_fineness(const struct image_plan *plan, double fineness[3]);

/** Collective. Chooses the model, the grid and the split. The survey does so again once it knows
 * the facts. */
nshmc_status image_plan_arrange(struct image_plan *plan, struct image_facts facts,
                                nshmc_error *error);

/** Notes where the arrangement is not what was asked for. */
void image_plan_remark(const struct image_plan *plan);

/** Collective. Checks the pixels, estimates the noise, and chooses the precision. It keeps its
 * findings beside `result`, which may be NULL, and the time limit counts from `began`. */
nshmc_status image_plan_survey(struct image_plan *plan, const struct result *result, double began,
                               nshmc_error *error);

/** Chooses `split`, or refuses a run that cannot fit in the memory. */
nshmc_status image_plan_place(struct image_plan *plan, nshmc_error *error);

/** The noise of one of the file's planes, in its units. It means nothing with a noise map. */
struct noise_law image_plan_law(const struct image_plan *plan, int64_t plane);

/** Likewise, from the levels of its stabilised components. */
struct noise_law image_plan_stabilised_law(const struct image_plan *plan, int64_t plane);

/** The row of an exposure or a background that goes with a row of the image. */
static inline int64_t image_plan_light_row(const struct image_plan *plan,
                                           const struct image_source *map, int64_t row) {
    return map->planes == plan->source->planes ? row : row % map->height;
}

static inline bool image_plan_is_positive(const struct image_plan *plan) {
    return plan->model.kind == &model_tiled;
}

static inline bool image_plan_has_pilot(const struct image_plan *plan) {
    return plan->model.prior.kind == &prior_piloted;
}

/** The positive model has them in its likelihood instead. */
static inline bool image_plan_guesses_saturated(const struct image_plan *plan) {
    return plan->saturation.count > 0 && !image_plan_is_positive(plan);
}

static inline bool image_plan_is_saturated(const struct image_plan *plan, double pixel) {
    return plan->saturation.count > 0 && pixel >= plan->saturation.limit;
}

/** The size of a checkpoint, at most. */
double image_plan_checkpoint_bytes(const struct image_plan *plan);
