/* The positive model's energy is a sum of terms, such as a prior or a likelihood. Each is a table
 * of functions that work within one tile, with a second for the whole image. */
#pragma once

#include "positive/curvature.h"
#include "positive/field.h"
#include "positive/hessian.h"

enum { MOST_TERMS = 4 };

/** The observation, in the model's units; see positive/likelihood_kernel.h. */
struct data_fields {
    bool shot; /**< it has shot noise */
    struct field weight;
    struct field datum;
    struct field variance_offset;
};

/** It borrows all that it points at. */
struct energy {
    const struct term_kind *const *terms; /**< ends with NULL */
    const struct data_fields *data;
    double knee;          /**< see positive/intensity.h */
    const double *weight; /**< of the prior, like the next */
    struct curvature_shape shape;
    double inverse_spacing[TILE_AXES]; /**< 1 over a voxel's sides, in units of the last */
    /** Within this distance of a kink, the gradient is its Moreau envelope's; 0 for a subgradient.
     */
    double prox_width;
    double margin_strength; /**< 0 unless this is a plane under a wide PSF */
    double margin_level;
};

struct tile;

/** A term's part in whole-image dynamics. The last two functions are collective. The likelihood is
 * the first term there: it uses the array that it is given as work space, so it sets that array
 * where the other terms add to it. */
struct whole_term {
    /** On a rank with that many rows. */
    double (*bytes)(const struct tiling *tiling, struct simd_backend backend, int threads,
                    int64_t rows);
    /** Returns `self`, which is destroyed even after a failure, unless it is NULL. */
    void *(*create)(const struct energy *energy, const struct field *u, nshmc_error *error);
    void (*destroy)(void *self);
    /** Returns the whole field's energy if `measured`, and otherwise 0. */
    double (*add_gradient)(void *self, const struct field *gradient, bool measured);
    void (*add_hessian)(void *self, const struct field *hessian);
};

/** `moved` is false while u is still at the start. */
struct term_kind {
    enum hessian_part part;
    int reach; /**< the most by which two pixels that it couples are apart, not counting the PSF */
    int (*scratch_arrays)(const struct tile_shape *shape); /**< that it uses of the tile's */

    /* Optional. Without them, `self` is the tile. */
    double (*bytes)(const struct tiling *tiling, struct simd_backend backend);
    /** Returns `self`, which is destroyed even after a failure, unless it is NULL. */
    void *(*create)(struct tile *tile, nshmc_error *error);
    void (*destroy)(void *self);
    /** Called once the tile has its u. */
    void (*begin)(void *self, const struct tile_site *site);

    /** At the start, of a box of the free pixels. The boxes of a field add up to its energy. */
    double (*energy)(void *self, struct box box);
    /** Adds its gradient by u to the tile's. */
    void (*add_gradient)(void *self, bool moved);
    /** The whole field's, up to a constant. After a move it follows `add_gradient`. */
    double (*local_energy)(void *self, bool moved);
    /** Adds to an array over the free pixels, at the start. */
    void (*add_hessian)(void *self, void *hessian);
    /** For a prior: over the free pixels that are observed. */
    struct prior_sums (*sums)(void *self);

    const struct whole_term *whole;
};

extern const struct term_kind term_curvature, term_likelihood, term_margin;
extern const struct whole_term whole_curvature, whole_likelihood;
