#include "format/crop.h"

#include "format/card_text.h"
#include "grid/selection.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

static const char *read_bound(const char *text, int64_t *bound) {
    text += strspn(text, " ");
    char *end = (char *)text;
    if (isdigit((unsigned char)*text))
        *bound = strtoll(text, &end, 10);
    return end + strspn(end, " ");
}

nshmc_status crop_parse(const char *text, struct crop_request *request, nshmc_error *error) {
    *request = (struct crop_request){0};
    const char *at = text;
    for (int axis = 0; axis < 3; axis++) {
        int64_t end = -1;
        at = read_bound(at, &request->start[axis]);
        if (*at != ':')
            break;
        at = read_bound(at + 1, &end);
        if (end >= 0 && end <= request->start[axis])
            break;
        request->end[axis] = end < 0 ? 0 : end;
        if (!*at && axis > 0)
            return error->status;
        if (*at++ != ',')
            break;
    }
    return error_invalid(error,
                         "it is '%s'; it takes X0:X1,Y0:Y1 or X0:X1,Y0:Y1,Z0:Z1, where pixels "
                         "count from 0 and the end of a range is left out, as in 0:256,100:356",
                         text);
}

/* A single nameless axis can only be the one that is asked for. */
static void require_z(struct image_source *source, const struct listener *notes,
                      nshmc_error *error) {
    if (stack_axis(source, 'Z').length == 1 && stack_name_sole_axis(source, 'Z'))
        note_send(
            notes,
            "the planes are taken to lie along Z, as --crop asks; if that is wrong, give --axes");
    if (!strchr(stack_of(source).letters, 'Z'))
        error_invalid(error,
                      "it has a range along Z, and the image has no Z axis; name one with --axes");
}

static struct coordinates moved(struct coordinates coordinates, int64_t start) {
    coordinates.first += coordinates.step * (double)start;
    coordinates.values = coordinates.values ? coordinates.values + start : NULL;
    return coordinates;
}

static void select_range(const struct source_axis *axis, struct crop_request request,
                         struct crop *crop, struct selection *selection, nshmc_error *error) {
    const enum axis named = axis_named(axis->letter);
    const int64_t start = named < AXIS_T ? request.start[named] : 0;
    const int64_t end = named < AXIS_T && request.end[named] ? request.end[named] : axis->length;
    if (end > axis->length || start >= end) {
        error_invalid(error, "along %c it is %" PRId64 ":%" PRId64 ", and the image has 0:%" PRId64,
                      axis->letter, start, end, axis->length);
        return;
    }
    if (named < AXIS_T) {
        crop->start[named] = start;
        crop->whole[named] = axis->length;
    }
    int64_t *offsets = selection_add_axis(selection, axis->letter, end - start, error);
    for (int64_t k = start; offsets && k < end; k++)
        offsets[k - start] = k * axis->stride;
}

nshmc_status crop_apply(struct image_source *source, struct crop_request request,
                        const struct listener *notes, nshmc_error *error) {
    struct image_description *description = &source->description;
    if (request.start[AXIS_Z] || request.end[AXIS_Z])
        require_z(source, notes, error);
    const int64_t planes = source->planes;
    const bool names_channels = stack_names_channels(source);
    struct source_axis axes[SELECTION_MOST_AXES];
    const int count = source_list_axes(source, axes);
    struct selection selection = {0};
    for (int i = 0; i < count && !error->status; i++)
        select_range(&axes[i], request, &description->crop, &selection, error);
    if (selection_apply(&selection, source, error))
        return error->status;
    for (int i = 0; i < count; i++) {
        const enum axis named = axis_named(axes[i].letter);
        const int64_t start = named < AXIS_T ? request.start[named] : 0;
        if (axes[i].letter != 'S')
            *(named <= AXIS_Y ? &description->coordinates[named]
                              : &description->stack.coordinates[i]) =
                moved(axes[i].coordinates, start);
        if (start > 0) {
            description_move_origin(description, named, start);
            cards_move_reference(description, count - i, start, error);
        }
    }
    cards_drop_sections(description, notes);
    if (source->planes != planes && !names_channels) {
        free(description->names);
        description->names = NULL;
    }
    return error->status;
}
