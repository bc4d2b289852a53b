#include "job/star_list.h"

#include "base/memory.h"
#include "stars/blends.h"
#include "stars/search.h"

#include <inttypes.h>
#include <zlib.h>

/* In pixels. A listed star may be just outside the frame, and still light it. Two blocks place a
 * star on their border a little differently, so each reports those just beyond it too. */
static const double OUTSIDE = 1.5, BORDER = 0.25, COINCIDENT = 0.2;

static struct window window_of(const struct image_plan *plan) {
    return (struct window){0, 0, plan->source->height, plan->source->width};
}

static bool is_in_frame(const struct image_plan *plan, const struct listed_star *star) {
    return window_holds(window_of(plan), star->x, star->y, OUTSIDE);
}

static void check_places(const struct image_plan *plan, nshmc_error *error) {
    const struct star_request *request = &plan->observation.star_request;
    const struct crop *crop = &plan->given->description.crop;
    const struct window whole = {-crop->start[AXIS_Y], -crop->start[AXIS_X],
                                 int_max(crop->whole[AXIS_Y], plan->source->height),
                                 int_max(crop->whole[AXIS_X], plan->source->width)};
    int64_t outside = 0;
    for (const struct listed_star *star = request->listed;
         star < request->listed + request->listed_count; star++) {
        outside += !is_in_frame(plan, star);
        if (!window_holds(whole, star->x, star->y, OUTSIDE) && !star->is_on_sky)
            error_invalid(error,
                          "--stars: line %d: the star at x = %g, y = %g is outside the image of "
                          "%" PRId64 " x %" PRId64
                          "; x is the column and y the row, in pixels from 0",
                          star->line, star->x - (double)whole.x, star->y - (double)whole.y,
                          whole.height, whole.width);
    }
    if (outside == request->listed_count)
        error_invalid(error, "--stars: the list has no star in the image");
    if (outside > 0 && !error->status)
        note_send(LISTENER(&plan->asked),
                  "%" PRId64 " of the listed stars lie outside the image, and are left out",
                  outside);
}

nshmc_status star_list_check(const struct image_plan *plan, nshmc_error *error) {
    const struct star_request *request = &plan->observation.star_request;
    if (!request->listed)
        return error->status;
    check_places(plan, error);
    int64_t count = 0;
    struct blend *blends =
        error->status ? NULL
                      : blends_find(&request->listed->x, sizeof *request->listed / sizeof(double),
                                    request->listed_count, COINCIDENT, 2, &count, error);
    for (const struct blend *blend = blends; blend && blend < blends + count; blend++)
        if (blend->count > 1)
            error_invalid(
                error,
                "--stars: the stars of line %d and line %d are at one place; remove one of them",
                request->listed[int_min(blend->members[0], blend->members[1])].line,
                request->listed[int_max(blend->members[0], blend->members[1])].line);
    free(blends);
    return error->status;
}

nshmc_status star_list_adopt(const struct image_plan *plan, const struct star_field *field,
                             struct scene *scene, nshmc_error *error) {
    const struct star_request *request = &plan->observation.star_request;
    if (!request->listed)
        return error->status;
    struct object *objects = memory_alloc(request->listed_count, sizeof *objects, error);
    int64_t count = 0;
    for (int64_t i = 0; objects && i < request->listed_count; i++) {
        const struct listed_star *star = &request->listed[i];
        if (is_in_frame(plan, star) && window_holds(scene->sky.window, star->x, star->y, OUTSIDE))
            objects[count++] = (struct object){
                {0, star->x + field->core[0], star->y + field->core[1]}, .row = i + 1};
    }
    if (objects)
        search_adopt(scene, objects, count, error);
    free(objects);
    return error->status;
}

bool star_list_keeps(const struct image_plan *plan, struct window core,
                     const struct object *object) {
    const struct listed_star *listed = plan->observation.star_request.listed;
    const struct window all = window_of(plan);
    if (object->extended || (listed && !object->row))
        return false;
    const double x = listed ? listed[object->row - 1].x : object->values[STAR_X];
    const double y = listed ? listed[object->row - 1].y : object->values[STAR_Y];
    return window_holds(core, fmax(0, fmin(x, (double)all.width - 1)),
                        fmax(0, fmin(y, (double)all.height - 1)), listed ? 0 : BORDER) &&
           (listed || window_holds(all, x, y, OUTSIDE));
}

/* By their rows in the list, and otherwise the brightest first. */
static int in_order(const void *left, const void *right) {
    const struct found_star *a = left;
    const struct found_star *b = right;
    int order = compare_reals(a->plane, b->plane);
    order = order ? order : compare_reals(a->star.id, b->star.id);
    for (enum star_value v = 0; v < STAR_VALUES; v++)
        order = order ? order : compare_reals(b->star.values[v], a->star.values[v]);
    return order;
}

static void drop_repeats(struct star_field *field, nshmc_error *error) {
    int64_t count = 0;
    struct blend *blends = blends_find(field->stars->values + STAR_X, STAR_DOUBLES, field->count,
                                       fmin(1, 0.4 * field->profile->fwhm), 2, &count, error);
    for (const struct blend *blend = blends; blend && blend < blends + count; blend++)
        if (blend->count > 1)
            field->stars[int_max(blend->members[0], blend->members[1])].id = -1;
    free(blends);
    int64_t kept = 0;
    for (int64_t i = 0; i < field->count; i++)
        if (field->stars[i].id == 0)
            field->stars[kept++] = field->stars[i];
    field->count = kept;
}

/* To a sixteenth of a pixel, since machines differ in the last bits of a fit. */
static uint32_t checksum_of(const struct star_field *field, uint32_t checksum) {
    for (const struct star *star = field->stars; star < field->stars + field->count; star++) {
        const int64_t figures[] = {llround(16 * star->values[STAR_X]),
                                   llround(16 * star->values[STAR_Y]), (int64_t)star->id};
        checksum = (uint32_t)crc32(checksum, (const Bytef *)figures, sizeof figures);
    }
    return checksum;
}

void star_list_settle(struct image_plan *plan, struct found_star *found, int64_t count,
                      nshmc_error *error) {
    struct star_plan *own = &plan->stars;
    const struct listed_star *listed = plan->observation.star_request.listed;
    qsort(found, (size_t)count, sizeof *found, in_order);
    own->stars = memory_alloc(count, sizeof *own->stars, error);
    own->ids = memory_alloc(count, sizeof *own->ids, error);
    for (int64_t p = 0, i = 0; p < plan->source->planes && !error->status; p++) {
        struct star_field *field = &own->fields[p];
        field->stars = own->stars + i;
        for (; i < count && found[i].plane == (double)p; i++)
            field->stars[field->count++] = found[i].star;
        if (!listed && field->count > 0)
            drop_repeats(field, error);
        for (int64_t s = 0; s < field->count; s++) {
            own->ids[s] = listed ? listed[(int64_t)field->stars[s].id - 1].id : s + 1;
            field->stars[s].id = (double)own->ids[s];
        }
        own->checksum = checksum_of(field, own->checksum);
        plan->observation.most_stars = int_max(plan->observation.most_stars, field->count);
    }
    plan->observation.stars = plan->observation.most_stars > 0 ? own->fields : NULL;
}
