#include "inverse/target.h"

#include "base/numbers.h"
#include "inverse/inverse_kernel.h"
#include "positive/intensity.h"

#include <stdlib.h>

/* As shares of the mean intensity. */
static const double KNEE = 0.01, DIMMEST_START = 0.1;

static double mean_intensity(const struct inverse_problem *problem) {
    const int64_t count = problem->op.image.count;
    double sum = 0;
    for (int64_t i = 0; i < count; i++)
        sum += fmax(0, problem->least_squares[i]);
    return sum / (double)count / problem->image_unit;
}

static void read_data(const struct inverse_target *target) {
    const struct inverse_problem *problem = target->problem;
    const struct simd_backend backend = problem->op.data.backend;
    for (int64_t i = 0; i < problem->op.data.count; i++) {
        real_set(backend, target->weights, i, problem->weights[i]);
        real_set(backend, target->data, i, problem_signal(problem, i) / problem->data_unit);
        if (target->background)
            real_set(backend, target->background, i,
                     problem_background(problem, i) / problem->data_unit);
    }
}

nshmc_status target_init(struct inverse_target *target, const struct image_prior_kind *prior,
                         const struct model_plan *plan, nshmc_error *error) {
    struct inverse_problem *problem = plan->observation->problem;
    const struct vector_space *image = &problem->op.image;
    const struct vector_space *data = &problem->op.data;
    const double rounding = plan->settings.sampler.prox_scale;
    *target = (struct inverse_target){
        problem,
        &problem->op,
        prior,
        prior->create(plan, error),
        image_prior_scales(prior, plan),
        .setting = {target->parameters.scales, rounding > 0 ? rounding : prior->rounding, 0},
        .gradients = {space_vector(image, error), space_vector(image, error)},
        .weights = space_vector(data, error),
        .data = space_vector(data, error),
        .values = space_vector(data, error)};
    if (prior->positive) {
        target->knee = KNEE * mean_intensity(problem);
        target->intensity = space_vector(image, error);
        target->slope = space_vector(image, error);
    }
    if (problem->has_counts) {
        target->background = space_vector(data, error);
        target->precisions = space_vector(data, error);
    }
    if (!error->status)
        read_data(target);
    return error->status;
}

void target_release(struct inverse_target *target) {
    if (target->own)
        target->prior->destroy(target->own);
    void *arrays[] = {target->gradients[0], target->gradients[1], target->intensity,
                      target->slope,        target->weights,      target->data,
                      target->values,       target->background,   target->precisions};
    for (size_t i = 0; i < COUNT_OF(arrays); i++)
        free(arrays[i]);
}

void target_first_state(const struct inverse_target *target, void *x) {
    const struct inverse_problem *problem = target->problem;
    const double knee = target->knee;
    for (int64_t i = 0; i < problem->op.image.count; i++) {
        const double value = problem->least_squares[i] / problem->image_unit;
        real_set(problem->op.image.backend, x, i,
                 target->prior->positive
                     ? intensity_to_u(knee, fmax(value, DIMMEST_START / KNEE * knee))
                     : value);
    }
}

const void *target_image(const struct inverse_target *target, const void *x) {
    const struct vector_space *image = &target->op->image;
    if (!target->prior->positive)
        return x;
    space_run(image, inverse_sampler_kernel_for(image->backend)->intensity,
              &(struct intensity_operands){target->knee, x, target->intensity, target->slope});
    return target->intensity;
}

/* Half the deviance, of the prediction in `values`. */
static double poisson_energy(const struct inverse_target *target) {
    const struct inverse_problem *problem = target->problem;
    double energy = 0;
    for (int64_t i = 0; i < problem->op.data.count; i++) {
        const double mean =
            problem_background(problem, i) +
            problem->data_unit * real_get(problem->op.data.backend, target->values, i);
        const double expected = mean < FEWEST_COUNTS ? FEWEST_COUNTS : mean;
        const double count = problem->data[i];
        energy += problem->weights[i] *
                  (expected - count - (count > 0 ? count * log(expected / count) : 0));
    }
    return energy;
}

static double data_gradient(struct inverse_target *target, const void *x, bool measured) {
    struct linop *op = target->op;
    const struct inverse_sampler_kernel *kernel = inverse_sampler_kernel_for(op->data.backend);
    const bool counts = target->problem->has_counts;
    void *gradient = target->gradients[PART_OF_DATA];
    linop_forward(op, target->values, target_image(target, x));
    const double deviance = counts && measured ? poisson_energy(target) : 0;
    target->misfit =
        space_run(&op->data, counts ? kernel->poisson : kernel->gaussian,
                  &(struct residual_operands){target_hessian_unit(target, PART_OF_DATA),
                                              target->weights, target->data, target->values,
                                              target->background, target->precisions});
    linop_adjoint(op, gradient, target->values);
    if (target->slope)
        space_multiply(&op->image, target->slope, gradient, gradient);
    return counts ? deviance : target->misfit / 2;
}

double target_gradient(struct inverse_target *target, const void *x, void *gradient,
                       bool measured) {
    const double energy = data_gradient(target, x, measured) +
                          target->prior->gradient(target->own, &target->setting, x,
                                                  target->gradients[PART_OF_PRIOR], measured);
    space_combine(&target->op->image, 1, target->gradients[0], 1, target->gradients[1], gradient);
    return energy;
}

static double least_scale(const struct inverse_target *target) {
    double least = INFINITY;
    for (int s = 0; s < target->scale_count; s++)
        least = fmin(least, target->parameters.scales[s]);
    return least;
}

double target_hessian_unit(const struct inverse_target *target, enum target_part part) {
    return pow(part == PART_OF_DATA ? target->parameters.sigma : least_scale(target), -2);
}

static void data_hessian(struct inverse_target *target, void *v) {
    struct linop *op = target->op;
    if (target->slope)
        space_multiply(&op->image, target->slope, v, v);
    linop_forward(op, target->values, v);
    space_multiply(&op->data, target->precisions ? target->precisions : target->weights,
                   target->values, target->values);
    linop_adjoint(op, v, target->values);
    if (target->slope)
        space_multiply(&op->image, target->slope, v, v);
}

/* So close to a flat image, the gradient is linear. */
static void prior_hessian(struct inverse_target *target, void *v) {
    const struct vector_space *image = &target->op->image;
    const double scale = least_scale(target);
    const double norm = sqrt(space_dot(image, v, v));
    const double factor = norm > 0 ? 0.1 * target->setting.rounding * scale / norm : 1;
    void *gradient = target->gradients[PART_OF_PRIOR];
    space_scale(image, factor, v, v);
    target->prior->gradient(target->own, &target->setting, v, gradient, false);
    space_scale(image, scale * scale / factor, gradient, v);
}

void target_hessian(struct inverse_target *target, enum target_part part, void *v) {
    (part == PART_OF_DATA ? data_hessian : prior_hessian)(target, v);
}

void target_split_dot(const struct inverse_target *target, const void *a, const void *b,
                      double *parts) {
    if (target->scale_count > 1)
        target->prior->split_dot(target->own, target->setting.basis, a, b, parts);
    else
        *parts = space_dot(&target->op->image, a, b);
}
