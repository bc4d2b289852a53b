#include "input/circles.h"

#include "base/memory.h"
#include "input/text_file.h"

#include <math.h>
#include <string.h>

struct painter {
    struct circle *circles;
    int64_t count;
    int64_t *owners; /* of a row's pixels, from 1 */
};

static double squared_distance(const struct circle *circle, int64_t y, int64_t x) {
    return pow((double)x - circle->x, 2) + pow((double)y - circle->y, 2);
}

/* Returns how many pixels were claimed twice; the nearest centre gets each. */
static int64_t paint_row(const struct painter *painter, int64_t y, int64_t width) {
    int64_t shared = 0;
    memset(painter->owners, 0, (size_t)width * sizeof *painter->owners);
    for (int64_t i = 0; i < painter->count; i++) {
        const struct circle *circle = &painter->circles[i];
        if (fabs((double)y - circle->y) > circle->radius)
            continue;
        const int64_t last = (int64_t)fmax(-1, fmin((double)width - 1, circle->x + circle->radius));
        for (int64_t x = (int64_t)fmin((double)width, fmax(0, circle->x - circle->radius));
             x <= last; x++) {
            const double distance = squared_distance(circle, y, x);
            const int64_t owner = painter->owners[x];
            if (distance > circle->radius * circle->radius)
                continue;
            shared += owner > 0;
            if (!owner || distance < squared_distance(&painter->circles[owner - 1], y, x))
                painter->owners[x] = i + 1;
        }
    }
    return shared;
}

static nshmc_status read_row(const struct image_source *source, int64_t row, double *labels,
                             nshmc_error *error) {
    const struct painter *painter = source->state;
    paint_row(painter, row, source->width);
    for (int64_t x = 0; x < source->width; x++)
        labels[x] = painter->owners[x] ? painter->circles[painter->owners[x] - 1].label : 0;
    return error->status;
}

static void close_painter(void *state) {
    struct painter *painter = state;
    free(painter->circles);
    free(painter->owners);
    free(painter);
}

/* It is in the whole frame, and its centre is not in the crop. */
static bool is_cropped_away(const struct circle *circle, const struct crop *crop,
                            const struct image_source *labels) {
    const double reach = circle->radius + 0.5;
    const double x = circle->x + (double)crop->start[AXIS_X];
    const double y = circle->y + (double)crop->start[AXIS_Y];
    return crop->whole[AXIS_X] && x > -reach && x < (double)crop->whole[AXIS_X] + reach &&
           y > -reach && y < (double)crop->whole[AXIS_Y] + reach &&
           (circle->x < 0 || circle->y < 0 || circle->x > (double)labels->width - 1 ||
            circle->y > (double)labels->height - 1);
}

static void check_circles(const struct image_source *labels, const struct crop *crop,
                          const struct listener *notes, nshmc_error *error) {
    const struct painter *painter = labels->state;
    bool *used = memory_alloc(painter->count + 1, sizeof *used, error);
    int64_t shared = 0;
    for (int64_t i = 0; i < painter->count; i++) {
        painter->circles[i].x -= (double)crop->start[AXIS_X];
        painter->circles[i].y -= (double)crop->start[AXIS_Y];
    }
    for (int64_t y = 0; used && y < labels->height; y++) {
        shared += paint_row(painter, y, labels->width);
        for (int64_t x = 0; x < labels->width; x++)
            used[painter->owners[x]] = true;
    }
    for (int64_t i = 0; used && i < painter->count; i++)
        if (!used[i + 1] && !is_cropped_away(&painter->circles[i], crop, labels))
            error_invalid(
                error,
                "line %d: the circle at x = %g, y = %g has no pixel of its own in an image "
                "of %s; x is the column and y the row, in pixels from 0",
                painter->circles[i].line, painter->circles[i].x + (double)crop->start[AXIS_X],
                painter->circles[i].y + (double)crop->start[AXIS_Y], source_shape(labels).text);
    if (shared > 0 && !error->status)
        warning_send(notes, "some circles overlap, so their fluxes leave out part of a circle; "
                            "each shared pixel goes to the nearest centre");
    free(used);
}

nshmc_status circles_open(const char *path, const struct image_source *image,
                          const struct listener *notes, struct image_source *labels,
                          nshmc_error *error) {
    struct painter *painter = memory_alloc(1, sizeof *painter, error);
    *labels = (struct image_source){.name = memory_format(error, "%s", path),
                                    .height = image->height,
                                    .width = image->width,
                                    .planes = 1,
                                    .state = painter,
                                    .read_row = read_row,
                                    .close = painter ? close_painter : NULL};
    char *text = error->status ? NULL : text_file_read(path, error);
    if (text && painter) {
        painter->circles = circles_parse(text, &image->description, notes, &painter->count, error);
        painter->owners = memory_alloc(image->width, sizeof *painter->owners, error);
        if (!error->status)
            check_circles(labels, &image->description.crop, notes, error);
    }
    free(text);
    return error_prefix(error, "--regions: '%s'", path);
}
