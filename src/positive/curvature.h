/* The prior of the positive model, on a field u of d axes. With the weight w, the matrix of second
 * differences C = w Hess u and the central differences g = w sqrt(slope) grad u, each pixel adds
 *
 *   (patch / 2 d) log det(I + S) + kink log(1 + |C| / 1.5),   S = mean of (C C + g g')
 *
 * where the mean is over 3^d pixels. The first term is a Gaussian whose covariance is integrated
 * out for each patch, so a fibre or an edge is sharp across and smooth along. The second has a kink
 * at C = 0. S gets a thousandth of its trace added to its diagonal, which bounds the anisotropy. */
#pragma once

#include "positive/box.h"

/** The greatest distance between two pixels that one term couples. */
enum { CURVATURE_REACH = 4 };

struct curvature_shape {
    double patch;
    double slope[TILE_AXES];
};

struct curvature_prior {
    double weight;
    struct curvature_shape shape;
    double kink;
    double inverse_spacing[TILE_AXES]; /**< multiplies differences: 1 over a voxel's side */
    /** Within this of C = 0 the kink's force is that of its Moreau envelope; 0 for a subgradient.
     */
    double rounding;
};

static inline int curvature_scratch_arrays(const struct tile_shape *shape) {
    const int axes = TILE_AXES - shape->first_axis;
    return axes * (axes + 2);
}

struct energy;

/** See psf_missing_cone. */
struct curvature_shape curvature_shape_for(bool volume, double missing_cone);

struct curvature_prior curvature_prior_of(const struct energy *energy);

struct prior_sums {
    double energy;
    double virial; /**< the weight times the energy's derivative by the weight */
    double pixels;
};

/** `scratch` is that many of the tile's arrays, one after another. */
struct curvature_kernel {
    /** Both add to an array over the free pixels. The Hessian's diagonal is an estimate, and is
     * divided by w^2. */
    void (*add_gradient)(const struct curvature_prior *prior, const struct tile_shape *shape,
                         const void *u, void *scratch, void *gradient);
    void (*add_hessian)(const struct curvature_prior *prior, const struct tile_shape *shape,
                        const void *u, void *scratch, void *hessian);
    /** Over the terms of a box, or those of them where `counted` is not zero. */
    struct prior_sums (*measure)(const struct curvature_prior *prior,
                                 const struct tile_shape *shape, struct box box, const void *u,
                                 void *scratch, const void *counted);
};

SIMD_DISPATCH(curvature_kernel)
