#include "job/frame_measure.h"

#include "base/memory.h"
#include "grid/planes.h"
#include "job/frame_sources.h"
#include "job/image_options.h"
#include "job/noise_correlation.h"

#include <string.h>

enum { FEWEST_INNER_PIXELS = 16 };

static bool is_empty(const struct image_source *plane, const struct pixel_stats *stats) {
    return stats->missing == plane->height * plane->width;
}

/* Returns whether any pixel is observed. If only a few pixels differ from a constant ground, that
 * ground is not taken for padding. */
static bool measure_plane(const struct image_plan *plan, const struct image_source *plane,
                          MPI_Comm comm, struct pixel_stats *stats, nshmc_error *error) {
    const enum method method = plan->method;
    if (pixel_stats_measure(plane, method, comm, stats, error))
        return false;
    if (method == METHOD_1_0 ||
        (method > METHOD_1_1 && stats->inner.height * stats->inner.width < FEWEST_INNER_PIXELS))
        stats->inner = (struct window){0, 0, plane->height, plane->width};
    return !is_empty(plane, stats);
}

struct gap_counts measurement_count_gaps(const struct image_plan *plan,
                                         const struct measurement *measured) {
    struct gap_counts counts = {
        .pixels = (double)(plan->source->planes * plan->source->height * plan->source->width)};
    for (int64_t p = 0; p < plan->source->planes; p++) {
        counts.missing += (double)measured[p].stats.missing;
        counts.runs += (double)measured[p].stats.gaps;
    }
    return counts;
}

struct noise_model measurement_noise_model(const struct image_plan *plan,
                                           const struct measurement *measured, int64_t plane) {
    const struct measurement *found = &measured[plane];
    const double sigma = plan->asked.sigma > 0 ? plan->asked.sigma : found->noise.sigma;
    if (plan->noise_map)
        return (struct noise_model){0};
    if (found->detector.model.slope > 0)
        return found->detector.model;
    double variance = sigma * sigma;
    for (int64_t k = 0; plan->source->colour && k < MOST_CHANNELS; k++)
        variance = fmax(variance, pow(measured[plane - plane % MOST_CHANNELS + k].noise.sigma, 2));
    return (struct noise_model){0, variance};
}

struct detector_claims frame_measure_claims(const struct image_plan *plan) {
    const nshmc_options *options = &plan->asked;
    return (struct detector_claims){
        image_options_check_detector(options, false, &(nshmc_error){0}) != NULL,
        options->gain,
        options->offset,
        options->read_noise,
        plan->source->detector,
        plan->method > METHOD_1_1 && plan->observation.psf && !plan->census.clipped,
        plan->method > METHOD_1_1 ? plan->census.multiple : 0,
        plan->camera.dark_variance};
}

/* If any channel has shot noise, all are brought to one level, so that colour can be turned. */
static void find_models(const struct image_plan *plan, const struct frame_sources *sources,
                        const struct detector *shared, int64_t first_plane, MPI_Comm comm,
                        struct measurement *measured, struct stabiliser *stabilisers,
                        nshmc_error *error) {
    const int channels = source_channels(plan->source);
    const nshmc_options *options = &plan->asked;
    const struct detector_claims claims = frame_measure_claims(plan);
    bool shot = false;
    double squared_scale = 0;
    for (int c = 0; c < channels && !comm_agree(comm, error); c++) {
        struct measurement *found = &measured[c];
        struct image_source channel;
        planes_open_run(&channel, &sources->raw, c, 1, error);
        if (measure_plane(plan, &channel, comm, &found->stats, error))
            found->detector = plan->noise_to_measure->find(
                &(struct noise_evidence){&channel, &sources->sigmas, found->stats, claims,
                                         options->saturation, shared ? shared + c : NULL,
                                         noise_correlation_of(plan, first_plane),
                                         noise_blank_sigma_of(plan, first_plane)},
                comm, error);
        source_close(&channel);
        const struct noise_model model = found->detector.model;
        shot |= model.slope > 0;
        stabilisers[c] = stabiliser_make(model, found->stats.mean, found->stats.lowest);
        squared_scale += pow(noise_model_root(stabilisers[c].model, stabilisers[c].centre), 2);
    }
    for (int c = 0; c < channels && shot; c++) {
        stabilisers[c].scale = sqrt(squared_scale / channels);
        if (!(noise_model_root(stabilisers[c].model, stabilisers[c].centre) > 0))
            stabilisers[c].model.intercept = squared_scale / channels;
        measured[c].stabiliser = stabilisers[c];
    }
}

static void measure_component(const struct image_plan *plan, const struct frame_sources *sources,
                              int component, const struct correlation *correlation, MPI_Comm comm,
                              struct measurement *found, nshmc_error *error) {
    const struct pixel_stats raw = found->stats;
    const struct stabiliser *stabiliser = &found->stabiliser;
    const bool stabilised = stabiliser->scale > 0;
    double saturation = plan->source->colour ? NAN : plan->asked.saturation;
    if (stabilised)
        saturation = stabiliser_forward(stabiliser, saturation);
    struct image_source plane;
    planes_open(&plane, &sources->stabilised, component, error);
    if (measure_plane(plan, &plane, comm, &found->stats, error)) {
        struct pixel_stats stats = found->stats;
        struct patches patches =
            patches_below(&plane, sources->levels, correlation, &stats, saturation, comm, error);
        found->noise = error->status
                           ? NOISE_LEVEL_NONE
                           : noise_level_estimate(patches, plan->method > METHOD_1_0, error);
        found->noise.sigma *= sources->levels ? 1 : stats.highest - stats.lowest;
        free(patches.patch);
    }
    source_close(&plane);
    found->is_whole = stabilised ? raw.whole : found->stats.whole;
    found->lowest = stabilised ? raw.lowest : found->stats.lowest;
    found->highest = stabilised ? raw.highest : found->stats.highest;
    found->stats.single = stabilised ? raw.single : found->stats.single && !plan->source->colour;
    if (stabilised) /* a fitted noise model may differ in its last bit on another machine */
        found->stats.checksum = raw.checksum;
    if (is_empty(&sources->raw, &found->stats))
        *found = (struct measurement){.noise = NOISE_LEVEL_NONE, .unobserved = true};
}

void frame_measure(const struct image_plan *plan, int64_t frame, const struct detector *shared,
                   MPI_Comm comm, struct measurement *measured, nshmc_error *error) {
    struct stabiliser stabilisers[MOST_CHANNELS] = {0};
    const int64_t first_plane = frame * source_channels(plan->source);
    struct frame_sources sources;
    frame_sources_open(&sources, plan, frame, stabilisers, error);
    if (plan->noise_to_measure->find &&
        (!sources.levels || (plan->measures_map_model && !plan->source->colour)))
        find_models(plan, &sources, shared, first_plane, comm, measured, stabilisers, error);
    for (int c = 0; c < source_channels(plan->source) && !comm_agree(comm, error); c++)
        measure_component(plan, &sources, c, noise_correlation_of(plan, first_plane), comm,
                          &measured[c], error);
    frame_sources_close(&sources);
}

/* Its own, if that was measured; otherwise as if the components' noises were independent. */
static double sigma_of_channel(const struct measurement components[MOST_CHANNELS], int channel) {
    const struct measurement *own = &components[channel];
    if (own->stabiliser.scale > 0)
        return own->stabiliser.scale;
    if (own->detector.model.intercept > 0)
        return sqrt(own->detector.model.intercept);
    double variance = 0;
    for (int k = 0; k < MOST_CHANNELS; k++)
        variance += pow(planes_colour_weight(k, channel) * components[k].noise.sigma, 2);
    return sqrt(variance);
}

void frame_measure_channels(const struct image_plan *plan, struct measurement *measured,
                            nshmc_error *error) {
    struct measurement components[MOST_CHANNELS];
    for (int64_t p = 0; p < plan->source->planes; p++) {
        const int c = (int)(p % MOST_CHANNELS);
        if (c == 0)
            memcpy(components, measured + p, sizeof components);
        struct image_source channel;
        struct pixel_stats stats;
        planes_open_run(&channel, &plan->masked, p, 1, error);
        if (!comm_agree(plan->comm, error) && !measured[p].unobserved &&
            !pixel_stats_measure(&channel, plan->method, plan->comm, &stats, error)) {
            measured[p].lowest = stats.lowest;
            measured[p].highest = stats.highest;
            if (!plan->noise_map && plan->asked.sigma <= 0)
                measured[p].noise.sigma =
                    stats.lowest < stats.highest ? sigma_of_channel(components, c) : 0;
        }
        source_close(&channel);
    }
}
