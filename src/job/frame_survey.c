#include "job/frame_survey.h"

#include "base/memory.h"
#include "grid/planes.h"
#include "job/frame_sources.h"

enum { FEWEST_INNER_PIXELS = 16 };

static bool is_empty(const struct image_source *plane, const struct survey *survey) {
    return survey->missing == plane->height * plane->width;
}

/* A few pixels on a constant ground are no image inside its padding. */
static bool survey_plane(const struct image_plan *plan, const struct image_source *plane,
                         MPI_Comm comm, struct survey *survey, nshmc_error *error) {
    const enum method method = plan->inputs.method;
    if (survey_image(plane, method, comm, survey, error))
        return false;
    if (method == METHOD_1_0 ||
        (method > METHOD_1_1 && survey->inner.height * survey->inner.width < FEWEST_INNER_PIXELS))
        survey->inner = (struct window){0, 0, plane->height, plane->width};
    return !is_empty(plane, survey);
}

struct detector_claims frame_survey_claims(const struct image_plan *plan) {
    const nshmc_options *options = &plan->options;
    return (struct detector_claims){options->noise == NSHMC_NOISE_POISSON, options->gain,
                                    options->offset, options->read_noise, plan->source->detector};
}

/* If any channel has shot noise, all are brought to one level, so that colour can be turned. */
static void find_laws(const struct image_plan *plan, const struct frame_sources *sources,
                      const struct detector *shared, MPI_Comm comm, struct findings *findings,
                      struct stabiliser *stabilisers, nshmc_error *error) {
    const int channels = source_channels(plan->source);
    const nshmc_options *options = &plan->options;
    const struct detector_claims claims = frame_survey_claims(plan);
    bool shot = false;
    double squared_scale = 0;
    for (int c = 0; c < channels && !comm_agree(comm, error); c++) {
        struct findings *found = &findings[c];
        struct image_source channel;
        planes_open_run(&channel, &sources->raw, c, 1, error);
        if (survey_plane(plan, &channel, comm, &found->survey, error))
            found->detector = plan->noise->find(
                &(struct noise_evidence){&channel, &sources->sigmas, found->survey, claims,
                                         options->saturation, shared ? shared + c : NULL},
                comm, error);
        source_close(&channel);
        const struct noise_law law = found->detector.law;
        shot |= law.slope > 0;
        stabilisers[c] = stabiliser_make(law, found->survey.mean, found->survey.lowest);
        squared_scale += pow(noise_law_root(stabilisers[c].law, stabilisers[c].centre), 2);
    }
    for (int c = 0; c < channels && shot; c++) {
        stabilisers[c].scale = sqrt(squared_scale / channels);
        if (!(noise_law_root(stabilisers[c].law, stabilisers[c].centre) > 0))
            stabilisers[c].law.intercept = squared_scale / channels;
        findings[c].stabiliser = stabilisers[c];
    }
}

static void survey_component(const struct image_plan *plan, const struct frame_sources *sources,
                             int component, MPI_Comm comm, struct findings *found,
                             nshmc_error *error) {
    const struct survey raw = found->survey;
    const struct stabiliser *stabiliser = &found->stabiliser;
    const bool stabilised = stabiliser->scale > 0;
    double saturation = plan->source->colour ? NAN : plan->options.saturation;
    if (stabilised)
        saturation = stabiliser_forward(stabiliser, saturation);
    struct image_source plane;
    planes_open(&plane, &sources->stabilised, component, error);
    if (survey_plane(plan, &plane, comm, &found->survey, error)) {
        struct survey survey = found->survey;
        struct patches patches =
            patches_below(&plane, sources->levels, &survey, saturation, comm, error);
        found->noise = error->status
                           ? NOISE_LEVEL_NONE
                           : noise_level_estimate(patches, plan->inputs.method > METHOD_1_0, error);
        found->noise.sigma *= sources->levels ? 1 : survey.highest - survey.lowest;
        free(patches.patch);
    }
    source_close(&plane);
    found->lowest = stabilised ? raw.lowest : found->survey.lowest;
    found->highest = stabilised ? raw.highest : found->survey.highest;
    found->survey.single = stabilised ? raw.single : found->survey.single && !plan->source->colour;
    if (stabilised) /* a fitted law may differ in its last bit on another machine */
        found->survey.checksum = raw.checksum;
    if (is_empty(&sources->raw, &found->survey))
        *found = (struct findings){.noise = NOISE_LEVEL_NONE, .unobserved = true};
}

void frame_survey(const struct image_plan *plan, int64_t frame, const struct detector *shared,
                  MPI_Comm comm, struct findings *findings, nshmc_error *error) {
    struct stabiliser stabilisers[MOST_CHANNELS] = {0};
    struct frame_sources sources;
    frame_sources_open(&sources, plan, frame, stabilisers, error);
    const bool evens_map = image_plan_has_pilot(plan) || image_plan_is_positive(plan);
    if (plan->noise->find && (!sources.levels || (evens_map && !plan->source->colour)))
        find_laws(plan, &sources, shared, comm, findings, stabilisers, error);
    for (int c = 0; c < source_channels(plan->source) && !comm_agree(comm, error); c++)
        survey_component(plan, &sources, c, comm, &findings[c], error);
    frame_sources_close(&sources);
}
