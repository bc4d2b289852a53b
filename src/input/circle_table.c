#include "input/circles.h"

#include "base/memory.h"
#include "input/angle.h"
#include "input/ds9.h"
#include "input/table_position.h"
#include "input/table_row.h"

#include <math.h>
#include <string.h>

enum { RADIUS = POSITION_COLUMNS, SLICE, BAND, COLUMNS };

static const struct table_column own_columns[COLUMNS - RADIUS] = {
    {TABLE_NAMES("radius", "r", "rad", "diameter"), .required = true},
    {TABLE_NAMES("z", "slice", "plane", "frame", "centroid_2"), .required = false},
    {TABLE_NAMES("g", "i"), .required = false},
};

static void check_header(const struct table_heading *headings, const struct listener *notes,
                         nshmc_error *error) {
    if (headings[BAND].place >= 0 && strcmp(headings[RADIUS].name, "r") == 0)
        error_invalid(error,
                      "it also has a column %s, so its r may be a magnitude; name the column of "
                      "radii 'radius'",
                      headings[BAND].name);
    if (headings[SLICE].place >= 0 && headings[COLUMN_X].place >= 0 &&
        strncmp(headings[COLUMN_X].name, "centroid", 8) == 0 &&
        strncmp(headings[SLICE].name, "centroid", 8) == 0)
        error_invalid(error, "its centroids have three axes; call two of the columns x and y");
    if (headings[SLICE].place >= 0 && !error->status)
        note_send(notes, "the regions' column %s is ignored: each circle is in every plane",
                  headings[SLICE].name);
}

static double pixels_in_unit(const struct table_heading *heading,
                             const struct image_description *image, nshmc_error *error) {
    const struct unit unit = angle_unit(heading->unit);
    if (unit.quantity == QUANTITY_PIXELS)
        return 1;
    const double side = description_step(image, AXIS_X, unit.quantity);
    if (!(side > 0 && fabs(description_step(image, AXIS_Y, unit.quantity) / side - 1) < 0.02))
        error_invalid(error,
                      "its %s is in '%s', which cannot be converted: the image gives no pixel size "
                      "in such a unit, or its pixels are not square; give it in pixels",
                      heading->name, heading->unit);
    return unit.size / side;
}

/* Beside RA and Dec a bare number may be pixels, arcseconds or degrees, so the cell or the header
 * must say. */
static double radius_on_sky(const struct table *table, int64_t row, const struct circle *circle,
                            struct locator *locator, nshmc_error *error) {
    const struct table_heading *heading = &table->headings[RADIUS];
    const char *cell = table->cells[row][RADIUS];
    const char *suffix = NULL;
    const double number = angle_number(cell, &suffix);
    const char *stated = *suffix ? suffix : heading->unit;
    const struct unit unit = angle_unit(stated);
    if (isnan(number))
        return table_number(table, row, RADIUS, error);
    if (!*stated)
        error_invalid(error,
                      "beside ra and dec the %s needs a unit; call its column %s_arcsec, "
                      "%s_arcmin, %s_deg or %s_pix",
                      heading->name, heading->name, heading->name, heading->name, heading->name);
    if (unit.quantity == QUANTITY_PIXELS)
        return number;
    if (unit.quantity != QUANTITY_ANGLE)
        error_invalid(error, "the %s is in '%.40s'; give it in arcsec, arcmin, deg or pix",
                      heading->name, stated);
    return locator_radius(locator, circle->x, circle->y, number * unit.size, error);
}

static void check_circle(const struct circle *circle, nshmc_error *error) {
    if (isnan(circle->x) || isnan(circle->radius))
        error_invalid(error, "the position is far from the image; check its frame and units");
    if (!(circle->radius > 0))
        error_invalid(error, "the radius is %g; it must be positive", circle->radius);
    if (!(circle->label >= 1 && circle->label < 0x1p53 && circle->label == floor(circle->label)))
        error_invalid(error, "the label is %g; labels are whole numbers from 1", circle->label);
}

static void read_rows(const struct table *table, struct locator *locator, struct circle *circles,
                      nshmc_error *error) {
    const struct table_heading *size = &table->headings[RADIUS];
    const bool on_sky = !position_has_pixels(table);
    position_check_header(table, on_sky, error);
    check_header(table->headings, locator->notes, error);
    if (on_sky)
        locator_sky(locator, error);
    else if (position_has_sky(table) && !error->status)
        note_send(locator->notes, "the regions are placed by x and y, and not by ra and dec");
    const double scale = on_sky ? 1 : pixels_in_unit(size, locator->image, error);
    const double share = strcmp(size->name, "diameter") == 0 ? 0.5 : 1;
    const bool labelled = !error->status && position_has_labels(table, "regions'", locator->notes);
    for (int64_t i = 0; i < table->count && !error->status; i++) {
        struct circle *circle = &circles[i];
        position_read(table, i, on_sky, locator, &circle->x, &circle->y, error);
        circle->radius = share * scale *
                         (on_sky ? radius_on_sky(table, i, circle, locator, error)
                                 : table_number(table, i, RADIUS, error));
        circle->label = labelled ? cell_number(table->cells[i][COLUMN_LABEL]) : (double)i + 1;
        circle->line = table->lines[i];
        check_circle(circle, error);
        error_prefix(error, "line %d", circle->line);
    }
}

static struct circle *parse_table(char *text, struct locator *locator, int64_t *count,
                                  nshmc_error *error) {
    struct table_layout layout = position_layout();
    memcpy(layout.columns + RADIUS, own_columns, sizeof own_columns);
    layout.count = COLUMNS;
    struct table table;
    if (!table_parse(text, &layout, &table, error) && table.count == 0)
        error_invalid(
            error,
            "it is neither an image nor a table with a line of x, y and radius for each circle");
    struct circle *circles =
        error->status ? NULL : memory_alloc(table.count, sizeof *circles, error);
    if (circles)
        read_rows(&table, locator, circles, error);
    *count = error->status ? 0 : table.count;
    table_release(&table);
    return circles;
}

static struct circle *parse_ds9(const char *text, struct locator *locator, int64_t *count,
                                nshmc_error *error) {
    struct circle *circles = ds9_parse(text, DS9_CIRCLES, locator, count, error);
    if (*count == 0)
        error_invalid(error, "the DS9 file has no circles");
    for (int64_t i = 0; i < *count && !error->status; i++) {
        check_circle(&circles[i], error);
        error_prefix(error, "line %d", circles[i].line);
    }
    return circles;
}

struct circle *circles_parse(char *text, const struct image_description *image,
                             const struct listener *notes, int64_t *count, nshmc_error *error) {
    struct locator locator = {.image = image, .notes = notes};
    struct circle *circles = ds9_recognises(text) ? parse_ds9(text, &locator, count, error)
                                                  : parse_table(text, &locator, count, error);
    locator_release(&locator);
    return circles;
}
