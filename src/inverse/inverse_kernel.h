/* The inner loops of the whole-image sampler for a user's operator. Arrays are of reals. */
#pragma once

#include "linop/space.h"

struct intensity_operands {
    double knee;
    const void *u;
    void *intensity;
    void *slope;
};

/** With t = A x, the energy's derivative by t is `gain` weight (t - datum), and for counts that
 * over t + background. */
struct residual_operands {
    double gain;
    const void *weights;
    const void *data; /**< less the background */
    void *values;     /**< t, and then the derivative */

    /* For counts. */
    const void *background;
    void *precisions; /**< gets the weights of the Hessian */
};

/** new = memory old + fresh noise, and the noise becomes `step` root (old + new) / 2. */
struct refresh_operands {
    double memory;
    double fresh;
    double step;
    const void *root;
    void *momenta;
    void *noise;
};

/** momenta -= step root force */
struct kick_operands {
    double step;
    const void *root;
    const void *force;
    void *momenta;
};

/** A running mean of the squared moduli of complex numbers, which both their halves get. */
struct power_operands {
    double rate;
    void *values;
    void *means;
};

/** Two parts of a Hessian, which are each factor sqrt(squares). */
struct hessian_operands {
    double factors[2];
    const void *squares[2];
    void *out;
};

/** One row of an image, with the next along each of the other axes; at an edge, that is itself. */
struct difference_row {
    int64_t width;
    int axes;
    bool isotropic;
    double scale;
    double rounding;
    const void *here;
    const void *next[2];
    void *slopes[3]; /**< get the energy's derivatives by the differences: along X, and those */
};

struct inverse_prior_kernel {
    /** Returns the row's energy, like the next. */
    double (*differences)(const struct difference_row *row, bool measured);
    /** Replaces coefficients by the energy's derivatives; `count` is whole SIMD blocks. */
    double (*coefficients)(double scale, double rounding, int64_t count, void *values);
};

struct inverse_sampler_kernel {
    block_function *intensity;
    block_function *gaussian; /**< returns the sum of the weighted squares */
    block_function *poisson;
    block_function *refresh;
    block_function *kick;      /**< returns the sum of the squares of those with a root */
    block_function *normalise; /**< gives the `values` of power_operands a modulus of 1 */
    block_function *add_power;
    block_function *root;   /**< out = 1 / sqrt(the parts' sum), and 0 where that is */
    block_function *wiener; /**< out *= the first part's share of that sum */
};

SIMD_DISPATCH(inverse_prior_kernel)
SIMD_DISPATCH(inverse_sampler_kernel)

/** In units of one count. A prediction is kept above this, since rounding may take it to zero. */
#define FEWEST_COUNTS 1e-6
