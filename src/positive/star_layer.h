/* The stars of one chain. To the diffuse field they are a known background, which is taken out of
 * its data. To the stars, the blurred field is a known background in turn. */
#pragma once

#include "positive/star_setup.h"

/** On a rank with that many rows, and of an iteration; see struct model_work. */
double star_layer_bytes(const struct observation *observation, int64_t rows, int64_t width);
double star_layer_work(const struct observation *observation);

/** Collective. It takes the data from the fields, and leaves them as star_layer_calm does. The
 * observation is of one plane. Free it even after a failure. */
struct star_layer *star_layer_create(const struct data_fields *data,
                                     const struct observation *observation,
                                     double (*values)[STAR_VALUES], nshmc_error *error);
void star_layer_free(struct star_layer *layer);

/** Puts the stars back where they were found. */
void star_layer_reset(struct star_layer *layer);

/** Collective. After the chain's blur has been left in `blurred`. */
void star_layer_fetch(const struct star_layer *layer, const struct field *blurred);

/** The rows of a strip. */
struct window star_layer_strip(const struct star_layer *layer, int64_t strip);

/** Sets the cutout's prediction in some rows: the stars, over the blurred field if there is one. */
void star_layer_predict_rows(const struct star_layer *layer, const struct field *blurred,
                             struct window rows);
void star_layer_predict(const struct star_layer *layer, const struct field *blurred);

/** Likewise, of the stars over the ground that they were found on. */
void star_layer_predict_on_ground(const struct star_layer *layer);

/** Writes the chain's data, less the stars. */
void star_layer_subtract(const struct star_layer *layer);

/** Likewise, for the field to start from. What a bright star leaves is mostly its own noise, so the
 * data under it are drawn toward its ground. */
void star_layer_calm(const struct star_layer *layer);

/** Adds each star to the four pixels around it, which keeps its flux and its centroid. */
void star_layer_add_points(const struct star_layer *layer, const struct field *image);

/** Adds the stars' blurred light to this rank's rows of the image. */
void star_layer_add_blurred(const struct star_layer *layer, double *sums);

/** In the file's units, and from the centre of the PSF. */
void star_layer_report(const struct star_layer *layer, int64_t star, double values[STAR_VALUES]);
