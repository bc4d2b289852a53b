#include "stars/search.h"

#include "stars/blends.h"
#include "stars/peaks.h"
#include "stars/review.h"

#include <stdlib.h>

enum { MOST_ROUNDS = 14, MOST_TRIES = 2, MOST_REVIEWS = 4 };

/* A round takes peaks down to this share of the last one's, so that a star's rings are gone before
 * their turn. The filter's threshold is lower than a star's, since its peaks are on whole pixels.
 */
static const double FALL = 0.1, FILTER_SHARE = 0.85;

/* In FWHMs. */
static const double BLEND_LINK = 1.6, MATCH_REACH = 1;

/* Below this signal-to-noise ratio, a free position would seek out the noise. */
static const double LEAST_TO_PLACE = 3.5;

/* Returns whether any peak was added or is left for a later round. */
static bool add_peaks(struct scene *scene, double *least_flux) {
    const struct window all = scene->sky.window;
    int64_t count = 0;
    const struct peak *peaks = peaks_find(scene, FILTER_SHARE * scene->settings.threshold, &count);
    bool any = false;
    for (const struct peak *peak = peaks; peak < peaks + count; peak++) {
        uint8_t *tries = scene->tries + (peak->y - all.y) * all.width + (peak->x - all.x);
        const struct object object = peak_object(*peak);
        if (*tries >= MOST_TRIES ||
            peak->flux < 0.6 * scene_least_flux(scene, &object, scene->objects, scene->count))
            continue;
        *least_flux = any ? *least_flux : FALL * fmin(*least_flux, peak->flux);
        any = true;
        if (peak->flux < *least_flux || !scene_add(scene, object))
            break;
        ++*tries;
        scene_unsettle(scene, &object);
    }
    return any;
}

/* How far an object is from being kept; it is if this is at least 1. */
static double standing_of(const struct scene *scene, const struct fit *fit, int index) {
    const struct object *own = &fit->objects[index];
    const double fwhm = scene->settings.profile->fwhm;
    const double flux = own->values[STAR_FLUX];
    if (own->row)
        return INFINITY;
    if (!window_holds(scene->sky.window, own->values[STAR_X], own->values[STAR_Y],
                      own->extended ? 3 * fwhm : fwhm / 2))
        return 0;
    const double ratio = flux / (scene->settings.threshold * fit->alone_sd[index]);
    if (own->extended)
        return ratio;
    for (const struct object *other = fit->objects; other < fit->objects + fit->count; other++)
        if (!other->extended && other->values[STAR_FLUX] > flux &&
            object_distance(own, other) < 0.9 * REVIEW_LEAST_SEPARATION * fwhm)
            return 0;
    return fmin(fmin(ratio, flux / (2.5 * own->flux_sd)),
                flux / (0.9 * scene_least_flux(scene, own, scene->objects, scene->count)));
}

/* Returns whether it dropped an object. Only the weakest goes at a time, since its light may
 * then uphold another. */
static bool refit_blend(const struct scene *scene, struct blend blend, bool prunes) {
    for (bool dropped = false;; dropped = true) {
        struct fit fit = {.count = blend.count};
        for (int i = 0; i < fit.count; i++)
            fit.objects[i] = scene->objects[blend.members[i]];
        fit_prepare(scene, &fit, true);
        fit_run(scene, &fit, 10);
        int weakest = -1;
        double least = 1;
        for (int i = 0; i < fit.count; i++) {
            scene_draw(scene, &scene->objects[blend.members[i]], -1);
            scene->objects[blend.members[i]] = fit.objects[i];
            scene_draw(scene, &fit.objects[i], 1);
        }
        for (int i = 0; prunes && i < fit.count; i++) {
            const double standing = standing_of(scene, &fit, i);
            weakest = standing >= least ? weakest : i;
            least = fmin(least, standing);
        }
        if (weakest < 0)
            return dropped;
        scene_remove(scene, &scene->objects[blend.members[weakest]]);
        blend.members[weakest] = blend.members[--blend.count];
        if (blend.count == 0)
            return true;
    }
}

static bool refit(struct scene *scene, bool prunes, nshmc_error *error) {
    int64_t count = 0;
    struct blend *blends = blends_find(
        scene->objects->values + STAR_X, sizeof *scene->objects / sizeof(double), scene->count,
        BLEND_LINK * scene->settings.profile->fwhm, BLEND_MOST, &count, error);
    bool dropped = false;
    for (int64_t i = 0; i < count; i++)
        dropped |= refit_blend(scene, blends[i], prunes);
    free(blends);
    scene_compact(scene);
    return dropped;
}

nshmc_status search_refit(struct scene *scene, nshmc_error *error) {
    refit(scene, false, error);
    scene_refresh(scene);
    return error->status;
}

static bool review_all(struct scene *scene) {
    bool changed = false;
    for (int64_t i = 0, count = scene->count; i < count; i++) {
        const struct object *object = &scene->objects[i];
        if (!object->settled && !object->removed && object->reviews < MOST_REVIEWS)
            changed |= review_object(scene, i);
    }
    scene_compact(scene);
    return changed;
}

nshmc_status search_scene(struct scene *scene, nshmc_error *error) {
    double least_flux = INFINITY;
    bool busy = !fit_reserve(scene, error);
    for (int round = 0; busy && round < MOST_ROUNDS && !error->status; round++) {
        busy = add_peaks(scene, &least_flux);
        refit(scene, true, error);
        scene_refresh(scene);
        if (review_all(scene)) {
            busy = true;
            refit(scene, true, error);
            scene_refresh(scene);
        }
    }
    return error->status;
}

/* Of those that no row has claimed. A small galaxy there is taken to be the listed star. */
static struct object *match(const struct scene *scene, const struct object *listed) {
    const struct profile *profile = scene->settings.profile;
    struct object *nearest = NULL;
    double least = MATCH_REACH * profile->fwhm;
    for (struct object *own = scene->objects; own < scene->objects + scene->count; own++) {
        if (own->row || fabs(own->values[STAR_X] - listed->values[STAR_X]) > least ||
            object_distance(own, listed) > least || object_width(own, profile) > 2 * profile->fwhm)
            continue;
        nearest = own;
        least = object_distance(own, listed);
    }
    return nearest;
}

static bool is_nearest_row(const struct object *listed, int64_t count, int64_t index,
                           const struct object *found) {
    for (int64_t i = 0; i < count; i++)
        if (object_distance(&listed[i], found) < object_distance(&listed[index], found))
            return false;
    return true;
}

nshmc_status search_adopt(struct scene *scene, const struct object *listed, int64_t count,
                          nshmc_error *error) {
    for (int64_t i = 0; i < count; i++) {
        struct object *found = match(scene, &listed[i]);
        struct object own = listed[i];
        if (!found || !is_nearest_row(listed, count, i, found)) {
            own.forced = true;
            scene_add(scene, own);
            continue;
        }
        scene_draw(scene, found, -1);
        *found = object_contract(found, scene->settings.profile);
        found->row = own.row;
        scene_draw(scene, found, 1);
    }
    refit(scene, true, error);
    for (struct object *own = scene->objects; own < scene->objects + scene->count; own++)
        own->forced &= !(own->values[STAR_FLUX] > LEAST_TO_PLACE * own->flux_sd);
    return search_refit(scene, error);
}

nshmc_status search_finish(struct scene *scene, nshmc_error *error) {
    scene->settings.allowance = 0;
    scene_refresh(scene);
    search_refit(scene, error);
    return search_refit(scene, error);
}
