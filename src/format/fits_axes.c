#include "format/fits_axes.h"

#include "base/numbers.h"
#include "format/fits_keys.h"
#include "grid/stack.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

static const struct {
    char letter;
    const char *type;
} types[] = {{'Z', "Z"}, {'T', "TIME"}, {'C', "CHANNEL"}};

struct key {
    char name[FLEN_KEYWORD];
};

static struct key key_of(const char *stem, int number, char alternative) {
    struct key key;
    snprintf(key.name, sizeof key.name, "%.16s%d%c", stem, number, alternative);
    return key;
}

static struct fits_text text_of(fitsfile *file, const char *stem, int number) {
    return fits_text(file, key_of(stem, number, 0).name);
}

static double number_of(fitsfile *file, const char *stem, int number, double fallback) {
    return fits_number(file, key_of(stem, number, 0).name, fallback);
}

static bool is_celestial(fitsfile *file, int number) {
    return strchr(text_of(file, "CTYPE", number).value, '-') != NULL;
}

/* An element of the matrix from pixels to the world. */
static double matrix_at(fitsfile *file, int row, int column, bool has_cd) {
    char stem[FLEN_KEYWORD];
    snprintf(stem, sizeof stem, "%s%d_", has_cd ? "CD" : "PC", row);
    return has_cd ? number_of(file, stem, column, 0)
                  : number_of(file, "CDELT", row, 1) * number_of(file, stem, column, row == column);
}

/* The move in the world from one pixel to the next along an axis: on the first two world axes for X
 * and Y, and on its own for another. */
static void find_direction(fitsfile *file, int number, double direction[2]) {
    for (int has_cd = 1; has_cd >= 0; has_cd--) {
        direction[0] = matrix_at(file, number > 2 ? number : 1, number, has_cd);
        direction[1] = number > 2 ? 0 : matrix_at(file, 2, number, has_cd);
        if (direction[0] != 0 || direction[1] != 0)
            return;
    }
}

/* Images of the sky are on one grid only if they have one projection about one point. */
static struct coordinates coordinates_of(fitsfile *file, int number) {
    double direction[2];
    find_direction(file, number, direction);
    const int main = fabs(direction[1]) > fabs(direction[0]);
    const int world = number > 2 ? number : 1 + main;
    const struct fits_text type = text_of(file, "CTYPE", world);
    const double reference = number_of(file, "CRPIX", number, NAN);
    if (!*type.value || isnan(reference) || !isnormal(direction[main]) ||
        strstr(type.value, "-TAB"))
        return (struct coordinates){0};
    const bool projected = number <= 2 && is_celestial(file, world);
    struct coordinates found = {coordinates_system("FITS %.8s %.5f %.5f %.9g %.9g", type.value,
                                                   direction[!main] / direction[main] + 0.0,
                                                   number > 2 ? 0 : number_of(file, "CROTA", 2, 0),
                                                   projected ? number_of(file, "CRVAL", 1, 0) : 0,
                                                   projected ? number_of(file, "CRVAL", 2, 0) : 0),
                                .step =
                                    copysign(hypot(direction[0], direction[1]), direction[main])};
    found.first =
        (projected ? 0 : number_of(file, "CRVAL", world, 0)) + found.step * (1 - reference);
    snprintf(found.unit, sizeof found.unit, "%.31s", text_of(file, "CUNIT", world).value);
    return found;
}

/* Angles are in degrees. A side of 1 degree is what programs write when they know none. */
static struct image_axis axis_of(fitsfile *file, int number, struct coordinates coordinates) {
    double direction[2];
    find_direction(file, number, direction);
    struct image_axis axis = {.resolution = 1 / hypot(direction[0], direction[1])};
    axis_set_unit(&axis, text_of(file, "CUNIT", number).value);
    if (!*axis.unit && is_celestial(file, number))
        axis_set_unit(&axis, "deg");
    const struct unit unit = unit_find(axis.unit);
    if (unit.quantity == QUANTITY_ANGLE)
        return axis.resolution == 1 && unit.size == 1
                   ? (struct image_axis){0}
                   : (struct image_axis){axis.resolution / unit.size, .unit = "deg"};
    if (number <= 2 ? !*axis.unit || (unit.size == 0 && axis.resolution == 1)
                    : direction[0] == 1 && isnan(number_of(file, "CDELT", number, NAN)))
        return (struct image_axis){0};
    axis.has_origin = coordinates.step != 0 && direction[number != 2] == 0;
    axis.reversed = axis.has_origin && coordinates.step < 0;
    axis.origin = coordinates.first;
    return axis;
}

static void read_plane(fitsfile *file, struct image_source *source) {
    struct image_description *description = &source->description;
    const char *const *keys = source->method > METHOD_1_1 ? WORDS("PIXELSCL", "PIXSCALE", "SECPIX",
                                                                  "SECPIX2", "PXSCAL2", "PIXSCAL2")
                                                          : WORDS("PIXELSCL", "PIXSCALE");
    double arcseconds = 0;
    for (; *keys && arcseconds == 0; keys++)
        arcseconds = fabs(fits_number(file, *keys, 0));
    for (int axis = AXIS_X; axis <= AXIS_Y; axis++) {
        description->coordinates[axis] = coordinates_of(file, axis + 1);
        description->axes[axis] = axis_of(file, axis + 1, description->coordinates[axis]);
        if (description->axes[axis].resolution == 0 && arcseconds > 0)
            description->axes[axis] = (struct image_axis){3600 / arcseconds, .unit = "deg"};
        if (description->axes[axis].resolution == 0)
            description->coordinates[axis] = (struct coordinates){0};
    }
}

void fits_read_axes(fitsfile *file, const LONGLONG *lengths, int count,
                    struct image_source *source) {
    struct image_description *description = &source->description;
    struct stack *stack = &description->stack;
    read_plane(file, source);
    for (int number = count; number > 2 + source->colour; number--) {
        const struct fits_text type = text_of(file, "CTYPE", number);
        const struct coordinates coordinates = coordinates_of(file, number);
        char letter = 'Q';
        for (size_t i = 0; i < COUNT_OF(types); i++)
            if (strcmp(type.value, types[i].type) == 0 && !strchr(stack->letters, types[i].letter))
                letter = types[i].letter;
        stack->coordinates[stack_count(stack)] = coordinates;
        stack_add(stack, letter, lengths[number - 1]);
        if (axis_named(letter) < AXIS_COUNT)
            description->axes[axis_named(letter)] = axis_of(file, number, coordinates);
    }
}

int fits_list_axes(const struct image_source *source, LONGLONG *lengths) {
    const struct stack stack = stack_of(source);
    int count = 0;
    lengths[count++] = source->width;
    lengths[count++] = source->height;
    if (source->colour)
        lengths[count++] = MOST_CHANNELS;
    for (int i = stack_count(&stack) - 1; i >= 0; i--)
        lengths[count++] = stack.lengths[i];
    return count;
}

/* The input's own description of an axis stays. */
static void describe_axis(fitsfile *file, int number, const char *type, struct image_axis axis,
                          int *status) {
    if (*text_of(file, "CTYPE", number).value || !isnan(number_of(file, "CDELT", number, NAN)))
        return;
    fits_update_key_str(file, key_of("CTYPE", number, 0).name, type, NULL, status);
    if (!(axis.resolution > 0))
        return;
    const struct unit known = unit_find(axis.unit);
    const char *unit = known.quantity == QUANTITY_UNKNOWN ? axis.unit : known.name;
    fits_update_key_dbl(file, key_of("CDELT", number, 0).name, axis_step(&axis), -15, NULL, status);
    fits_update_key_dbl(file, key_of("CRPIX", number, 0).name, 1, -15, NULL, status);
    if (axis.has_origin)
        fits_update_key_dbl(file, key_of("CRVAL", number, 0).name, axis.origin, -15, NULL, status);
    if (*unit)
        fits_update_key_str(file, key_of("CUNIT", number, 0).name, unit, NULL, status);
}

/* The frame becomes the first along each axis, in every alternative system too. */
static void move_reference(fitsfile *file, int number, int64_t index, int *status) {
    for (const char *system = " ABCDEFGHIJKLMNOPQRSTUVWXYZ"; *system && index > 0; system++) {
        const char letter = (char)(*system == ' ' ? 0 : *system);
        const struct key key = key_of("CRPIX", number, letter);
        const double reference = fits_number(file, key.name, NAN);
        if (!isnan(reference) || *fits_text(file, key_of("CTYPE", number, letter).name).value)
            fits_update_key_dbl(file, key.name, (isnan(reference) ? 0 : reference) - (double)index,
                                -15, NULL, status);
    }
}

void fits_write_axes(fitsfile *file, const struct image_source *source, int *status) {
    const struct image_description *description = &source->description;
    const struct stack stack = stack_of(source);
    const int first = 3 + source->colour;
    const bool has_sides =
        (*description->axes[AXIS_X].unit || description->axes[AXIS_X].has_origin) &&
        !(description->fits_cards && *description->fits_cards);
    for (int axis = AXIS_X; axis <= AXIS_Y && has_sides; axis++) {
        struct image_axis side = description->axes[axis];
        axis_set_unit(&side, description_unit(description, axis));
        describe_axis(file, axis + 1, axis ? "Y" : "X", side, status);
    }
    for (int i = 0; i < STACK_MOST_AXES; i++)
        move_reference(file, first + i, description->picked[i], status);
    for (size_t t = 0; t < COUNT_OF(types); t++) {
        const char *found = strchr(stack.letters, types[t].letter);
        if (found)
            describe_axis(file, first + (int)strlen(found) - 1, types[t].type,
                          *found == 'C' ? (struct image_axis){0}
                                        : description->axes[*found == 'Z' ? AXIS_Z : AXIS_T],
                          status);
    }
}
