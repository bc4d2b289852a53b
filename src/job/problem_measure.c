#include "job/problem_measure.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "grid/consistency.h"
#include "job/model_choice.h"
#include "job/model_input.h"
#include "job/problem_noise.h"
#include "job/problem_options.h"
#include "linop/adjoint_test.h"
#include "linop/least_squares.h"

#include <inttypes.h>
#include <math.h>

/* More would mostly fit the noise. */
enum { LEAST_SQUARES_ITERATIONS = 20 };

/* Callbacks may round differently from host to host, so only their rough size identifies them. */
static double test_callbacks(struct image_plan *plan, nshmc_error *error) {
    struct inverse_problem *problem = plan->observation.problem;
    struct linop op;
    linop_init(&op, &problem->definition, 1, (struct simd_backend){SIMD_BASELINE, false}, 1, error);
    double size = error->status ? 0 : adjoint_test(&op, error);
    linop_release(&op);
    double range[2] = {size, -size};
    if (comm_agree(plan->comm, error))
        return 0;
    MPI_Allreduce(MPI_IN_PLACE, range, 2, MPI_DOUBLE, MPI_MAX, plan->comm);
    if (range[0] + range[1] > 1e-5 * range[0])
        error_invalid(error, "the operator is not the same on all ranks");
    snprintf(problem->identity, sizeof problem->identity, "size %.4g", range[0]);
    return range[0];
}

/* Returns the root mean square of the operator's rows. */
static double identify(struct image_plan *plan, nshmc_error *error) {
    struct inverse_problem *problem = plan->observation.problem;
    const struct linop_definition *definition = &problem->definition;
    const double *const arrays[] = {problem->data, problem->sigmas, problem->background};
    uint64_t digest = 0;
    for (size_t i = 0; i < COUNT_OF(arrays); i++)
        digest = digest_add(digest_text(digest, arrays[i] ? "" : NULL), arrays[i],
                            arrays[i] ? (size_t)definition->rows * sizeof(double) : 0);
    plan->checksum = (uint32_t)(digest ^ digest >> 32);
    const struct linop_summary summary = definition->kind->summarise
                                             ? definition->kind->summarise(definition)
                                             : (struct linop_summary){0};
    snprintf(problem->identity, sizeof problem->identity, "checksum %016" PRIx64, summary.digest);
    if (consistency_check(plan->comm, digest, "the data, or an array that goes with them,",
                          error) ||
        consistency_check(plan->comm, summary.digest, "the operator", error))
        return 0;
    const double size =
        definition->kind->summarise ? summary.row_size : test_callbacks(plan, error);
    if (!(size > 1e-100 && size < 1e100))
        error_invalid(error, size < 1 ? "the operator is zero, so the data say nothing"
                                      : "the operator's values are too large; rescale it");
    return size;
}

static void make_operator(struct image_plan *plan, nshmc_error *error) {
    struct inverse_problem *problem = plan->observation.problem;
    linop_release(&problem->op);
    if (!options_backend(&plan->options, plan->comm, &plan->model.backend, error))
        linop_init(&problem->op, &problem->definition, problem->image_unit / problem->data_unit,
                   plan->model.backend, (int)plan->options.threads, error);
}

/* Returns the residuals' root mean square. */
static double solve_least_squares(struct inverse_problem *problem, nshmc_error *error) {
    struct linop *op = &problem->op;
    const struct simd_backend backend = op->image.backend;
    const double unit = problem->data_unit;
    void *data = space_vector(&op->data, error);
    void *weights = space_vector(&op->data, error);
    void *image = space_vector(&op->image, error);
    for (int64_t i = 0; i < op->data.count && !error->status; i++) {
        real_set(backend, data, i, problem_signal(problem, i) / unit);
        real_set(backend, weights, i, problem->weights[i]);
    }
    /* Under a Fourier mask it ends at once, with the zero-filled image. */
    const double enough = problem->definition.frequencies
                              ? 0
                              : 1.2 * problem->data_count * pow(problem->sigma / unit, 2);
    const double misfit = least_squares_solve(
        op, (struct least_squares){data, weights, LEAST_SQUARES_ITERATIONS, enough}, image, error);
    for (int64_t i = 0; i < op->image.count && !error->status; i++)
        problem->least_squares[i] = problem->image_unit * real_get(backend, image, i);
    free(data);
    free(weights);
    free(image);
    return unit * sqrt(misfit / problem->data_count);
}

struct image_figures {
    double largest;
    double positive;  /* the sum of the positive pixels */
    double roughness; /* the mean size of a difference along X */
};

static struct image_figures measure_image(const struct inverse_problem *problem) {
    const double *pixels = problem->least_squares;
    const int64_t count = problem->op.image.count;
    struct image_figures figures = {0};
    for (int64_t i = 0; i < count; i++) {
        figures.largest = fmax(figures.largest, fabs(pixels[i]));
        figures.positive += fmax(0, pixels[i]);
        figures.roughness += i ? fabs(pixels[i] - pixels[i - 1]) / (double)count : 0;
    }
    return figures;
}

/* Few data can be fitted exactly, and their noise then shows in the image. */
static double guess_sigma(const struct inverse_problem *problem, struct image_figures image) {
    return fmax(problem->residual,
                problem->data_unit * fmax(0.6 * image.roughness / problem->image_unit, 1e-4));
}

static void check_image(const struct image_plan *plan, struct image_figures image,
                        nshmc_error *error) {
    const struct inverse_problem *problem = plan->observation.problem;
    const nshmc_options *options = &plan->options;
    const bool positive = options->prior == NSHMC_PRIOR_CURVATURE;
    const double width = options->lambda / (positive ? 1 : problem->image_unit);
    if (positive && !(image.positive > 0))
        error_invalid(error,
                      "the data show nothing above zero and their noise, and under --prior "
                      "curvature the image is positive; check their sign and any --background");
    if (options->lambda > 0 && !(width > 1e-7 && width < 1e7))
        error_invalid(error, "--lambda is %g, which is far from the size of the image's values; %s",
                      options->lambda,
                      positive ? "it is a pure number, most often from 0.1 to 5"
                               : "it is in their units");
    const double iterations = problem_options_iterations_to_mix(options, problem);
    if (iterations > 8 && !plan->asked.accept)
        note_send(LISTENER(options),
                  "lambda is %.3g times the noise, which slows the exact sampler; the approximate "
                  "--accept none would be about %.0f times as fast",
                  iterations, iterations / 4);
    if (problem->hides_level && options->prior != NSHMC_PRIOR_WAVELET)
        warning_send(LISTENER(options),
                     "neither the operator nor the prior says what the image's mean is, so that is "
                     "held fixed, and only differences between pixels have meaning");
}

/* The chain's state must resolve the noise. */
static void settle_precision(struct image_plan *plan, double largest, nshmc_error *error) {
    const struct inverse_problem *problem = plan->observation.problem;
    const double span =
        fmax(25 * problem->data_unit / problem->sigma,
             largest * plan->model.amplification / plan->observation.planes->units.unit);
    if (span > 0x1p44)
        error_invalid(error,
                      "the data are %.3g times the noise level, too many to resolve it even in "
                      "double precision; check --sigma",
                      problem->data_unit / problem->sigma);
    if (span <= 0x1p17 || !plan->model.backend.single || error->status)
        return;
    note_send(LISTENER(&plan->options), "the data are %.3g times the noise level, %s",
              problem->data_unit / problem->sigma,
              plan->asked.precision
                  ? "which single precision resolves poorly; use --precision double"
                  : "so the chains run in double precision");
    if (plan->asked.precision)
        return;
    plan->options.precision = NSHMC_PRECISION_DOUBLE;
    make_operator(plan, error);
}

static void calibrate(struct image_plan *plan, struct image_figures image, nshmc_error *error) {
    const struct inverse_problem *problem = plan->observation.problem;
    const bool own_units = plan->model.kind->likelihood == LIKELIHOOD_OF_OPERATOR;
    *plan->observation.planes = (struct plane_calibration){
        {0, own_units ? problem->image_unit : problem->sigma},
        problem->sigma,
        .noise = {problem->has_counts, problem->has_counts ? 0 : pow(problem->sigma, 2)},
        .inflation = 1};
    plan->bound = 1e3 * fmax(image.largest + problem->image_unit, plan->options.lambda);
    model_input_of(plan)->settle(plan, NULL, error);
    settle_precision(plan, image.largest, error);
}

nshmc_status problem_measure(struct image_plan *plan, nshmc_error *error) {
    struct inverse_problem *problem = plan->observation.problem;
    plan->observation.planes = memory_alloc(1, sizeof *plan->observation.planes, error);
    plan->stabilisers = memory_alloc(1, sizeof *plan->stabilisers, error);
    if (comm_agree(plan->comm, error) || model_choose(plan, NULL, error))
        return error->status;
    const double row_size = identify(plan, error);
    if (!error->status)
        problem_noise_settle(problem, &plan->options, error);
    if (comm_agree(plan->comm, error) || image_plan_place(plan, error))
        return comm_agree(plan->comm, error);
    problem->image_unit = problem->data_unit / row_size;
    if (!plan->options.precision)
        plan->options.precision = NSHMC_PRECISION_SINGLE;
    make_operator(plan, error);
    if (!error->status && !problem_noise_check_operator(problem, LISTENER(&plan->options), error))
        problem->residual = solve_least_squares(problem, error);
    if (comm_agree(plan->comm, error))
        return error->status;
    MPI_Bcast(&problem->residual, 1, MPI_DOUBLE, 0, plan->comm);
    MPI_Bcast(problem->least_squares, (int)problem->op.image.count, MPI_DOUBLE, 0, plan->comm);
    const struct image_figures image = measure_image(problem);
    if (problem->learns_sigma)
        problem->sigma = guess_sigma(problem, image);
    check_image(plan, image, error);
    calibrate(plan, image, error);
    if (!comm_agree(plan->comm, error))
        image_plan_place(plan, error);
    return comm_agree(plan->comm, error);
}
