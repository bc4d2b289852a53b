#include "job/star_noise.h"

#include "stars/search.h"

static bool is_near(double found, double error, double expected, double share) {
    return fabs(found - expected) < share * expected + 3 * error;
}

static struct noise_model line_through(struct residual_noise noise, double slope) {
    return (struct noise_model){slope, noise.variance - slope * noise.level};
}

/* For a gain that nobody gave. */
static struct detector choose_slope(const struct measurement *measured,
                                    struct residual_noise noise) {
    const struct detector now = measured->detector;
    const double error = noise.slope_error;
    const bool whole = measured->is_whole && measured->lowest >= 0;
    if (whole && is_near(noise.variance, noise.relative_error * noise.variance, noise.level, 0) &&
        (isinf(error) ? now.model.slope > 0 : is_near(noise.slope, error, 1, 0.2)))
        return (struct detector){{1, 0}, .origin = NOISE_ORIGIN_COUNTS};
    if (isinf(error) || (is_near(noise.slope, error, now.model.slope, 0.15) && !now.doubtful))
        return now;
    if (noise.slope > 3 * error)
        return (struct detector){line_through(noise, noise.slope), NOISE_ORIGIN_STARS,
                                 .relative_error = error / noise.slope};
    return noise.slope + 3 * error < now.model.slope
               ? (struct detector){.model = {0, noise.variance}}
               : now;
}

static void adopt(struct measurement *measured, struct detector detector, double level) {
    const double variance = noise_model_variance(detector.model, level);
    detector.contradicted =
        measured->detector.contradicted && detector.origin != NOISE_ORIGIN_GIVEN;
    measured->noise.bright_over_dark = 1;
    measured->noise.relative_error = 0;
    if (detector.model.slope > 0) {
        struct stabiliser *own = &measured->stabiliser;
        *own = stabiliser_make(detector.model, own->scale > 0 ? own->centre : measured->stats.mean,
                               measured->lowest);
        measured->noise.sigma = own->scale = noise_model_root(own->model, own->centre);
        detector.photons = detector.fewest_photons = variance / pow(detector.model.slope, 2);
    } else {
        measured->stabiliser = (struct stabiliser){0};
        measured->noise.sigma = sqrt(variance);
        measured->stats.lowest = measured->lowest;
        measured->stats.highest = measured->highest;
    }
    measured->detector = detector;
}

bool star_noise_revise(const struct image_plan *plan, const struct residual_tally *tally,
                       const struct correlation *correlation, double offset, bool again,
                       struct measurement *measured) {
    struct residual_noise noise = residual_noise_fit(tally);
    /* It is measured in the finest checkerboard, where correlated noise has only a share. */
    const struct axis_filter step = {FILTER_HAAR, 2, 0};
    const double share = correlation_of_filter(correlation, step, step);
    noise.variance /= share;
    noise.slope /= share;
    noise.slope_error /= share;
    noise.level += offset;
    const struct detector now = measured->detector;
    if (isnan(noise.variance) || plan->noise_map || plan->noise_to_measure == &noise_gaussian ||
        plan->source->colour || image_plan_role_in_likelihood(plan) < MAP_ROLES || share < 0.1)
        return false;
    /* Before the search, the stars themselves looked like noise. */
    if (isfinite(noise.slope_error) &&
        is_near(noise.slope, noise.slope_error, now.model.slope, 0.15))
        measured->noise.bright_over_dark = 1;
    if (now.origin == NOISE_ORIGIN_COUNTS)
        return false;
    const double expected = now.model.slope > 0 ? noise_model_variance(now.model, noise.level)
                                                : pow(measured->noise.sigma, 2);
    const bool level_holds =
        is_near(noise.variance, noise.relative_error * expected, expected, 0.05);
    if (plan->camera.dark_variance > 0) /* the line then has to pass through the dark frames */
        return false;
    if (!isnan(plan->asked.offset + plan->asked.read_noise) && now.origin == NOISE_ORIGIN_GIVEN) {
        measured->detector.contradicted &= fabs(log(noise.variance / expected)) > log(1.6);
        return false;
    }
    const bool has_gain = now.origin == NOISE_ORIGIN_GIVEN || now.origin == NOISE_ORIGIN_HEADER;
    struct detector next = has_gain ? now : choose_slope(measured, noise);
    if (next.model.slope == 0 && plan->asked.noise == NSHMC_NOISE_POISSON)
        next = now;
    if (next.model.slope == now.model.slope && next.origin == now.origin) {
        const bool crowded = tally->star_area > SEARCH_CROWDED * tally->pixels;
        if (again ? fabs(noise.variance / expected - 1) < 0.04
                  : level_holds || noise.variance > expected || !crowded)
            return false;
        next.model = line_through(noise, now.model.slope);
    }
    if (next.model.slope > 0 && !isnan(plan->asked.offset)) /* read noise is not negative */
        next.model.intercept = fmax(next.model.intercept, -next.model.slope * plan->asked.offset);
    adopt(measured, next, noise.level);
    return true;
}
