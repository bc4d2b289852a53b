/* What the stars of one chain are made of, and how they are laid out.
 *
 * Every rank has all the stars. The rows are cut into strips as tall as the tallest blend, and a
 * strip belongs to the rank that has its first row. A blend lies within the strip where it begins
 * and the next, so those of every second strip can move at once. */
#pragma once

#include "model/observation.h"
#include "positive/term.h"
#include "stars/blend_move.h"

struct placed_blend {
    struct blend blend;
    struct window box;
    double *mass; /**< only on its own rank */
};

/** Fluxes are in the model's units. */
struct star_layer {
    const struct data_fields *data; /**< the chain's, which it rewrites */
    const struct field_layout *layout;
    const struct star_field *found;
    double unit;   /**< of the model, in the file's */
    double offset; /**< from the level of a star's ground to the model's intensity */

    struct profile profile;        /**< it has a spline of its own, and borrows the rest */
    double total;                  /**< of that; it is 1 unless the PSF is sampled */
    double (*values)[STAR_VALUES]; /**< the chain's */
    struct star_prior *priors;

    struct placed_blend *blends; /**< by strip */
    int64_t *first_blends;       /**< of each strip, and then their number */
    int64_t strip_height;
    int64_t strips;
    struct share own_strips;
    double *masses;

    /** Of this rank's rows, and those beyond that its blends reach. Between updates its prediction
     * is the stars alone. */
    struct cutout cutout;
    struct ghost_rows ghosts;
    void *ghost_rows;
    double *scratch; /**< for each thread */
    int64_t scratch_length;
    double *tallies; /**< one for each strip */
};

/** Sets the priors, the blends and the strips, and makes room for the rest. Release it even after a
 * failure. */
void star_setup_lay_out(struct star_layer *layer, nshmc_error *error);
void star_setup_release(struct star_layer *layer);

/** Once the cutout has its data, and predicts the stars on their ground. Finds the masses. */
void star_setup_finish(const struct star_layer *layer);

struct blend_site star_setup_site(const struct star_layer *layer, int64_t blend, int thread);
