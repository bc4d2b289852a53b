#include "stars/review.h"

enum { NEIGHBOURS = 3, MOST_POINTS = 4, ITERATIONS = 15 };

_Static_assert(NEIGHBOURS + MOST_POINTS <= FIT_MOST, "raise FIT_MOST");

/* Falls in the deviance. A shape has three more values. In a tie a blend wins over a galaxy, which
 * would lose both its stars. */
static const double GAIN_OF_A_SHAPE = 14, BLEND_HANDICAP = 6;

/* In FWHMs. Two stars that look wider than this together show two peaks. */
static const double WIDEST_BLEND = 1.9;

/* The least signal-to-noise ratio over a tilted background that is fitted with the star, and so
 * takes some of its significance. */
static const double LEAST_LOCAL_RATIO = 3.3;

/* On a galaxy the threshold is this much higher, since its light is lumpy. */
static const double LUMPINESS = 1.2;

/* The object and its nearest neighbours, with their places in the scene. */
static struct fit gather(const struct scene *scene, int64_t index, int64_t places[FIT_MOST]) {
    const struct object *own = &scene->objects[index];
    const double reach =
        1.7 * fmin(object_width(own, scene->settings.profile), 2 * scene->settings.profile->fwhm);
    double distances[NEIGHBOURS + 2] = {0};
    struct fit fit = {1, .has_plane = !own->extended || scene->crowded};
    places[0] = index;
    for (int64_t i = 0; i < scene->count; i++) {
        const struct object *other = &scene->objects[i];
        if (i == index || fabs(other->values[STAR_X] - own->values[STAR_X]) > reach ||
            other->removed || object_distance(own, other) > reach)
            continue;
        int at = fit.count;
        for (; at > 1 && distances[at - 1] > object_distance(own, other); at--) {
            distances[at] = distances[at - 1];
            places[at] = places[at - 1];
        }
        distances[at] = object_distance(own, other);
        places[at] = i;
        fit.count += fit.count <= NEIGHBOURS;
    }
    for (int i = 0; i < fit.count; i++)
        fit.objects[i] = scene->objects[places[i]];
    return fit;
}

static bool is_a_star(const struct scene *scene, const struct fit *fit, int index) {
    const struct object *own = &fit->objects[index];
    for (int i = 0; i < fit->count; i++)
        if (i != index && !fit->objects[i].extended &&
            object_distance(own, &fit->objects[i]) < review_least_separation(scene))
            return false;
    return window_holds(fit->box, own->values[STAR_X], own->values[STAR_Y], 0.5) &&
           own->values[STAR_FLUX] > fmax(scene->settings.threshold * fit->alone_sd[index],
                                         scene_least_flux(scene, own, fit->objects, fit->count));
}

bool review_add_point(const struct scene *scene, struct fit *fit, double reach) {
    const double before = fit->deviance;
    fit->objects[fit->count] = fit_next_point(scene, fit, reach);
    fit->count++;
    fit_run(scene, fit, ITERATIONS);
    return before - fit->deviance > pow(scene->settings.threshold, 2) && is_a_star(scene, fit, 0) &&
           is_a_star(scene, fit, fit->count - 1);
}

/* One star, as two along the major axis of its extended image. */
static struct fit split(const struct scene *scene, struct fit fit, struct object_axes axes) {
    const double fwhm = scene->settings.profile->fwhm;
    const double half = fmax(0.35 * fwhm, 0.42 * sqrt(fmax(0, pow(axes.major, 2) - fwhm * fwhm)));
    fit.objects->values[STAR_FLUX] /= 2;
    fit.objects[fit.count] = (struct object){0};
    for (int side = 0; side < 2; side++) {
        const double *own = fit.objects->values;
        double *v = fit.objects[side ? 0 : fit.count].values;
        v[STAR_FLUX] = own[STAR_FLUX];
        v[STAR_X] = own[STAR_X] + (side ? half : -half) * cos(axes.angle);
        v[STAR_Y] = own[STAR_Y] + (side ? half : -half) * sin(axes.angle);
    }
    fit.count++;
    fit_run(scene, &fit, ITERATIONS);
    return fit;
}

/* Whether the other extended objects and the fit's own plane put light under the first object that
 * is both significant and a fair part of its own. */
static bool is_on_a_galaxy(const struct scene *scene, const struct fit *fit) {
    const struct profile *profile = scene->settings.profile;
    const struct object point = object_contract(fit->objects, profile);
    const double *v = point.values;
    double ground = fit->plane[0];
    for (const struct object *other = scene->objects; other < scene->objects + scene->count;
         other++)
        if (other->extended && !other->removed && other != scene->under_review)
            ground += object_value_at(other, v[STAR_X], v[STAR_Y]);
    return !scene->crowded && ground * sqrt(profile->area) > 2 * scene->noise &&
           ground * profile->area > 0.2 * v[STAR_FLUX];
}

/* What is expected of an object decides a tie. These are falls in the deviance. */
struct odds {
    double of_blend; /* by which one may fit worse than the extended object, and still be taken */
    double of_pair;  /* likewise, for two points that are then taken as one */
    double of_shape; /* that the extended object must gain over a point */
};

static struct odds odds_of(const struct scene *scene, const struct fit *now, double major) {
    const double least_gain = pow(scene->settings.threshold, 2);
    if (is_on_a_galaxy(scene, now))
        return (struct odds){-least_gain, -least_gain, GAIN_OF_A_SHAPE / 3};
    if (scene->crowded || major < WIDEST_BLEND)
        return (struct odds){BLEND_HANDICAP, BLEND_HANDICAP / 3, GAIN_OF_A_SHAPE};
    return (struct odds){-BLEND_HANDICAP, -GAIN_OF_A_SHAPE,
                         now->objects->extended ? 0 : GAIN_OF_A_SHAPE / 2};
}

/* Returns the deviance of the best two points, whether or not they are stars. `points` becomes a
 * blend if one fits better than the extended object. */
static double try_blends(const struct scene *scene, struct fit *points, const struct fit *wide,
                         double handicap) {
    const struct object_axes axes = object_axes(wide->objects);
    const double least_gain = pow(scene->settings.threshold, 2);
    struct fit blend = split(scene, *points, axes);
    const double pair = blend.deviance;
    bool sound = points->deviance - pair > least_gain && is_a_star(scene, &blend, 0) &&
                 is_a_star(scene, &blend, blend.count - 1);
    if (!sound) {
        blend = *points;
        fit_run(scene, &blend, 1);
        sound = review_add_point(scene, &blend, axes.major);
    }
    for (int count = 2; sound; count++) {
        if (blend.deviance + (count - 2) * least_gain / 2 < wide->deviance + handicap) {
            *points = blend;
            break;
        }
        sound = count < MOST_POINTS && review_add_point(scene, &blend, axes.major);
    }
    return pair;
}

static void try_star_on_galaxy(const struct scene *scene, struct fit *wide) {
    const struct profile *profile = scene->settings.profile;
    struct fit both = *wide;
    double *galaxy = both.objects->values;
    galaxy[SHAPE_HEIGHT] /= 2;
    both.objects[both.count] = object_contract(both.objects, profile);
    both.objects[both.count++].reviews = 0;
    for (int i = SHAPE_XX; i <= SHAPE_YY; i++)
        galaxy[i] /= 1.6;
    fit_run(scene, &both, ITERATIONS);
    if (wide->deviance - both.deviance > pow(scene->settings.threshold, 2) &&
        object_axes(both.objects).minor > 1.5 * profile->fwhm &&
        is_a_star(scene, &both, both.count - 1))
        *wide = both;
}

static struct fit choose(const struct scene *scene, const struct fit *now) {
    const struct profile *profile = scene->settings.profile;
    struct fit points = *now;
    struct fit wide = *now;
    struct fit *other = now->objects->extended ? &points : &wide;
    *other->objects = now->objects->extended
                          ? object_contract(now->objects, profile)
                          : object_extend(now->objects, profile, 1.3 * profile->fwhm);
    fit_run(scene, other, ITERATIONS);
    const double major = object_axes(wide.objects).major / profile->fwhm;
    const struct odds odds = odds_of(scene, now, major);
    const double single = points.deviance;
    const double pair = major < 3.5 ? try_blends(scene, &points, &wide, odds.of_blend) : INFINITY;
    if (points.count > now->count || single - wide.deviance < odds.of_shape ||
        pair < wide.deviance + odds.of_pair || major < 1.08 + scene->settings.allowance)
        return points;
    try_star_on_galaxy(scene, &wide);
    return wide;
}

static bool stands_out(const struct scene *scene, const struct fit *fit) {
    const double least =
        is_on_a_galaxy(scene, fit) ? LUMPINESS * scene->settings.threshold : LEAST_LOCAL_RATIO;
    return (scene->crowded && fit->count > 1) ||
           fit->objects->values[STAR_FLUX] > least * fit->objects->flux_sd;
}

/* An object that is much sharper than the PSF is taken for a hot pixel, and masked. */
static void mask_core(const struct scene *scene, const struct object *object) {
    const struct window core = window_overlap(
        scene->sky.window, window_around(object->values[STAR_X], object->values[STAR_Y], 1));
    raster_clear(&scene->given_weight, core);
    raster_clear(&scene->cutout.weight, core);
}

bool review_object(struct scene *scene, int64_t index) {
    int64_t places[FIT_MOST] = {0};
    struct fit now = gather(scene, index, places);
    struct object *own = &scene->objects[index];
    now.objects->reviews = ++own->reviews;
    own->settled = true;
    scene->under_review = own;
    fit_prepare(scene, &now, true);
    fit_run(scene, &now, ITERATIONS);
    if (!own->extended) {
        const struct widening widening = fit_widening(scene, &now, false);
        const bool too_sharp = widening.mean + 3 * widening.mean_sd < -0.6;
        if (too_sharp)
            mask_core(scene, own);
        if (too_sharp || (widening.gain < GAIN_OF_A_SHAPE && !stands_out(scene, &now))) {
            scene_remove(scene, own);
            return true;
        }
        if (widening.gain < GAIN_OF_A_SHAPE / (is_on_a_galaxy(scene, &now) ? 5 : 2))
            return false;
    }
    const struct fit best = choose(scene, &now);
    if (best.count == now.count && best.objects->extended == own->extended)
        return false;
    for (int i = 0; i < best.count; i++) {
        if (i >= now.count) {
            scene_add(scene, best.objects[i]);
            continue;
        }
        scene_draw(scene, &scene->objects[places[i]], -1);
        scene->objects[places[i]] = best.objects[i];
        scene_draw(scene, &best.objects[i], 1);
    }
    scene_unsettle(scene, own);
    return true;
}
