#include "format/tiff_axes.h"

#include "grid/stack.h"

#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Micrometres and angstroms have several spellings, and no other unit needs more than letters. */
void tiff_keep_unit(struct image_axis *axis, const char *text) {
    const int length = (int)strcspn(text, "\"\r\n");
    bool letters = true;
    for (int i = 0; i < length; i++)
        letters &= isalpha((unsigned char)text[i]) || text[i] == '/' || text[i] == '1';
    if (letters)
        snprintf(axis->unit, sizeof axis->unit, "%.*s", length, text);
    else if (text[length - 1] == 'm' || text[length - 1] == 's')
        snprintf(axis->unit, sizeof axis->unit, "u%c", text[length - 1]);
    else if (strncmp(text, "\\u00C5", 6) == 0 || strncmp(text, "\303\205", 2) == 0 ||
             *text == '\305')
        strcpy(axis->unit, "Angstrom");
}

const char *tiff_name_at(const char *names, int64_t index, int *length) {
    for (; names && index > 0; index--)
        names = strchr(names, '\n') ? strchr(names, '\n') + 1 : NULL;
    *length = names ? (int)strcspn(names, "\n") : 0;
    return names && *names ? names : NULL;
}

/* As in {"shape": [2, 5, 64, 64], "axes": "CZYX"}, where samples may come last or before Y. */
static void read_shape(TIFF *tiff, struct image_description *description) {
    int64_t lengths[STACK_MOST_AXES + 3];
    int count = 0;
    for (char *at = (char *)tiff_described(tiff, "{\"shape\": [");
         isdigit((unsigned char)*at) && count < STACK_MOST_AXES + 3; at += strspn(at, ", "))
        lengths[count++] = strtol(at, &at, 10);
    const char *letters = tiff_described(tiff, "\"axes\": \"");
    const bool named = (int)strcspn(letters, "\"") == count;
    const int samples = tiff_short(tiff, TIFFTAG_SAMPLESPERPIXEL, 1) > 1;
    for (int i = 0; i < count - 2 - samples && lengths[i] <= 1 << 20; i++) {
        const bool known =
            named && strchr("TZC", letters[i]) && !strchr(description->stack.letters, letters[i]);
        stack_add(&description->stack, (char)(known ? letters[i] : 'Q'), lengths[i]);
    }
}

void tiff_read_axes(TIFF *tiff, struct image_description *description) {
    const int unit = tiff_short(tiff, TIFFTAG_RESOLUTIONUNIT, RESUNIT_INCH);
    for (int axis = AXIS_X; axis <= AXIS_Y; axis++) {
        float tagged = 0;
        TIFFGetField(tiff, axis ? TIFFTAG_YRESOLUTION : TIFFTAG_XRESOLUTION, &tagged);
        description->axes[axis].resolution = tagged;
    }
    tiff_keep_unit(&description->axes[AXIS_X], unit == RESUNIT_INCH         ? "inch"
                                               : unit == RESUNIT_CENTIMETER ? "cm"
                                                                            : "");
    if (!tiff_read_ome(tiff, description) && !tiff_read_imagej(tiff, description))
        read_shape(tiff, description);
    for (struct image_axis *axis = description->axes; axis < description->axes + AXIS_COUNT; axis++)
        axis->resolution = isfinite(axis->resolution) ? fabs(axis->resolution) : 0;
}

static void write_shape(TIFF *tiff, const struct image_source *source, const struct stack *stack) {
    char text[64 + 24 * STACK_MOST_AXES] = "{\"shape\": [";
    for (int i = 0; i < stack_count(stack); i++)
        sprintf(text + strlen(text), "%" PRId64 ", ", stack->lengths[i]);
    sprintf(text + strlen(text), "%d, %d%s], \"axes\": \"%sYX%s\"}", (int)source->height,
            (int)source->width, source->colour ? ", 3" : "", stack->letters,
            source->colour ? "S" : "");
    TIFFSetField(tiff, TIFFTAG_IMAGEDESCRIPTION, text);
}

static bool is_in_imagej_order(const char *letters) {
    for (const char *order = "TZC"; *order; order++)
        letters += *letters == *order;
    return !*letters;
}

void tiff_write_axes(TIFF *tiff, const struct image_source *source, int64_t page) {
    const struct image_description *description = &source->description;
    const struct image_axis *axes = description->axes;
    const struct stack stack = stack_of(source);
    const bool sized = axes[AXIS_X].resolution > 0 && axes[AXIS_Y].resolution > 0;
    const int code = strcmp(axes[AXIS_X].unit, "inch") == 0 ? RESUNIT_INCH
                     : strcmp(axes[AXIS_X].unit, "cm") == 0 ? RESUNIT_CENTIMETER
                                                            : RESUNIT_NONE;
    if (sized) {
        TIFFSetField(tiff, TIFFTAG_XRESOLUTION, axes[AXIS_X].resolution);
        TIFFSetField(tiff, TIFFTAG_YRESOLUTION, axes[AXIS_Y].resolution);
        TIFFSetField(tiff, TIFFTAG_RESOLUTIONUNIT, code);
    }
    const bool nameless = strchr(stack.letters, 'Q') != NULL;
    const bool plain = !*stack.letters || strcmp(stack.letters, "Q") == 0;
    const bool has_unit = sized && code == RESUNIT_NONE && *axes[AXIS_X].unit;
    const bool ordered = plain || is_in_imagej_order(stack.letters);
    const bool ome =
        (plain || !nameless) && (description->as_ome || !ordered || (source->colour && !plain));
    const bool imagej = !ome && ordered && (has_unit || !plain);
    if (page == 0 && ome)
        tiff_write_ome(tiff, source);
    else if (page == 0 && imagej)
        tiff_write_imagej(tiff, source);
    else if (page == 0 && !plain)
        write_shape(tiff, source, &stack);
}
