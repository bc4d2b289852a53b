#include "input/table_position.h"

#include "input/angle.h"
#include "input/table_row.h"

#include <math.h>
#include <string.h>
#include <strings.h>

/* Besides plain words, the names of photutils, Source Extractor, scikit-image, napari and VizieR.
 */
static const struct table_column columns[POSITION_COLUMNS] = {
    {TABLE_NAMES("x", "x_centroid", "x_center", "x_centre", "x_fit", "XWIN_IMAGE", "X_IMAGE",
                 "centroid_1", "col", "column"),
     true, COLUMN_RA},
    {TABLE_NAMES("y", "y_centroid", "y_center", "y_centre", "y_fit", "YWIN_IMAGE", "Y_IMAGE",
                 "centroid_0", "row"),
     true, COLUMN_DEC},
    {.names =
         TABLE_NAMES("ra", "RA_ICRS", "RAJ2000", "_RAJ2000", "RA2000", "RAdeg", "ALPHAWIN_J2000",
                     "ALPHA_J2000", "right_ascension", "ra_hms", "sky_centroid_ra")},
    {.names = TABLE_NAMES("dec", "de", "decl", "DE_ICRS", "DEC_ICRS", "DEJ2000", "DECJ2000",
                          "_DEJ2000", "DE2000", "DEC2000", "DEdeg", "DECdeg", "DELTAWIN_J2000",
                          "DELTA_J2000", "declination", "dec_dms", "sky_centroid_dec")},
    {.names = TABLE_NAMES("label", "id", "NUMBER")},
};

struct table_layout position_layout(void) {
    struct table_layout layout = {.count = POSITION_COLUMNS};
    memcpy(layout.columns, columns, sizeof columns);
    return layout;
}

bool position_has_pixels(const struct table *table) {
    return table->headings[COLUMN_X].place >= 0 && table->headings[COLUMN_Y].place >= 0;
}

bool position_has_sky(const struct table *table) {
    return table->headings[COLUMN_RA].place >= 0 && table->headings[COLUMN_DEC].place >= 0;
}

/* People write the frame where a unit goes, as in "RA (J2000)". */
static bool states_no_unit(const char *unit) {
    return !*unit || strcasecmp(unit, "J2000") == 0 || strcasecmp(unit, "J2000.0") == 0 ||
           strcasecmp(unit, "ICRS") == 0 || strcasecmp(unit, "FK5") == 0;
}

/* Of a decimal number in the column; 0 if its unit is not an angle. */
static double degrees_in(const char *text, int column) {
    const struct unit unit = unit_find(text);
    if (states_no_unit(text))
        return 1;
    if (column == COLUMN_RA && (strcmp(unit.name, "h") == 0 || strcasecmp(text, "hourangle") == 0))
        return 15;
    return unit.quantity == QUANTITY_ANGLE ? unit.size : 0;
}

/* Pixels in another unit would also need their origin, which programs differ on. */
void position_check_header(const struct table *table, bool on_sky, nshmc_error *error) {
    for (int c = COLUMN_X; c <= COLUMN_Y && !on_sky; c++)
        if (unit_find(table->headings[c].unit).quantity != QUANTITY_PIXELS)
            error_invalid(error, "its %s is in '%s'; give positions in pixels",
                          table->headings[c].name, table->headings[c].unit);
    for (int c = COLUMN_RA; c <= COLUMN_DEC && on_sky; c++)
        if (degrees_in(table->headings[c].unit, c) == 0 &&
            !angle_unit_is_sexagesimal(table->headings[c].unit))
            error_invalid(error, "its %s is in '%s'; give degrees or sexagesimal, in ICRS or J2000",
                          table->headings[c].name, table->headings[c].unit);
}

static double read_angle(const struct table *table, int64_t row, int column, nshmc_error *error) {
    const struct table_heading *heading = &table->headings[column];
    const char *cell = table->cells[row][column];
    const double scale = degrees_in(heading->unit, column);
    const char *suffix = NULL;
    const double number = angle_number(cell, &suffix);
    if (!isnan(number) && !*suffix && scale > 0)
        return scale * number;
    if (!isnan(number) && (strcmp(suffix, "d") == 0 || strcmp(unit_find(suffix).name, "deg") == 0))
        return number;
    const double angle = angle_sexagesimal(cell, column == COLUMN_RA);
    if (isnan(angle))
        error_invalid(error, "the %s is '%.40s'; write it like %s%s", heading->name, cell,
                      scale > 0 ? "52.1875 or " : "",
                      column == COLUMN_RA ? "03:28:45.0" : "+52:11:15");
    else if (column == COLUMN_RA && scale == 1 && !states_no_unit(heading->unit) &&
             angle != angle_sexagesimal(cell, false))
        error_invalid(error,
                      "the %s is '%.40s', which looks like hours, in a column of degrees; take "
                      "the unit out of the header",
                      heading->name, cell);
    return angle;
}

/* Source Extractor counts from 1, as FITS does. */
static double read_pixel(const struct table *table, int64_t row, int column, nshmc_error *error) {
    const char *cell = table->cells[row][column];
    if (strpbrk(cell, ":h") && !isnan(angle_sexagesimal(cell, false)))
        error_invalid(error,
                      "the %s is '%.40s'; for the sky, name the columns ra and dec in a header",
                      table->headings[column].name, cell);
    return table_number(table, row, column, error) -
           (strstr(table->headings[column].name, "_IMAGE") != NULL);
}

void position_read(const struct table *table, int64_t row, bool on_sky, struct locator *locator,
                   double *x, double *y, nshmc_error *error) {
    if (!on_sky) {
        *x = read_pixel(table, row, COLUMN_X, error);
        *y = read_pixel(table, row, COLUMN_Y, error);
        return;
    }
    const double ra = read_angle(table, row, COLUMN_RA, error);
    const double dec = read_angle(table, row, COLUMN_DEC, error);
    const struct sky *sky = locator_sky(locator, error);
    locator_find(locator, (struct sky_position){ra, dec},
                 sky ? sky_equatorial_frame(sky) : SKY_ICRS, x, y, error);
}

/* ImageJ's Label is the image's name, and an id may be a star's. */
bool position_has_labels(const struct table *table, const char *whose,
                         const struct listener *notes) {
    bool any = false;
    for (int64_t i = 0; i < table->count; i++)
        any |= !isnan(cell_number(table->cells[i][COLUMN_LABEL]));
    if (!any && table->count > 0 && table->headings[COLUMN_LABEL].place >= 0)
        note_send(notes,
                  "the %s column %s has no numbers, so they are labelled by their rows, from 1",
                  whose, table->headings[COLUMN_LABEL].name);
    return any;
}
