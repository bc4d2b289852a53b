#include "format/tiff_axes.h"

#include "format/losses.h"
#include "format/tiff_imagej.h"
#include "format/tiff_omewriter.h"
#include "grid/stack.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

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

void tiff_read_axes(TIFF *tiff, struct ome_series *series, struct image_source *source,
                    const struct listener *notes, nshmc_error *error) {
    struct image_description *description = &source->description;
    const int unit = tiff_short(tiff, TIFFTAG_RESOLUTIONUNIT, RESUNIT_INCH);
    for (int axis = AXIS_X; axis <= AXIS_Y; axis++) {
        float tagged[2] = {0, 0};
        TIFFGetField(tiff, axis ? TIFFTAG_YRESOLUTION : TIFFTAG_XRESOLUTION, &tagged[0]);
        TIFFGetField(tiff, axis ? TIFFTAG_YPOSITION : TIFFTAG_XPOSITION, &tagged[1]);
        description->axes[axis] =
            (struct image_axis){tagged[0], .has_origin = tagged[1] != 0, .origin = tagged[1]};
    }
    axis_set_unit(&description->axes[AXIS_X], unit == RESUNIT_INCH         ? "inch"
                                              : unit == RESUNIT_CENTIMETER ? "cm"
                                                                           : "");
    if (tiff_is_ome(tiff))
        tiff_read_ome(tiff, series, source, notes, error);
    else if (series->wanted > 0)
        error_invalid(error,
                      "it is not an OME-TIFF, and so has only series 0; FILE:N picks a page");
    else if (tiff_is_imagej(tiff))
        tiff_read_imagej(tiff, source);
    else
        read_shape(tiff, description);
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

/* OME has lengths alone, and a direction only along Z. ImageJ has one only along Y. */
static void note_losses(const struct image_description *description, bool ome, bool imagej,
                        const struct listener *notes) {
    const struct image_axis *axes = description->axes;
    unsigned keeps = KEEPS_CELL | KEEPS_CARDS; /* the format's table has told of these */
    if (!ome || description_step(description, AXIS_X, QUANTITY_LENGTH) > 0)
        keeps |= KEEPS_STEPS | (ome || imagej ? KEEPS_ORIGIN : 0);
    if (!axes[AXIS_X].reversed && (imagej || !axes[AXIS_Y].reversed) &&
        (ome || !axes[AXIS_Z].reversed))
        keeps |= KEEPS_DIRECTION;
    if (!(losses_at_stake(description) & KEEPS_CARDS))
        losses_note("this TIFF", keeps | (ome ? KEEPS_OPTICS : 0), description, notes);
}

void tiff_write_axes(TIFF *tiff, const struct image_source *source, int64_t page,
                     const struct listener *notes) {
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
    const bool has_unit = sized && ((code == RESUNIT_NONE && *axes[AXIS_X].unit) ||
                                    losses_at_stake(description) & KEEPS_ORIGIN);
    const bool as_ome = description->file_name && strcasestr(description->file_name, ".ome.tif");
    const bool ordered = plain || is_in_imagej_order(stack.letters);
    const bool ome = (plain || !nameless) && (as_ome || !ordered || (source->colour && !plain));
    const bool imagej = !ome && ordered && (has_unit || !plain);
    if (page == 0)
        note_losses(description, ome, imagej, notes);
    if (page == 0 && ome)
        tiff_write_ome(tiff, source);
    else if (page == 0 && imagej)
        tiff_write_imagej(tiff, source);
    else if (page == 0 && !plain)
        write_shape(tiff, source, &stack);
}
