#include "input/ds9.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "format/card_value.h"
#include "input/angle.h"
#include "input/ds9_statement.h"
#include "input/table_row.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#define OTHER_FRAMES " fk4 b1950 ecliptic linear amplifier detector tile "
#define SHAPES                                                                                     \
    " circle point ellipse box polygon line vector text ruler compass projection segment annulus " \
    "panda epanda bpanda composite rotbox pie "

enum system { PHYSICAL, IMAGE, CELESTIAL, UNNAMED };

/* The first is DS9's default. "wcs" chooses the primary WCS, and leaves its frame to be named. */
static const struct frame {
    const char *name;
    enum system system;
    enum sky_frame sky;
} frames[] = {{"physical", .system = PHYSICAL},     {"image", .system = IMAGE},
              {"fk5", CELESTIAL, SKY_FK5},          {"j2000", CELESTIAL, SKY_FK5},
              {"icrs", CELESTIAL, SKY_ICRS},        {"wcs", .system = UNNAMED},
              {"galactic", CELESTIAL, SKY_GALACTIC}};

struct reader {
    enum ds9_wanted wanted;
    struct locator *locator;
    const struct frame *frame;
    bool excluding; /* by a global include=0 */
    bool used_pixels;
    bool has_texts;
    nshmc_error *error;
};

static bool is_among(const char *word, const char *words) {
    char spaced[DS9_LONGEST_WORD + 2];
    snprintf(spaced, sizeof spaced, " %s ", word);
    return strstr(words, spaced) != NULL;
}

static const struct frame *frame_named(const char *word) {
    for (size_t i = 0; i < COUNT_OF(frames); i++)
        if (strcmp(word, frames[i].name) == 0)
            return &frames[i];
    return NULL;
}

static bool is_other_frame(const char *word) {
    return is_among(word, OTHER_FRAMES) || (strncmp(word, "wcs", 3) == 0 && strlen(word) == 4);
}

/* A table's header may begin with "image" or "point" too, but no numbers follow there. */
bool ds9_recognises(const char *text) {
    static const char signature[] = "# Region file format";
    if (strncmp(text + strspn(text, " \t\n"), signature, strlen(signature)) == 0)
        return true;
    struct ds9_statement statement;
    while (ds9_next_statement(&text, &(int){0}, &statement))
        if (!frame_named(statement.word) && !is_other_frame(statement.word) &&
            strcmp(statement.word, "global") != 0)
            return is_among(statement.word, SHAPES) && statement.argument_count > 1 &&
                   strspn(statement.arguments[0], "+-.0123456789") > 0;
    return false;
}

/* IRAF's cards give image = LTM physical + LTV. */
static double physical_scale(const struct reader *reader) {
    const char *cards = reader->locator->image->fits_cards;
    const double scale = card_find_number(cards, "LTM1_1", 1);
    if (!(scale != 0 && fabs(card_find_number(cards, "LTM2_2", 1)) == fabs(scale)))
        error_invalid(reader->error, "the image's physical pixels are not square; save the regions "
                                     "in image coordinates");
    return fabs(scale);
}

/* A crop has moved LTV, if there are cards. */
static double from_physical(const struct reader *reader, const double physical[2], int axis) {
    static const char *const names[2][3] = {{"LTM1_1", "LTM1_2", "LTV1"},
                                            {"LTM2_2", "LTM2_1", "LTV2"}};
    const struct image_description *image = reader->locator->image;
    const char *cards = image->fits_cards;
    const double scale = card_find_number(cards, names[axis][0], 1);
    const double pixel = scale * physical[axis] + card_find_number(cards, names[axis][2], 0);
    if (!isfinite(pixel) || scale == 0 || card_find_number(cards, names[axis][1], 0) != 0 ||
        (*card_find(cards, "WCSTY1P").value && !*card_find(cards, "LTM1_1").value))
        error_invalid(reader->error, "the image's physical coordinates are not a shift and a scale "
                                     "in LTV and LTM; save the regions in image coordinates");
    return pixel + (cards ? (double)image->crop.start[axis] : 0);
}

/* In degrees or in the frame's pixels. With colons, a right ascension is in hours. */
static double read_coordinate(const struct reader *reader, const char *word, int axis) {
    const struct frame *frame = reader->frame;
    const char *own = frame->system == CELESTIAL ? "d" : frame->system == IMAGE ? "i" : "p";
    const char *suffix = NULL;
    double value = angle_number(word, &suffix);
    if (frame->system == CELESTIAL && strcmp(suffix, "r") == 0)
        value *= 180 / M_PI;
    else if (*suffix && strcmp(suffix, own) != 0)
        value = frame->system == CELESTIAL
                    ? angle_sexagesimal(word, axis == AXIS_X && frame->sky != SKY_GALACTIC)
                    : NAN;
    if (isnan(value))
        error_invalid(reader->error, "'%s' is not a position in the frame %s%s", word, frame->name,
                      frame == frames ? "; name another on a line above, such as fk5" : "");
    return value;
}

static void read_centre(struct reader *reader, const struct ds9_statement *statement,
                        struct circle *shape) {
    double given[2];
    for (int axis = AXIS_X; axis <= AXIS_Y; axis++)
        given[axis] = read_coordinate(reader, statement->arguments[axis], axis);
    if (reader->frame->system == CELESTIAL) {
        locator_find(reader->locator, (struct sky_position){given[0], given[1]}, reader->frame->sky,
                     &shape->x, &shape->y, reader->error);
        return;
    }
    const bool physical = reader->frame->system == PHYSICAL;
    shape->x = (physical ? from_physical(reader, given, AXIS_X) : given[AXIS_X]) - 1;
    shape->y = (physical ? from_physical(reader, given, AXIS_Y) : given[AXIS_Y]) - 1;
    reader->used_pixels = true;
}

/* A bare number is in the frame's own unit. */
static double read_radius(const struct reader *reader, const char *word,
                          const struct circle *shape) {
    const enum system system = reader->frame->system;
    const char *suffix = NULL;
    const double number = angle_number(word, &suffix);
    if (!*suffix)
        suffix = system == CELESTIAL ? "d" : system == IMAGE ? "i" : "p";
    const struct unit unit = angle_unit(strcmp(suffix, "d") == 0   ? "deg"
                                        : strcmp(suffix, "r") == 0 ? "rad"
                                                                   : suffix);
    if (number > 0 && strcmp(suffix, "i") == 0)
        return number;
    if (number > 0 && strcmp(suffix, "p") == 0)
        return number * physical_scale(reader);
    if (!(number > 0) || unit.quantity != QUANTITY_ANGLE)
        error_invalid(reader->error,
                      "the radius is '%s'; it must be a positive number, which may end in \", ', "
                      "d, r, i or p",
                      word);
    return locator_radius(reader->locator, shape->x, shape->y, number * unit.size, reader->error);
}

static void check_shape(const struct reader *reader, const struct ds9_statement *statement) {
    const char *word = statement->word;
    const bool is_point = strcmp(word, "point") == 0;
    if (is_other_frame(word) || reader->frame->system == UNNAMED)
        error_invalid(reader->error,
                      "the frame %s is not supported; save the regions in image, physical, fk5, "
                      "icrs or galactic",
                      is_other_frame(word) ? word : reader->frame->name);
    if (!is_among(word, SHAPES))
        error_invalid(reader->error, "'%s' is not a shape or a frame of DS9; a comment needs a #",
                      word);
    if (!is_point && strcmp(word, "circle") != 0)
        error_invalid(reader->error, "the shape %s is not supported; use %s", word,
                      reader->wanted == DS9_CIRCLES ? "circles, or an image of labels"
                                                    : "points or circles");
    if (statement->excluded || (reader->excluding && !statement->included))
        error_invalid(reader->error, "the %s is excluded, which is not supported; remove it", word);
    if (is_point && reader->wanted == DS9_CIRCLES)
        error_invalid(reader->error, "a point has no area; make it a circle");
    if (statement->malformed || statement->argument_count != (is_point ? 2 : 3))
        error_invalid(reader->error,
                      "write %s, with a point for decimals, and a # before any properties",
                      is_point ? "point(x, y)" : "circle(x, y, radius)");
}

/* Returns whether it is a shape. */
static bool read_statement(struct reader *reader, const struct ds9_statement *statement,
                           struct circle *shape) {
    if (strcmp(statement->word, "global") == 0) {
        reader->excluding = statement->excluded || (reader->excluding && !statement->included);
        return false;
    }
    if (frame_named(statement->word)) {
        reader->frame = frame_named(statement->word);
        if (statement->argument_count > 0)
            error_invalid(reader->error, "a semicolon or a new line must follow %s",
                          statement->word);
        return false;
    }
    check_shape(reader, statement);
    read_centre(reader, statement, shape);
    if (reader->wanted == DS9_CIRCLES)
        shape->radius = read_radius(reader, statement->arguments[2], shape);
    const bool is_whole = !statement->text[strspn(statement->text, "0123456789")];
    shape->label = is_whole ? cell_number(statement->text) : NAN;
    reader->has_texts |= *statement->text != '\0';
    return true;
}

/* A region's label of 0 would mean none. */
static void settle_labels(const struct reader *reader, struct circle *shapes, int64_t count) {
    bool labelled = true;
    for (int64_t i = 0; i < count; i++)
        labelled &= shapes[i].label >= (reader->wanted == DS9_CIRCLES);
    for (int64_t i = 0; i < count && !labelled; i++)
        shapes[i].label = (double)i + 1;
    if (reader->has_texts && !labelled)
        note_send(reader->locator->notes,
                  "not every DS9 shape has a text that can be a label, such as text={3}, so the "
                  "shapes are numbered in order, from 1");
}

struct circle *ds9_parse(const char *text, enum ds9_wanted wanted, struct locator *locator,
                         int64_t *count, nshmc_error *error) {
    struct reader reader = {wanted, locator, frames, .error = error};
    struct ds9_statement statement;
    int64_t statements = 0;
    for (const char *rest = text; ds9_next_statement(&rest, &(int){0}, &statement);)
        statements++;
    struct circle *shapes = memory_alloc(statements + 1, sizeof *shapes, error);
    *count = 0;
    for (int line = 1; shapes && !error->status && ds9_next_statement(&text, &line, &statement);) {
        shapes[*count].line = line;
        *count += read_statement(&reader, &statement, &shapes[*count]);
        error_prefix(error, "line %d", line);
    }
    if (!shapes || error->status) {
        *count = 0;
        return shapes;
    }
    settle_labels(&reader, shapes, *count);
    if (reader.used_pixels && !locator->image->fits_cards)
        note_send(locator->notes,
                  "DS9's y = 1 is taken as the image's first row; if the shapes were drawn on a "
                  "PNG, JPEG or TIFF, check that they are not upside down");
    return shapes;
}
