#include "input/circles.h"

#include "base/memory.h"
#include "input/table.h"

#include <math.h>
#include <string.h>

enum column { X, Y, RADIUS, LABEL, SLICE, BAND, COLUMNS };

#define NAMES(...) ((const char *const[]){__VA_ARGS__, NULL})

/* Besides plain words, those of photutils, Source Extractor, scikit-image and napari. */
static const struct table_column columns[COLUMNS] = {
    {NAMES("x", "x_centroid", "x_center", "x_centre", "x_fit", "XWIN_IMAGE", "X_IMAGE",
           "centroid_1", "col", "column"),
     true},
    {NAMES("y", "y_centroid", "y_center", "y_centre", "y_fit", "YWIN_IMAGE", "Y_IMAGE",
           "centroid_0", "row"),
     true},
    {NAMES("radius", "r", "rad", "diameter"), true},
    {NAMES("label", "id", "NUMBER"), false},
    {NAMES("z", "slice", "plane", "frame", "centroid_2"), false},
    {NAMES("g", "i"), false},
};

/* A position in another unit would also need its origin, which programs differ on. */
static void check_header(const struct table_heading *headings, const struct listener *notes,
                         nshmc_error *error) {
    for (int c = X; c <= Y; c++)
        if (unit_find(headings[c].unit).quantity != QUANTITY_PIXELS)
            error_invalid(error, "its %s is in '%s'; give positions in pixels", headings[c].name,
                          headings[c].unit);
    if (headings[BAND].place >= 0 && strcmp(headings[RADIUS].name, "r") == 0)
        error_invalid(error, "beside %s, its r may be a magnitude; call the radius 'radius'",
                      headings[BAND].name);
    if (headings[SLICE].place >= 0 && strncmp(headings[X].name, "centroid", 8) == 0 &&
        strncmp(headings[SLICE].name, "centroid", 8) == 0)
        error_invalid(error, "its centroids have three axes; call two of the columns x and y");
    if (headings[SLICE].place >= 0 && !error->status)
        note_send(notes, "the regions' column %s is passed over: each circle is in every plane",
                  headings[SLICE].name);
}

static double pixels_in_radius(const struct table_heading *heading,
                               const struct image_description *image, nshmc_error *error) {
    const struct unit unit = unit_find(heading->unit);
    const double share = strcmp(heading->name, "diameter") == 0 ? 0.5 : 1;
    if (unit.quantity == QUANTITY_PIXELS)
        return share;
    const double side = description_step(image, AXIS_X, unit.quantity);
    if (!(side > 0 && fabs(description_step(image, AXIS_Y, unit.quantity) / side - 1) < 0.02))
        error_invalid(error,
                      "its %s is in '%s', and the image has no square pixels of such a size; give "
                      "it in pixels",
                      heading->name, heading->unit);
    return share * unit.size / side;
}

/* Source Extractor counts from 1, as FITS does. */
static double first_pixel(const struct table_heading *heading) {
    return strstr(heading->name, "_IMAGE") != NULL;
}

/* ImageJ's Label is the image's name, and an id may be a star's. */
static bool has_labels(const struct table *table, const struct listener *notes) {
    bool any = false;
    for (int64_t i = 0; i < table->count; i++)
        any |= !isnan(table->rows[i][LABEL]);
    if (!any && table->headings[LABEL].place >= 0)
        note_send(
            notes,
            "the regions' column %s has no numbers, so they are labelled by their rows, from 1",
            table->headings[LABEL].name);
    return any;
}

struct circle *circles_parse(char *text, const struct image_description *image,
                             const struct listener *notes, int64_t *count, nshmc_error *error) {
    struct table table;
    if (!table_parse(text, columns, COLUMNS, &table, error) && table.count == 0)
        error_invalid(
            error,
            "it is neither an image nor a table with a line of x, y and radius for each circle");
    struct circle *circles = NULL;
    *count = error->status ? 0 : table.count;
    if (!error->status) {
        check_header(table.headings, notes, error);
        circles = memory_alloc(table.count, sizeof *circles, error);
    }
    const double scale =
        error->status ? 0 : pixels_in_radius(&table.headings[RADIUS], image, error);
    const bool labelled = !error->status && has_labels(&table, notes);
    for (int64_t i = 0; circles && i < table.count && !error->status; i++) {
        const double *row = table.rows[i];
        const double label = labelled ? row[LABEL] : (double)i + 1;
        circles[i] = (struct circle){row[X] - first_pixel(&table.headings[X]),
                                     row[Y] - first_pixel(&table.headings[Y]), scale * row[RADIUS],
                                     label, table.lines[i]};
        if (!(circles[i].radius > 0))
            error_invalid(error, "the radius is %g; it must be positive", row[RADIUS]);
        if (!(label >= 1 && label < 0x1p53 && label == floor(label)))
            error_invalid(error, "the label is %g; labels are whole numbers from 1", label);
        error_prefix(error, "line %d", table.lines[i]);
    }
    table_release(&table);
    return circles;
}
