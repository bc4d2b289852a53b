/* The model against the data of an inverse problem. It takes the place of job/fit_check.h. */
#pragma once

#include "job/fit_check.h"
#include "store/result.h"

/** Numbers of arrays in the result. */
struct data_arrays {
    int data;
    int noise;
    int predicted;
};

struct data_fit {
    struct frame *frame; /**< borrowed, like the next */
    struct inverse_problem *problem;
    /** Over some draws of all chains: each residual, then its square, and last the noise's
     * variance. */
    double *sums;
    void *image; /**< scratch for the operator, like the next two */
    void *values;
    double *row;
    uint8_t *flags;  /**< of the folded image */
    double followed; /**< the share of the data that the image can follow, from `data_fit_run` */
};

struct data_arrays data_fit_declare(const struct inverse_problem *problem, struct result *result);

/** Release it even after a failure. */
nshmc_status data_fit_init(struct data_fit *fit, struct frame *frame, nshmc_error *error);
void data_fit_release(struct data_fit *fit);

void data_fit_list_state(struct data_fit *fit, struct state_list *list);

/** Before the draw's synthesis, since it overwrites that. */
void data_fit_add(const struct data_fit *fit, int64_t draw, nshmc_error *error);

/** With the sums of all chains, which it overwrites. Sets the flags, and writes the arrays if there
 * is a result. In the figures, `flagged` counts data, and a misfit's `x` is a datum's index.
 */
struct fit_figures data_fit_run(struct data_fit *fit, struct result *result,
                                struct data_arrays arrays, nshmc_error *error);
