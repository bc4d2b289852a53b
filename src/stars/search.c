#include "stars/search.h"

#include "stars/blends.h"
#include "stars/mismatch.h"
#include "stars/peaks.h"
#include "stars/review.h"

#include <stdlib.h>

enum { MOST_ROUNDS = 14, MOST_TRIES = 2, MOST_REVIEWS = 4 };

/* A round takes peaks down to this share of the last one's, so that a star's rings are gone before
 * their turn. The filter's threshold is lower than a star's, since its peaks are on whole pixels.
 */
static const double FALL = 0.1, FILTER_SHARE = 0.85;

/* The threshold rises with the scatter of the filtered sky, by at most this. */
static const double MOST_SCATTER = 3;

static const double LEAST_ALLOWANCE = 0.01;

/* In FWHMs. */
static const double BLEND_LINK = 1.6, MATCH_REACH = 1;

/* Below this signal-to-noise ratio, a free position would seek out the noise. */
static const double LEAST_TO_PLACE = 3.5;

/* In a crowded scene the scatter is that of fainter stars, which later rounds will take. */
static void suit_scene(struct scene *scene, struct peaks peaks, double threshold) {
    const struct window all = scene->sky.window;
    const double cells = (double)(all.height * all.width) / scene->settings.profile->area;
    scene->crowded = (double)(scene->count + peaks.count) > SEARCH_CROWDED * cells;
    const bool is_noisier = !scene->crowded && peaks.scatter > 1.1 + 3 / sqrt(cells);
    scene->settings.threshold = threshold * (is_noisier ? fmin(peaks.scatter, MOST_SCATTER) : 1);
}

/* A galaxy has many peaks, and the first takes the light of the others. */
static bool is_taken(const struct scene *scene, int64_t first_new, const struct object *object) {
    for (const struct object *own = scene->objects + first_new; own < scene->objects + scene->count;
         own++)
        if (own->extended &&
            object_distance(own, object) < 1.3 * PEAKS_WIDE * scene->settings.profile->fwhm)
            return true;
    return false;
}

/* Returns whether any peak was added or is left for a later round. */
static bool add_peaks(struct scene *scene, double threshold, double *least_flux) {
    const struct window all = scene->sky.window;
    const struct peaks peaks = peaks_find(scene, FILTER_SHARE * threshold);
    const int64_t first_new = scene->count;
    suit_scene(scene, peaks, threshold);
    bool any = false;
    for (const struct peak *peak = peaks.peak; peak < peaks.peak + peaks.count; peak++) {
        uint8_t *tries = scene->tries + (peak->y - all.y) * all.width + (peak->x - all.x);
        struct object object = peak_object(*peak);
        const bool is_wide = peak->is_wide && !scene->crowded;
        if (*tries >= MOST_TRIES ||
            peak->flux < 0.6 * scene_least_flux(scene, &object, scene->objects, scene->count))
            continue;
        *least_flux = any ? *least_flux : FALL * fmin(*least_flux, peak->flux);
        any = true;
        if (is_wide && is_taken(scene, first_new, &object))
            continue;
        if (is_wide)
            object = object_extend(&object, scene->settings.profile,
                                   PEAKS_WIDE * scene->settings.profile->fwhm);
        object.values[SHAPE_HEIGHT] /= is_wide ? 2 : 1;
        if (peak->flux < *least_flux || !scene_add(scene, object))
            break;
        ++*tries;
        scene_unsettle(scene, &object);
    }
    return any;
}

/* An object's flux over the least that it needs to be kept. It is dropped if this is below 1. */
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
            object_distance(own, other) < 0.9 * review_least_separation(scene))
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
        fit_run(scene, &fit, 6);
        int weakest = -1;
        double least = 1;
        for (int i = 0; i < fit.count; i++) {
            scene_draw(scene, &scene->objects[blend.members[i]], -1);
            fit.objects[i].at_rest = fit.gain < 1;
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

/* Points are quick to fit, and their standing changes with the threshold. */
static bool is_at_rest(const struct scene *scene, struct blend blend) {
    bool extended = false;
    for (int i = 0; i < blend.count; i++) {
        if (!scene->objects[blend.members[i]].at_rest)
            return false;
        extended |= scene->objects[blend.members[i]].extended;
    }
    return extended || scene->crowded;
}

static bool refit(struct scene *scene, bool prunes, nshmc_error *error) {
    int64_t count = 0;
    struct blend *blends = blends_find(
        scene->objects->values + STAR_X, sizeof *scene->objects / sizeof(double), scene->count,
        BLEND_LINK * scene->settings.profile->fwhm, BLEND_MOST, &count, error);
    bool dropped = false;
    for (int64_t i = 0; i < count; i++)
        if (!prunes || !is_at_rest(scene, blends[i]))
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

static void search(struct scene *scene, double threshold, nshmc_error *error) {
    double least_flux = INFINITY;
    bool busy = !fit_reserve(scene, error);
    for (int round = 0; busy && round < MOST_ROUNDS && !error->status; round++) {
        busy = add_peaks(scene, threshold, &least_flux);
        refit(scene, true, error);
        scene_refresh(scene);
        if (review_all(scene)) {
            busy = true;
            refit(scene, true, error);
            scene_refresh(scene);
        }
    }
    /* What is near a star may have changed since its last review. */
    for (struct object *own = scene->objects; own < scene->objects + scene->count; own++) {
        own->settled = own->extended || scene->crowded;
        own->reviews = 0;
    }
    if (!error->status && review_all(scene)) {
        refit(scene, true, error);
        scene_refresh(scene);
    }
}

nshmc_status search_scene(struct scene *scene, bool goes_deeper, nshmc_error *error) {
    const double threshold = scene->settings.threshold;
    search(scene, threshold, error);
    const double allowance =
        goes_deeper ? fmax(LEAST_ALLOWANCE, mismatch_typical(scene) / 2) : INFINITY;
    if (allowance < 0.8 * scene->settings.allowance) {
        scene->settings.allowance = allowance;
        scene->psf_fits = allowance == LEAST_ALLOWANCE;
        scene_reopen(scene);
        search(scene, threshold, error);
    } else if (goes_deeper) {
        scene_refresh(scene);
    }
    return error->status;
}

/* The nearest object that no row of the list has claimed, or NULL. A small galaxy there is taken to
 * be the listed star. */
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
            scene_unsettle(scene, &own);
            scene_add(scene, own);
            continue;
        }
        scene_draw(scene, found, -1);
        *found = object_contract(found, scene->settings.profile);
        found->row = own.row;
        found->at_rest = false;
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
    for (int pass = 0; pass < 2; pass++)
        search_refit(scene, error);
    bool any = false;
    for (struct object *own = scene->objects; own < scene->objects + scene->count; own++) {
        own->mismatch = own->extended ? 0 : mismatch_find(scene, own);
        any |= own->mismatch > 0;
    }
    if (!any)
        return error->status;
    for (const struct object *own = scene->objects; own < scene->objects + scene->count; own++)
        mismatch_allow(&scene->cutout, scene->settings.profile, own->values, own->mismatch,
                       object_window(own, scene->settings.profile, scene->noise));
    for (struct object *own = scene->objects; own < scene->objects + scene->count; own++)
        own->at_rest = false;
    refit(scene, true, error);
    return error->status;
}
