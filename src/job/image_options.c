#include "job/image_options.h"

#include "grid/grid.h"
#include "job/options.h"
#include "wavelet/filters.h"

#include <math.h>
#include <string.h>

static const struct model_defaults {
    const char *wavelet;
    int64_t bases;
    double lambda_prior[2];
    struct run_length length;
} model_defaults[] =
    {
        [NSHMC_MODEL_GLOBAL] = {"sym8", 1, {1e-3, 1e-3}, {2, 500, 500}},
        [NSHMC_MODEL_SUBBAND] = {"sym4", 4, {1, 0.25}, {2, 50, 100}},
        [NSHMC_MODEL_ADAPTIVE] = {"haar", 4, {0, 0}, {2, 4, 16}},
},
  indirect_defaults[] = {
      [NSHMC_MODEL_GLOBAL] = {"sym8", 1, {1e-3, 1e-3}, {2, 500, 500}},
      [NSHMC_MODEL_SUBBAND] = {"sym4", 4, {1, 0.25}, {2, 100, 100}},
      [NSHMC_MODEL_ADAPTIVE] = {"db2", 4, {0, 0}, {2, 100, 100}},
};

static bool needs_sampled_scales(const nshmc_options *options) {
    return options->sigma == NSHMC_SIGMA_INFER || options->lambda_prior[0] != 0 ||
           options->lambda_prior[1] != 0 || (options->shape != 0 && options->shape != 1);
}

/* The best one that takes the other options. With many pixels missing, too few are left to learn
 * a rate for each patch. */
static nshmc_model default_model(const nshmc_options *options, struct image_problem problem) {
    if (options->lambda != 0)
        return NSHMC_MODEL_GLOBAL;
    const bool sparse = !problem.blurred && problem.scattered;
    return sparse || needs_sampled_scales(options) ? NSHMC_MODEL_SUBBAND : NSHMC_MODEL_ADAPTIVE;
}

void image_options_check_wavelets(const nshmc_options *options, nshmc_error *error) {
    options_check_range("shape", options->shape, 1, 8, error);
    options_check_range("levels", (double)options->levels, 1, GRID_MAX_LEVELS, error);
    options_check_range("bases", (double)options->bases, 1, 4096, error);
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

bool image_options_have_pilot(const nshmc_options *options, struct image_problem problem) {
    return options->model == NSHMC_MODEL_ADAPTIVE && !problem.blurred &&
           options->boundary != NSHMC_BOUNDARY_OPEN &&
           (!problem.uneven ||
            !(problem.scattered || problem.tiny || problem.method == METHOD_1_0));
}

const char *image_options_check_detector(const nshmc_options *options, bool has_sigma,
                                         nshmc_error *error) {
    options_check_range("noise", options->noise, 0, NSHMC_NOISE_POISSON, error);
    if (options->gain != 0)
        options_check_range("gain", options->gain, 1e-50, 1e50, error);
    if (!isnan(options->offset))
        options_check_range("offset", options->offset, -1e100, 1e100, error);
    if (!isnan(options->read_noise))
        options_check_range("read-noise", options->read_noise, 0, 1e50, error);
    if (options->saturation < INFINITY)
        options_check_range("saturation", options->saturation, -1e100, 1e100, error);
    const char *shot = options->gain != 0                      ? "--gain"
                       : !isnan(options->offset)               ? "--offset"
                       : !isnan(options->read_noise)           ? "--read-noise"
                       : options->noise == NSHMC_NOISE_POISSON ? "--noise poisson"
                                                               : NULL;
    if (shot && options->noise == NSHMC_NOISE_GAUSSIAN)
        error_invalid(error, "%s describes shot noise, and --noise is gaussian; remove one of them",
                      shot);
    if (shot && has_sigma)
        error_invalid(error,
                      "--sigma is the level of Gaussian noise, and %s means shot noise; remove one "
                      "of them, or give the Gaussian part as --read-noise",
                      shot);
    if (options->saturation <= options->offset)
        error_invalid(error, "--saturation %g must be above --offset %g", options->saturation,
                      options->offset);
    return shot;
}

static const char *wavelet_setting(const nshmc_options *options) {
    return options->lambda_prior[0] != 0 || options->lambda_prior[1] != 0 ? "--lambda-prior"
           : options->wavelet                                             ? "--wavelet"
           : options->levels                                              ? "--levels"
           : options->shape != 0 && options->shape != 1                   ? "--shape"
           : options->bases && options->bases != 1                        ? "--bases"
                                                                          : NULL;
}

static const char *wavelet_method(const nshmc_options *options) {
    return options->sigma == NSHMC_SIGMA_INFER          ? "--sigma infer"
           : options->boundary == NSHMC_BOUNDARY_MIRROR ? "--boundary mirror"
           : options->accept == NSHMC_ACCEPT_COORDINATE ? "--accept coordinate"
           : options->sampler == NSHMC_SAMPLER_RWMH     ? "--sampler rwmh"
           : options->sampler == NSHMC_SAMPLER_IMH      ? "--sampler imh"
                                                        : NULL;
}

bool image_options_ask_for_wavelets(const nshmc_options *options) {
    return options->model != NSHMC_MODEL_POSITIVE &&
           (options->model || options->lambda != 0 || options->shape != 0 || options->bases ||
            wavelet_setting(options));
}

/* The option that only the positive model has, if any. */
static const char *positive_option(const nshmc_options *options,
                                   const struct image_problem *problem, const char *shot) {
    if (*problem->only_positive)
        return problem->only_positive;
    if (problem->blurred && (shot || !isnan(options->saturation)))
        return shot ? shot : "--saturation";
    return options->accept == NSHMC_ACCEPT_TILE   ? "--accept tile"
           : options->accept == NSHMC_ACCEPT_NONE ? "--accept none"
           : options->preview                     ? "--preview"
           : options->iterations                  ? "--iterations"
           : options_have_resolution(options)     ? "--resolution"
                                                  : NULL;
}

/* Version 1.0 had only Gaussian noise and wavelets, so options that ask for either keep both. So do
 * --step-size and --prox-scale, whose units differ in the positive model. */
static bool allow_positive(const nshmc_options *options, const char *map_option) {
    return !image_options_ask_for_wavelets(options) && !wavelet_method(options) &&
           options->step_size == 0 && options->prox_scale == 0 &&
           options->sigma == NSHMC_SIGMA_AUTO && options->noise != NSHMC_NOISE_GAUSSIAN &&
           !(map_option && strcmp(map_option, "noise-map") == 0);
}

static void choose_family(nshmc_options *options, struct image_problem problem, const char *shot,
                          nshmc_error *error) {
    const char *needed = positive_option(options, &problem, shot);
    if (needed && image_options_ask_for_wavelets(options))
        error_invalid(
            error, "%s%s needs --model positive; remove it, or the wavelet model and its settings",
            needed, problem.blurred && !*problem.only_positive ? " under a blur" : "");
    else if (needed || (problem.suits_positive && allow_positive(options, problem.noise_map)))
        options->model = NSHMC_MODEL_POSITIVE;
}

static void resolve_noise(nshmc_options *options, struct image_problem problem,
                          nshmc_error *error) {
    const bool has_sigma = options->sigma != NSHMC_SIGMA_AUTO;
    const char *shot = image_options_check_detector(options, has_sigma, error);
    choose_family(options, problem, shot, error);
    const bool positive = options->model == NSHMC_MODEL_POSITIVE;
    if (problem.noise_map && (has_sigma || shot))
        error_invalid(error, "--%s takes the place of %s; remove one of them", problem.noise_map,
                      shot ? shot : "--sigma");
    if (shot)
        options->noise = NSHMC_NOISE_POISSON;
    else if (has_sigma || (problem.blurred && !positive))
        options->noise = NSHMC_NOISE_GAUSSIAN;
    else if (!options->noise)
        options->noise = image_options_ask_for_wavelets(options) && isnan(options->saturation)
                             ? NSHMC_NOISE_GAUSSIAN
                             : NSHMC_NOISE_AUTO;
}

static struct run_length resolve_positive(nshmc_options *options, struct image_problem problem,
                                          nshmc_error *error) {
    const char *foreign = wavelet_setting(options);
    foreign = foreign ? foreign : wavelet_method(options);
    if (foreign)
        error_invalid(
            error,
            "%s belongs to the wavelet models, and this run has the positive model; remove it",
            foreign);
    options->shape = 1;
    options->bases = 1;
    if (!options->boundary)
        options->boundary = NSHMC_BOUNDARY_OPEN;
    const bool starts_by_lucy = options->preview || options->iterations;
    if (!options->accept)
        options->accept =
            problem.too_wide_for_tiles || starts_by_lucy ? NSHMC_ACCEPT_NONE : NSHMC_ACCEPT_TILE;
    if (options->preview) {
        options->accept = NSHMC_ACCEPT_NONE;
        options->chains = options->draws = options->thin = 1;
        options->warmup = options->save_every = 0;
    }
    if (options->iterations && options->accept != NSHMC_ACCEPT_NONE)
        error_invalid(error,
                      "--iterations sets the start of --accept none, not of %s; remove it, or give "
                      "--accept none",
                      accept_names[options->accept]);
    options_check_range("iterations", (double)options->iterations, 0, 1e6, error);
    for (int axis = 0; axis < 3; axis++)
        options_check_range("resolution", options->resolution[axis], 0, 1e4, error);
    if (options->lambda != 0)
        options_check_range("lambda", options->lambda, 1e-6, 1e6, error);
    /* Warm-up is most of the cost of whole-image dynamics, so it runs one chain, whose halves are
     * compared. */
    return (struct run_length){options->accept == NSHMC_ACCEPT_NONE ? 1 : 2, 100, 150};
}

static struct run_length resolve_wavelets(nshmc_options *options, struct image_problem problem,
                                          nshmc_error *error) {
    if (!options->model)
        options->model = default_model(options, problem);
    const bool direct =
        image_options_have_pilot(options, problem) ||
        (!problem.blurred && !problem.uneven && options->boundary != NSHMC_BOUNDARY_OPEN);
    const struct model_defaults *defaults =
        &(direct ? model_defaults : indirect_defaults)[options->model];
    if (!options->wavelet)
        options->wavelet = defaults->wavelet;
    if (!options->bases)
        options->bases = defaults->bases;
    if (!options->levels)
        options->levels = 4;
    if (!options->boundary)
        options->boundary = problem.blurred ? NSHMC_BOUNDARY_OPEN : NSHMC_BOUNDARY_MIRROR;
    if (options->shape == 0)
        options->shape = 1;
    if (options->lambda == 0 && options->lambda_prior[0] == 0 && options->lambda_prior[1] == 0) {
        options->lambda_prior[0] = defaults->lambda_prior[0];
        options->lambda_prior[1] = defaults->lambda_prior[1];
    }
    image_options_check_wavelets(options, error);
    /* The short runs rest on nearly independent draws, which only HMC on each coordinate gives. */
    const bool slow =
        options->accept == NSHMC_ACCEPT_JOINT || options->sampler >= NSHMC_SAMPLER_RWMH;
    struct run_length length = (slow ? &model_defaults[NSHMC_MODEL_GLOBAL] : defaults)->length;
    if (problem.blurred) {
        length.warmup *= 2;
        length.draws *= 2;
    }
    return length;
}

nshmc_status image_options_resolve(nshmc_options *options, struct image_problem problem,
                                   MPI_Comm comm, nshmc_error *error) {
    if (options_check_range("model", options->model, 0, NSHMC_MODEL_POSITIVE, error))
        options->model = NSHMC_MODEL_AUTO;
    if (options->prior)
        error_invalid(error, "--prior belongs to a reconstruction; to restore an image, choose the "
                             "prior with --model");
    resolve_noise(options, problem, error);
    options_check_range("boundary", options->boundary, 0, NSHMC_BOUNDARY_OPEN, error);
    options_check_range("lambda", options->lambda, 0, 1e200, error);
    options_check_range("outliers", options->outliers, 0, NSHMC_SCREEN_KEEP, error);
    options_check_range("bayer", options->bayer, 0, NSHMC_SCREEN_KEEP, error);
    options_check_range("padding", options->padding, 0, NSHMC_SCREEN_KEEP, error);
    options_check_range("save-every", (double)options->save_every, 0, 1e12, error);
    if (options->sigma != NSHMC_SIGMA_AUTO && options->sigma != NSHMC_SIGMA_INFER)
        options_check_range("sigma", options->sigma, 1e-100, 1e100, error);
    options_check_range("ranks-per-chain", (double)options->ranks_per_chain, 0, comm_size(comm),
                        error);
    options_resolve(options,
                    options->model == NSHMC_MODEL_POSITIVE
                        ? resolve_positive(options, problem, error)
                        : resolve_wavelets(options, problem, error),
                    error);
    return comm_agree(comm, error);
}
