/* A source while stars are looked for: a point, or an extended one. The latter stands in for a
 * galaxy until the search ends, and then goes to the diffuse field. Its image is
 *
 *   height (1 + q / 3)^-3,   with q as in stars/psf_shape.h. */
#pragma once

#include "stars/profile.h"
#include "stars/psf_shape.h"

enum { OBJECT_VALUES = SHAPE_WINGS };

struct object {
    double values[OBJECT_VALUES]; /**< a point's begin with those of a star; see enum shape_value */
    bool extended;
    int64_t row; /**< of the table that lists it, from 1; 0 if it was found */
    bool forced; /**< it is too faint to place, and is held at its listed position */
    double flux_sd;
    double mismatch; /**< see stars/mismatch.h */

    /* For the search. */
    bool settled; /**< nothing near it has changed since it was last reviewed */
    bool at_rest; /**< likewise since it was last fitted, which hardly moved it */
    int reviews;
    bool removed;
};

static inline int object_value_count(const struct object *object) {
    return object->extended ? OBJECT_VALUES : STAR_VALUES;
}

static inline double object_distance(const struct object *a, const struct object *b) {
    return hypot(a->values[STAR_X] - b->values[STAR_X], a->values[STAR_Y] - b->values[STAR_Y]);
}

/** A round extended object of that FWHM, with the position and peak of `object`. */
struct object object_extend(const struct object *object, const struct profile *profile,
                            double fwhm);

/** A point with the position and peak of `object`. */
struct object object_contract(const struct object *object, const struct profile *profile);

/** Of an extended one. */
struct object_axes {
    double major; /**< FWHMs */
    double minor;
    double angle; /**< of the major axis, from X toward Y */
};

struct object_axes object_axes(const struct object *object);

/** The greater FWHM, for either kind. */
double object_width(const struct object *object, const struct profile *profile);

/** Of an extended one, at a position. */
double object_value_at(const struct object *object, double x, double y);

/** Beyond this, it is lost in noise of that level. */
struct window object_window(const struct object *object, const struct profile *profile,
                            double noise);

/** Adds `factor` times its image, within the part of `box` that the raster holds. */
void object_draw(const struct object *object, const struct profile *profile, double factor,
                 struct window box, const struct raster *pixels);

/** Sets a raster for each of its values to its image's derivative. They have one window. */
void object_draw_derivatives(const struct object *object, const struct profile *profile,
                             const struct raster *columns);
