/* The inner loops of the likelihood over a whole image; positive/likelihood_kernel.h has its
 * formula. Each runs over a row, and on to the end of a vector. */
#pragma once

#include "positive/aperture.h"

struct data_row {
    bool shot;
    /** The least of b + variance offset, which keeps the FFT's rounding from taking it below 0. */
    double least;
    int64_t count;
    const void *weight;
    const void *datum;
    const void *variance_offset;
};

/** Over some pixels: of u, of the likelihood's gradient, of their product, of 1, and of
 * (b - its recent mean)^2 over b's variance. */
enum data_sum {
    SUM_OF_U,
    SUM_OF_GRADIENTS,
    SUM_OF_PRODUCTS,
    SUM_OF_ONES,
    SUM_OF_SPREADS,
    DATA_SUMS
};
enum { GRADIENT_SUMS = SUM_OF_ONES };

/** One iteration of Richardson-Lucy on a row. */
struct lucy_step {
    double damping;  /**< is added to the coverage, so that barely seen pixels barely move */
    double momentum; /**< the share of its change by which the estimate runs ahead */
    double least;
    const void *coverage; /**< H' of the weights */
    void *estimate;
    void *ahead; /**< where the data were predicted, and will be next */
};

struct whole_likelihood_kernel {
    /* These replace b by... */
    void (*residuals)(const struct data_row *data, void *values); /**< the energy's derivative */
    void (*hessian_weights)(const struct data_row *data,
                            void *values); /**< b, or the datum if more, over b's variance */
    /** weight (datum / b - 1), as for counts. Gaussian noise gets an offset of three sigma. Returns
     * Pearson's chi-squared. */
    double (*ratios)(const struct data_row *data, void *values);
    void (*mix)(const struct data_row *data, struct aperture_mix mix, void *values);
    void (*weights)(const struct data_row *data, void *values);

    double (*energy)(const struct data_row *data, const void *blurred);
    /** The sum of (b - mean)^2 / b's variance. It then takes the mean `rate` of the way to b. */
    double (*spread)(const struct data_row *data, const void *blurred, double rate, void *mean);

    /* `adjoint` is H' of the residuals, of the Hessian's weights, and of the ratios. */
    void (*gradient)(double knee, int64_t count, const void *u, const void *adjoint, void *gradient,
                     double sums[GRADIENT_SUMS]);
    void (*hessian)(double knee, int64_t count, const void *u, const void *datum,
                    const void *adjoint, void *hessian);
    void (*lucy)(const struct lucy_step *step, int64_t count, const void *adjoint);
    /** Replaces z by the u of z + `added`. */
    void (*to_u)(double knee, double added, int64_t count, void *values);
};

SIMD_DISPATCH(whole_likelihood_kernel)
