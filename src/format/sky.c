#include "format/sky.h"

#include "base/memory.h"
#include "format/sky_header.h"

#include <math.h>
#include <wcs.h>
#include <wcsfix.h>
#include <wcshdr.h>

struct sky {
    struct wcsprm *wcs; /* of X and Y alone */
    int count;
    enum sky_frame frame; /* of its axes */
};

/* WCSLIB misses a determinant that is not quite 0 after rounding. */
static bool is_singular(const double matrix[4]) {
    const double diagonal = matrix[0] * matrix[3];
    return !(fabs(diagonal - matrix[1] * matrix[2]) > 1e-9 * fabs(diagonal));
}

/* WCSLIB prints only if wcspih is asked to report. */
static void parse(struct sky *sky, const struct sky_header *header, nshmc_error *error) {
    enum { TRANSLATE_NO_UNSAFE_UNITS = 0, REPORT_NOTHING = 0 };
    int rejected = 0;
    if (wcspih(header->cards, header->count, WCSHDR_all, REPORT_NOTHING, &rejected, &sky->count,
               &sky->wcs) ||
        rejected || sky->count != 1 || sky->wcs->naxis != 2) {
        error_invalid(error, "some of its WCS cards are malformed");
        return;
    }
    unitfix(TRANSLATE_NO_UNSAFE_UNITS, sky->wcs);
    const int status = wcsset(sky->wcs);
    if (status)
        error_invalid(error, "its WCS is faulty (%s)", wcs_errmsg[status]);
    else if (is_singular(sky->wcs->pc))
        error_invalid(error, "its WCS is faulty (the matrix is singular)");
    else if (sky->wcs->lng < 0 || sky->wcs->lat < 0)
        error_invalid(error, "its projection, %s, is not known", sky->wcs->ctype[0]);
}

struct sky *sky_open(const struct image_description *description, const struct listener *notes,
                     nshmc_error *error) {
    if (error->status)
        return NULL;
    const struct sky_header header = sky_header_select(description, notes, error);
    struct sky *sky = header.cards && !error->status ? memory_alloc(1, sizeof *sky, error) : NULL;
    if (sky) {
        sky->frame = header.frame;
        parse(sky, &header, error);
    }
    free(header.cards);
    if (!error_prefix(error, "cannot place the image on the sky"))
        return sky;
    sky_close(sky);
    return NULL;
}

void sky_close(struct sky *sky) {
    if (sky && sky->wcs)
        wcsvfree(&sky->count, &sky->wcs);
    free(sky);
}

enum sky_frame sky_equatorial_frame(const struct sky *sky) {
    return sky->frame == SKY_FK5 ? SKY_FK5 : SKY_ICRS;
}

bool sky_from_pixel(const struct sky *sky, double x, double y, double *ra, double *dec) {
    double world[2];
    *ra = *dec = NAN;
    if (!isfinite(x + y) ||
        wcsp2s(sky->wcs, 1, 2, (double[]){x + 1, y + 1}, (double[2]){0}, &(double){0}, &(double){0},
               world, &(int){0}) ||
        !isfinite(world[0] + world[1]))
        return false;
    const struct sky_position position =
        sky_convert((struct sky_position){world[sky->wcs->lng], world[sky->wcs->lat]}, sky->frame,
                    sky_equatorial_frame(sky));
    *ra = position.longitude;
    *dec = position.latitude;
    return true;
}

static bool direction_of(const struct sky *sky, double x, double y, double vector[3]) {
    struct sky_position position;
    const bool found = sky_from_pixel(sky, x, y, &position.longitude, &position.latitude);
    sky_direction(position, vector);
    return found;
}

/* A distortion is inverted by iteration, which far from the image may settle anywhere. */
static bool leads_back(const struct sky *sky, double x, double y, struct sky_position position) {
    const double tolerance = 1e-8; /* radians, or 2 mas */
    double wanted[3];
    double found[3];
    sky_direction(position, wanted);
    return direction_of(sky, x, y, found) &&
           hypot(hypot(found[0] - wanted[0], found[1] - wanted[1]), found[2] - wanted[2]) <
               tolerance;
}

bool sky_to_pixel(const struct sky *sky, double ra, double dec, double *x, double *y) {
    *x = *y = NAN;
    if (!(isfinite(ra) && fabs(dec) <= 90))
        return false;
    const struct sky_position position = {ra, dec};
    const struct sky_position own = sky_convert(position, sky_equatorial_frame(sky), sky->frame);
    double world[2];
    double pixel[2];
    world[sky->wcs->lng] = own.longitude;
    world[sky->wcs->lat] = own.latitude;
    if (wcss2p(sky->wcs, 1, 2, world, &(double){0}, &(double){0}, (double[2]){0}, pixel,
               &(int){0}) ||
        !leads_back(sky, pixel[0] - 1, pixel[1] - 1, position))
        return false;
    *x = pixel[0] - 1;
    *y = pixel[1] - 1;
    return true;
}

/* The scales are the singular values of the Jacobian. */
bool sky_pixel_scales(const struct sky *sky, double x, double y, double *longest,
                      double *shortest) {
    double ends[4][3];
    if (!direction_of(sky, x - 0.5, y, ends[0]) || !direction_of(sky, x + 0.5, y, ends[1]) ||
        !direction_of(sky, x, y - 0.5, ends[2]) || !direction_of(sky, x, y + 0.5, ends[3]))
        return false;
    double xx = 0;
    double xy = 0;
    double yy = 0;
    for (int i = 0; i < 3; i++) {
        const double along_x = ends[1][i] - ends[0][i];
        const double along_y = ends[3][i] - ends[2][i];
        xx += along_x * along_x;
        xy += along_x * along_y;
        yy += along_y * along_y;
    }
    const double spread = hypot((xx - yy) / 2, xy);
    *longest = sqrt((xx + yy) / 2 + spread) * 180 / M_PI;
    *shortest = sqrt((xx + yy) / 2 - spread) * 180 / M_PI;
    return *shortest > 0;
}
