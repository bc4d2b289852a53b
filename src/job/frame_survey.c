#include "job/frame_survey.h"

#include "base/memory.h"
#include "grid/planes.h"
#include "job/frame_sources.h"

static bool survey_plane(const struct image_plan *plan, const struct image_source *plane,
                         MPI_Comm comm, struct survey *survey, nshmc_error *error) {
    if (survey_image(plane, comm, survey, error))
        return false;
    if (survey->missing == plane->height * plane->width)
        error_invalid(error, "nothing is observed%s: every pixel is masked%s or NaN",
                      plan->source->planes > 1 ? " in one of the planes" : "",
                      plan->inputs.noise_map ? ", without a positive noise level," : "");
    if (plan->inputs.method == METHOD_1_0)
        survey->inner = (struct window){0, 0, plane->height, plane->width};
    return !error->status;
}

/* If any channel has shot noise, all are brought to one level, so that colour can be turned. */
static void find_laws(const struct image_plan *plan, const struct frame_sources *sources,
                      MPI_Comm comm, struct findings *findings, struct stabiliser *stabilisers,
                      nshmc_error *error) {
    const int channels = source_channels(plan->source);
    const nshmc_options *options = &plan->options;
    const struct detector_claims claims = {options->noise == NSHMC_NOISE_POISSON, options->gain,
                                           options->offset, options->read_noise,
                                           plan->source->detector};
    bool shot = false;
    double squared_scale = 0;
    for (int c = 0; c < channels && !comm_agree(comm, error); c++) {
        struct findings *found = &findings[c];
        struct image_source channel;
        planes_open_run(&channel, &sources->raw, c, 1, error);
        if (survey_plane(plan, &channel, comm, &found->survey, error))
            found->detector = plan->noise->find(&(struct noise_evidence){&channel, &sources->sigmas,
                                                                         found->survey, claims,
                                                                         options->saturation},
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
}

void frame_survey(const struct image_plan *plan, int64_t frame, MPI_Comm comm,
                  struct findings *findings, nshmc_error *error) {
    struct stabiliser stabilisers[MOST_CHANNELS] = {0};
    struct frame_sources sources;
    frame_sources_open(&sources, plan, frame, stabilisers, error);
    const bool evens_map = image_plan_has_pilot(plan) || image_plan_is_positive(plan);
    if (plan->noise->find && (!sources.levels || (evens_map && !plan->source->colour)))
        find_laws(plan, &sources, comm, findings, stabilisers, error);
    for (int c = 0; c < source_channels(plan->source) && !comm_agree(comm, error); c++)
        survey_component(plan, &sources, c, comm, &findings[c], error);
    frame_sources_close(&sources);
}
