/* The part of an image's plan that depends on its pixels. */
#include "job/image_plan.h"

#include "base/memory.h"
#include "base/text_list.h"
#include "job/channel_noise.h"
#include "job/light_survey.h"
#include "job/noise_notes.h"
#include "job/options.h"
#include "run/prelude.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>
#include <zlib.h>

static void survey_or_recall(const struct image_plan *plan, int64_t frame,
                             const struct detector *shared, MPI_Comm comm,
                             struct findings *findings, nshmc_error *error) {
    struct watch *watch = plan->masked.watch;
    const size_t size = (size_t)source_channels(plan->source) * sizeof *findings;
    int64_t recalled = comm_rank(comm) == 0 && watch->recall(watch, frame, findings, size);
    comm_max(comm, &recalled, 1);
    if (recalled) {
        MPI_Bcast(findings, (int)size, MPI_BYTE, 0, comm);
        return;
    }
    memset(findings, 0, size);
    const int64_t channel = channel_of_plane(plan, frame * source_channels(plan->source));
    frame_survey(plan, frame, shared ? shared + channel : NULL, comm, findings, error);
    if (!comm_agree(comm, error) && comm_rank(comm) == 0)
        watch->keep(watch, frame, findings, size);
}

/* Ranks share each frame, unless there are enough frames to go round. */
static nshmc_status survey_frames(const struct image_plan *plan, const struct detector *shared,
                                  struct findings *findings, nshmc_error *error) {
    const int64_t frames = source_frames(plan->source);
    const bool dealt = frames >= comm_size(plan->comm);
    const struct share share = comm_share(dealt ? plan->comm : MPI_COMM_SELF, frames);
    for (int64_t frame = share.first; frame < share.end && !error->status; frame++) {
        survey_or_recall(plan, frame, shared, dealt ? MPI_COMM_SELF : plan->comm,
                         findings + frame * source_channels(plan->source), error);
        plan->masked.watch->done =
            (double)(frame + 1 - share.first) / (double)(share.end - share.first);
    }
    /* The others' findings are all zero bits. */
    if (!comm_agree(plan->comm, error) && dealt)
        MPI_Allreduce(MPI_IN_PLACE, findings,
                      (int)((size_t)plan->source->planes * sizeof *findings), MPI_BYTE, MPI_BOR,
                      plan->comm);
    return error->status;
}

/* A WHT extension often holds exposure times, which give the noise only up to a factor. */
static void scale_weights(struct image_plan *plan, const struct findings *findings) {
    const struct noise_level *noise = &findings->noise;
    const double tolerance = fabs(log(noise->low_over_high)) < log(1.2) ? 1.2 + noise->doubt : 4;
    if (plan->inputs.map_option || plan->inputs.map_kind != MAP_WEIGHT || !(noise->sigma > 0) ||
        fabs(log(noise->sigma)) < log(tolerance))
        return;
    plan->map_factor = noise->sigma;
    note_send(LISTENER(&plan->options),
              "the weights are not inverse variances, so they are taken as relative, and the "
              "noise's level comes from the pixels");
}

/* Returns its least level, among the pixels that are observed. */
static double survey_noise_map(struct image_plan *plan, nshmc_error *error) {
    const struct image_source *map = &plan->sigmas;
    double *pixels = memory_alloc(2 * map->width, sizeof *pixels, error);
    double least = INFINITY;
    const struct share share = comm_share(plan->comm, plan->source->planes * map->height);
    for (int64_t row = share.first;
         row < share.end && !source_read(&plan->masked, row, 1, pixels, error); row++) {
        double *sigmas = pixels + map->width;
        source_read(plan->inputs.noise_map, gaps_map_row(map, row), 1, sigmas, error);
        plan->noise_map_checksum +=
            survey_checksum_row(plan->inputs.method, row, sigmas, map->width);
        source_read(map, gaps_map_row(map, row), 1, sigmas, error);
        for (int64_t x = 0; x < map->width; x++)
            least = isnan(pixels[x]) ? least : fmin(least, sigmas[x]);
    }
    free(pixels);
    MPI_Allreduce(MPI_IN_PLACE, &least, 1, MPI_DOUBLE, MPI_MIN, plan->comm);
    MPI_Allreduce(MPI_IN_PLACE, &plan->noise_map_checksum, 1, MPI_UINT32_T, MPI_SUM, plan->comm);
    if (map->colour)
        error_invalid(error, "the noise map '%s' is in colour; give one level for all channels",
                      plan->inputs.noise_map->name);
    comm_agree(plan->comm, error);
    return least;
}

/* Returns the span of the pixels in the units chosen. */
static double choose_units(struct image_plan *plan, int64_t index, const struct findings *findings,
                           double given, nshmc_error *error) {
    const nshmc_options *options = &plan->options;
    const struct survey *found = &findings->survey;
    /* Colours may share their noise, so that of each component is measured. */
    const bool by_law =
        findings->stabiliser.scale > 0 &&
        (!plan->source->colour || (index % MOST_CHANNELS == 0 && findings->noise.sigma == 0));
    const double sigma = findings->unobserved ? 0
                         : given > 0          ? given
                         : by_law             ? findings->stabiliser.scale
                                              : findings->noise.sigma;

    const double largest = fmax(fabs(findings->lowest), fabs(findings->highest));
    /* Only the paper's model depends on where zero is. */
    const struct units units = {options->model == NSHMC_MODEL_GLOBAL ? 0 : found->mean,
                                sigma > 0     ? sigma
                                : largest > 0 ? largest
                                              : 1};
    const double span =
        fmax(found->highest - units.offset, units.offset - found->lowest) / units.unit;
    const double doubt = given > 0 ? 0
                         : by_law  ? hypot(findings->detector.doubt, findings->noise.colour)
                                   : findings->noise.doubt;
    plan->planes[index] =
        (struct plane_plan){units, sigma, doubt, span, .detector = findings->detector};
    if (!plan->inputs.noise_map || image_plan_has_pilot(plan))
        plan->stabilisers[index] = findings->stabiliser;
    plan->stabilised |= plan->stabilisers[index].scale > 0;
    plan->bound = fmax(plan->bound, 2 * (largest + 100 * (units.unit + plan->saturation.excess)));
    const uint32_t checksum = found->checksum;
    plan->checksum = (uint32_t)crc32(plan->checksum, (const Bytef *)&checksum, sizeof checksum);

    const double prior_width = pow(options->lambda, 1 / options->shape) / units.unit;
    if (options->lambda > 0 && !image_plan_is_positive(plan) &&
        !(prior_width > 1e-4 && prior_width < 1e12))
        error_invalid(error,
                      "--lambda %g makes the prior %.3g times as wide as the noise; "
                      "it is in the image's units, and the limits are 1e-4 and 1e12",
                      options->lambda, prior_width);
    return span;
}

/* A coefficient must resolve the noise level. The positive model's are roots, of sharpened light.
 */
static nshmc_status choose_precision(struct image_plan *plan, double span, nshmc_error *error) {
    nshmc_options *options = &plan->options;
    const double coarsest = span * sqrt(image_plan_is_positive(plan)
                                            ? 1 / plan->model.tiled.tiling.blur.energy
                                            : ldexp(1, plan->grid.y.levels + plan->grid.x.levels));
    if (coarsest > 0x1p44)
        return error_invalid(
            error,
            "the pixels span %.3g times the noise level, too many to resolve it; check --sigma",
            span);
    const bool too_fine = coarsest > 0x1p17 || options->shape * log2(coarsest) > 100;
    if (too_fine && options->precision != NSHMC_PRECISION_DOUBLE)
        note_send(LISTENER(options), "the pixels span %.3g times the noise level, %s", span,
                  options->precision
                      ? "which single precision resolves poorly; use --precision double"
                      : "so the chains run in double precision");
    if (!options->precision)
        options->precision = too_fine ? NSHMC_PRECISION_DOUBLE : NSHMC_PRECISION_SINGLE;
    options_backend(options, plan->comm, &plan->backend, error);
    plan->model.prior.backend = plan->backend;
    image_plan_place(plan, error);
    return comm_agree(plan->comm, error);
}

static nshmc_status settle_gaps(struct image_plan *plan, const struct findings *findings,
                                nshmc_error *error) {
    const double pixels =
        (double)(plan->source->planes * plan->source->height * plan->source->width);
    double missing = 0;
    double gaps = 0;
    for (int64_t index = 0; index < plan->source->planes; index++) {
        missing += (double)findings[index].survey.missing;
        gaps += (double)findings[index].survey.gaps;
    }
    /* If pixels go missing at random, either is the share that does. */
    const double scatter =
        plan->inputs.method == METHOD_1_0 ? missing / pixels : gaps / (pixels - missing);
    const struct image_facts facts = {missing > 0, scatter > 0.25,
                                      light_survey_suits(plan, findings)};
    if (image_plan_arrange(plan, facts, error))
        return error->status;
    image_plan_remark(plan);
    if (missing == 0)
        return NSHMC_OK;
    plan->largest_gap = gaps_find_largest(&plan->masked, plan->comm, error);
    note_send(LISTENER(&plan->options),
              "%.3g%% of the pixels are missing%s, and will be filled in; export's --footprint "
              "leaves them out",
              100 * missing / pixels,
              plan->inputs.noise_map ? ", with those where the noise map is 0 or not finite" : "");
    if (plan->inputs.mask && missing > 0.9 * pixels)
        note_send(LISTENER(&plan->options),
                  "--mask is zero where pixels are missing; if it is an array of "
                  "quality flags, which are zero where they are good, invert it, or "
                  "give it to --bad-pixels");
    return error->status;
}

/* A header's limit is stale if some pixels are far beyond it. */
static void settle_saturation(struct image_plan *plan, const struct findings *findings,
                              nshmc_error *error) {
    const bool given = !isnan(plan->options.saturation);
    const double limit = given ? plan->options.saturation : plan->source->detector.saturation;
    if (!given && (limit == 0 || plan->options.noise == NSHMC_NOISE_GAUSSIAN))
        return;
    const struct saturation found =
        saturation_measure(&plan->masked, limit, findings->lowest, plan->comm, error);
    const double share = (double)found.count / (double)(plan->source->planes *
                                                        plan->source->height * plan->source->width);
    if (given && share == 1)
        error_invalid(error, "--saturation is %g, and no pixel is below it", limit);
    if (error->status || found.count == 0 ||
        (!given && (found.highest > 1.25 * limit || share > 0.5)))
        return;
    plan->saturation = found;
    warning_send(LISTENER(&plan->options),
                 "%" PRId64 " pixels are saturated, at %g%s or more; they are only lower limits, "
                 "so their means, and any flux that includes them, %s",
                 found.count, limit, given ? "" : " by the header",
                 image_plan_is_positive(plan) && plan->inputs.psf ? "rest on the wings of the PSF"
                                                                  : "are rough guesses");
}

static nshmc_status settle_unobserved(struct image_plan *plan, const struct findings *findings,
                                      nshmc_error *error) {
    const int channels = source_channels(plan->source);
    struct text_list frames = {0};
    for (int64_t p = 0; p < plan->source->planes; p++) {
        plan->unobserved[p] = findings[p].unobserved;
        if (findings[p].unobserved && p % channels == 0)
            text_list_add(&frames, "%" PRId64, p / channels);
    }
    if (frames.count == source_frames(plan->source))
        return error_invalid(error, "nothing is observed: every pixel is masked%s or NaN",
                             plan->inputs.noise_map ? ", without a positive noise level," : "");
    if (frames.count > 0)
        warning_send(
            LISTENER(&plan->options),
            "every pixel is missing in %s%s %s, counted from 0, so the estimates are NaN there",
            plan->z.length > 1 ? "volume" : "plane", frames.count > 1 ? "s" : "", frames.text);
    return error->status;
}

/* A plane without noise is kept as it is, which is no answer if there is more to do for them all.
 */
static void require_noise(const struct image_plan *plan, const struct findings *findings,
                          nshmc_error *error) {
    bool varies = false;
    for (int64_t p = 0; p < plan->source->planes; p++) {
        if (plan->planes[p].sigma > 0)
            return;
        varies |= findings[p].survey.lowest < findings[p].survey.highest;
    }
    if (varies && (plan->has_gaps_or_map || plan->model.kind != &model_direct))
        error_invalid(error,
                      "no noise could be measured in the image; give its level with --sigma");
}

static void settle(struct image_plan *plan, struct findings *findings, nshmc_error *error) {
    channel_noise_share_levels(plan, findings, error);
    if (comm_agree(plan->comm, error) || settle_unobserved(plan, findings, error) ||
        settle_gaps(plan, findings, error))
        return;
    settle_saturation(plan, findings, error);
    double given = plan->options.sigma;
    if (plan->inputs.noise_map) {
        scale_weights(plan, findings);
        given = survey_noise_map(plan, error);
    }
    double span = 0;
    for (int64_t index = 0; index < plan->source->planes; index++)
        span = fmax(span, choose_units(plan, index, &findings[index], given, error));
    require_noise(plan, findings, error);
    if (comm_agree(plan->comm, error) || choose_precision(plan, span, error))
        return;
    noise_notes_send(plan, findings);
    plan->single_pixels = !plan->has_gaps_or_map;
    plan->single_estimates = plan->backend.single && plan->bound < 1e30;
    for (int64_t p = 0; p < plan->source->planes; p++) {
        plan->single_pixels &= findings[p].survey.single;
        plan->single_estimates &= plan->planes[p].sigma > fmax(plan->bound / 65536, 1e-25);
    }
    if (image_plan_is_positive(plan) && !light_survey_settle(plan, findings, error))
        image_plan_place(plan, error);
    comm_agree(plan->comm, error);
}

nshmc_status image_plan_survey(struct image_plan *plan, const struct result *result, double began,
                               nshmc_error *error) {
    struct prelude prelude = prelude_begin(MEMO_SURVEY, &plan->schedule, result, began);
    plan->masked.watch = &prelude.watch;
    struct findings *findings = memory_alloc(plan->source->planes, sizeof *findings, error);
    plan->planes = memory_alloc(plan->source->planes, sizeof *plan->planes, error);
    plan->stabilisers = memory_alloc(plan->source->planes, sizeof *plan->stabilisers, error);
    /* Only the frames' findings are kept, so the time limit must not cut the rest short each time.
     */
    const double deadline = prelude.deadline;
    prelude.deadline = INFINITY;
    image_plan_drop_blank_slices(plan, error);
    struct detector *shared = channel_noise_fit(plan, error);
    prelude.deadline = deadline;
    if (!comm_agree(plan->comm, error))
        survey_frames(plan, shared, findings, error);
    prelude.deadline = INFINITY;
    if (!error->status)
        settle(plan, findings, error);
    plan->masked.watch = NULL;
    free(shared);
    free(findings);
    return error->status;
}
