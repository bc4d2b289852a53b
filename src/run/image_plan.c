#include "run/image_plan.h"

#include "base/numbers.h"
#include "run/job.h"
#include "run/options.h"

#include <inttypes.h>
#include <math.h>

static const struct model_defaults {
    const char *wavelet;
    int64_t bases;
    double lambda_prior[2];
    struct run_length length;
} model_defaults[] = {
    [NSHMC_MODEL_GLOBAL] = {"sym8", 1, {1e-3, 1e-3}, {2, 500, 500}},
    [NSHMC_MODEL_SUBBAND] = {"sym4", 4, {1, 0.25}, {2, 50, 100}},
    [NSHMC_MODEL_ADAPTIVE] = {"haar", 4, {0, 0}, {2, 4, 12}},
};

static bool needs_sampled_scales(const nshmc_options *options) {
    return options->sigma == NSHMC_SIGMA_INFER || options->lambda_prior[0] != 0 ||
           options->lambda_prior[1] != 0 || (options->shape != 0 && options->shape != 1);
}

/* The best one that takes the other options. */
static nshmc_model default_model(const nshmc_options *options) {
    if (options->lambda != 0)
        return NSHMC_MODEL_GLOBAL;
    return needs_sampled_scales(options) ? NSHMC_MODEL_SUBBAND : NSHMC_MODEL_ADAPTIVE;
}

static void check_model(const nshmc_options *options, nshmc_error *error) {
    options_check_range("boundary", options->boundary, 0, NSHMC_BOUNDARY_PERIODIC, error);
    options_check_range("shape", options->shape, 1, 8, error);
    options_check_range("lambda", options->lambda, 0, 1e200, error);
    options_check_range("levels", (double)options->levels, 1, GRID_MAX_LEVELS, error);
    options_check_range("bases", (double)options->bases, 1, 4096, error);
    options_check_range("save-every", (double)options->save_every, 0, 1e12, error);
    if (options->sigma != NSHMC_SIGMA_AUTO && options->sigma != NSHMC_SIGMA_INFER)
        options_check_range("sigma", options->sigma, 1e-100, 1e100, error);
    const bool adaptive = options->model == NSHMC_MODEL_ADAPTIVE;
    if (adaptive && needs_sampled_scales(options))
        error_invalid(
            error,
            "the adaptive model has a fixed noise level and a Laplace prior of fixed scales; "
            "for --sigma infer, --lambda-prior or --shape use --model subband");
    for (int i = 0; !adaptive && options->lambda == 0 && i < 2; i++)
        options_check_range("lambda-prior", options->lambda_prior[i], 1e-200, 1e200, error);
    if (!filter_find(options->wavelet))
        error_invalid(error, "--wavelet is '%s'; it takes " FILTER_NAMES, options->wavelet);
    if (options->lambda > 0 && options->model != NSHMC_MODEL_GLOBAL)
        error_invalid(error, "--lambda belongs to --model global, not %s",
                      model_names[options->model]);
    if (options->lambda > 0 && options->lambda_prior[0] != 0)
        error_invalid(error, "--lambda fixes the scale, so it has no prior; remove --lambda-prior");
}

static nshmc_status resolve_model(nshmc_options *options, MPI_Comm comm, nshmc_error *error) {
    if (options_check_range("model", options->model, 0, NSHMC_MODEL_ADAPTIVE, error) ||
        !options->model)
        options->model = default_model(options);
    const struct model_defaults *defaults = &model_defaults[options->model];
    if (!options->wavelet)
        options->wavelet = defaults->wavelet;
    if (!options->bases)
        options->bases = defaults->bases;
    if (!options->levels)
        options->levels = 4;
    if (!options->boundary)
        options->boundary = NSHMC_BOUNDARY_MIRROR;
    if (options->shape == 0)
        options->shape = 1;
    if (options->lambda == 0 && options->lambda_prior[0] == 0 && options->lambda_prior[1] == 0) {
        options->lambda_prior[0] = defaults->lambda_prior[0];
        options->lambda_prior[1] = defaults->lambda_prior[1];
    }
    check_model(options, error);
    options_check_range("ranks-per-chain", (double)options->ranks_per_chain, 0, comm_size(comm),
                        error);
    options_resolve(options, defaults->length, error);
    return options_join_ranks(options, comm, error);
}

static void warn_of_noise(const nshmc_options *options, struct noise_level noise) {
    if (fabs(log(noise.low_over_high)) > log(1.2))
        warning_send(options,
                     "the noise is not white: middle frequencies have %.2g times that of the "
                     "highest, as after resampling, compression or demosaicing, so the error bars "
                     "are wrong; use the raw frame, or bin the pixels",
                     noise.low_over_high);
    if (fabs(log(noise.bright_over_dark)) > log(1.5))
        warning_send(options,
                     "the noise depends on brightness: bright areas have %.2g times that of dark "
                     "ones, so the error bars are wrong; even it out first, for photon counts by "
                     "2 sqrt(counts + 3/8)",
                     noise.bright_over_dark);
}

static nshmc_status choose_units(struct image_plan *plan, struct survey survey,
                                 nshmc_error *error) {
    const nshmc_options *options = &plan->options;
    struct noise_level noise;
    if (noise_level_estimate(plan->source, survey, plan->comm, &noise, error))
        return error->status;
    plan->sigma = options->sigma > 0 ? options->sigma : noise.sigma;
    const double largest = fmax(fabs(survey.lowest), fabs(survey.highest));
    /* Only the paper's model depends on where zero is. */
    plan->units = (struct units){options->model == NSHMC_MODEL_GLOBAL ? 0 : survey.mean,
                                 plan->sigma > 0 ? plan->sigma
                                 : largest > 0   ? largest
                                                 : 1};
    warn_of_noise(options, noise);
    if (plan->sigma == 0)
        note_send(options, "no noise was found, so the estimate is the image itself");
    return NSHMC_OK;
}

/* A coefficient must resolve its own spread: the noise level, or a fixed prior's if narrower. */
static nshmc_status choose_precision(struct image_plan *plan, struct survey survey,
                                     nshmc_error *error) {
    nshmc_options *options = &plan->options;
    const double range =
        fmax(survey.highest - plan->units.offset, plan->units.offset - survey.lowest) /
        plan->units.unit;
    const double coarsest = range * sqrt(ldexp(1, plan->grid.y.levels + plan->grid.x.levels));
    if (coarsest > 0x1p44)
        return error_invalid(error,
                             "the pixels span %.3g times the noise level of %g, too many to "
                             "resolve it; check --sigma",
                             range, plan->sigma);
    const double prior_width = pow(options->lambda, 1 / options->shape) / plan->units.unit;
    if (options->lambda > 0 && !(prior_width > 1e-4 && prior_width < 1e12))
        return error_invalid(error,
                             "--lambda %g makes the prior %.3g times as wide as the noise; "
                             "it is in the image's units, and the limits are 1e-4 and 1e12",
                             options->lambda, prior_width);
    const bool too_fine = coarsest > 0x1p17 || options->shape * log2(coarsest) > 100;
    if (too_fine && options->precision != NSHMC_PRECISION_DOUBLE)
        note_send(options, "the pixels span %.3g times the noise level, %s", range,
                  options->precision
                      ? "which single precision resolves poorly; use --precision double"
                      : "so the chains run in double precision");
    if (!options->precision)
        options->precision = too_fine ? NSHMC_PRECISION_DOUBLE : NSHMC_PRECISION_SINGLE;
    return options_backend(options, plan->comm, &plan->backend, error);
}

static void choose_members(struct image_plan *plan) {
    const nshmc_options *options = &plan->options;
    const int64_t strips = grid_strips(&plan->grid);
    plan->members = options->ranks_per_chain
                        ? (int)int_min(options->ranks_per_chain, strips)
                        : placement_best_members(comm_size(plan->comm), job_tasks(options), strips);
    if (plan->members < options->ranks_per_chain)
        note_send(options, "the image has too few rows for %" PRId64 " ranks, so %d share it",
                  options->ranks_per_chain, plan->members);
}

nshmc_status image_plan_make(struct image_plan *plan, const struct image_source *source,
                             const nshmc_options *options, MPI_Comm comm, nshmc_error *error) {
    *plan = (struct image_plan){.source = source, .comm = comm, .options = *options};
    struct survey survey;
    if (resolve_model(&plan->options, comm, error) || survey_image(source, comm, &survey, error))
        return error->status;
    options = &plan->options;

    /* Haar's functions fit in one strip. Longer ones have most of their weight within two. */
    int margin = filter_find(options->wavelet)->taps > 2 ? 2 : 1;
    if (options->boundary == NSHMC_BOUNDARY_PERIODIC)
        margin = 0;
    plan->grid = (struct grid){grid_axis_make(source->height, (int)options->levels, margin),
                               grid_axis_make(source->width, (int)options->levels, margin)};
    if (choose_units(plan, survey, error) || choose_precision(plan, survey, error))
        return error->status;
    choose_members(plan);
    return NSHMC_OK;
}
