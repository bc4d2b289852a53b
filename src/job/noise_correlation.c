#include "job/noise_correlation.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "grid/planes.h"
#include "noise/level.h"

#include <stdio.h>

enum { SMALLEST_FRAME = 32, PSF_REACH = 8 };

/* Colour is restored in mixtures of its channels, so they have one correlation. */
int64_t noise_correlation_channels(const struct image_plan *plan) {
    return plan->source->colour ? 1 : stack_axis(plan->file, 'C').length;
}

int64_t noise_correlation_channel(const struct image_plan *plan, int64_t plane) {
    return plan->source->colour
               ? 0
               : plane_axis_index(stack_axis(plan->file, 'C'), volume_plane(plan->z, plane, 0));
}

static const struct channel_correlation *found_in(const struct image_plan *plan, int64_t plane) {
    const struct channel_correlation *own =
        plan->correlations ? &plan->correlations[noise_correlation_channel(plan, plane)] : NULL;
    return own && own->fit.verdict == CORRELATION_FOUND ? own : NULL;
}

const struct correlation *noise_correlation_of(const struct image_plan *plan, int64_t plane) {
    return found_in(plan, plane) ? &found_in(plan, plane)->fit.correlation : NULL;
}

double noise_inflation_of(const struct image_plan *plan, int64_t plane) {
    return found_in(plan, plane) ? found_in(plan, plane)->inflation : 1;
}

double noise_blank_sigma_of(const struct image_plan *plan, int64_t plane) {
    return plan->correlations ? plan->correlations[noise_correlation_channel(plan, plane)].fit.sigma
                              : 0;
}

nshmc_status noise_correlation_check(const struct image_plan *plan, nshmc_error *error) {
    const struct image_source *blank = plan->observation.blank_frame;
    if (!blank)
        return error->status;
    if (plan->asked.sigma == NSHMC_SIGMA_INFER)
        error_invalid(error, "--sigma infer takes the noise to be white; remove it, or "
                             "--noise-correlation");
    if (plan->file != plan->given)
        error_invalid(error, "--noise-correlation does not work on a raw colour frame; "
                             "remove it, or give --bayer keep");
    return error->status;
}

static void fit_sample(struct correlation_fit *fit, enum correlation_origin origin,
                       const struct sample_request *request, nshmc_error *error) {
    struct window_sample sample;
    if (!window_sample_read(&sample, request, error) && sample.count > 0)
        correlation_fit(fit, origin, sample, error);
    window_sample_release(&sample);
}

/* The blank frame's own, or -1 if all its planes serve for every channel. */
static int64_t blank_channel(const struct image_plan *plan, int64_t channel) {
    return noise_correlation_channels(plan) > 1 &&
                   stack_axis(plan->observation.blank_frame, 'C').length ==
                       noise_correlation_channels(plan)
               ? channel
               : -1;
}

nshmc_status noise_correlation_fit_blank(const struct image_source *blank, int64_t channel,
                                         struct correlation_fit *fit, nshmc_error *error) {
    if (int_min(blank->height, blank->width) < SMALLEST_FRAME)
        return error_invalid(
            error, "'%s' is %s, and a frame of noise alone needs at least %d pixels a side",
            blank->name, source_shape(blank).text, SMALLEST_FRAME);
    fit_sample(fit, CORRELATION_FROM_BLANK,
               &(struct sample_request){blank, {1, 1}, blank, channel, {1, 1}, .generous = true},
               error);
    if (!error->status && fit->sigma == 0)
        error_invalid(error, "'%s' shows no noise; it should be a frame of noise alone",
                      blank->name);
    return error->status;
}

/* Collective. Noise in a narrow band of frequencies seems weaker in the smoothest patches. */
static void measure_blank(const struct image_plan *plan, int64_t channel, nshmc_error *error) {
    const struct image_source *blank = plan->observation.blank_frame;
    struct channel_correlation *own = &plan->correlations[channel];
    struct image_source plane;
    struct pixel_stats stats;
    planes_open_run(&plane, blank,
                    int_max(0, blank_channel(plan, channel)) * stack_axis(blank, 'C').stride, 1,
                    error);
    if (!pixel_stats_measure(&plane, plan->method, plan->comm, &stats, error)) {
        const struct patches patches = patches_below(
            &plane, NULL, own->fit.verdict == CORRELATION_FOUND ? &own->fit.correlation : NULL,
            &stats, NAN, plan->comm, error);
        const double sigma = error->status ? 0 : noise_level_estimate(patches, true, error).sigma;
        own->bias = sigma > 0 ? sigma * (stats.highest - stats.lowest) / own->fit.sigma : 1;
        free(patches.patch);
    }
    source_close(&plane);
}

/* Collective. */
static void measure_blanks(struct image_plan *plan, nshmc_error *error) {
    const struct image_source *blank = plan->observation.blank_frame;
    for (int64_t c = 0; c < noise_correlation_channels(plan) && !comm_agree(plan->comm, error); c++)
        measure_blank(plan, c, error);
    for (int64_t p = 0; p < blank->planes && !comm_agree(plan->comm, error); p++) {
        struct image_source plane;
        struct pixel_stats stats;
        planes_open_run(&plane, blank, p, 1, error);
        if (!pixel_stats_measure(&plane, plan->method, plan->comm, &stats, error))
            plan->blank_checksum = 31 * plan->blank_checksum + stats.checksum;
        source_close(&plane);
    }
    error_prefix(error, "--noise-correlation");
}

struct sample_request noise_correlation_differences(const struct image_plan *plan,
                                                    int64_t channel) {
    struct sample_request request = {plan->evened, plan->z, plan->file,
                                     noise_correlation_channels(plan) > 1 ? channel : -1,
                                     .steps = {1, 1}};
    for (const char *letter = "TQZ"; *letter && request.steps.length == 1; letter++)
        request.steps = stack_axis(plan->file, *letter);
    return request;
}

static void fit_scene(const struct image_plan *plan, int64_t channel, struct correlation_fit *fit,
                      nshmc_error *error) {
    struct sample_request request = noise_correlation_differences(plan, channel);
    if (request.steps.length > 1)
        fit_sample(fit, CORRELATION_FROM_DIFFERENCES, &request, error);
    request.steps = (struct plane_axis){1, 1};
    if (fit->verdict == CORRELATION_UNKNOWN)
        fit_sample(fit, CORRELATION_FROM_SKY, &request, error);
}

void noise_correlation_find(struct image_plan *plan, nshmc_error *error) {
    const struct image_source *blank = plan->observation.blank_frame;
    if (plan->method <= METHOD_1_1 || plan->observation.white_noise ||
        plan->asked.sigma == NSHMC_SIGMA_INFER ||
        (!blank && int_min(plan->file->height, plan->file->width) < SMALLEST_FRAME))
        return;
    /* Only some ranks would reach a time limit here. */
    struct watch *watch = plan->masked.watch;
    plan->masked.watch = NULL;
    plan->correlations =
        memory_alloc(noise_correlation_channels(plan), sizeof *plan->correlations, error);
    for (int64_t c = 0; c < noise_correlation_channels(plan) && !error->status; c++) {
        if (blank)
            noise_correlation_fit_blank(blank, blank_channel(plan, c), &plan->correlations[c].fit,
                                        error);
        else
            fit_scene(plan, c, &plan->correlations[c].fit, error);
    }
    plan->masked.watch = watch;
    if (blank)
        measure_blanks(plan, error);
    if (!comm_agree(plan->comm, error))
        noise_correlation_inflate(plan, error);
}

bool noise_correlation_of_psf(const struct image_plan *plan, int64_t plane,
                              struct correlation *of_psf) {
    const struct correlation *noise = noise_correlation_of(plan, plane);
    if (!plan->observation.psf)
        return false;
    const struct psf psf =
        psf_of_channel(plan->observation.psf, noise_correlation_channel(plan, plane));
    correlation_of_psf(&psf, (int)int_max(PSF_REACH, int_max(noise->reach[0], noise->reach[1])),
                       of_psf);
    return true;
}

/* Without a blur, a restored image is still about as smooth as a Gaussian of one pixel. */
void noise_correlation_inflate(const struct image_plan *plan, nshmc_error *error) {
    struct correlation *blur = memory_alloc(1, sizeof *blur, error);
    for (int64_t p = 0, done = -1; blur && p < plan->source->planes; p++) {
        if (!found_in(plan, p) || noise_correlation_channel(plan, p) <= done)
            continue;
        done = noise_correlation_channel(plan, p);
        if (!noise_correlation_of_psf(plan, p, blur) || plan->observation.psf->width == 1) {
            blur->reach[0] = blur->reach[1] = PSF_REACH;
            EACH_LAG (blur, dy, dx)
                *correlation_cell(blur, dy, dx) = exp(-(dy * dy + dx * dx) / 4.0);
        }
        plan->correlations[done].inflation =
            correlation_under_psf(noise_correlation_of(plan, p), blur);
    }
    free(blur);
}

const struct correlation_fit *noise_correlation_first(const struct image_plan *plan) {
    const struct correlation_fit *first = NULL;
    for (int64_t c = 0; plan->correlations && c < noise_correlation_channels(plan); c++) {
        const struct correlation_fit *fit = &plan->correlations[c].fit;
        if (fit->verdict >= CORRELATION_IN_DOUBT && (!first || fit->verdict > first->verdict))
            first = fit;
    }
    return first;
}

void noise_correlation_describe(const struct image_plan *plan, char *text, size_t size) {
    static const char *const origins[] = {[CORRELATION_FROM_SKY] = "the blank sky",
                                          [CORRELATION_FROM_DIFFERENCES] = "differences of planes",
                                          [CORRELATION_FROM_BLANK] = "the blank frame"};
    const struct correlation_fit *fit = noise_correlation_first(plan);
    *text = '\0';
    if (!fit || fit->verdict != CORRELATION_FOUND) {
        if (plan->observation.blank_frame)
            snprintf(text, size, "none, by the blank frame");
        return;
    }
    int found = 0;
    for (int64_t c = 0; c < noise_correlation_channels(plan); c++)
        found += plan->correlations[c].fit.verdict == CORRELATION_FOUND;
    char channels[64] = "";
    if (noise_correlation_channels(plan) > 1)
        snprintf(channels, sizeof channels, ", in the first of %d channels that have any", found);
    snprintf(text, size,
             "%.2f along X and %.2f along Y (from %s%s), so a large sum has %.2g times the error "
             "of white noise",
             correlation_at(&fit->correlation, 0, 1), correlation_at(&fit->correlation, 1, 0),
             origins[fit->origin], channels, sqrt(correlation_of_large_sums(&fit->correlation)));
}
