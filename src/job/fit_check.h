/* The model against the data, pixel by pixel and in small windows, on the ranks that hold a frame.
 */
#pragma once

#include "job/frame.h"
#include "nshmc/image.h"

enum misfit_cause { MISFIT_OF_AN_AREA, MISFIT_OF_A_PIXEL, MISFIT_AT_A_SOURCE };

/** All doubles, like the next, since they pass through the result. */
struct misfit {
    double sigmas; /**< 0 if there is none */
    double y;
    double x; /**< of the folded row */
    double cause;
};

enum { WORST_MISFITS = 3 };

struct fit_figures {
    double checked;     /**< pixels */
    double size;        /**< the root mean square of the data less a draw, over the noise */
    double correlation; /**< of neighbouring residuals beyond the noise's, along the worse axis */
    double flagged;     /**< pixels where the model does not fit */
    struct misfit worst[WORST_MISFITS];
};

enum { FIT_FIGURES = sizeof(struct fit_figures) / sizeof(double) };

struct fit_check {
    const struct frame *frame; /**< borrowed */
    struct ghost_rows ghosts;
    struct ghosted_array residuals; /**< floats; NaN where a pixel is not checked */
    uint8_t *flags;                 /**< on this rank's rows of the image */
    double *rows;                   /**< scratch */
    double *sums;                   /**< for each of this rank's rows */
    struct misfit *worst;           /**< of each of the image's rows */
};

/** Release it even after a failure. */
nshmc_status fit_check_init(struct fit_check *check, const struct frame *frame, nshmc_error *error);
void fit_check_release(struct fit_check *check);

/** Collective over the frame's ranks, once its moments have become its estimates. Sets the flags.
 */
struct fit_figures fit_check_run(const struct fit_check *check, int channel, nshmc_error *error);

/** In sigmas, of a datum that is `gap` above its prediction. `slope` is the noise model's. */
double fit_check_residual(double gap, double variance, double slope);

/** The residual beyond which one of so many data is a misfit. */
double fit_check_limit(double tests);
