/* An auxiliary image, which turns gaps and uneven noise into white noise on every pixel, exactly.
 *
 * The data are y = H z + noise of variance s / w, with weights w from 0 (missing) to 1. Given
 *
 *   a ~ N((1 - w) H z, s (1 - w))
 *
 * the image u = a + w y is H z with noise of variance s. The operator takes it from there. */
#pragma once

#include "wavelet/operator.h"

/** It must not be moved. */
struct auxiliary {
    struct row_noise noise;
    struct linear_operator op;
    const void *data; /**< y, as reals; borrowed */
    double observed;  /**< the number of pixels with weight */
    double residual;  /**< the sum of w (y - H z)^2 */

    /* NULL unless the plan is weighted. */
    double *weights;   /**< the owner fills them in */
    double *gaps;      /**< a */
    double *predicted; /**< H z, which an update turns into u */

    double *row_sums;
    double *table; /**< for sums over strips */
};

/** Collective over the slab, which is borrowed, like all that follows. Release it even after a
 * failure. */
nshmc_status auxiliary_init(struct auxiliary *auxiliary, const struct slab *slab,
                            struct operator_plan plan, struct simd_backend backend, int threads,
                            nshmc_error *error);
void auxiliary_release(struct auxiliary *auxiliary);

/** Takes new data, once the weights are filled in. */
void auxiliary_set_data(struct auxiliary *auxiliary, const void *data);

/** Takes the chain's current image z, and finds its residual. */
void auxiliary_predict(struct auxiliary *auxiliary, const void *image);

/** Updates a and the operator's own, and fills `target` with the image to denoise. */
void auxiliary_update(struct auxiliary *auxiliary, struct relaxed_move move, void *target);

void auxiliary_list_state(struct auxiliary *auxiliary, struct state_list *list);
