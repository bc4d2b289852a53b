#include "job/problem_options.h"

#include "base/numbers.h"
#include "grid/grid.h"
#include "job/image_options.h"

#include <math.h>

enum { LEVELS = 4, FEWEST_EXACT_LEVELS = 2, MOST_LEVELS_OF_A_VOLUME = 5, MOST_THIN = 20 };

/* Only C can set these. */
static void refuse_foreign(const nshmc_options *options, nshmc_error *error) {
    const struct {
        const char *name;
        bool is_set;
    } foreign[] = {{"model", options->model},
                   {"boundary", options->boundary},
                   {"shape", options->shape != 0},
                   {"lambda-prior", *options->lambda_prior != 0},
                   {"gain", options->gain != 0},
                   {"offset", !isnan(options->offset)},
                   {"read-noise", !isnan(options->read_noise)},
                   {"saturation", !isnan(options->saturation)},
                   {"preview", options->preview},
                   {"iterations", options->iterations},
                   {"use-time", options->use_time},
                   {"ranks-per-chain", options->ranks_per_chain > 1}};
    for (size_t i = 0; i < COUNT_OF(foreign); i++)
        if (foreign[i].is_set)
            error_invalid(error, "the option %s does not apply to a reconstruction",
                          foreign[i].name);
}

static void resolve_noise(nshmc_options *options, const struct inverse_problem *problem,
                          nshmc_error *error) {
    const bool counts = options->noise == NSHMC_NOISE_POISSON;
    const bool has_sigma =
        options->sigma != NSHMC_SIGMA_AUTO && options->sigma != NSHMC_SIGMA_INFER;
    options_check_range("noise", options->noise, 0, NSHMC_NOISE_POISSON, error);
    if (has_sigma)
        options_check_range("sigma", options->sigma, 1e-100, 1e100, error);
    if (counts && (has_sigma || problem->sigmas))
        error_invalid(error,
                      "counts have Poisson noise, whose level follows from the counts; remove %s, "
                      "or --noise poisson",
                      has_sigma ? "--sigma" : "the noise map");
    if (has_sigma && problem->sigmas)
        error_invalid(error, "the noise map takes the place of --sigma; remove one of them");
    if (counts && problem->definition.frequencies)
        error_invalid(error, "a Fourier transform cannot be counts; remove --noise poisson");
    if (counts && options->prior != NSHMC_PRIOR_CURVATURE)
        error_invalid(error, "--noise poisson needs an image that cannot be negative, which only "
                             "--prior curvature gives");
    options->noise = counts ? NSHMC_NOISE_POISSON : NSHMC_NOISE_GAUSSIAN;
    if (!has_sigma)
        options->sigma = counts || problem->sigmas ? NSHMC_SIGMA_AUTO : NSHMC_SIGMA_INFER;
}

/* The augmented sampler needs a plane whose Fourier transform is that of the wavelets' grid. */
static bool can_augment(const struct linop_definition *definition, int64_t levels) {
    bool can = definition->frequencies && definition->size[0] == 1;
    for (int axis = 1; axis < 3; axis++)
        can &=
            grid_axis_make(definition->size[axis], (int)levels, 0).padded == definition->size[axis];
    return can;
}

static void resolve_wavelets(nshmc_options *options, const struct linop_definition *definition,
                             nshmc_error *error) {
    const bool fixed = options->lambda != 0;
    for (int levels = LEVELS; levels >= FEWEST_EXACT_LEVELS && !options->levels; levels--)
        options->levels = can_augment(definition, levels) ? levels : 0;
    options->levels = options->levels ? options->levels : LEVELS;
    options->wavelet = options->wavelet ? options->wavelet : "sym4";
    options->bases = options->bases ? options->bases : fixed ? 1 : 4;
    options->model = fixed ? NSHMC_MODEL_GLOBAL : NSHMC_MODEL_SUBBAND;
    options->lambda_prior[0] = fixed ? 0 : 1;
    options->lambda_prior[1] = fixed ? 0 : 0.25;
    image_options_check_wavelets(options, error);
    if (definition->size[0] > 1)
        options_check_range("levels", (double)options->levels, 1, MOST_LEVELS_OF_A_VOLUME, error);
}

static void resolve_sampler(nshmc_options *options, const struct linop_definition *definition,
                            nshmc_error *error) {
    const bool can = !error->status && options->prior == NSHMC_PRIOR_WAVELET &&
                     can_augment(definition, options->levels);
    if (!options->accept)
        options->accept = can ? NSHMC_ACCEPT_COORDINATE : NSHMC_ACCEPT_NONE;
    const bool augmented = options->accept == NSHMC_ACCEPT_COORDINATE;
    if (augmented && !can)
        error_invalid(
            error,
            "--accept coordinate needs --prior wavelet, and a Fourier mask of two "
            "axes whose sides are multiples of 2^levels; use --accept joint, which is exact too");
    if (options->accept == NSHMC_ACCEPT_TILE)
        error_invalid(error,
                      "an operator couples all the pixels, so there are no tiles; for an exact "
                      "sampler use --accept joint");
    if (!augmented && options->sampler > NSHMC_SAMPLER_PROX)
        error_invalid(error,
                      "--accept %s needs --sampler prox; a small --prox-scale comes near to "
                      "the subgradient",
                      accept_names[options->accept]);
    if (!augmented && options->prox_scale != 0)
        options_check_range("prox-scale", options->prox_scale, 1e-4, 10, error);
    options->boundary = augmented ? NSHMC_BOUNDARY_PERIODIC : NSHMC_BOUNDARY_OPEN;
}

/* The augmented sampler moves a coefficient by about the least sigma in an iteration, and one that
 * the data do not see spreads over lambda. */
double problem_options_iterations_to_mix(const nshmc_options *options,
                                         const struct inverse_problem *problem) {
    double sigma = options->sigma > 0 ? options->sigma : INFINITY;
    for (int64_t i = 0; problem->sigmas && i < problem->definition.rows; i++)
        sigma = fmin(sigma, problem->sigmas[i]);
    return options->accept == NSHMC_ACCEPT_COORDINATE ? options->lambda / sigma : 0;
}

static struct run_length length_of(const nshmc_options *options) {
    const bool learns = options->lambda == 0 || options->sigma == NSHMC_SIGMA_INFER;
    const int64_t draws = options->bases > 1 ? 100 : 250;
    if (options->accept == NSHMC_ACCEPT_COORDINATE)
        return (struct run_length){2, 200 * int_max(1, int_min(options->thin, MOST_THIN)),
                                   4 * draws};
    const int64_t chains = options->bases > 1 ? 1 : 2; /* each has a costly warm-up */
    if (options->accept == NSHMC_ACCEPT_JOINT)
        return (struct run_length){chains, learns ? 230 : 150, draws};
    return (struct run_length){chains, learns || options->prior == NSHMC_PRIOR_CURVATURE ? 150 : 60,
                               draws};
}

nshmc_status problem_options_resolve(nshmc_options *options, const struct inverse_problem *problem,
                                     MPI_Comm comm, nshmc_error *error) {
    refuse_foreign(options, error);
    if (options_check_range("prior", options->prior, 0, NSHMC_PRIOR_CURVATURE, error) ||
        options_check_range("accept", options->accept, 0, NSHMC_ACCEPT_NONE, error))
        return comm_agree(comm, error);
    if (!options->prior)
        options->prior =
            options->noise == NSHMC_NOISE_POISSON ? NSHMC_PRIOR_CURVATURE : NSHMC_PRIOR_TV;
    resolve_noise(options, problem, error);
    options_check_range("lambda", options->lambda, 0, 1e200, error);
    options_check_range("save-every", (double)options->save_every, 0, 1e12, error);
    for (int axis = 0; axis < 3; axis++)
        options_check_range("resolution", options->resolution[axis], 0, 1e4, error);
    options->shape = 1;
    if (options->prior == NSHMC_PRIOR_WAVELET)
        resolve_wavelets(options, &problem->definition, error);
    else if (options->wavelet || options->levels || options->bases > 1)
        error_invalid(error, "--%s belongs to --prior wavelet",
                      options->wavelet  ? "wavelet"
                      : options->levels ? "levels"
                                        : "bases");
    else
        options->bases = 1;
    resolve_sampler(options, &problem->definition, error);
    if (!options->thin && !error->status)
        options->thin =
            (int64_t)fmin(ceil(problem_options_iterations_to_mix(options, problem) / 6), MOST_THIN);
    options_resolve(options, length_of(options), error);
    return comm_agree(comm, error);
}
