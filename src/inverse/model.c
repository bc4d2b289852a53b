/* The posterior of an inverse problem, for any operator and any of the priors below. */
#include "inverse/chain.h"

#include "base/memory.h"
#include "wavelet/plan.h"

#include <stdio.h>
#include <string.h>

static const struct image_prior_kind *const priors[] = {
    [NSHMC_PRIOR_TV] = &image_prior_tv,
    [NSHMC_PRIOR_TV_ISOTROPIC] = &image_prior_tv_isotropic,
    [NSHMC_PRIOR_WAVELET] = &image_prior_wavelet,
    [NSHMC_PRIOR_CURVATURE] = &image_prior_curvature};

struct inverse {
    const struct model_plan *plan;
    struct inverse_chain chain;
};

static const struct image_prior_kind *prior_of(const struct model_plan *plan) {
    return priors[plan->settings.prior];
}

/* A Metropolis test for each coordinate is left to the augmented wavelet model. */
static bool takes(const struct model_plan *plan) {
    return plan->observation->problem &&
           (plan->settings.approximate || plan->settings.sampler.joint);
}

static void make_plan(struct model_plan *plan) {
    const int64_t row = plan->depth * plan->width;
    plan->grid = (struct grid){.y = {plan->height, plan->height, 0}, .x = {row, row, 0}};
    plan->boundary = plan->settings.boundary;
    plan->most_ranks = 1;
    plan->amplification = 1;
    plan->prior = plan->settings.lambda > 0 ? "with the lambda given" : "with lambda estimated";
}

static void describe(const struct model_plan *plan, char *text, size_t size) {
    if (plan->settings.wavelet)
        wavelet_describe(plan, text, size);
    else
        snprintf(text, size, "%s", prior_of(plan)->description);
}

/* Of the state, like the next. */
static double count_pixels(const struct model_plan *plan) {
    int64_t size[3];
    target_size(prior_of(plan), plan, size);
    return (double)(size[0] * size[1] * size[2]);
}

static double count_momenta(const struct model_plan *plan) {
    int64_t size[3];
    target_size(prior_of(plan), plan, size);
    return (double)spectrum_reals(size);
}

static double bytes(const struct model_plan *plan, int64_t rows) {
    (void)rows;
    const struct linop_definition *definition = &plan->observation->problem->definition;
    const double images = 11 + 2 * prior_of(plan)->positive + prior_of(plan)->arrays;
    return (double)real_size(plan->backend) *
           (images * count_pixels(plan) + 7 * count_momenta(plan) + 5 * (double)definition->rows);
}

static double state_bytes(const struct model_plan *plan) {
    return 4 * (double)real_size(plan->backend) * (count_pixels(plan) + count_momenta(plan)) /
           (double)(plan->depth * plan->height * plan->width);
}

/* By measurement, at a typical number of steps. */
static struct model_work work(const struct model_plan *plan) {
    const struct linop_definition *definition = &plan->observation->problem->definition;
    const struct sampler_settings *sampler = &plan->settings.sampler;
    const double step =
        2 * definition->kind->work(definition) + (6 + prior_of(plan)->work) * count_pixels(plan);
    const double steps = sampler->leapfrog_steps ? (double)sampler->leapfrog_steps
                         : sampler->joint        ? 4 * cbrt(count_pixels(plan))
                                                 : 7;
    return (struct model_work){20 * step, 20 * step, steps * step, plan->height};
}

static int list_traces(const struct model_plan *plan, struct model_trace *traces) {
    int count = 0;
    if (plan->settings.samples_variance)
        traces[count++] = (struct model_trace){.name = "sigma2"};
    traces[count++] =
        (struct model_trace){"lambda", "subband", image_prior_scales(prior_of(plan), plan)};
    return count;
}

static void *create(const struct model_plan *plan, const struct slab *slab, nshmc_error *error) {
    (void)slab;
    struct inverse *model = memory_alloc(1, sizeof *model, error);
    if (!model)
        return NULL;
    struct inverse_chain *chain = &model->chain;
    model->plan = plan;
    chain->settings = plan->settings.sampler;
    target_init(&chain->target, prior_of(plan), plan, error);
    chain->x = space_vector(&chain->target.space, error);
    chain->snapshot = space_vector(&chain->target.space, error);
    chain->gradient = space_vector(&chain->target.space, error);
    mass_init(&chain->mass, &chain->target, error);
    empirical_bayes_init(&chain->learner, &chain->target, plan->settings.lambda == 0, error);
    return model;
}

static void destroy(void *self) {
    struct inverse_chain *chain = &((struct inverse *)self)->chain;
    empirical_bayes_release(&chain->learner);
    mass_release(&chain->mass);
    target_release(&chain->target);
    free(chain->x);
    free(chain->snapshot);
    free(chain->gradient);
    free(self);
}

/* The curvature prior's lambda has no unit. */
static double unit_of_lambda(const struct inverse_target *target) {
    return target->prior->positive ? 1 : target->problem->image_unit;
}

static void start(void *self, int64_t number, int64_t basis, int64_t plane) {
    struct inverse *model = self;
    struct inverse_chain *chain = &model->chain;
    struct inverse_target *target = &chain->target;
    const struct inverse_problem *problem = target->problem;
    chain->stream = random_stream_make(chain->settings.seed, number, basis, plane);
    chain->tuner = tuner_make(&chain->settings, target->space.count, 1);
    target->setting.basis = basis;
    target->parameters = (struct target_parameters){
        problem->has_counts ? 1 / sqrt(problem->data_unit) : problem->sigma / problem->data_unit,
        {model->plan->settings.lambda / unit_of_lambda(target)}};
    target_first_state(target, chain->x);
    empirical_bayes_start(&chain->learner, chain->gradient);
    langevin_start(chain);
}

static struct model_step step(void *self, int64_t iteration) {
    struct inverse_chain *chain = &((struct inverse *)self)->chain;
    return chain->settings.joint ? metropolis_advance(chain, iteration)
                                 : langevin_advance(chain, iteration, chain->settings.warmup);
}

static double sigma_of(const struct inverse_target *target) {
    const struct inverse_problem *problem = target->problem;
    return problem->learns_sigma ? target->parameters.sigma * problem->data_unit : problem->sigma;
}

/* The job takes a volume folded; see grid/volume.h. */
static struct model_image image(void *self) {
    const struct inverse *model = self;
    const struct inverse_chain *chain = &model->chain;
    const struct model_plan *plan = model->plan;
    const void *pixels = target_image(&chain->target, chain->x);
    for (int64_t z = 0; z < plan->depth; z++)
        for (int64_t y = 0; y < plan->height; y++)
            memcpy(real_at(plan->backend, chain->gradient, (y * plan->depth + z) * plan->width),
                   real_at(plan->backend, pixels, (z * plan->height + y) * plan->width),
                   (size_t)plan->width * real_size(plan->backend));
    return (struct model_image){
        .pixels = chain->gradient,
        .stream = chain->stream,
        .variance = pow(sigma_of(&chain->target) / chain->target.problem->sigma, 2)};
}

static void fill_traces(const void *self, double *const values[], int channel, int channels) {
    (void)channel;
    (void)channels;
    const struct inverse *model = self;
    const struct inverse_target *target = &model->chain.target;
    if (model->plan->settings.samples_variance)
        **values++ = pow(sigma_of(target), 2);
    for (int s = 0; s < target->scale_count; s++)
        (*values)[s] = target->parameters.scales[s] * unit_of_lambda(target);
}

static void list_state(void *self, struct state_list *list) {
    struct inverse_chain *chain = &((struct inverse *)self)->chain;
    const struct vector_space *space = &chain->target.space;
    const enum state_type type = state_type_of_reals(space->backend.single);
    state_add(list, "x", type, chain->x, space->count);
    state_add(list, "snapshot", type, chain->snapshot, space->count);
    state_add(list, "parameters", STATE_DOUBLE, &chain->target.parameters,
              1 + chain->target.scale_count);
    state_add(list, "tuning", STATE_DOUBLE, &chain->tuning, sizeof chain->tuning / sizeof(double));
    mass_list_state(&chain->mass, list);
    empirical_bayes_list_state(&chain->learner, list);
    if (chain->settings.joint)
        tuner_list_state(&chain->tuner, list);
}

static void restore(void *self) {
    langevin_restore(&((struct inverse *)self)->chain);
}

const struct model_kind model_inverse = {.likelihood = LIKELIHOOD_OF_OPERATOR,
                                         .takes = takes,
                                         .plan = make_plan,
                                         .describe = describe,
                                         .bytes = bytes,
                                         .state_bytes = state_bytes,
                                         .work = work,
                                         .list_traces = list_traces,
                                         .create = create,
                                         .destroy = destroy,
                                         .start = start,
                                         .step = step,
                                         .image = image,
                                         .fill_traces = fill_traces,
                                         .list_state = list_state,
                                         .restore = restore};
