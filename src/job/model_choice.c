#include "job/model_choice.h"

#include "job/options.h"

struct facts {
    const nshmc_options *options;
    bool piloted;
};

static bool has_lambda(struct facts facts) {
    return facts.options->lambda > 0;
}

static bool is_global(struct facts facts) {
    return facts.options->model == NSHMC_MODEL_GLOBAL;
}

static bool is_subband(struct facts facts) {
    return facts.options->model == NSHMC_MODEL_SUBBAND;
}

static bool is_piloted(struct facts facts) {
    return facts.piloted;
}

/* The first that applies. */
static const struct prior_row {
    bool (*applies)(struct facts facts);
    const struct prior_kind *kind;
    const char *reason;
} priors[] = {
    {has_lambda, &prior_fixed, "one fixed scale, since --lambda is given"},
    {is_global, &prior_global, "one sampled scale, as asked"},
    {is_subband, &prior_subband,
     "a scale for each subband, which the options or many gaps call for"},
    {is_piloted, &prior_piloted, "built on a pilot, since there is no blur and few gaps if any"},
    {NULL, &prior_patch,
     "a rate for each patch, since a blur, the boundary or gaps rule out a pilot"},
};

static const struct noise_kind *choose_noise(const nshmc_options *options,
                                             struct image_problem problem) {
    return problem.mapped                           ? &noise_mapped
           : options->noise == NSHMC_NOISE_GAUSSIAN ? &noise_gaussian
                                                    : &noise_shot;
}

static const struct operator_kind *choose_operator(const struct psf *psf,
                                                   struct image_problem problem) {
    if (!psf)
        return &operator_identity;
    return operator_blur_is_compact(psf) && problem.method > METHOD_1_0 ? &operator_compact_blur
                                                                        : &operator_convolution;
}

struct model_choice model_choose_positive(const nshmc_options *options,
                                          struct image_problem problem, struct tiled_plan tiled) {
    const struct model_plan plan = {
        .kind = &model_tiled,
        .prior = {.lambda = options->lambda,
                  .backend.single = options->precision != NSHMC_PRECISION_DOUBLE,
                  .threads = (int)options->threads},
        .sampler = options_sampler(options),
        .boundary = options->boundary,
        .tiled = tiled};
    return (struct model_choice){
        plan, choose_noise(options, problem),
        options->lambda > 0 ? "on the curvature of the light's root, with the weight given"
                            : "on the curvature of the light's root, with a weight that is learnt"};
}

struct model_choice model_choose(const nshmc_options *options, struct image_problem problem,
                                 const struct psf *psf, nshmc_boundary boundary) {
    const struct facts facts = {options, image_options_have_pilot(options, problem)};
    const struct prior_row *row = priors;
    while (row->applies && !row->applies(facts))
        row++;
    const bool unseen_padding =
        boundary == NSHMC_BOUNDARY_OPEN || (psf && boundary == NSHMC_BOUNDARY_MIRROR);
    const bool weighted = !facts.piloted && (problem.uneven || unseen_padding);
    const struct model_plan plan = {
        .kind = psf || weighted ? &model_augmented : &model_direct,
        .prior = {.kind = row->kind,
                  .filter = filter_find(options->wavelet),
                  .shape = options->shape,
                  .lambda = options->lambda,
                  .scale_prior = {options->lambda_prior[0], options->lambda_prior[1]},
                  .judged = facts.piloted && problem.method > METHOD_1_0,
                  .uneven = facts.piloted && problem.uneven,
                  .has_neighbours = facts.piloted && problem.has_slices && !problem.mapped &&
                                    problem.method > METHOD_1_0,
                  .backend.single = options->precision != NSHMC_PRECISION_DOUBLE,
                  .threads = (int)options->threads},
        .op = {choose_operator(psf, problem), psf, weighted},
        .sampler = options_sampler(options),
        .boundary = boundary,
        .samples_variance = options->sigma == NSHMC_SIGMA_INFER};
    return (struct model_choice){plan, choose_noise(options, problem), row->reason};
}
