#include "stars/scene.h"

#include "base/memory.h"
#include "stars/sky_mesh.h"

#include <string.h>

/* The share of an extended object's light by which its simple shape may be wrong. */
static const double EXTENDED_ALLOWANCE = 0.06;

/* Added to the shot variance, so that an empty sky still has some noise. */
static const double ADDED_COUNTS = 0.05;

enum { PIXELS_FOR_AN_OBJECT = 8 };

nshmc_status scene_init(struct scene *scene, struct window window, int64_t listed,
                        nshmc_error *error) {
    *scene =
        (struct scene){.sky = raster_make(window, error),
                       .room = listed + 16 + window.height * window.width / PIXELS_FOR_AN_OBJECT};
    cutout_init(&scene->cutout, window, error);
    for (int i = 0; i < SCENE_WORK_RASTERS; i++)
        scene->work[i] = raster_make(window, error);
    scene->objects = memory_alloc(scene->room, sizeof *scene->objects, error);
    scene->tries = memory_alloc(window.height * window.width, sizeof *scene->tries, error);
    return error->status;
}

void scene_release(struct scene *scene) {
    cutout_release(&scene->cutout);
    free(scene->given_weight.values);
    free(scene->sky.values);
    for (int i = 0; i < SCENE_WORK_RASTERS; i++)
        free(scene->work[i].values);
    free(scene->objects);
    free(scene->tries);
    free(scene->fit_memory);
}

static void take_data(struct scene *scene) {
    struct cutout *cutout = &scene->cutout;
    double heaviest = 0;
    raster_copy(&scene->given_weight, &cutout->weight, scene->sky.window);
    EACH_IN_BOX (y, x, scene->sky.window) {
        const double weight = fabs(*raster_at(&cutout->weight, y, x));
        double *offset = raster_at(&cutout->variance_offset, y, x);
        if (cutout->shot && weight > 0)
            *offset = fmax(*offset, -*raster_at(&cutout->datum, y, x)) + ADDED_COUNTS / weight;
        heaviest = fmax(heaviest, weight);
    }
    cutout->least_variance /= heaviest > 0 ? heaviest : 1; /* the data are in the file's units */
}

nshmc_status scene_begin(struct scene *scene, struct search_settings settings, nshmc_error *error) {
    const struct window window = scene->sky.window;
    if (!scene->given_weight.values) {
        scene->given_weight = raster_make(window, error);
        if (error->status)
            return error->status;
        take_data(scene);
    }
    scene->settings = settings;
    scene->psf_fits = false;
    scene->count = 0;
    scene_reopen(scene);
    return error->status;
}

void scene_reopen(struct scene *scene) {
    memset(scene->tries, 0, (size_t)(scene->sky.window.height * scene->sky.window.width));
    for (struct object *own = scene->objects; own < scene->objects + scene->count; own++) {
        own->settled = own->at_rest = false;
        own->reviews = 0;
    }
    scene_refresh(scene);
}

void scene_refresh(struct scene *scene) {
    const struct cutout *cutout = &scene->cutout;
    const struct window window = scene->sky.window;
    const double noise = scene->noise;
    raster_clear(&cutout->predicted, window);
    for (int64_t i = 0; i < scene->count; i++)
        scene_draw(scene, &scene->objects[i], 1);
    raster_copy(&cutout->weight, &scene->given_weight, window);
    scene->noise = sky_mesh_fit(cutout, scene->settings.profile->fwhm, &scene->sky, scene->work);
    if (scene->count > 0) /* how far they were drawn depends on it */
        scene->noise = noise;
    EACH_IN_BOX (y, x, window) {
        double *predicted = raster_at(&cutout->predicted, y, x);
        const double error = 0.6 * scene->settings.allowance * *predicted;
        *predicted += *raster_at(&scene->sky, y, x);
        if (error != 0)
            cutout_add_variance(cutout, y, x, error * error);
    }
}

void scene_draw(const struct scene *scene, const struct object *object, double factor) {
    const struct profile *profile = scene->settings.profile;
    object_draw(object, profile, factor, object_window(object, profile, scene->noise),
                &scene->cutout.predicted);
}

bool scene_add(struct scene *scene, struct object object) {
    if (scene->count == scene->room)
        return false;
    scene->objects[scene->count++] = object;
    scene_draw(scene, &object, 1);
    return true;
}

void scene_remove(const struct scene *scene, struct object *object) {
    scene_draw(scene, object, -1);
    object->removed = true;
    scene_unsettle(scene, object);
}

void scene_compact(struct scene *scene) {
    int64_t kept = 0;
    for (int64_t i = 0; i < scene->count; i++)
        if (!scene->objects[i].removed)
            scene->objects[kept++] = scene->objects[i];
    scene->count = kept;
}

void scene_unsettle(const struct scene *scene, const struct object *changed) {
    const double reach = 2 * object_width(changed, scene->settings.profile);
    for (struct object *other = scene->objects; other < scene->objects + scene->count; other++)
        if (fabs(other->values[STAR_X] - changed->values[STAR_X]) < reach &&
            fabs(other->values[STAR_Y] - changed->values[STAR_Y]) < reach)
            other->settled = other->at_rest = false;
}

/* Two stars overlap by about the profile's height at 0.8 of their distance. Beyond the profile the
 * wings are not known at all, and may fall as slowly as Airy's. A star there must outshine their
 * mean, which is half their envelope, and by more if the PSF may be wrong. */
static double error_near(const struct scene *scene, const struct object *star, double distance) {
    const struct profile *profile = scene->settings.profile;
    const double edge = profile->radius - profile->fwhm / 2;
    const double known = fmax(scene->settings.allowance, star->mismatch) *
                         profile_envelope(profile, 0.8 * distance) / profile->peak;
    const double unknown = distance > edge
                               ? (0.1 + 2 * scene->settings.allowance) * profile->area *
                                     profile_envelope(profile, edge) * pow(edge / distance, 3)
                               : 0;
    return star->values[STAR_FLUX] * fmax(known, unknown);
}

double scene_least_flux(const struct scene *scene, const struct object *point,
                        const struct object *others, int64_t count) {
    const struct profile *profile = scene->settings.profile;
    const double *v = point->values;
    double error = 0;
    for (const struct object *other = others; other < others + count; other++) {
        const double dx = other->values[STAR_X] - v[STAR_X];
        const double dy = other->values[STAR_Y] - v[STAR_Y];
        if (other == point || other->removed)
            continue;
        if (other->extended)
            error = fmax(error, EXTENDED_ALLOWANCE * profile->area *
                                    object_value_at(other, v[STAR_X], v[STAR_Y]));
        else if (other->values[STAR_FLUX] > v[STAR_FLUX] &&
                 fabs(dy) + fabs(dx) < 3 * profile->radius)
            error = fmax(error, error_near(scene, other, sqrt(dx * dx + dy * dy)));
    }
    return scene->settings.threshold * error;
}
