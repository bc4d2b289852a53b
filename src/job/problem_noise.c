#include "job/problem_noise.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "job/options.h"
#include "linop/spectrum.h"

#include <inttypes.h>
#include <math.h>

static bool are_whole(const struct inverse_problem *problem) {
    bool whole = true;
    for (int64_t i = 0; i < problem->definition.rows; i++)
        whole &= problem->data[i] >= 0 && problem->data[i] == floor(problem->data[i]);
    return whole;
}

static void settle_counts(struct inverse_problem *problem, const struct listener *listener,
                          nshmc_error *error) {
    double mean = 0;
    for (int64_t i = 0; i < problem->definition.rows && !error->status; i++) {
        mean += problem->data[i] / (double)problem->definition.rows;
        if (problem->data[i] < 0 || problem_background(problem, i) < 0)
            error_invalid(error,
                          "%s %g at index %" PRId64 ", and counts cannot be negative; give them as "
                          "they were recorded, with anything that was subtracted as --background",
                          problem->data[i] < 0 ? "the data have" : "--background has",
                          fmin(problem->data[i], problem_background(problem, i)), i);
    }
    problem->sigma = sqrt(mean);
    if (!error->status && !are_whole(problem))
        note_send(listener, "the data are not whole numbers; under --noise poisson they must be in "
                            "units of one count, so undo any scaling");
}

/* The sample at -k for the sample i at k, or -1 if the mask lacks it. */
static int64_t find_mirror(const struct linop_definition *mask, int64_t i) {
    const int64_t count = mask->rows / 2;
    const int64_t mirror = spectrum_mirror(mask->size, mask->frequencies[i]);
    const int64_t j = int_lower_bound(mask->frequencies, count, mirror);
    return j < count && mask->frequencies[j] == mirror ? j : -1;
}

/* The transform of a real image that was noisy already, as in a simulation, has no noise of its own
 * at -k. A frequency without its mirror then has half the variance in each part. */
static void count_mirrored_once(struct inverse_problem *problem, const struct listener *listener) {
    const struct linop_definition *mask = &problem->definition;
    const int64_t count = mask->rows / 2;
    int64_t pairs = 0;
    double lost = 0;
    for (int64_t i = 0; i < count; i++) {
        const int64_t j = find_mirror(mask, i);
        if (j < 0 || problem->weights[2 * i] * problem->weights[2 * j] == 0)
            continue;
        const double *own = problem->data + 2 * i;
        const double *other = problem->data + 2 * j;
        if (hypot(own[0] - other[0], own[1] + other[1]) >
            1e-6 * (problem->data_unit + hypot(own[0], own[1])))
            return;
        pairs += i < j;
        lost++;
    }
    if (pairs == 0)
        return;
    problem->data_count -= lost;
    for (int64_t i = 0; i < mask->rows && problem->learns_sigma; i++)
        problem->weights[i] *= find_mirror(mask, i / 2) < 0 ? 2 : 1;
    note_send(listener, "the data at opposite frequencies are exact conjugates, so their noise is "
                        "taken as that of a real image, whose pixels have the level sigma");
}

nshmc_status problem_noise_settle(struct inverse_problem *problem, const nshmc_options *options,
                                  nshmc_error *error) {
    const int64_t rows = problem->definition.rows;
    problem->has_counts = options->noise == NSHMC_NOISE_POISSON;
    problem->learns_sigma = options->sigma == NSHMC_SIGMA_INFER;
    problem->sigma = problem->sigmas ? INFINITY : fmax(0, options->sigma);
    for (int64_t i = 0; problem->sigmas && i < rows; i++)
        problem->sigma = fmin(problem->sigma, problem->sigmas[i]);
    if (isinf(problem->sigma))
        return error_invalid(error, "the noise map leaves out every datum");
    problem->weights = memory_alloc(rows, sizeof *problem->weights, error);
    double squares = 0;
    for (int64_t i = 0; i < rows && !error->status; i++) {
        problem->weights[i] = problem->sigmas ? pow(problem->sigma / problem->sigmas[i], 2) : 1;
        problem->data_count += problem->weights[i] > 0;
        squares += problem->weights[i] * pow(problem_signal(problem, i), 2);
    }
    problem->data_unit = fmax(sqrt(squares / problem->data_count), problem->sigma);
    if (!(problem->data_unit > 1e-100))
        return error_invalid(error, "the data are all zero, so there is nothing to reconstruct");
    if (problem->has_counts)
        settle_counts(problem, LISTENER(options), error);
    else if (problem->definition.frequencies)
        count_mirrored_once(problem, LISTENER(options));
    else if (problem->learns_sigma && are_whole(problem))
        note_send(LISTENER(options), "the data are whole numbers, and their noise is taken to be "
                                     "Gaussian; for counts of emission, give --noise poisson");
    return error->status;
}

/* A datum that no pixel reaches has no likelihood, unless it has a background. */
static void leave_out_empty_rows(struct inverse_problem *problem, const void *row_sums,
                                 const struct listener *listener) {
    int64_t with_counts = 0;
    for (int64_t i = 0; i < problem->definition.rows; i++) {
        if (real_get(problem->op.data.backend, row_sums, i) > 1e-6 ||
            problem_background(problem, i) > 0)
            continue;
        problem->weights[i] = 0;
        problem->data_count--;
        with_counts += problem->data[i] > 0;
    }
    if (with_counts > 0)
        warning_send(listener,
                     "%" PRId64 " data have counts where the operator's row is zero, and are left "
                     "out; give any scattered or random counts as --background",
                     with_counts);
}

/* A few bright pixels show a negative entry, which a flat image would hide. */
static void refuse_negative(struct linop *op, void *image, void *values, nshmc_error *error) {
    const struct simd_backend backend = op->image.backend;
    double lowest = 0;
    double highest = 0;
    space_draw(&op->image, (struct random_key){.purpose = RANDOM_PROBES}, image);
    for (int64_t i = 0; i < op->image.count; i++)
        real_set(backend, image, i, exp(4 * real_get(backend, image, i)));
    linop_forward(op, values, image);
    for (int64_t i = 0; i < op->data.count; i++) {
        lowest = fmin(lowest, real_get(backend, values, i));
        highest = fmax(highest, real_get(backend, values, i));
    }
    if (lowest < -1e-5 * highest)
        error_invalid(error, "the operator has negative entries, so it cannot predict counts; "
                             "remove --noise poisson");
}

nshmc_status problem_noise_check_operator(struct inverse_problem *problem,
                                          const struct listener *listener, nshmc_error *error) {
    struct linop *op = &problem->op;
    void *image = space_vector(&op->image, error);
    void *values = space_vector(&op->data, error);
    if (!error->status && problem->has_counts)
        refuse_negative(op, image, values, error);
    if (!error->status) {
        for (int64_t i = 0; i < op->image.count; i++)
            real_set(op->image.backend, image, i, 1);
        linop_forward(op, values, image);
        double squares = 0;
        for (int64_t i = 0; i < op->data.count; i++)
            squares += (problem->weights[i] > 0) * pow(real_get(op->data.backend, values, i), 2);
        problem->hides_level = squares < 1e-9 * problem->data_count;
    }
    if (!linop_check(op, error) && problem->has_counts)
        leave_out_empty_rows(problem, values, listener);
    free(image);
    free(values);
    return error->status;
}
