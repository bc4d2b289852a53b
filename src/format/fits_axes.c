#include "format/fits_axes.h"

#include "base/numbers.h"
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
    snprintf(key.name, sizeof key.name, "%s%d%c", stem, number, alternative);
    return key;
}

static double number_of(fitsfile *file, const char *name, double fallback) {
    double value = 0;
    return fits_read_key_dbl(file, name, &value, NULL, &(int){0}) ? fallback : value;
}

struct text {
    char value[FLEN_VALUE];
};

static struct text text_of(fitsfile *file, struct key key) {
    struct text text = {""};
    fits_read_key_str(file, key.name, text.value, NULL, &(int){0});
    return text;
}

static struct image_axis axis_of(fitsfile *file, int number, double step) {
    struct image_axis axis = {.resolution = isfinite(1 / step) ? fabs(1 / step) : 0};
    snprintf(axis.unit, sizeof axis.unit, "%.31s", text_of(file, key_of("CUNIT", number, 0)).value);
    if (!*axis.unit && strchr(text_of(file, key_of("CTYPE", number, 0)).value, '-'))
        strcpy(axis.unit, "deg");
    return axis;
}

/* The length of a column of the matrix from pixels to the world. */
static double pixel_side(fitsfile *file, int column) {
    double parts[2][2];
    for (int row = 1; row <= 2; row++) {
        parts[0][row - 1] = number_of(file, key_of(row == 1 ? "CD1_" : "CD2_", column, 0).name, 0);
        parts[1][row - 1] =
            number_of(file, key_of("CDELT", row, 0).name, 1) *
            number_of(file, key_of(row == 1 ? "PC1_" : "PC2_", column, 0).name, row == column);
    }
    const double side = hypot(parts[0][0], parts[0][1]);
    return side > 0 ? side : hypot(parts[1][0], parts[1][1]);
}

/* A side of 1 is what programs write when they know none. */
static void read_pixel_size(fitsfile *file, struct image_description *description) {
    const double arcseconds = number_of(file, "PIXELSCL", number_of(file, "PIXSCALE", 0));
    for (int axis = AXIS_X; axis <= AXIS_Y; axis++) {
        struct image_axis found = axis_of(file, axis + 1, pixel_side(file, axis + 1));
        if (strcmp(found.unit, "arcsec") == 0)
            found = (struct image_axis){3600 * found.resolution, "deg"};
        if (*found.unit && (found.resolution != 1 || stack_metres(found.unit) > 0))
            description->axes[axis] = found;
        else if (arcseconds > 0)
            description->axes[axis] = (struct image_axis){3600 / arcseconds, "deg"};
    }
}

void fits_read_axes(fitsfile *file, const LONGLONG *lengths, int count,
                    struct image_source *source) {
    struct image_description *description = &source->description;
    read_pixel_size(file, description);
    for (int number = count; number > 2 + source->colour; number--) {
        const struct text type = text_of(file, key_of("CTYPE", number, 0));
        char letter = 'Q';
        for (size_t i = 0; i < COUNT_OF(types); i++)
            if (strcmp(type.value, types[i].type) == 0 &&
                !strchr(description->stack.letters, types[i].letter))
                letter = types[i].letter;
        stack_add(&description->stack, letter, lengths[number - 1]);
        if (letter == 'Z' || letter == 'T')
            description->axes[letter == 'Z' ? AXIS_Z : AXIS_T] =
                axis_of(file, number, number_of(file, key_of("CDELT", number, 0).name, 0));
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
    if (*text_of(file, key_of("CTYPE", number, 0)).value ||
        !isnan(number_of(file, key_of("CDELT", number, 0).name, NAN)))
        return;
    fits_update_key_str(file, key_of("CTYPE", number, 0).name, type, NULL, status);
    if (!(axis.resolution > 0))
        return;
    const char *unit = stack_metres(axis.unit) == 1e-6 ? "um"
                       : strcmp(axis.unit, "sec") == 0 ? "s"
                                                       : axis.unit;
    fits_update_key_dbl(file, key_of("CDELT", number, 0).name, 1 / axis.resolution, -15, NULL,
                        status);
    fits_update_key_dbl(file, key_of("CRPIX", number, 0).name, 1, -15, NULL, status);
    if (*unit)
        fits_update_key_str(file, key_of("CUNIT", number, 0).name, unit, NULL, status);
}

/* The frame becomes the first along each axis, in every alternative system too. */
static void move_reference(fitsfile *file, int number, int64_t index, int *status) {
    for (const char *system = " ABCDEFGHIJKLMNOPQRSTUVWXYZ"; *system && index > 0; system++) {
        const char letter = (char)(*system == ' ' ? 0 : *system);
        const struct key key = key_of("CRPIX", number, letter);
        const double reference = number_of(file, key.name, NAN);
        if (!isnan(reference) || *text_of(file, key_of("CTYPE", number, letter)).value)
            fits_update_key_dbl(file, key.name, (isnan(reference) ? 0 : reference) - (double)index,
                                -15, NULL, status);
    }
}

void fits_write_axes(fitsfile *file, const struct image_source *source, int *status) {
    const struct image_description *description = &source->description;
    const struct stack stack = stack_of(source);
    const int first = 3 + source->colour;
    for (int axis = AXIS_X; axis <= AXIS_Y && stack_metres(description->axes[AXIS_X].unit) > 0;
         axis++) {
        struct image_axis side = description->axes[AXIS_X];
        side.resolution = description->axes[axis].resolution;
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
