#include "grid/description.h"

#include "grid/consistency.h"

#include <ctype.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static const char LETTERS[] = "XYZT";

enum axis axis_named(char letter) {
    const char *found = letter ? strchr(LETTERS, letter) : NULL;
    return found ? (enum axis)(found - LETTERS) : AXIS_COUNT;
}

void axis_set_unit(struct image_axis *axis, const char *text) {
    snprintf(axis->unit, sizeof axis->unit, "%.*s", (int)strcspn(text, "\r\n"), text);
}

double axis_step(const struct image_axis *axis) {
    return axis->resolution > 0 ? (axis->reversed ? -1 : 1) / axis->resolution : 0;
}

uint64_t coordinates_system(const char *format, ...) {
    char text[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    return digest_text(0, text);
}

static void adopt_coordinates(struct image_axis *axis, const struct coordinates *coordinates) {
    const bool only_counts = fabs(coordinates->step) == 1 && !*coordinates->unit;
    if (axis->resolution > 0 || coordinates->step == 0 || only_counts)
        return;
    *axis = (struct image_axis){1 / fabs(coordinates->step), .has_origin = true,
                                .reversed = coordinates->step < 0, .origin = coordinates->first};
    axis_set_unit(axis, coordinates->unit);
}

/* A unit goes into headers and into lists with commas, so it keeps only harmless characters. */
static void spell_unit(struct image_axis *axis) {
    const struct unit unit = unit_find(axis->unit);
    bool plain = true;
    for (char *c = axis->unit; *c; c++) {
        const bool harmless = isascii(*c) && (isalnum(*c) || strchr("/-^", *c));
        plain &= harmless;
        *c = (char)(harmless ? *c : '_');
    }
    if (!plain && unit.quantity != QUANTITY_UNKNOWN)
        axis_set_unit(axis, unit.name);
}

static void share_unit(struct image_axis *y, const struct image_axis *x, const char *name,
                       const struct listener *notes) {
    const double ratio = *y->unit ? unit_ratio(y->unit, x->unit) : 1;
    if (ratio == 0 && y->resolution > 0)
        note_send(notes,
                  "'%s' has X in '%s' and Y in '%s', which cannot be compared, so the pixel size "
                  "along Y is ignored",
                  name, x->unit, y->unit);
    y->resolution = ratio > 0 ? y->resolution / ratio : 0;
    y->origin *= ratio;
    memcpy(y->unit, x->unit, sizeof y->unit);
}

void description_settle(struct image_description *description, const char *name,
                        const struct listener *notes) {
    struct image_axis *axes = description->axes;
    const struct stack *stack = &description->stack;
    for (int axis = AXIS_X; axis <= AXIS_Y; axis++)
        adopt_coordinates(&axes[axis], &description->coordinates[axis]);
    for (int i = 0; stack->letters[i]; i++)
        if (axis_named(stack->letters[i]) < AXIS_COUNT)
            adopt_coordinates(&axes[axis_named(stack->letters[i])], &stack->coordinates[i]);
    const char *noted = "";
    for (struct image_axis *axis = axes; axis < axes + AXIS_COUNT; axis++) {
        axis->resolution = isnormal(axis->resolution) ? fabs(axis->resolution) : 0;
        axis->has_origin &= axis->resolution > 0 && isfinite(axis->origin);
        spell_unit(axis);
        if (axis->resolution == 0 || unit_find(axis->unit).quantity != QUANTITY_UNKNOWN ||
            strcmp(axis->unit, noted) == 0)
            continue;
        noted = axis->unit;
        note_send(notes,
                  "the unit '%s' of %c in '%s' is not known, so sizes in it cannot be converted to "
                  "other units",
                  axis->unit, LETTERS[axis - axes], name);
    }
    share_unit(&axes[AXIS_Y], &axes[AXIS_X], name, notes);
}

const char *description_unit(const struct image_description *description, enum axis axis) {
    const char *own = description->axes[axis].unit;
    return axis == AXIS_Y || (axis == AXIS_Z && !*own) ? description->axes[AXIS_X].unit : own;
}

double description_step(const struct image_description *description, enum axis axis,
                        enum quantity quantity) {
    const struct unit unit = unit_find(description_unit(description, axis));
    const double resolution = description->axes[axis].resolution;
    return unit.quantity == quantity && resolution > 0 ? unit.size / resolution : 0;
}

/* Viewers place a map by its origin if it has one, and otherwise by its start. */
static void move_in_cell(struct unit_cell *cell, enum axis axis, double offset, double step) {
    if (cell->origin[0] != 0 || cell->origin[1] != 0 || cell->origin[2] != 0)
        cell->origin[(int)cell->order[axis] - 1] += offset * step;
    else
        cell->start[axis] += offset;
}

void description_move_origin(struct image_description *description, enum axis axis,
                             int64_t offset) {
    struct image_axis *own = &description->axes[axis];
    const char *unit = description_unit(description, axis);
    /* Inches are what programs write when they know no size. */
    own->has_origin |=
        offset > 0 && own->resolution > 0 && unit_find(unit).size > 0 && strcmp(unit, "inch") != 0;
    own->origin += axis_step(own) * (double)offset;
    if (description->cell.order[0] > 0 && axis < AXIS_T)
        move_in_cell(&description->cell, axis, (double)offset, axis_step(own));
}

void microscope_keep_channels(struct microscope *microscope, const int64_t *channels,
                              int64_t count) {
    const struct microscope all = *microscope;
    for (int64_t c = 0; c < MOST_DYES; c++) {
        const bool known = c < count && channels[c] < MOST_DYES;
        microscope->emission[c] = known ? all.emission[channels[c]] : 0;
        microscope->excitation[c] = known ? all.excitation[channels[c]] : 0;
        snprintf(microscope->modes[c], sizeof microscope->modes[c], "%s",
                 known ? all.modes[channels[c]] : "");
    }
}
