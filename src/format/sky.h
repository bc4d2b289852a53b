/* Where an image's pixels lie on the sky, by its FITS cards. Pixels count from 0 in the image as it
 * is cropped. RA and Dec are in degrees, in the frame of sky_equatorial_frame. */
#pragma once

#include "format/sky_frame.h"
#include "grid/description.h"

/** For one thread at a time, since WCSLIB works in it. */
struct sky;

/** NULL with no error if X and Y have no celestial WCS. One that is faulty or not supported is an
 * error: FK4, an equinox other than 2000, ecliptic axes, -TAB. Lookup tables of distortion are left
 * out, with a warning. */
struct sky *sky_open(const struct image_description *description, const struct listener *notes,
                     nshmc_error *error);

/** Does nothing with NULL. */
void sky_close(struct sky *sky);

/** SKY_FK5 if that is the image's own, and otherwise SKY_ICRS. */
enum sky_frame sky_equatorial_frame(const struct sky *sky);

/** False, with NaNs, if the pixel is beyond the projection. */
bool sky_from_pixel(const struct sky *sky, double x, double y, double *ra, double *dec);

/** False, with NaNs, if the position is beyond the projection, or so far from the image that its
 * distortion cannot be inverted. The pixel may be outside the image. */
bool sky_to_pixel(const struct sky *sky, double ra, double dec, double *x, double *y);

/** The longest and shortest angle, in degrees, that a step of one pixel covers there. */
bool sky_pixel_scales(const struct sky *sky, double x, double y, double *longest, double *shortest);
