#include "grid/alignment.h"

#include "grid/selection.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

struct pairing {
    struct image_source *side;
    const struct image_source *image;
    const struct listener *notes;
    struct source_axis own[SELECTION_MOST_AXES];
    struct source_axis wanted[SELECTION_MOST_AXES];
    int own_count;
    int wanted_count;
    int target[SELECTION_MOST_AXES]; /* for each of the side's axes, the image's; or -1 */
    int origin[SELECTION_MOST_AXES]; /* the reverse */
};

static void pair(struct pairing *pairing, int own, int wanted) {
    pairing->target[own] = wanted;
    pairing->origin[wanted] = own;
}

static bool is_in_plane(const struct source_axis *axis) {
    return axis->letter == 'Y' || axis->letter == 'X';
}

/* An axis of length 1 needs no partner, since its one plane serves for all. */
static bool is_unpaired(const struct pairing *pairing, int own) {
    return pairing->target[own] < 0 &&
           (pairing->own[own].length > 1 || is_in_plane(&pairing->own[own]));
}

static bool share_system(const struct source_axis *a, const struct source_axis *b) {
    return a->coordinates.system && a->coordinates.system == b->coordinates.system;
}

static bool share_letter(const struct source_axis *a, const struct source_axis *b) {
    return a->letter != 'Q' && a->letter == b->letter;
}

static void pair_where(struct pairing *pairing,
                       bool (*alike)(const struct source_axis *, const struct source_axis *)) {
    for (int i = 0; i < pairing->own_count; i++)
        for (int j = 0; j < pairing->wanted_count; j++)
            if (is_unpaired(pairing, i) && pairing->origin[j] < 0 &&
                alike(&pairing->own[i], &pairing->wanted[j]))
                pair(pairing, i, j);
}

static void begin(struct pairing *pairing) {
    pairing->own_count = source_list_axes(pairing->side, pairing->own);
    pairing->wanted_count = source_list_axes(pairing->image, pairing->wanted);
    for (int i = 0; i < SELECTION_MOST_AXES; i++)
        pairing->target[i] = pairing->origin[i] = -1;
}

struct span {
    int64_t start;
    int64_t whole;
};

/* Where one of the image's axes starts in its file, and its length there before any crop. */
static struct span span_of(const struct pairing *pairing, int wanted) {
    const struct source_axis *axis = &pairing->wanted[wanted];
    const struct crop *crop = &pairing->image->description.crop;
    const enum axis named = axis_named(axis->letter);
    return named < AXIS_T && crop->whole[named]
               ? (struct span){crop->start[named], crop->whole[named]}
               : (struct span){0, axis->length};
}

static bool has_length_of(const struct pairing *pairing, int own, int wanted) {
    const int64_t length = pairing->own[own].length;
    return length == pairing->wanted[wanted].length || length == span_of(pairing, wanted).whole;
}

/* A side input that is a flat list of as many pages as the image has planes gets the image's axes.
 */
static void unflatten(struct pairing *pairing) {
    const int64_t planes = pairing->side->planes;
    if (pairing->own_count != 3 || pairing->wanted_count <= 3 || pairing->own->coordinates.system)
        return;
    int64_t whole = 1;
    int64_t longest = 1;
    for (int j = 0; j < pairing->wanted_count - 2; j++) {
        whole *= span_of(pairing, j).whole;
        longest = span_of(pairing, j).whole > longest ? span_of(pairing, j).whole : longest;
    }
    if (whole != planes || longest == planes)
        return;
    struct source_axis *plane = pairing->own + pairing->wanted_count - 2;
    memmove(plane, pairing->own + 1, 2 * sizeof *plane);
    pairing->own_count = pairing->wanted_count;
    for (int j = pairing->wanted_count - 3; j >= 0; j--) {
        const struct source_axis *next = &pairing->own[j + 1];
        pairing->own[j] = (struct source_axis){'Q', span_of(pairing, j).whole,
                                               .stride = next->stride * next->length};
    }
}

static nshmc_status refuse_shape(const struct pairing *pairing, nshmc_error *error) {
    char letters[2][SELECTION_MOST_AXES + 1] = {"", ""};
    for (int i = 0; i < pairing->own_count; i++)
        letters[0][i] = pairing->own[i].letter;
    for (int j = 0; j < pairing->wanted_count; j++)
        letters[1][j] = pairing->wanted[j].letter;
    return error_invalid(error,
                         "'%s' is %s (%s), and the image is %s (%s); they must have one shape",
                         pairing->side->name, source_shape(pairing->side).text, letters[0],
                         source_shape(pairing->image).text, letters[1]);
}

static bool is_free(const struct pairing *pairing, int wanted) {
    return pairing->origin[wanted] < 0 && span_of(pairing, wanted).whole > 1 &&
           !is_in_plane(&pairing->wanted[wanted]);
}

/* Pairs the remaining axes in order, if both sides have as many and their lengths agree. */
static void pair_in_order(struct pairing *pairing) {
    struct pairing tried = *pairing;
    for (int i = 0, j = 0; i < pairing->own_count || j < pairing->wanted_count; i++, j++) {
        while (i < pairing->own_count && !is_unpaired(pairing, i))
            i++;
        while (j < pairing->wanted_count && !is_free(pairing, j))
            j++;
        if (i >= pairing->own_count && j >= pairing->wanted_count)
            break;
        if (i >= pairing->own_count || j >= pairing->wanted_count || !has_length_of(pairing, i, j))
            return;
        pair(&tried, i, j);
    }
    *pairing = tried;
}

/* If several of the image's axes have that length, Z is the likeliest. */
static void pair_by_length(struct pairing *pairing, int own, nshmc_error *error) {
    int found = -1;
    int count = 0;
    for (int j = 0; j < pairing->wanted_count; j++)
        if (is_free(pairing, j) && has_length_of(pairing, own, j) &&
            (count++ == 0 || pairing->wanted[j].letter == 'Z'))
            found = j;
    const struct source_axis *axis = &pairing->own[own];
    if (count == 0 && axis->letter == 'S') {
        note_send(pairing->notes, "'%s' is in colour, and only its red channel is used",
                  pairing->side->name);
    } else if (count == 0 || is_in_plane(axis)) {
        refuse_shape(pairing, error);
    } else if (count > 1 && pairing->wanted[found].letter != 'Z') {
        error_invalid(error,
                      "the image has several axes of length %" PRId64 ", and '%s' does not "
                      "say which it runs along; give it the image's shape",
                      axis->length, pairing->side->name);
    } else {
        pair(pairing, own, found);
        note_send(pairing->notes,
                  "the axis of length %" PRId64 " in '%s' is taken as the image's %c", axis->length,
                  pairing->side->name, pairing->wanted[found].letter);
    }
}

static void note_guesses(const struct pairing *pairing) {
    for (int i = 0; i < pairing->own_count; i++) {
        if (pairing->target[i] < 0)
            continue;
        const struct source_axis *own = &pairing->own[i];
        const struct source_axis *wanted = &pairing->wanted[pairing->target[i]];
        if (share_system(own, wanted))
            continue;
        if (own->letter != wanted->letter && strchr("TZC", own->letter) &&
            strchr("TZC", wanted->letter))
            note_send(pairing->notes, "the %c axis of '%s' is taken as the image's %c", own->letter,
                      pairing->side->name, wanted->letter);
        if (own->letter == 'X' && coordinates_are_known(&own->coordinates) &&
            coordinates_are_known(&wanted->coordinates))
            note_send(pairing->notes,
                      "'%s' has another system of coordinates than the image, so the "
                      "two are matched pixel by pixel",
                      pairing->side->name);
    }
}

static void pair_axes(struct pairing *pairing, nshmc_error *error) {
    begin(pairing);
    unflatten(pairing);
    pair_where(pairing, share_system);
    pair_where(pairing, share_letter);
    pair_in_order(pairing);
    note_guesses(pairing);
    for (int i = 0; i < pairing->own_count && !error->status; i++)
        if (is_unpaired(pairing, i))
            pair_by_length(pairing, i, error);
    if (pairing->origin[pairing->wanted_count - 1] < 0 ||
        pairing->origin[pairing->wanted_count - 2] < 0)
        refuse_shape(pairing, error);
}

/* False if no channel has one of the image's names. */
static bool match_names(const struct pairing *pairing, int64_t *indices, int64_t count,
                        nshmc_error *error) {
    const char *own = pairing->side->description.names;
    const char *wanted = pairing->image->description.names;
    if (!stack_names_channels(pairing->side) || !stack_names_channels(pairing->image) ||
        strcmp(own, wanted) == 0)
        return false;
    const char *lacking = NULL;
    int64_t found = 0;
    for (int64_t c = 0; c < count; c++) {
        int length = 0;
        const char *name = stack_name_at(wanted, c, &length);
        const char *other = own;
        for (indices[c] = 0; *other && strncmp(other, name, (size_t)length + 1) != 0; indices[c]++)
            other = strchr(other, '\n') + 1;
        found += *other && length > 0;
        lacking = *other && length > 0 ? lacking : name;
    }
    if (found > 0 && lacking)
        error_invalid(error, "'%s' has no channel '%.*s', which the image has", pairing->side->name,
                      (int)strcspn(lacking, "\n"), lacking);
    if (found == 0)
        note_send(pairing->notes,
                  "the channels of '%s' have other names than the image's, so they "
                  "are taken in order",
                  pairing->side->name);
    return found > 0;
}

/* The least distance between neighbours. */
static double spacing_of(const struct source_axis *axis) {
    double least = axis->coordinates.values ? INFINITY : fabs(axis->coordinates.step);
    for (int64_t k = 1; axis->coordinates.values && k < axis->length; k++)
        least = fmin(least, fabs(axis->coordinates.values[k] - axis->coordinates.values[k - 1]));
    return isfinite(least) ? least : 0;
}

/* The index whose coordinate is `place`, or -1. If the coordinates are unevenly spaced, the search
 * begins at `guess`. */
static int64_t index_at(const struct source_axis *axis, double place, double tolerance,
                        int64_t guess) {
    const struct coordinates *own = &axis->coordinates;
    if (!own->values) {
        const double index = round((place - own->first) / own->step);
        return index >= 0 && index < (double)axis->length &&
                       fabs(coordinate_at(own, (int64_t)index) - place) <= tolerance
                   ? (int64_t)index
                   : -1;
    }
    for (int64_t k = 0; k < axis->length; k++)
        if (fabs(own->values[(guess + k) % axis->length] - place) <= tolerance)
            return (guess + k) % axis->length;
    return -1;
}

static bool only_counts(const struct coordinates *own, const struct coordinates *other) {
    return own->first == 0 && own->step == 1 && !*own->unit && *other->unit;
}

/* Finds the side input's index for each of the image's. False if their coordinates cannot tell. */
static bool match_coordinates(const struct pairing *pairing, const struct source_axis *own,
                              const struct source_axis *wanted, int64_t *indices,
                              nshmc_error *error) {
    const struct coordinates *from = &own->coordinates;
    const struct coordinates *to = &wanted->coordinates;
    if (!share_system(own, wanted) || !coordinates_are_known(from) || !coordinates_are_known(to) ||
        only_counts(from, to) || only_counts(to, from))
        return false;
    const double ratio = *from->unit && *to->unit ? unit_ratio(to->unit, from->unit) : 1;
    const double tolerance = spacing_of(own) / 10;
    for (int64_t k = 0; k < wanted->length && !error->status; k++) {
        const double place = coordinate_at(to, k);
        indices[k] =
            ratio > 0 ? index_at(own, ratio * place, tolerance, k ? indices[k - 1] + 1 : 0) : -1;
        if (indices[k] < 0)
            error_invalid(
                error,
                "by their coordinates along %c, '%s' has nothing at the image's index %" PRId64
                "; resample it, or remove its coordinates to match it pixel by pixel",
                wanted->letter, pairing->side->name, k);
    }
    return true;
}

static void select_axis(const struct pairing *pairing, int wanted, struct selection *selection,
                        nshmc_error *error) {
    const struct source_axis *axis = &pairing->wanted[wanted];
    int64_t *indices = selection_add_axis(selection, axis->letter, axis->length, error);
    if (error->status || pairing->origin[wanted] < 0)
        return;
    const struct source_axis *own = &pairing->own[pairing->origin[wanted]];
    if (!(own->letter == 'C' && axis->letter == 'C' &&
          match_names(pairing, indices, axis->length, error)) &&
        !match_coordinates(pairing, own, axis, indices, error)) {
        if (!has_length_of(pairing, pairing->origin[wanted], wanted))
            refuse_shape(pairing, error);
        for (int64_t k = 0; k < axis->length; k++)
            indices[k] = k + (own->length == axis->length ? 0 : span_of(pairing, wanted).start);
    }
    for (int64_t k = 0; k < axis->length; k++)
        indices[k] *= own->stride;
}

nshmc_status align_map(struct image_source *map, const struct image_source *image,
                       const struct listener *notes, nshmc_error *error) {
    struct pairing pairing = {.side = map, image, notes};
    pair_axes(&pairing, error);
    bool has_planes = false;
    for (int j = 0; j < pairing.wanted_count - 2; j++)
        has_planes |= pairing.origin[j] >= 0;
    struct selection selection = {0};
    for (int j = has_planes ? 0 : pairing.wanted_count - 2; j < pairing.wanted_count; j++)
        select_axis(&pairing, j, &selection, error);
    return selection_apply(&selection, map, error);
}

nshmc_status align_labels(struct image_source *labels, const struct image_source *image,
                          const struct listener *notes, nshmc_error *error) {
    if (labels->colour)
        return error_invalid(error, "'%s' is in colour, and labels must be grey", labels->name);
    struct pairing pairing = {.side = labels, image, notes};
    pair_axes(&pairing, error);
    struct selection selection = {0};
    for (int j = 0; j < pairing.wanted_count; j++) {
        if (pairing.origin[j] >= 0 && !strchr("ZYX", pairing.wanted[j].letter))
            error_invalid(error,
                          "'%s' is %s, and must be one grey plane, or one volume of the "
                          "image's Z axis; if the image is a volume, name its Z axis with --axes",
                          labels->name, source_shape(labels).text);
        if (pairing.origin[j] >= 0)
            select_axis(&pairing, j, &selection, error);
    }
    return selection_apply(&selection, labels, error);
}

/* 1, -1, or 0 if it is not known. */
static int direction_of(const struct source_axis *axis) {
    const double change =
        coordinate_at(&axis->coordinates, axis->length - 1) - coordinate_at(&axis->coordinates, 0);
    return (change > 0) - (change < 0);
}

static void select_psf_axis(const struct pairing *pairing, int own, struct selection *selection,
                            nshmc_error *error) {
    const struct source_axis *axis = &pairing->own[own];
    const struct source_axis *wanted =
        pairing->target[own] < 0 ? axis : &pairing->wanted[pairing->target[own]];
    const int64_t channels = stack_axis(pairing->image, 'C').length;
    const bool per_channel = axis->letter == 'C' && axis->length == channels;
    const bool flipped =
        !per_channel && share_system(axis, wanted) && direction_of(axis) * direction_of(wanted) < 0;
    if (flipped)
        note_send(pairing->notes,
                  "by their coordinates, the PSF and the image run in opposite directions along "
                  "%c, so it is flipped",
                  wanted->letter);
    int64_t *indices = selection_add_axis(
        selection,
        (char)(wanted->letter == 'Q' && !is_in_plane(axis) ? axis->letter : wanted->letter),
        axis->length, error);
    const bool matched = indices && per_channel && wanted != axis &&
                         (match_names(pairing, indices, channels, error) ||
                          match_coordinates(pairing, axis, wanted, indices, error));
    for (int64_t k = 0; indices && k < axis->length; k++)
        indices[k] = axis->stride * (matched ? indices[k] : flipped ? axis->length - 1 - k : k);
}

nshmc_status align_psf(struct image_source *psf, const struct image_source *image,
                       const struct listener *notes, nshmc_error *error) {
    struct pairing pairing = {.side = psf, image, notes};
    begin(&pairing);
    pair_where(&pairing, share_system);
    pair_where(&pairing, share_letter);
    const int *plane = pairing.origin + pairing.wanted_count - 2;
    if (plane[0] < 0 || plane[1] < 0)
        return refuse_shape(&pairing, error);
    const struct image_description stored = psf->description;
    struct selection selection = {0};
    for (int i = 0; i < pairing.own_count; i++)
        if (i != plane[0] && i != plane[1])
            select_psf_axis(&pairing, i, &selection, error);
    for (int i = 0; i < 2; i++)
        select_psf_axis(&pairing, plane[i], &selection, error);
    for (int i = 0; i < pairing.own_count; i++) {
        const enum axis from = axis_named(pairing.own[i].letter);
        const enum axis to =
            pairing.target[i] < 0 ? from : axis_named(pairing.wanted[pairing.target[i]].letter);
        if (from < AXIS_COUNT && to < AXIS_COUNT)
            psf->description.axes[to] = stored.axes[from];
    }
    return selection_apply(&selection, psf, error);
}
