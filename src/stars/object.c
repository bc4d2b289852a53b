#include "stars/object.h"

/* 2 sqrt(q) where the image falls to half its height. */
static const double ROOT_AT_FWHM = 1.76608;

enum { MOST_REACH = 96 };

struct object object_extend(const struct object *object, const struct profile *profile,
                            double fwhm) {
    struct object wide = *object;
    wide.extended = true;
    wide.values[SHAPE_HEIGHT] *= object->extended ? 1 : profile->peak;
    wide.values[SHAPE_XX] = wide.values[SHAPE_YY] = ROOT_AT_FWHM / fwhm;
    wide.values[SHAPE_XY] = 0;
    return wide;
}

struct object object_contract(const struct object *object, const struct profile *profile) {
    struct object point = *object;
    point.extended = false;
    point.values[STAR_FLUX] /= object->extended ? profile->peak : 1;
    return point;
}

struct object_axes object_axes(const struct object *object) {
    const double *v = object->values;
    const double xx = v[SHAPE_XX] * v[SHAPE_XX];
    const double xy = v[SHAPE_XX] * v[SHAPE_XY];
    const double yy = v[SHAPE_XY] * v[SHAPE_XY] + v[SHAPE_YY] * v[SHAPE_YY];
    const double greater = (xx + yy) / 2 + hypot((xx - yy) / 2, xy);
    return (struct object_axes){ROOT_AT_FWHM * sqrt(greater) / fabs(v[SHAPE_XX] * v[SHAPE_YY]),
                                ROOT_AT_FWHM / sqrt(greater), atan2(-2 * xy, yy - xx) / 2};
}

double object_width(const struct object *object, const struct profile *profile) {
    return object->extended ? object_axes(object).major : profile->fwhm;
}

struct offset {
    double x;
    double y;
    double along;
    double across;
    double inverse; /* of 1 + q / 3 */
};

static struct offset offset_of(const double *v, double x, double y) {
    struct offset at = {.x = x - v[SHAPE_X], .y = y - v[SHAPE_Y]};
    at.along = v[SHAPE_XX] * at.x + v[SHAPE_XY] * at.y;
    at.across = v[SHAPE_YY] * at.y;
    at.inverse = 3 / (3 + at.along * at.along + at.across * at.across);
    return at;
}

double object_value_at(const struct object *object, double x, double y) {
    const double inverse = offset_of(object->values, x, y).inverse;
    return object->values[SHAPE_HEIGHT] * inverse * inverse * inverse;
}

struct window object_window(const struct object *object, const struct profile *profile,
                            double noise) {
    const double *v = object->values;
    const double reach = object->extended
                             ? object_axes(object).major / ROOT_AT_FWHM *
                                   sqrt(3 * cbrt(100 + fabs(v[SHAPE_HEIGHT]) / (0.05 * noise)))
                             : profile_reach(profile, v[STAR_FLUX], noise);
    return window_around(v[STAR_X], v[STAR_Y],
                         (int64_t)fmin(reach, fmax(profile->radius + 1, MOST_REACH)));
}

void object_draw(const struct object *object, const struct profile *profile, double factor,
                 struct window box, const struct raster *pixels) {
    const double *v = object->values;
    if (!object->extended) {
        profile_draw(profile, (double[]){factor * v[STAR_FLUX], v[STAR_X], v[STAR_Y]}, box, pixels);
        return;
    }
    box = window_overlap(box, pixels->window);
    EACH_IN_BOX (y, x, box)
        *raster_at(pixels, y, x) += factor * object_value_at(object, (double)x, (double)y);
}

void object_draw_derivatives(const struct object *object, const struct profile *profile,
                             const struct raster *columns) {
    const double *v = object->values;
    const struct window box = columns->window;
    if (!object->extended) {
        for (enum star_value i = 0; i < STAR_VALUES; i++) {
            raster_clear(&columns[i], box);
            profile_draw_derivative(
                profile, (double[]){i == STAR_FLUX ? 1 : v[STAR_FLUX], v[STAR_X], v[STAR_Y]},
                i == STAR_X, i == STAR_Y, box, &columns[i]);
        }
        return;
    }
    EACH_IN_BOX (y, x, box) {
        const struct offset at = offset_of(v, (double)x, (double)y);
        const double unit = at.inverse * at.inverse * at.inverse;
        const double slope = -2 * v[SHAPE_HEIGHT] * unit * at.inverse;
        const double derivatives[OBJECT_VALUES] = {
            unit,
            -slope * at.along * v[SHAPE_XX],
            -slope * (at.along * v[SHAPE_XY] + at.across * v[SHAPE_YY]),
            slope * at.along * at.x,
            slope * at.along * at.y,
            slope * at.across * at.y};
        for (int i = 0; i < OBJECT_VALUES; i++)
            *raster_at(&columns[i], y, x) = derivatives[i];
    }
}
