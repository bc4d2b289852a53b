#include "input/locator.h"

#include <math.h>

void locator_release(struct locator *locator) {
    sky_close(locator->sky);
    locator->sky = NULL;
}

const struct sky *locator_sky(struct locator *locator, nshmc_error *error) {
    if (!locator->sky)
        locator->sky = sky_open(locator->image, locator->notes, error);
    if (!locator->sky)
        error_invalid(error, "the image's X and Y have no celestial WCS; give positions and sizes "
                             "in pixels");
    return locator->sky;
}

void locator_find(struct locator *locator, struct sky_position position, enum sky_frame frame,
                  double *x, double *y, nshmc_error *error) {
    *x = *y = NAN;
    if (!(position.longitude >= -180 && position.longitude <= 360 && fabs(position.latitude) <= 90))
        error_invalid(error, "the position %.9g, %.9g in degrees is not on the sky",
                      position.longitude, position.latitude);
    const struct sky *sky = locator_sky(locator, error);
    if (error->status)
        return;
    position = sky_convert(position, frame, sky_equatorial_frame(sky));
    sky_to_pixel(sky, position.longitude, position.latitude, x, y);
    *x += (double)locator->image->crop.start[AXIS_X];
    *y += (double)locator->image->crop.start[AXIS_Y];
}

/* Hubble's cameras, before their frames are resampled, have pixels that are skewed by a tenth. */
double locator_radius(struct locator *locator, double x, double y, double degrees,
                      nshmc_error *error) {
    const struct sky *sky = locator_sky(locator, error);
    const int64_t *start = locator->image->crop.start;
    double longest = 0;
    double shortest = 0;
    if (!sky || !sky_pixel_scales(sky, x - (double)start[AXIS_X], y - (double)start[AXIS_Y],
                                  &longest, &shortest))
        return NAN;
    if (longest > 1.2 * shortest) {
        error_invalid(error, "the pixels are not square on the sky; give the radius in pixels");
    } else if (longest > 1.02 * shortest && !locator->warned_of_shape) {
        locator->warned_of_shape = true;
        warning_send(locator->notes,
                     "the pixels are %.0f%% from square on the sky; each region is a circle in "
                     "pixels, with the area that it has on the sky",
                     100 * (longest / shortest - 1));
    }
    return degrees / sqrt(longest * shortest);
}
