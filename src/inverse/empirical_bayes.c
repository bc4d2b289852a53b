#include "inverse/empirical_bayes.h"

#include <stdlib.h>

static const double MEAN_RATE = 0.3;

/* Added to the informed directions, to shorten the steps of a scale that the data hardly see. */
static const double FEWEST_INFORMED = 8;

nshmc_status empirical_bayes_init(struct empirical_bayes *learner, struct inverse_target *target,
                                  bool learns_scales, nshmc_error *error) {
    const struct vector_space *image = &target->space;
    *learner = (struct empirical_bayes){target, learns_scales,
                                        .least_sigma = image->backend.single ? 1e-5 : 1e-9};
    if (empirical_bayes_is_needed(learner)) {
        learner->first = space_vector(image, error);
        learner->anchor = space_vector(image, error);
        learner->means[0] = space_vector(image, error);
        learner->means[1] = space_vector(image, error);
    }
    if (learner->first)
        target_first_state(target, learner->first);
    return error->status;
}

void empirical_bayes_release(struct empirical_bayes *learner) {
    free(learner->first);
    free(learner->anchor);
    free(learner->means[0]);
    free(learner->means[1]);
}

void empirical_bayes_list_state(struct empirical_bayes *learner, struct state_list *list) {
    const struct vector_space *image = &learner->target->space;
    const enum state_type type = state_type_of_reals(image->backend.single);
    if (!empirical_bayes_is_needed(learner))
        return;
    state_add(list, "recent_state", type, learner->means[0], image->count);
    state_add(list, "recent_gradient", type, learner->means[1], image->count);
    state_add(list, "informed", STATE_DOUBLE, learner->informed, learner->target->scale_count);
}

static double clamp(double value, double low, double high) {
    return fmax(low, fmin(value, high));
}

/* In a draw of the prior, x . grad E is about the number of pixels, or of a subband's coefficients,
 * which white noise counts. */
void empirical_bayes_start(struct empirical_bayes *learner, void *scratch) {
    enum { ROUNDS = 12 };
    struct inverse_target *target = learner->target;
    double *scales = target->parameters.scales;
    double counts[MOST_SCALES];
    double virials[MOST_SCALES];
    for (int s = 0; s < target->scale_count; s++)
        learner->informed[s] = 0;
    if (!learner->learns_scales)
        return;
    space_draw(&target->space, (struct random_key){.purpose = RANDOM_START_SCALES}, scratch);
    target_split_dot(target, scratch, scratch, counts);
    const double typical = sqrt(space_dot(&target->space, learner->first, learner->first) /
                                (double)target->space.count);
    const double least = 1e-3 * fmax(typical, target->parameters.sigma);
    for (int s = 0; s < target->scale_count; s++)
        scales[s] = 100 * least;
    for (int round = 0; round < ROUNDS; round++) {
        target->prior->gradient(target->own, &target->setting, learner->first, scratch, false);
        target_split_dot(target, learner->first, scratch, virials);
        for (int s = 0; s < target->scale_count; s++)
            scales[s] = fmax(least, scales[s] * pow(clamp(virials[s] / counts[s], 0.1, 10), 0.6));
    }
}

/* The informed directions number the trace of the data's Hessian times the posterior's covariance.
 */
static void count_informed(struct empirical_bayes *learner, int64_t iteration, const void *x,
                           void *scratch) {
    const struct inverse_target *target = learner->target;
    const struct vector_space *image = &target->space;
    const void *gradient = target->gradients[PART_OF_DATA];
    void *change = target->gradients[PART_OF_PRIOR];
    const double rate = iteration < 4 ? 1 : MEAN_RATE;
    double parts[MOST_SCALES];
    space_combine(image, 1, x, -1, learner->means[0], scratch);
    space_combine(image, 1, gradient, -1, learner->means[1], change);
    target_split_dot(target, scratch, change, parts);
    for (int s = 0; s < target->scale_count && iteration >= 4; s++)
        learner->informed[s] +=
            MEAN_RATE * (clamp((1 - MEAN_RATE / 2) * parts[s], 0, target->problem->data_count) -
                         learner->informed[s]);
    space_combine(image, 1 - rate, learner->means[0], rate, x, learner->means[0]);
    space_combine(image, 1 - rate, learner->means[1], rate, gradient, learner->means[1]);
}

void empirical_bayes_observe(struct empirical_bayes *learner, int64_t iteration, const void *x,
                             void *scratch) {
    const struct inverse_target *target = learner->target;
    double of_data[MOST_SCALES];
    target_split_dot(target, learner->anchor, target->gradients[PART_OF_PRIOR], learner->pulls);
    space_combine(&target->space, 1, x, -1, learner->anchor, scratch);
    target_split_dot(target, scratch, target->gradients[PART_OF_DATA], of_data);
    for (int s = 0; s < target->scale_count; s++)
        learner->pulls[s] -= of_data[s];
    if (target->prior->add_pulls)
        target->prior->add_pulls(target->own, target->parameters.scales, learner->pulls);
    learner->imbalance = space_dot(&target->space, x, target->gradients[PART_OF_PRIOR]) /
                             (double)target->space.count -
                         1;
    count_informed(learner, iteration, x, scratch);
}

/* At equilibrium the imbalance has the sign of the pull. If it has not, the state has yet to follow
 * the last changes, and the pull would run ahead of it. */
static bool must_wait(const struct empirical_bayes *learner, double pull) {
    const double allowed = 0.06 + 3 / sqrt((double)learner->target->space.count);
    return learner->target->scale_count == 1 && learner->imbalance * copysign(1, pull) < -allowed;
}

void empirical_bayes_update(struct empirical_bayes *learner, double gain) {
    struct inverse_target *target = learner->target;
    struct target_parameters *parameters = &target->parameters;
    const double data = target->problem->data_count;
    double spare = data; /* the directions that are left to show the noise */
    for (int s = 0; s < target->scale_count; s++) {
        spare -= learner->informed[s];
        if (learner->learns_scales && !must_wait(learner, learner->pulls[s]))
            parameters->scales[s] *= exp(
                gain * clamp(learner->pulls[s] / (learner->informed[s] + FEWEST_INFORMED), -1, 1));
    }
    const double change = (target->misfit - data) / 2 / fmax(spare, 0.15 * data);
    if (target->problem->learns_sigma)
        parameters->sigma =
            fmax(learner->least_sigma, parameters->sigma * exp(gain * clamp(change, -1, 1)));
}
