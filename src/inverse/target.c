#include "inverse/target.h"

#include "base/numbers.h"
#include "inverse/inverse_kernel.h"
#include "positive/intensity.h"

#include <stdlib.h>
#include <string.h>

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

void target_size(const struct image_prior_kind *prior, const struct model_plan *plan,
                 int64_t size[3]) {
    memcpy(size, plan->observation->problem->definition.size, 3 * sizeof *size);
    if (prior->pad)
        prior->pad(plan, size);
}

nshmc_status target_init(struct inverse_target *target, const struct image_prior_kind *prior,
                         const struct model_plan *plan, nshmc_error *error) {
    struct inverse_problem *problem = plan->observation->problem;
    const struct vector_space *space = &target->space;
    const struct vector_space *data = &problem->op.data;
    const double rounding = plan->settings.sampler.prox_scale;
    *target = (struct inverse_target){
        problem,
        &problem->op,
        prior,
        .own = prior->create(plan, error),
        image_prior_scales(prior, plan),
        .setting = {target->parameters.scales, rounding > 0 ? rounding : prior->rounding, 0},
        .weights = space_vector(data, error),
        .data = space_vector(data, error),
        .values = space_vector(data, error)};
    target_size(prior, plan, target->size);
    target->space = space_make(target->size[0] * target->size[1] * target->size[2], data->backend,
                               data->threads, error);
    for (enum target_part part = 0; part < TARGET_PARTS; part++)
        target->gradients[part] = space_vector(space, error);
    if (space->count > problem->op.image.count)
        target->cropped = space_vector(&problem->op.image, error);
    if (prior->positive) {
        target->knee = KNEE * mean_intensity(problem);
        target->intensity = space_vector(space, error);
        target->slope = space_vector(space, error);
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
                      target->values,       target->background,   target->precisions,
                      target->cropped};
    space_release(&target->space);
    for (size_t i = 0; i < COUNT_OF(arrays); i++)
        free(arrays[i]);
}

void target_first_state(const struct inverse_target *target, void *x) {
    const struct inverse_problem *problem = target->problem;
    const double knee = target->knee;
    for (int64_t i = 0; i < target->space.count; i++) {
        int64_t pixel = 0;
        for (int64_t axis = 0, stride = target->space.count; axis < 3; axis++) {
            const int64_t side = problem->definition.size[axis];
            stride /= target->size[axis];
            pixel = pixel * side + int_mirror(i / stride % target->size[axis], side);
        }
        const double value = problem->least_squares[pixel] / problem->image_unit;
        real_set(target->space.backend, x, i,
                 target->prior->positive
                     ? intensity_to_u(knee, fmax(value, DIMMEST_START / KNEE * knee))
                     : value);
    }
}

static void copy_cropped(const struct inverse_target *target, bool to_state, void *state) {
    const struct simd_backend backend = target->space.backend;
    const int64_t *size = target->problem->definition.size;
    for (int64_t z = 0; z < size[0]; z++)
        for (int64_t y = 0; y < size[1]; y++) {
            void *whole = real_at(backend, state, (z * target->size[1] + y) * target->size[2]);
            void *part = real_at(backend, target->cropped, (z * size[1] + y) * size[2]);
            memcpy(to_state ? whole : part, to_state ? part : whole,
                   (size_t)size[2] * real_size(backend));
        }
}

static const void *crop(const struct inverse_target *target, const void *state) {
    if (!target->cropped)
        return state;
    copy_cropped(target, false, (void *)state);
    return target->cropped;
}

const void *target_image(const struct inverse_target *target, const void *x) {
    if (target->prior->positive)
        space_run(&target->space, inverse_sampler_kernel_for(target->space.backend)->intensity,
                  &(struct intensity_operands){target->knee, x, target->intensity, target->slope});
    return crop(target, target->prior->positive ? target->intensity : x);
}

/* Takes `values` back to the state, by the adjoint of the prediction's derivative. */
static void project_back(const struct inverse_target *target, void *out) {
    linop_adjoint(target->op, target->cropped ? target->cropped : out, target->values);
    if (target->cropped) {
        space_clear(&target->space, out);
        copy_cropped(target, true, out);
    }
    if (target->slope)
        space_multiply(&target->space, target->slope, out, out);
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
    linop_forward(op, target->values, target_image(target, x));
    const double deviance = counts && measured ? poisson_energy(target) : 0;
    target->misfit =
        space_run(&op->data, counts ? kernel->poisson : kernel->gaussian,
                  &(struct residual_operands){target_hessian_unit(target, PART_OF_DATA),
                                              target->weights, target->data, target->values,
                                              target->background, target->precisions});
    project_back(target, target->gradients[PART_OF_DATA]);
    return counts ? deviance : target->misfit / 2;
}

double target_gradient(struct inverse_target *target, const void *x, void *gradient,
                       bool measured) {
    const double energy = data_gradient(target, x, measured) +
                          target->prior->gradient(target->own, &target->setting, x,
                                                  target->gradients[PART_OF_PRIOR], measured);
    space_combine(&target->space, 1, target->gradients[0], 1, target->gradients[1], gradient);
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
        space_multiply(&target->space, target->slope, v, v);
    linop_forward(op, target->values, crop(target, v));
    space_multiply(&op->data, target->precisions ? target->precisions : target->weights,
                   target->values, target->values);
    project_back(target, v);
}

/* So close to a flat image, the gradient is linear. */
static void prior_hessian(struct inverse_target *target, void *v) {
    const struct vector_space *image = &target->space;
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
        *parts = space_dot(&target->space, a, b);
}
