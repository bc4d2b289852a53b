#include "job/noise_notes.h"

#include "base/numbers.h"
#include "base/text_list.h"
#include "job/image_options.h"
#include "job/noise_correlation.h"

#include <gsl/gsl_statistics_double.h>
#include <inttypes.h>
#include <stdio.h>

/* By the typical frame, and in colour by its luminance. Its sigma is the ratio to the one used. */
static struct noise_level typical_noise(const struct image_plan *plan,
                                        const struct measurement *measured) {
    const double share = 1 / (double)source_frames(plan->source);
    struct noise_level typical = NOISE_LEVEL_NONE;
    typical.sigma = 1;
    for (int64_t p = 0; p < plan->source->planes; p += source_channels(plan->source)) {
        const struct noise_level *noise = &measured[p].noise;
        const double used = plan->noise_map ? 1 : plan->observation.planes[p].sigma;
        if (noise->sigma > 0)
            typical.sigma *= pow(noise->sigma / used, share);
        typical.relative_error += noise->relative_error * share;
        typical.low_over_high *= pow(noise->low_over_high, share);
        typical.bright_over_dark *= pow(noise->bright_over_dark, share);
        for (int axis = 0; axis < 2; axis++)
            typical.stripes[axis] += noise->stripes[axis] * share;
    }
    return typical;
}

static bool is_beyond(double ratio, double factor) {
    return fabs(log(ratio)) > log(factor);
}

/* These return whether they warned. */

static bool warn_of_clipping(const struct image_plan *plan) {
    if (plan->census.clipped > 0)
        warning_send(LISTENER(&plan->options),
                     "%" PRId64
                     " pixels are clipped at 0, so dark areas come out too bright, with error bars "
                     "that are too narrow; use the frame from before its negative values were cut, "
                     "or if the zeros are dead pixels, give them to --mask",
                     plan->census.clipped);
    return plan->census.clipped > 0;
}

static bool warn_of_two_values(const struct image_plan *plan) {
    const struct plane_calibration *first = plan->observation.planes;
    const bool wrong = plan->census.has_two_values && first->sigma > 0 && first->noise.slope == 0 &&
                       plan->options.sigma <= 0 && !plan->noise_map;
    if (wrong)
        warning_send(LISTENER(&plan->options),
                     "the pixels have only two values, as in a mask or a dithered picture, so "
                     "their noise is not Gaussian and the error bars are wrong; use the image "
                     "from before it was thresholded, or for single photons give --gain");
    return wrong;
}

static bool warn_of_correlation(const struct image_plan *plan, struct noise_level noise) {
    const nshmc_options *options = &plan->options;
    const struct correlation_fit *fit = noise_correlation_first(plan);
    const bool used = fit && fit->verdict == CORRELATION_FOUND;
    /* Correlated noise leaves fewer frequencies to judge it by, and more texture in them. */
    const bool coloured = is_beyond(noise.low_over_high, used ? 1.5 : 1.2);
    bool striped[2];
    for (int axis = 0; axis < 2; axis++)
        striped[axis] = noise.stripes[axis] > 0.15 &&
                        !(used && fit->correlation.reach[!axis] >= PATCHES_LARGEST);
    if (coloured && used)
        warning_send(
            LISTENER(options),
            "the noise is not correlated as was found: some frequencies have %.2g times the noise "
            "expected, so unless that is texture the error bars are wrong; give "
            "--noise-correlation a frame of noise alone that was processed as the image was",
            noise.low_over_high);
    else if (coloured)
        warning_send(
            LISTENER(options),
            "the noise is not white: middle frequencies have %.2g times the noise of the highest, "
            "as after resampling, compression or demosaicing, so the error bars "
            "are wrong; %s",
            noise.low_over_high,
            plan->observation.white_noise
                ? "leave out --noise-correlation none, or use the raw frame"
                : "such noise cannot be told from texture in this image, so give a frame of "
                  "noise alone to --noise-correlation, or use the raw frame");
    else if (striped[0] || striped[1])
        warning_send(LISTENER(options),
                     "the image has stripes: each %s has an offset of its own, of about %.1g "
                     "times the noise, so the error bars are too narrow; subtract each one's "
                     "median sky or overscan first",
                     !striped[0]  ? "column"
                     : striped[1] ? "row and column"
                                  : "row",
                     fmax(noise.stripes[0], noise.stripes[1]));
    return coloured || striped[0] || striped[1];
}

static bool warn_of_map(const struct image_plan *plan, struct noise_level noise) {
    if (is_beyond(noise.sigma, 1.35 + noise.relative_error))
        warning_send(LISTENER(&plan->options),
                     "the noise map and the pixels disagree: these have %.3g times the noise that "
                     "it says, so the error bars are wrong; give standard deviations to "
                     "--noise-map, variances to --variance-map, and their inverses to --weight-map",
                     noise.sigma);
    else if (is_beyond(noise.bright_over_dark, 1.5))
        warning_send(LISTENER(&plan->options),
                     "the noise map and the pixels disagree on where the noise is strong, by a "
                     "factor of %.2g, so the error bars are wrong; a map of inverse variances "
                     "goes to --weight-map",
                     fmax(noise.bright_over_dark, 1 / noise.bright_over_dark));
    else
        return false;
    return true;
}

static bool warn_of_level(const struct image_plan *plan, struct noise_level noise) {
    const nshmc_options *options = &plan->options;
    const char *remedy =
        plan->asked.noise == NSHMC_NOISE_GAUSSIAN || plan->asked.sigma != NSHMC_SIGMA_AUTO ||
                image_options_ask_for_wavelets(&plan->asked)
            ? (plan->observation.psf ? "for photon counts use --model positive, without --sigma"
                                     : "for photon counts use --noise auto, without --sigma")
        : plan->observation.planes->noise.slope == 0 && noise.bright_over_dark > 1
            ? "for shot noise give --gain, and otherwise a --noise-map"
            : "use a frame whose values are linear in light, or give a --noise-map";
    if (is_beyond(noise.bright_over_dark, 1.5))
        warning_send(LISTENER(options),
                     "the noise depends on brightness: bright areas have %.2g times the noise of "
                     "dark ones, so the error bars are wrong; %s",
                     noise.bright_over_dark, remedy);
    else if (options->sigma > 0 && is_beyond(noise.sigma, 1.35 + 2 * noise.relative_error))
        warning_send(LISTENER(options),
                     "--sigma and the pixels disagree: these have %.3g times that noise, so "
                     "unless that is texture the error bars are wrong; leave --sigma out",
                     noise.sigma);
    else
        return false;
    return true;
}

static void note_uncertain_level(const struct image_plan *plan, struct noise_level noise) {
    const nshmc_options *options = &plan->options;
    if (options->sigma == NSHMC_SIGMA_AUTO && !plan->stabilised && noise.relative_error > 0.06)
        note_send(LISTENER(options),
                  "few patches are free of texture, so sigma is uncertain by %s %.0f%%%s; give "
                  "--sigma if you know it",
                  noise.relative_error > 2 ? "over" : "about",
                  100 * fmin(noise.relative_error / 2, 1),
                  plan->model.settings.piloted ? ", which the error bars allow for" : "");
}

static void warn_of_sparse_counts(const struct image_plan *plan, int64_t planes, double photons) {
    char where[80] = "";
    if (planes < plan->source->planes)
        sprintf(where, " in %" PRId64 " of the %" PRId64 " planes", planes, plan->source->planes);
    warning_send(LISTENER(&plan->options),
                 "the counts are too sparse for this model%s, at as few as %.2g a pixel, so %sthe "
                 "mean is rough and the error bars are wrong; use --model positive",
                 where, photons, *where ? "there " : "");
}

/* Returns whether any plane has areas too faint for the transform to even out their noise. */
static bool warn_of_detector(struct image_plan *plan, const struct measurement *measured) {
    const nshmc_options *options = &plan->options;
    const struct detector *contradicted = NULL;
    bool assumed = false;
    bool doubtful = false;
    bool faint = false;
    double photons = INFINITY;
    int64_t sparse = 0;
    for (int64_t p = 0; p < plan->source->planes; p++) {
        const struct detector *detector = &measured[p].detector;
        if (detector->contradicted)
            contradicted = detector;
        doubtful |= detector->doubtful;
        assumed |= detector->origin == NOISE_ORIGIN_ASSUMED;
        if (detector->model.slope > 0 && detector->origin != NOISE_ORIGIN_MAP) {
            photons = fmin(photons, detector->photons);
            sparse += detector->photons < STABILISER_FEWEST_PHOTONS;
            faint |= detector->fewest_photons < 2;
        }
    }
    plan->noise_is_wrong |=
        doubtful || (contradicted && contradicted->origin == NOISE_ORIGIN_GIVEN);
    if (measured->detector.rescaled && measured->detector.origin == NOISE_ORIGIN_HEADER)
        note_send(LISTENER(options),
                  "every value is a multiple of %d, so the header's gain (%s) is divided by that; "
                  "--gain overrides it",
                  plan->census.multiple, plan->source->detector.gain_key);
    if (doubtful)
        warning_send(LISTENER(options),
                     "the gain cannot be told from the pixels, since nearly all areas are crowded "
                     "or textured; the one fitted may be far too low, which blurs the result and "
                     "widens its error bars; give --gain");
    else if (contradicted && contradicted->origin == NOISE_ORIGIN_GIVEN)
        warning_send(LISTENER(options),
                     "the pixels disagree with the --gain, --offset or --read-noise given, so the "
                     "error bars are wrong; leave them out to have the noise model fitted");
    else if (contradicted)
        warning_send(LISTENER(options),
                     "the header gives a gain of %.4g (%s), but the pixels plainly disagree, as "
                     "after stacking or calibration, so the noise model is taken from the pixels",
                     plan->source->detector.gain, plan->source->detector.gain_key);
    if (assumed)
        note_send(LISTENER(options),
                  "the smooth areas are all about equally bright, so the fitted gain depends on "
                  "--offset and --read-noise, which are 0 unless given");
    if (sparse > 0 && plan->model.kind->likelihood == LIKELIHOOD_GAUSSIAN)
        warn_of_sparse_counts(plan, sparse, photons);
    return faint;
}

/* The noise is fitted on smooth areas, so nothing measures it in a star's few bright pixels. */
static void note_unmeasured_peaks(const struct image_plan *plan,
                                  const struct measurement *measured) {
    const struct measurement *first = measured;
    const double sigma = plan->observation.planes->sigma;
    if (plan->options.noise == NSHMC_NOISE_AUTO && !plan->noise_map &&
        first->stabiliser.scale == 0 && sigma > 0 && !first->detector.contradicted &&
        first->highest - first->stats.mean >
            fmax(100 * sigma, 10 * (first->stats.mean - first->lowest)))
        note_send(LISTENER(&plan->options),
                  "the brightest pixels are taken to be no noisier than the background; if they "
                  "have shot noise, give --gain");
}

static void note_exact_planes(const struct image_plan *plan) {
    struct text_list exact = {0};
    for (int64_t p = 0; p < plan->source->planes; p++)
        if (plan->observation.planes[p].sigma == 0 && !plan->unobserved[p])
            text_list_add(&exact, "%" PRId64, p);
    if (exact.count == plan->source->planes)
        note_send(LISTENER(&plan->options),
                  "no noise was found, so the estimate is the image itself");
    else if (exact.count > 0)
        note_send(LISTENER(&plan->options),
                  "no noise was found in %" PRId64 " of %" PRId64
                  " planes (%s), so those are taken as blank and not restored",
                  exact.count, plan->source->planes, exact.text);
}

static void note_correlation(const struct image_plan *plan) {
    const struct correlation_fit *fit = noise_correlation_first(plan);
    if (fit && fit->verdict == CORRELATION_IN_DOUBT && !plan->noise_is_wrong)
        note_send(LISTENER(&plan->options),
                  "neighbouring pixels are alike even in the emptiest areas, which is taken as "
                  "texture; if it is correlated noise the error bars are too narrow, and to "
                  "measure it --noise-correlation needs a frame of noise alone%s",
                  fit->origin == CORRELATION_FROM_SKY ? ", or else the image needs more frames"
                                                      : "");
    if (fit && fit->reaches_far)
        note_send(
            LISTENER(&plan->options),
            "the blank frame's noise is correlated over more than %d pixels, and the correlation "
            "beyond that is left out, so the errors of larger regions are too small",
            (int)int_max(fit->correlation.reach[0], fit->correlation.reach[1]));
}

/* One fault shows in several of the checks, so only the first that fails gives its warning. */
void noise_notes_send(struct image_plan *plan, const struct measurement *measured) {
    const struct noise_level noise = typical_noise(plan, measured);
    const bool faint = warn_of_detector(plan, measured);
    plan->noise_is_wrong =
        plan->noise_is_wrong || warn_of_two_values(plan) || warn_of_clipping(plan) ||
        warn_of_correlation(plan, noise) ||
        (plan->noise_map ? warn_of_map(plan, noise) : !faint && warn_of_level(plan, noise));
    if (!plan->noise_is_wrong && !plan->noise_map && !faint)
        note_uncertain_level(plan, noise);
    note_correlation(plan);
    note_unmeasured_peaks(plan, measured);
    note_exact_planes(plan);
}

static struct noise_text describe_gaussian(const struct image_plan *plan, const double *sigmas) {
    struct noise_text line;
    const double most = gsl_stats_max(sigmas, 1, (size_t)plan->source->planes);
    double least = most;
    for (int64_t p = 0; p < plan->source->planes; p++)
        least = sigmas[p] > 0 ? fmin(least, sigmas[p]) : least;
    const int used =
        sprintf(line.text, most > least ? "sigma %.5g to %.5g" : "sigma %.5g", least, most);
    sprintf(line.text + used, " (%s)%s",
            plan->noise_map                           ? "the least in the map"
            : plan->options.sigma > 0                 ? "given"
            : plan->options.sigma == NSHMC_SIGMA_AUTO ? "estimated"
                                                      : "sampled",
            plan->noise_map ? "" : ", Gaussian");
    return line;
}

struct noise_text noise_describe(const struct image_plan *plan, const double *sigmas) {
    static const char *const origins[] = {[NOISE_ORIGIN_GIVEN] = "given",
                                          [NOISE_ORIGIN_HEADER] = "from the header",
                                          [NOISE_ORIGIN_COUNTS] = "the pixels are counts",
                                          [NOISE_ORIGIN_FITTED] = "fitted",
                                          [NOISE_ORIGIN_ASSUMED] = "fitted",
                                          [NOISE_ORIGIN_STARS] = "fitted to the stars"};
    const struct detector *first = NULL;
    double sharing = 1;
    double least = INFINITY;
    double most = 0;
    int64_t count = 0;
    int64_t noisy = 0;
    bool one_model = true;
    for (int64_t p = 0; p < plan->source->planes && !plan->noise_map; p++) {
        const struct detector *detector = &plan->observation.planes[p].detector;
        noisy += plan->observation.planes[p].sigma > 0;
        if (detector->origin == NOISE_ORIGIN_NONE)
            continue;
        first = count++ ? first : detector;
        one_model &= detector->model.slope == first->model.slope &&
                     detector->model.intercept == first->model.intercept;
        sharing = correlation_sharing(plan->observation.planes[p].correlation);
        const double gain = 1 / (detector->model.slope * sharing);
        least = fmin(least, gain);
        most = fmax(most, gain);
    }
    if (!first)
        return describe_gaussian(plan, sigmas);
    struct noise_text line;
    int used = sprintf(
        line.text, most > least ? "Poisson, gain %.4g to %.4g" : "Poisson, gain %.4g", least, most);
    used += sprintf(line.text + used, " (%s)", origins[first->origin]);
    if (one_model && count >= noisy)
        sprintf(line.text + used, ": variance = %.4g y %c %.4g%s", first->model.slope,
                first->model.intercept < 0 ? '-' : '+', fabs(first->model.intercept),
                sharing > 1 ? ", after neighbours have shared their counts" : "");
    else if (count < noisy)
        sprintf(line.text + used, " in %" PRId64 " of %" PRId64 " planes, and Gaussian in the rest",
                count, plan->source->planes);
    return line;
}
