/* A way to sample the posterior of one plane, as a table of functions. It is all that a job knows
 * of a model. */
#pragma once

#include "grid/grid.h"
#include "model/observation.h"
#include "sampler/tuner.h"

/** What the options ask of a model, with their defaults filled in. */
struct model_settings {
    nshmc_model model;
    nshmc_boundary boundary;
    enum method method;
    double lambda; /**< 0 unless it is fixed */
    struct sampler_settings sampler;
    int threads;

    /* For the positive model. */
    bool approximate;         /**< whole-image dynamics, with no Metropolis test */
    bool preview;             /**< its one draw is its start */
    int64_t start_iterations; /**< of Richardson-Lucy; 0 to choose */

    /* For wavelets. */
    const char *wavelet;
    int levels;
    int64_t bases;
    double shape;
    double lambda_prior[2];
    bool samples_variance;
    bool piloted;   /**< the prior is built on a first estimate */
    bool uses_time; /**< the first estimate borrows from neighbouring frames of a movie */

    nshmc_prior prior; /**< of an inverse problem */
};

struct model_plan {
    const struct model_kind *kind;
    struct model_settings settings;
    const struct observation *observation; /**< of the whole image; borrowed */
    int64_t depth; /**< above 1, each plane is a folded volume; see grid/volume.h */
    int64_t height;
    int64_t width;   /**< of one slice */
    bool uneven;     /**< the image has gaps or a noise map */
    bool has_slices; /**< its planes are grey, and lie along Z */

    /* From the kind's `plan`. */
    struct grid grid;
    nshmc_boundary boundary; /**< as asked, unless the grid cannot have that */
    int64_t most_ranks;      /**< that can usefully share a chain */
    double amplification;    /**< how many times the pixels' span its state may reach */
    bool uses_neighbours;    /**< it reads the slices beside a plane */
    bool can_expect;         /**< `expect` may be called */
    const char *prior;       /**< which one it has and why, for the user */

    struct simd_backend backend; /**< the job then chooses it */
};

/** How an iteration went. */
struct model_step {
    double log_density; /**< up to a constant; with a weight for each coefficient, given those */
    double step_size;
    int steps;
    struct outcome outcome;

    /* Of an approximate sampler. */
    double temperature; /**< the mean square of the momenta, which should be 1 */
    double weight_pull; /**< d log(marginal likelihood) / d log(prior's weight) */
    double informed;    /**< the number of directions that the data constrain; the pull's scale */
};

/** A draw, in the plane's units; it borrows from the model. */
struct model_image {
    /* This rank's rows of the grid, as reals. The image is observed + (pixels - reference), or just
     * `pixels` if the other two are NULL. */
    const void *observed;
    const void *reference;
    void *pixels; /**< the caller may change them */
    struct random_stream stream;
    double variance; /**< of the noise */
};

/** This rank's rows of the regions. Those of one group are too far apart for a blur to mix them. */
struct region_map {
    const int32_t *regions; /**< of each pixel; negative for none */
    const uint8_t *groups;  /**< of each region; NULL if all are in one */
    int group_count;
};

/** For a model that can take its prior's bias out of the regions' sums. The first two are
 * collective. */
struct model_fluxes {
    /** After `read`, and before `start`. */
    void (*prepare)(void *self, struct region_map map);
    void (*correct)(void *self);
    /** Each pixel's part of its region's variance after the first, or of its correction after the
     * second, in the plane's units. */
    void (*row)(const void *self, int64_t row, double *values);
};

/** For a model that samples the observation's stars. */
struct model_stars {
    /** The present values of one of the plane's stars, in the file's units. */
    void (*report)(const void *self, int64_t star, double values[STAR_VALUES]);
    /** As the model's `image`, without the stars. */
    struct model_image (*diffuse)(void *self);
    /** The present draw of an inferred PSF, whose total need not be 1. */
    const struct profile *(*profile)(const void *self);
};

/** A variable of /posterior that the model samples besides the image. */
struct model_trace {
    const char *name;
    const char *axis; /**< NULL for a scalar */
    int64_t length;
};

enum { MODEL_MOST_TRACES = 2 };

/** A row of the blurred estimate, which `predict` turns into the data that are expected. */
struct predicted_row {
    double *mean;
    double *std; /**< or NULL */
    double *scratch;
};

/** In units of the time for one pixel of a Fourier transform along two axes; about a nanosecond. */
struct model_work {
    double plane; /**< once, before its chains */
    double start; /**< of each chain */
    double iteration;
    int64_t most_cores; /**< that can share a chain */
};

enum model_likelihood {
    /** The job evens out shot noise, separates colours, and guesses saturated pixels. */
    LIKELIHOOD_GAUSSIAN,
    /** The model takes the pixels as they are, with their noise model, maps and lower limits. */
    LIKELIHOOD_OF_DETECTOR,
    /** The model takes the observation's inverse problem, and has no `read`. */
    LIKELIHOOD_OF_OPERATOR,
};

struct model_kind {
    enum model_likelihood likelihood;
    bool needs_noise; /**< otherwise an image without noise is its own estimate */

    /* Planning. */
    bool (*takes)(const struct model_plan *plan);
    void (*plan)(struct model_plan *plan);
    /** A few words that follow the model's name in a run's summary. */
    void (*describe)(const struct model_plan *plan, char *text, size_t size);
    /** The memory of one plane, on a rank with that many rows. */
    double (*bytes)(const struct model_plan *plan, int64_t rows);
    /** What a checkpoint keeps of a chain, for each pixel of the grid. */
    double (*state_bytes)(const struct model_plan *plan);
    struct model_work (*work)(const struct model_plan *plan);
    /** Returns how many there are. */
    int (*list_traces)(const struct model_plan *plan, struct model_trace *traces);
    /** NULL if the data are the blurred estimate itself. `row` runs through all planes. */
    void (*predict)(const struct observation *observation, int64_t row,
                    struct predicted_row predicted, nshmc_error *error);

    /* Sampling. These are collective over the slab, but for `expect`, `fill_traces` and
     * `list_state`. */

    /** Returns `self`, which is destroyed even after a failure, unless it is NULL. */
    void *(*create)(const struct model_plan *plan, const struct slab *slab, nshmc_error *error);
    void (*destroy)(void *self);
    /** Also collective over `team`: all the ranks of this plane, in the order of their rows. */
    void (*read)(void *self, const struct observed_plane *plane, MPI_Comm team, nshmc_error *error);
    /** After `read`: roughly the mean and the variance of a pixel's draws. */
    void (*expect)(const void *self, int64_t pixel, double *mean, double *variance);
    /** Begins a chain from a scattered state. */
    void (*start)(void *self, int64_t chain, int64_t basis, int64_t plane);
    struct model_step (*step)(void *self, int64_t iteration);
    struct model_image (*image)(void *self);
    /** Optional. Adds the blurred state, in the plane's units, to this rank's rows of the image. It
     * overwrites the last `image`. */
    void (*add_blurred)(void *self, double *sums);
    /** Fills values[trace][element][channel], in the file's units. */
    void (*fill_traces)(const void *self, double *const values[], int channel, int channels);
    /** Start the chain before loading its state, and restore it after; `restore` may be NULL. */
    void (*list_state)(void *self, struct state_list *list);
    void (*restore)(void *self);
    const struct model_fluxes *fluxes; /**< or NULL, like the next */
    const struct model_stars *stars;
};

extern const struct model_kind model_inverse, model_positive, model_augmented, model_direct;
