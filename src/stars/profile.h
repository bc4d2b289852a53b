/* A star's image at any position: a cubic B-spline with four knots to a pixel. Its value is the
 * share of the star's flux that falls in a pixel at that offset. */
#pragma once

#include "stars/stamp.h"

enum { PROFILE_PHASES = STAMP_SIDE };

struct profile {
    int radius; /**< of the square that holds its light, in pixels */
    /** The coefficients, as [phase y][phase x][y][x], so that a stamp reads whole rows. */
    double *spline;
    const struct stamp_kernel *kernel;

    /* From profile_measure. */
    double peak;
    double fwhm;
    double area;      /**< the noise-equivalent one: 1 over the sum of its squares */
    double *envelope; /**< for each knot's distance, the greatest value there or further out */
    double *outside;  /**< for each reach in pixels, the share of its light beyond that square */
};

/** Zeros. Release it even after a failure. */
nshmc_status profile_init(struct profile *profile, int radius, nshmc_error *error);
void profile_release(struct profile *profile);

/** Knots run from minus this to this, along each axis. */
int profile_last_knot(const struct profile *profile);
int64_t profile_length(const struct profile *profile);
int64_t profile_index(const struct profile *profile, int knot_y, int knot_x);

// NOLINTBEGIN(bugprone-macro-parentheses): `row` and `column` are declared
#define EACH_KNOT(row, column, last)                                                               \
    for (int row = -(last); row <= (last); row++)                                                  \
        for (int column = -(last); column <= (last); column++)
// NOLINTEND(bugprone-macro-parentheses)

/** Replaces values at the knots by the coefficients of the spline that passes through them. */
void profile_interpolate(const struct profile *profile);

/** Its integral. */
double profile_total(const struct profile *profile);

/** Scales it to a total of 1, and fills in its figures. */
void profile_measure(struct profile *profile);

/** The envelope at a distance in pixels. */
double profile_envelope(const struct profile *profile, double distance);

/** How far a star must be drawn, for the rest of it to be lost in noise of that level. */
int profile_reach(const struct profile *profile, double flux, double noise);

/** A star's flux and position, or the derivatives of something by them. */
enum star_value { STAR_FLUX, STAR_X, STAR_Y, STAR_VALUES };

/** A bound on a star's light in a pixel. Unlike its image, this has no dark rings. */
static inline double profile_envelope_at(const struct profile *profile,
                                         const double star[STAR_VALUES], int64_t y, int64_t x) {
    const double dx = (double)x - star[STAR_X];
    const double dy = (double)y - star[STAR_Y];
    return fabs(star[STAR_FLUX]) * profile_envelope(profile, sqrt(dx * dx + dy * dy));
}

/* These work within the part of `box` that the raster holds. */

void profile_draw(const struct profile *profile, const double star[STAR_VALUES], struct window box,
                  const struct raster *pixels);

/** Adds the derivative of that image by the star's x and y, of orders up to 2. */
void profile_draw_derivative(const struct profile *profile, const double star[STAR_VALUES],
                             int order_x, int order_y, struct window box,
                             const struct raster *pixels);

/** From an energy's derivatives by the pixels, those by the star's values... */
void profile_gradient(const struct profile *profile, const double star[STAR_VALUES],
                      struct window box, const struct raster *residuals,
                      double gradient[STAR_VALUES]);

/** ...and by the spline's coefficients, which it adds to. */
void profile_add_spline_gradient(const struct profile *profile, const double star[STAR_VALUES],
                                 struct window box, const struct raster *residuals,
                                 double *gradient);
