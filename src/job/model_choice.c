#include "job/model_choice.h"

#include "base/numbers.h"
#include "job/image_options.h"
#include "job/movie.h"
#include "job/problem_options.h"
#include "wavelet/patch_filter.h"

#include <stdio.h>

/* The first that takes the plan; the last takes any. */
static const struct model_kind *const models[] = {&model_inverse, &model_positive, &model_augmented,
                                                  &model_direct};

/* Whether the pixels are better served by the positive model than by wavelets. */
static bool suits_positive(const struct image_plan *plan, const struct measurement *measured) {
    int64_t shot = 0;
    int64_t sparse = 0;
    for (const struct measurement *found = measured; found < measured + plan->source->planes;
         found++) {
        const struct detector *detector = &found->detector;
        /* Stars on a dark sky, round which wavelets would ring. */
        const bool peaked =
            found->highest - found->stats.mean > 10 * (found->stats.mean - found->lowest);
        shot += detector->model.slope > 0 || (peaked && found->noise.sigma > 0);
        sparse += detector->model.slope > 0 && detector->origin != NOISE_ORIGIN_MAP &&
                  detector->photons < STABILISER_FEWEST_PHOTONS;
    }
    return plan->observation.psf ? shot > 0 || plan->observation.stars
                                 : 2 * sparse > plan->source->planes;
}

/* Names the input that only the positive model takes, if there is one. */
static void find_only_positive(const struct image_plan *plan, struct image_problem *problem) {
    const struct observation *observation = &plan->observation;
    const struct psf *psf = observation->psf;
    const bool volume = plan->z.length > 1;
    const enum map_role role = image_plan_role_in_likelihood(plan);
    char *text = problem->only_positive;
    if (psf && (volume || psf->channels > 1))
        sprintf(text, "a PSF %s", volume ? "with slices" : "for each channel");
    else if (observation->star_request.infers_psf)
        sprintf(text, "--psf stars");
    else if (star_request_is_explicit(&observation->star_request))
        sprintf(text, "--stars");
    else if (role < MAP_ROLES)
        sprintf(text, "--%s", role_table[role].option);
    else if (volume && observation->maps[ROLE_REGIONS])
        sprintf(text, "a region with slices");
}

/* A wide PSF needs large tiles, and the step shrinks as a tile grows. */
static bool is_too_wide_for_tiles(const struct image_plan *plan) {
    const struct psf *psf = plan->observation.psf;
    return plan->method > METHOD_1_1 && (plan->z.length > 1 || (psf && psf_is_wide(psf)));
}

/* Until they are measured, a mask is taken to hide a few pixels, and a blur to be of counts. */
static struct image_problem problem_of(const struct image_plan *plan,
                                       const struct measurement *measured) {
    const struct observation *observation = &plan->observation;
    const struct image_source *const *maps = observation->maps;
    struct image_problem problem = {
        .blurred = observation->psf,
        .uneven = maps[ROLE_NOISE] || maps[ROLE_MASK] || maps[ROLE_FLAGS],
        .suits_positive = observation->psf,
        .tiny = int_min(plan->source->height, plan->source->width) < PATCH_SIDE,
        .too_wide_for_tiles = is_too_wide_for_tiles(plan),
        .method = plan->method,
        .noise_map = observation->noise_option};
    find_only_positive(plan, &problem);
    if (!measured)
        return problem;
    const struct gap_counts gaps = measurement_count_gaps(plan, measured);
    /* If pixels go missing at random, either ratio is the share that does. */
    problem.scattered =
        (plan->method == METHOD_1_0 ? gaps.missing / gaps.pixels
                                    : gaps.runs / (gaps.pixels - gaps.missing)) > 0.25;
    problem.uneven = maps[ROLE_NOISE] || gaps.missing > 0;
    problem.suits_positive = suits_positive(plan, measured);
    return problem;
}

static const struct noise_kind *choose_noise(const struct image_plan *plan,
                                             const nshmc_options *options) {
    return plan->observation.maps[ROLE_NOISE]        ? &noise_mapped
           : plan->observation.maps[ROLE_READ_NOISE] ? &noise_of_camera
           : options->noise == NSHMC_NOISE_GAUSSIAN  ? &noise_gaussian
                                                     : &noise_shot;
}

static nshmc_status resolve(const struct image_plan *plan, struct image_problem problem,
                            nshmc_options *options, nshmc_error *error) {
    return plan->observation.problem
               ? problem_options_resolve(options, plan->observation.problem, plan->comm, error)
               : image_options_resolve(options, problem, plan->comm, error);
}

nshmc_status model_choice_check_options(struct image_plan *plan, nshmc_error *error) {
    const struct image_problem problem = problem_of(plan, NULL);
    nshmc_options options = plan->asked;
    if (resolve(plan, problem, &options, error))
        return error->status;
    movie_check_options(plan, &options, problem, error);
    plan->noise_to_measure = choose_noise(plan, &options);
    plan->may_be_positive = options.model == NSHMC_MODEL_POSITIVE;
    plan->measures_map_model = plan->may_be_positive || image_options_have_pilot(&options, problem);
    return error->status;
}

static struct model_settings settings_of(const nshmc_options *options,
                                         struct image_problem problem) {
    return (struct model_settings){options->model,
                                   options->boundary,
                                   problem.method,
                                   options->lambda,
                                   options_sampler(options),
                                   (int)options->threads,
                                   options->accept == NSHMC_ACCEPT_NONE,
                                   options->preview,
                                   options->iterations,
                                   options->wavelet,
                                   (int)options->levels,
                                   options->bases,
                                   options->shape,
                                   {options->lambda_prior[0], options->lambda_prior[1]},
                                   options->sigma == NSHMC_SIGMA_INFER,
                                   image_options_have_pilot(options, problem),
                                   options->use_time && image_options_have_pilot(options, problem),
                                   options->prior};
}

nshmc_status model_choose(struct image_plan *plan, const struct measurement *measured,
                          nshmc_error *error) {
    const struct image_problem problem = problem_of(plan, measured);
    const nshmc_options *options = &plan->options;
    plan->options = plan->asked;
    if (resolve(plan, problem, &plan->options, error))
        return error->status;
    plan->schedule = options_schedule(options);
    if (source_frames(plan->source) * schedule_all_chains(&plan->schedule) > 1 << 26)
        return error_invalid(error, "planes times --bases times --chains must be below 2^26");
    plan->noise = choose_noise(plan, options);
    struct model_plan *model = &plan->model;
    *model = (struct model_plan){NULL,
                                 settings_of(options, problem),
                                 &plan->observation,
                                 plan->z.length,
                                 plan->source->height,
                                 plan->file->width,
                                 problem.uneven,
                                 !plan->file->colour && stack_axis(plan->file, 'Z').length > 1,
                                 .backend.single = options->precision != NSHMC_PRECISION_DOUBLE};
    size_t choice = 0;
    while (choice + 1 < COUNT_OF(models) && !models[choice]->takes(model))
        choice++;
    model->kind = models[choice];
    model->kind->plan(model);
    plan->checks_fit = plan->method > METHOD_1_1 && !options->preview;
    plan->predicts = plan->checks_fit && !plan->observation.problem &&
                     (plan->observation.psf || options_have_resolution(options));
    for (int axis = plan->z.length > 1 ? 0 : 1; axis < 3; axis++) {
        const int64_t side = (int64_t[]){model->depth, model->height, model->width}[axis];
        if (options->resolution[axis] > (double)side && side > 1)
            error_invalid(error, "--resolution is %g along %c, where the image has only %d pixels",
                          options->resolution[axis], "ZYX"[axis], (int)side);
    }
    return error->status;
}
