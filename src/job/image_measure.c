#include "job/image_measure.h"

#include "base/memory.h"
#include "base/text_list.h"
#include "grid/planes.h"
#include "job/camera_maps.h"
#include "job/camera_noise.h"
#include "job/channel_noise.h"
#include "job/correlated_level.h"
#include "job/map_meaning.h"
#include "job/model_choice.h"
#include "job/model_input.h"
#include "job/movie_notes.h"
#include "job/noise_correlation.h"
#include "job/noise_notes.h"
#include "job/options.h"
#include "job/outliers.h"
#include "job/problem_measure.h"
#include "job/star_psf.h"
#include "job/star_search.h"
#include "noise/evened.h"
#include "run/setup.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>
#include <zlib.h>

static void measure_or_recall(const struct image_plan *plan, int64_t frame,
                              const struct detector *shared, MPI_Comm comm,
                              struct measurement *measured, nshmc_error *error) {
    struct watch *watch = plan->masked.watch;
    const size_t size = (size_t)source_channels(plan->source) * sizeof *measured;
    int64_t recalled = comm_rank(comm) == 0 && watch->recall(watch, frame, measured, size);
    comm_max(comm, &recalled, 1);
    if (recalled) {
        MPI_Bcast(measured, (int)size, MPI_BYTE, 0, comm);
        return;
    }
    memset(measured, 0, size);
    const int64_t channel = channel_of_plane(plan, frame * source_channels(plan->source));
    frame_measure(plan, frame, shared ? shared + channel : NULL, comm, measured, error);
    if (!comm_agree(comm, error) && comm_rank(comm) == 0)
        watch->keep(watch, frame, measured, size);
}

/* Ranks share each frame, unless there are enough frames to go round. */
static nshmc_status measure_frames(const struct image_plan *plan, const struct detector *shared,
                                   struct measurement *measured, nshmc_error *error) {
    const int64_t frames = source_frames(plan->source);
    const bool dealt = frames >= comm_size(plan->comm);
    const struct share share = comm_share(dealt ? plan->comm : MPI_COMM_SELF, frames);
    for (int64_t frame = share.first; frame < share.end && !error->status; frame++) {
        measure_or_recall(plan, frame, shared, dealt ? MPI_COMM_SELF : plan->comm,
                          measured + frame * source_channels(plan->source), error);
        plan->masked.watch->done =
            (double)(frame + 1 - share.first) / (double)(share.end - share.first);
    }
    /* The others' measurements are all zero bits. */
    if (!comm_agree(plan->comm, error) && dealt)
        MPI_Allreduce(MPI_IN_PLACE, measured,
                      (int)((size_t)plan->source->planes * sizeof *measured), MPI_BYTE, MPI_BOR,
                      plan->comm);
    return error->status;
}

/* Returns its least level, among the pixels that are observed. */
static double measure_noise_map(struct image_plan *plan, nshmc_error *error) {
    const struct image_source *map = &plan->sigmas;
    double *pixels = memory_alloc(2 * map->width, sizeof *pixels, error);
    double least = INFINITY;
    const struct share share = comm_share(plan->comm, plan->source->planes * map->height);
    for (int64_t row = share.first;
         row < share.end && !source_read(&plan->masked, row, 1, pixels, error); row++) {
        double *sigmas = pixels + map->width;
        source_read(plan->noise_map, gaps_map_row(map, row), 1, sigmas, error);
        plan->map_checksums[ROLE_NOISE] += checksum_row(plan->method, row, sigmas, map->width);
        source_read(map, gaps_map_row(map, row), 1, sigmas, error);
        for (int64_t x = 0; x < map->width; x++)
            least = isnan(pixels[x]) ? least : fmin(least, sigmas[x]);
    }
    free(pixels);
    MPI_Allreduce(MPI_IN_PLACE, &least, 1, MPI_DOUBLE, MPI_MIN, plan->comm);
    MPI_Allreduce(MPI_IN_PLACE, &plan->map_checksums[ROLE_NOISE], 1, MPI_UINT32_T, MPI_SUM,
                  plan->comm);
    if (map->colour)
        error_invalid(error, "the noise map '%s' is in colour; give one level for all channels",
                      plan->noise_map->name);
    comm_agree(plan->comm, error);
    return least;
}

/* Returns the span of the pixels in the units chosen. */
static double choose_units(struct image_plan *plan, int64_t index,
                           const struct measurement *measured, double given) {
    const nshmc_options *options = &plan->options;
    const struct pixel_stats *found = &measured->stats;
    /* Colours may share their noise, so that of each component is measured. */
    const bool by_model =
        measured->stabiliser.scale > 0 &&
        (!plan->source->colour || (index % MOST_CHANNELS == 0 && measured->noise.sigma == 0));
    const double sigma = measured->unobserved                 ? 0
                         : given > 0                          ? given
                         : measured->sigma_by_differences > 0 ? measured->sigma_by_differences
                         : by_model                           ? measured->stabiliser.scale
                                                              : measured->noise.sigma;

    /* A pilot deals with the correlation itself. */
    const double inflation = plan->model.settings.piloted ? 1 : noise_inflation_of(plan, index);
    const double largest = fmax(fabs(measured->lowest), fabs(measured->highest));
    /* Only the paper's model depends on where zero is. */
    const struct units units = {options->model == NSHMC_MODEL_GLOBAL ? 0 : found->mean,
                                sigma > 0     ? sigma * sqrt(inflation)
                                : largest > 0 ? largest
                                              : 1};
    const double span =
        fmax(found->highest - units.offset, units.offset - found->lowest) / units.unit;
    const double relative_error =
        given > 0  ? 0
        : by_model ? hypot(measured->detector.relative_error, measured->noise.colour)
                   : measured->noise.relative_error;
    plan->observation.planes[index] =
        (struct plane_calibration){units,
                                   sigma,
                                   relative_error,
                                   span,
                                   .detector = measured->detector,
                                   .correlation = noise_correlation_of(plan, index),
                                   inflation};
    if (!plan->noise_map || plan->model.settings.piloted)
        plan->stabilisers[index] = measured->stabiliser;
    plan->stabilised |= plan->stabilisers[index].scale > 0;
    plan->bound = fmax(plan->bound, 2 * (largest + 100 * (units.unit + plan->saturation.excess)));
    const uint32_t checksum = found->checksum;
    plan->checksum = (uint32_t)crc32(plan->checksum, (const Bytef *)&checksum, sizeof checksum);

    return span;
}

static bool takes_channels(const struct image_plan *plan) {
    return plan->source->colour && plan->method > METHOD_1_1 &&
           plan->model.kind->likelihood == LIKELIHOOD_OF_DETECTOR;
}

/* Of one of the file's planes, from the levels of its stabilised components. */
static struct noise_model noise_of_plane(const struct image_plan *plan, int64_t plane) {
    if (plan->stabilisers[plane].scale > 0 && !plan->noise_map)
        return plan->stabilisers[plane].model;
    if (!plan->source->colour || takes_channels(plan))
        return (struct noise_model){0, pow(plan->observation.planes[plane].sigma, 2)};
    const int channel = (int)(plane % MOST_CHANNELS);
    double variance = 0;
    for (int k = 0; k < MOST_CHANNELS; k++)
        variance += pow(planes_colour_weight(k, channel) *
                            plan->observation.planes[plane - channel + k].sigma,
                        2);
    return (struct noise_model){0, variance};
}

/* The largest values of the chain's state must still resolve the noise level. */
static nshmc_status choose_precision(struct image_plan *plan, double span, nshmc_error *error) {
    nshmc_options *options = &plan->options;
    const double coarsest = span * plan->model.amplification;
    if (coarsest > 0x1p44)
        return error_invalid(error,
                             "the pixels span %.3g times the noise level, too many to resolve it "
                             "even in double precision; check --sigma",
                             span);
    const bool too_fine = coarsest > 0x1p17 || options->shape * log2(coarsest) > 100;
    if (too_fine && options->precision != NSHMC_PRECISION_DOUBLE)
        note_send(LISTENER(options), "the pixels span %.3g times the noise level, %s", span,
                  options->precision
                      ? "which single precision resolves poorly; use --precision double"
                      : "so the chains run in double precision");
    if (!options->precision)
        options->precision = too_fine ? NSHMC_PRECISION_DOUBLE : NSHMC_PRECISION_SINGLE;
    options_backend(options, plan->comm, &plan->model.backend, error);
    return comm_agree(plan->comm, error);
}

static void note_gaps(struct image_plan *plan, const struct measurement *measured,
                      nshmc_error *error) {
    const struct gap_counts gaps = measurement_count_gaps(plan, measured);
    if (gaps.missing == 0)
        return;
    plan->largest_gap = gaps_find_largest(&plan->masked, plan->comm, error);
    if (gaps.missing <=
        (double)(plan->outliers.count + (isnan(plan->census.padding) ? 0 : plan->census.padded)))
        return;
    note_send(LISTENER(&plan->options),
              "%.3g%% of the pixels are missing%s, and will be filled in; export's --footprint "
              "leaves them out",
              100 * gaps.missing / gaps.pixels,
              plan->noise_map ? ", with those where the noise map is 0 or not finite" : "");
    if (plan->observation.maps[ROLE_MASK] && gaps.missing > 0.9 * gaps.pixels)
        note_send(LISTENER(&plan->options),
                  "--mask is zero where pixels are missing; if it is an array of "
                  "quality flags, which are zero where they are good, invert it, or "
                  "give it to --bad-pixels");
}

static bool is_piled(const struct image_plan *plan, const struct measurement *measured) {
    const double stated = plan->source->detector.saturation;
    return isnan(plan->asked.saturation) && !isnan(plan->census.pile) &&
           measured->noise.sigma > 0 &&
           !(stated != 0 && stated <= plan->census.pile && plan->census.pile <= 1.25 * stated);
}

/* Its limit is NaN if no pixel is saturated. A header's limit is stale if some pixels are far
 * beyond it. */
static struct saturation find_saturation(const struct image_plan *plan, bool gaussian,
                                         const struct measurement *measured, nshmc_error *error) {
    const struct saturation none = {.limit = NAN};
    const bool given = !isnan(plan->asked.saturation);
    const double limit = given                      ? plan->asked.saturation
                         : is_piled(plan, measured) ? plan->census.pile
                                                    : plan->source->detector.saturation;
    if (plan->keeps_saturated || (!given && (limit == 0 || gaussian)))
        return none;
    const struct saturation found =
        saturation_measure(&plan->masked, limit, measured->lowest, plan->comm, error);
    const double share = (double)found.count / (double)(plan->source->planes *
                                                        plan->source->height * plan->source->width);
    if (given && share == 1)
        error_invalid(error, "--saturation is %g, and no pixel is below it", limit);
    const bool stale = !given && (found.highest > 1.25 * limit || share > 0.5);
    return error->status || found.count == 0 || stale ? none : found;
}

static void settle_saturation(struct image_plan *plan, const struct measurement *measured,
                              nshmc_error *error) {
    const bool given = !isnan(plan->asked.saturation);
    const struct saturation found =
        find_saturation(plan, plan->options.noise == NSHMC_NOISE_GAUSSIAN, measured, error);
    if (isnan(found.limit))
        return;
    plan->saturation = found;
    plan->observation.saturation = found.limit;
    warning_send(LISTENER(&plan->options),
                 "%" PRId64 " pixels are saturated, at %g%s or more; they are only lower limits, "
                 "so their means, and any flux that includes them, %s%s",
                 found.count, found.limit,
                 given || is_piled(plan, measured) ? "" : " by the header",
                 plan->model.kind->likelihood == LIKELIHOOD_OF_DETECTOR && plan->observation.psf
                     ? "rest on the wings of the PSF"
                     : "are rough guesses",
                 given ? "" : "; --saturation none takes them as they are");
}

static nshmc_status settle_unobserved(struct image_plan *plan, const struct measurement *measured,
                                      nshmc_error *error) {
    const int channels = source_channels(plan->source);
    struct text_list frames = {0};
    for (int64_t p = 0; p < plan->source->planes; p++) {
        plan->unobserved[p] = measured[p].unobserved;
        if (measured[p].unobserved && p % channels == 0)
            text_list_add(&frames, "%" PRId64, p / channels);
    }
    evened_forget(&plan->camera.evened);
    if (frames.count == source_frames(plan->source))
        return error_invalid(error, "nothing is observed: every pixel is masked%s or NaN",
                             plan->noise_map ? ", without a positive noise level," : "");
    if (frames.count > 0)
        warning_send(
            LISTENER(&plan->asked),
            "every pixel is missing in %s%s %s, counted from 0, so the estimates are NaN there",
            plan->z.length > 1 ? "volume" : "plane", frames.count > 1 ? "s" : "", frames.text);
    return error->status;
}

/* A plane without noise is kept as it is. That is refused if no plane has noise, and there are gaps
 * to fill or the model needs a noise level. */
static void require_noise(const struct image_plan *plan, const struct measurement *measured,
                          nshmc_error *error) {
    bool varies = false;
    for (int64_t p = 0; p < plan->source->planes; p++) {
        if (plan->observation.planes[p].sigma > 0)
            return;
        varies |= measured[p].stats.lowest < measured[p].stats.highest;
    }
    if (varies && (plan->model.uneven || plan->model.kind->needs_noise))
        error_invalid(error,
                      "no noise could be measured in the image; give its level with --sigma");
}

/* The order matters: outliers are recognised by the PSF, and would pass for stars in the search. */
static void find_sources(struct image_plan *plan, struct measurement *measured,
                         nshmc_error *error) {
    const bool has_stars = star_search_is_due(plan);
    const bool gaussian = plan->noise_to_measure == &noise_gaussian;
    const double saturation =
        has_stars ? find_saturation(plan, gaussian, measured, error).limit : NAN;
    if (has_stars)
        setup_turn_to(plan->masked.watch, "search for stars");
    if (plan->observation.star_request.infers_psf && !error->status) {
        star_psf_infer(plan, measured, saturation, error);
        noise_correlation_inflate(plan, error);
    }
    if (!error->status)
        outliers_find(plan, measured, error);
    if (!comm_agree(plan->comm, error) && has_stars)
        star_search_run(plan, measured, saturation, error);
}

static void settle(struct image_plan *plan, struct measurement *measured, nshmc_error *error) {
    channel_noise_share_levels(plan, measured, error);
    if (comm_agree(plan->comm, error) || settle_unobserved(plan, measured, error))
        return;
    correlated_level_take(plan, measured, error);
    if (comm_agree(plan->comm, error))
        return;
    if (plan->noise_map && map_meaning_settle(plan, measured, error)) {
        *measured = (struct measurement){0};
        frame_measure(plan, 0, NULL, plan->comm, measured, error);
    }
    find_sources(plan, measured, error);
    if (comm_agree(plan->comm, error) || model_choose(plan, measured, error))
        return;
    camera_noise_settle(plan);
    note_gaps(plan, measured, error);
    settle_saturation(plan, measured, error);
    if (takes_channels(plan))
        frame_measure_channels(plan, measured, error);
    double given = plan->options.sigma;
    if (plan->noise_map)
        given = measure_noise_map(plan, error);
    double span = 0;
    for (int64_t index = 0; index < plan->source->planes; index++)
        span = fmax(span, choose_units(plan, index, &measured[index], given));
    for (int64_t p = 0; p < plan->source->planes; p++)
        plan->observation.planes[p].noise = noise_of_plane(plan, p);
    require_noise(plan, measured, error);
    if (comm_agree(plan->comm, error) || choose_precision(plan, span, error))
        return;
    noise_notes_send(plan, measured);
    movie_notes_send(plan, error);
    plan->single_pixels = !plan->model.uneven;
    plan->single_estimates = plan->model.backend.single && plan->bound < 1e30;
    for (int64_t p = 0; p < plan->source->planes; p++) {
        plan->single_pixels &= measured[p].stats.single;
        plan->single_estimates &=
            plan->observation.planes[p].sigma > fmax(plan->bound / 65536, 1e-25);
    }
    model_input_of(plan)->settle(plan, measured, error);
    if (!comm_agree(plan->comm, error) && !image_plan_place(plan, error))
        image_plan_remark(plan);
    comm_agree(plan->comm, error);
}

nshmc_status image_plan_forecast(struct image_plan *plan, nshmc_error *error) {
    if (!model_choose(plan, NULL, error))
        image_plan_place(plan, error);
    return comm_agree(plan->comm, error);
}

nshmc_status image_plan_check(struct image_plan *plan, nshmc_error *error) {
    star_search_check(plan, error);
    noise_correlation_check(plan, error);
    if (comm_agree(plan->comm, error) || model_choice_check_options(plan, error))
        return error->status;
    struct image_plan forecast = *plan; /* a copy, so that nothing comes to rest on it */
    const struct image_source *labels = plan->observation.maps[ROLE_REGIONS];
    if (!image_plan_forecast(&forecast, error) && labels)
        regions_find(&plan->regions, labels, plan->source, plan->method, plan->comm, error);
    return error->status;
}

/* Without a blur, a black ground beside a noisy object looks just like padding. */
static void take_census(struct image_plan *plan, nshmc_error *error) {
    if (plan->method <= METHOD_1_1 || comm_agree(plan->comm, error))
        return;
    struct census census =
        census_take(plan->camera.calibrates ? &plan->camera.uncalibrated : &plan->masked,
                    plan->z.length, plan->comm, error);
    if (plan->asked.padding == NSHMC_SCREEN_KEEP ||
        !(plan->observation.psf || census.plainly_padding))
        census.padding = NAN;
    plan->census = census;
    if (!isnan(census.padding))
        note_send(LISTENER(&plan->asked),
                  "%" PRId64 " pixels of %g at the edge are taken as padding, and will be left "
                  "out; --padding keep turns that off",
                  census.padded, census.padding);
}

nshmc_status image_plan_measure(struct image_plan *plan, const struct result *result, double began,
                                nshmc_error *error) {
    if (plan->observation.problem)
        return problem_measure(plan, error);
    const struct schedule schedule = options_schedule(&plan->asked);
    struct setup setup = setup_begin(CACHE_MEASUREMENT, &schedule, result, began);
    plan->masked.watch = &setup.watch;
    struct measurement *measured = memory_alloc(plan->source->planes, sizeof *measured, error);
    plan->observation.planes =
        memory_alloc(plan->source->planes, sizeof *plan->observation.planes, error);
    plan->stabilisers = memory_alloc(plan->source->planes, sizeof *plan->stabilisers, error);
    /* Only the frames' measurements are kept, so the time limit applies only to them. A stop
     * elsewhere would lose the same work at every resume. */
    const double deadline = setup.deadline;
    setup.deadline = INFINITY;
    image_plan_drop_blank_slices(plan, error);
    take_census(plan, error);
    camera_maps_place_saturation(plan, error);
    noise_correlation_find(plan, error);
    struct detector *shared = camera_noise_fit(plan, error);
    setup.deadline = deadline;
    if (!comm_agree(plan->comm, error))
        measure_frames(plan, shared, measured, error);
    setup.deadline = INFINITY;
    if (!error->status)
        settle(plan, measured, error);
    plan->masked.watch = NULL;
    free(shared);
    free(measured);
    return error->status;
}
