#include "stars/star.h"

struct star star_from_object(const struct scene *scene, const struct object *object) {
    const struct window all = scene->sky.window;
    const double *v = object->values;
    const int64_t y = int_max(all.y, int_min(llround(v[STAR_Y]), all.y + all.height - 1));
    const int64_t x = int_max(all.x, int_min(llround(v[STAR_X]), all.x + all.width - 1));
    struct star star = {
        {v[STAR_FLUX], v[STAR_X], v[STAR_Y]}, (double)object->row, object->row > 0, object->forced,
        *raster_at(&scene->sky, y, x),        scene->noise,        object->mismatch};
    for (const struct object *other = scene->objects; other < scene->objects + scene->count;
         other++)
        star.ground += other->extended ? object_value_at(other, v[STAR_X], v[STAR_Y]) : 0;
    return star;
}
