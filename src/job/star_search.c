#include "job/star_search.h"

#include "base/memory.h"
#include "grid/stack.h"
#include "job/noise_correlation.h"
#include "job/star_list.h"
#include "job/star_noise.h"
#include "job/star_sizes.h"
#include "stars/psf_profile.h"
#include "stars/search.h"

#include <inttypes.h>

/* In pixels. Under a wider PSF the fits' boxes would not hold a star. */
static const double WIDEST_FWHM = 24;

static const double ALLOWANCE = 0.05;

enum { MOST_SEARCHES = 3 };

static const char *obstacle_of(const struct image_plan *plan) {
    return !plan->observation.psf                            ? "a run without a PSF"
           : plan->z.length > 1                              ? "a volume"
           : plan->asked.preview                             ? "a --preview"
           : plan->asked.boundary == NSHMC_BOUNDARY_PERIODIC ? "--boundary periodic"
                                                             : NULL;
}

nshmc_status star_search_check(const struct image_plan *plan, nshmc_error *error) {
    const struct star_request *request = &plan->observation.star_request;
    const char *option = request->infers_psf ? "--psf stars" : "--stars";
    if (star_request_is_explicit(request) && obstacle_of(plan))
        error_invalid(error, "%s does not go with %s; remove one of them", option,
                      obstacle_of(plan));
    if (request->infers_psf && request->rule == NSHMC_STARS_NONE)
        error_invalid(error,
                      "--psf stars needs the stars, and --stars is none; remove --stars none");
    if (request->infers_psf && plan->source->planes > 1)
        error_invalid(error,
                      "--psf stars takes one plane, and the image is %s; give each plane a run of "
                      "its own, or export the PSF of one and give that",
                      source_shape(plan->given).text);
    return error->status ? error->status : star_list_check(plan, error);
}

bool star_search_is_due(const struct image_plan *plan) {
    return plan->method > METHOD_1_1 && plan->may_be_positive && !obstacle_of(plan) &&
           plan->observation.star_request.rule != NSHMC_STARS_NONE;
}

static int64_t channel_of(const struct image_plan *plan, int64_t plane) {
    return plan->observation.psf->channels > 1
               ? plane_axis_index(stack_axis(plan->file, 'C'), plane)
               : 0;
}

/* Fills in each plane's profile. An inferred PSF already has one. */
static void make_profiles(struct image_plan *plan, bool rough, const struct profile **profiles,
                          nshmc_error *error) {
    struct star_plan *stars = &plan->stars;
    const struct observation *observation = &plan->observation;
    if (!stars->profiles) {
        stars->profiles = memory_alloc(observation->psf->channels, sizeof *stars->profiles, error);
        stars->profile_count = stars->profiles ? observation->psf->channels : 0;
    }
    for (int64_t c = 0; c < stars->profile_count && !observation->star_request.infers_psf; c++) {
        const struct psf psf = psf_of_channel(observation->psf, c);
        struct psf_detail detail = observation->star_request.psf_detail;
        if (detail.fine.values)
            detail.fine = psf_of_channel(&detail.fine, c);
        profile_release(&stars->profiles[c]);
        profile_from_psf(&stars->profiles[c], &psf, &detail, rough, error);
    }
    for (int64_t p = 0; p < plan->source->planes && !error->status; p++)
        profiles[p] = &stars->profiles[channel_of(plan, p)];
    comm_agree(plan->comm, error);
}

/* Returns whether any plane is to be searched. */
static bool choose_planes(const struct block_pass *pass, const struct profile *const *profiles,
                          bool *skipped, nshmc_error *error) {
    const struct image_plan *plan = pass->plan;
    struct frame_sizes frame;
    bool any = false;
    double variation = 0;
    frame_sizes_measure(&frame, *pass, profiles, false, error);
    for (int64_t p = 0; p < plan->source->planes && !error->status; p++) {
        const struct source_size *sizes = frame.sizes + frame.firsts[p];
        const int64_t count = frame.firsts[p + 1] - frame.firsts[p];
        skipped[p] = !star_request_is_explicit(&plan->observation.star_request) &&
                     !sizes_show_stars(sizes, count, profiles[p]->fwhm,
                                       frame.pixels[p][1] / frame.pixels[p][0]);
        any |= !skipped[p];
        variation = fmax(variation, skipped[p] ? 0 : sizes_variation(sizes, count, error));
    }
    frame_sizes_release(&frame);
    if (variation > 0)
        warning_send(
            LISTENER(&plan->asked),
            "the PSF varies over the frame: the stars' width changes by about %.0f%% from "
            "one side to the other, so their fluxes are off by up to half that percentage; restore "
            "smaller pieces, with --crop and --psf stars",
            100 * variation);
    return !comm_agree(plan->comm, error) && any;
}

/* In sigmas, and chosen so that noise alone passes it about once in ten frames, within limits. */
static double threshold_of(const struct image_plan *plan, const struct profile *profile) {
    const double cells = (double)(plan->source->height * plan->source->width) / profile->area;
    return fmax(4.8, fmin(sqrt(2 * log(20 * cells + 1)), 5.25));
}

static struct records visit(const void *context, struct block block, struct scene *scene,
                            void *tally, nshmc_error *error) {
    const struct image_plan *plan = context;
    const struct star_field *field = &plan->stars.fields[block.plane];
    const struct search_settings settings = {field->profile, threshold_of(plan, field->profile),
                                             ALLOWANCE};
    if (scene_begin(scene, settings, error) || search_scene(scene, true, error) ||
        star_list_adopt(plan, field, scene, error) || search_finish(scene, error))
        return (struct records){0};
    struct found_star *stars = memory_alloc(scene->count, sizeof *stars, error);
    int64_t count = 0;
    *(struct residual_tally *)tally = residual_tally_of(scene, block.core);
    for (const struct object *own = scene->objects; stars && own < scene->objects + scene->count;
         own++)
        if (star_list_keeps(plan, block.core, own))
            stars[count++] =
                (struct found_star){(double)block.plane, .star = star_from_object(scene, own)};
    /* An inferred PSF goes on learning from the brightest stars, which have had little say. */
    for (int64_t i = 0; field->psf && i < count; i++)
        stars[i].star.mismatch /= 2;
    return (struct records){(double *)stars, count};
}

static void announce(const struct image_plan *plan) {
    const struct observation *observation = &plan->observation;
    int64_t count = 0;
    int64_t mismatched = 0;
    double sum = 0;
    for (int64_t p = 0; observation->stars && p < plan->source->planes; p++) {
        const struct star_field *field = &observation->stars[p];
        count += field->count;
        for (const struct star *star = field->stars; star < field->stars + field->count; star++) {
            mismatched += star->mismatch > 0;
            sum += star->mismatch;
        }
    }
    if (!observation->star_request.listed &&
        (count > 0 || star_request_is_explicit(&observation->star_request)))
        note_send(LISTENER(&plan->asked),
                  "%" PRId64 " star%s found, and will be sampled as point sources; --stars none "
                  "turns that off",
                  count, count == 1 ? " is" : "s are");
    if (mismatched > 0)
        note_send(LISTENER(&plan->asked),
                  "%" PRId64
                  " star%s from the PSF by more than the noise, on average by %.2g%%, so "
                  "that much is added to the noise of %s pixels%s",
                  mismatched, mismatched == 1 ? " differs" : "s differ",
                  100 * sum / (double)mismatched, mismatched == 1 ? "its" : "their",
                  observation->star_request.infers_psf ? "" : "; --psf stars may fit them better");
}

/* The search is repeated if it shows that the noise model was wrong. */
static struct records search_blocks(const struct block_pass *pass, struct measurement *measured,
                                    nshmc_error *error) {
    const struct image_plan *plan = pass->plan;
    struct residual_tally *tallies = memory_alloc(plan->source->planes, sizeof *tallies, error);
    bool *changed = memory_alloc(plan->source->planes, sizeof *changed, error);
    struct records found = {0};
    bool revised = true;
    for (int attempt = 1; revised && !comm_agree(plan->comm, error); attempt++) {
        free(found.values);
        found = star_blocks_run(pass, tallies, error);
        revised = false;
        for (int64_t p = 0; p < plan->source->planes && attempt < MOST_SEARCHES && !error->status;
             p++)
            revised |= changed[p] =
                star_noise_revise(plan, &tallies[p], noise_correlation_of(plan, p),
                                  star_blocks_offset(pass, p), changed[p], &measured[p]);
    }
    free(tallies);
    free(changed);
    return found;
}

static void search(struct image_plan *plan, struct block_pass pass, struct measurement *measured,
                   const struct profile *const *profiles, nshmc_error *error) {
    struct star_plan *stars = &plan->stars;
    stars->fields = memory_alloc(plan->source->planes, sizeof *stars->fields, error);
    if (comm_agree(plan->comm, error))
        return;
    for (int64_t p = 0; p < plan->source->planes; p++) {
        struct star_field *field = &stars->fields[p];
        *field = (struct star_field){.profile = profiles[p]};
        if (plan->observation.star_request.infers_psf)
            field->psf = &stars->psf_model;
        else
            psf_find_core(
                (struct psf[]){psf_of_channel(plan->observation.psf, channel_of(plan, p))},
                field->core);
        pass.margin = int_max(pass.margin,
                              int_min(profiles[p]->radius, 24) + (int64_t)(3 * profiles[p]->fwhm));
    }
    pass.visit = visit;
    pass.context = plan;
    pass.record_length = sizeof(struct found_star) / sizeof(double);
    pass.tally_length = sizeof(struct residual_tally) / sizeof(double);
    const struct records found = search_blocks(&pass, measured, error);
    for (int64_t p = 0; p < plan->source->planes; p++)
        stars->fields[p].offset = star_blocks_offset(&pass, p);
    if (!error->status)
        star_list_settle(plan, (struct found_star *)found.values, found.count, error);
    free(found.values);
    if (!comm_agree(plan->comm, error))
        announce(plan);
}

void star_search_run(struct image_plan *plan, struct measurement *measured, double saturation,
                     nshmc_error *error) {
    const int64_t planes = plan->source->planes;
    const struct profile **profiles = memory_alloc(planes, sizeof(struct profile *), error);
    bool *skipped = memory_alloc(planes, sizeof *skipped, error);
    const struct block_pass pass = {plan, measured, .saturation = saturation, .skipped = skipped};
    make_profiles(plan, true, profiles, error);
    double widest = 0;
    for (int64_t c = 0; c < plan->stars.profile_count && !error->status; c++)
        widest = fmax(widest, plan->stars.profiles[c].fwhm);
    if (!(widest <= WIDEST_FWHM) && star_request_is_explicit(&plan->observation.star_request))
        error_invalid(error,
                      "--stars: the PSF has a FWHM of %.3g pixels, and stars need at most %g; bin "
                      "the frame",
                      widest, WIDEST_FWHM);
    if (!error->status && widest <= WIDEST_FWHM && choose_planes(&pass, profiles, skipped, error)) {
        make_profiles(plan, false, profiles, error);
        if (!error->status)
            search(plan, pass, measured, profiles, error);
    }
    free(profiles);
    free(skipped);
}
