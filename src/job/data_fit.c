#include "job/data_fit.h"

#include "base/memory.h"
#include "base/numbers.h"

/* Each costs a product with the operator. */
enum { DRAWS_FOR_A_PREDICTION = 5, FEWEST_DATA = 50 };

struct data_arrays data_fit_declare(const struct inverse_problem *problem, struct result *result) {
    const struct array_axis axis = array_axis("datum", problem->definition.rows);
    struct data_arrays arrays;
    arrays.data =
        result_declare(result, (struct array_layout){"observed_data", "data", .axes = {axis}});
    arrays.noise =
        result_declare(result, (struct array_layout){"estimate", "data_noise", .axes = {axis}});
    arrays.predicted =
        result_declare(result, (struct array_layout){"estimate", "predicted_data", .axes = {axis}});
    return arrays;
}

nshmc_status data_fit_init(struct data_fit *fit, struct frame *frame, nshmc_error *error) {
    struct inverse_problem *problem = frame->plan->observation.problem;
    const struct linop *op = &problem->op;
    *fit = (struct data_fit){frame,
                             problem,
                             memory_alloc(2 * op->data.count + 1, sizeof(double), error),
                             space_vector(&op->image, error),
                             space_vector(&op->data, error),
                             memory_alloc(frame->plan->source->width, sizeof(double), error),
                             .flags = memory_alloc(op->image.count, sizeof(uint8_t), error)};
    return error->status;
}

void data_fit_release(struct data_fit *fit) {
    void *arrays[] = {fit->sums, fit->image, fit->values, fit->row, fit->flags};
    for (size_t i = 0; i < COUNT_OF(arrays); i++)
        free(arrays[i]);
}

void data_fit_list_state(struct data_fit *fit, struct state_list *list) {
    state_add(list, "residuals", STATE_DOUBLE, fit->sums, 2 * fit->problem->op.data.count + 1);
}

/* Of a pixel of the folded image, in the operator's. */
static int64_t unfolded(const struct inverse_problem *problem, int64_t y, int64_t x) {
    const int64_t *size = problem->definition.size;
    return (x / size[2] * size[1] + y) * size[2] + x % size[2];
}

void data_fit_add(const struct data_fit *fit, int64_t draw, nshmc_error *error) {
    struct inverse_problem *problem = fit->problem;
    const struct simd_backend backend = problem->op.image.backend;
    const struct image_source *source = fit->frame->plan->source;
    const int64_t count = problem->op.data.count;
    if (draw % DRAWS_FOR_A_PREDICTION)
        return;
    frame_synthesise(fit->frame, draw, true);
    for (int64_t y = 0; y < source->height; y++) {
        frame_pixels(fit->frame, 0, y, 0, source->width, fit->row);
        for (int64_t x = 0; x < source->width; x++)
            real_set(backend, fit->image, unfolded(problem, y, x),
                     fit->row[x] / problem->image_unit);
    }
    linop_forward(&problem->op, fit->values, fit->image);
    for (int64_t i = 0; i < count; i++) {
        const double residual =
            problem_signal(problem, i) - problem->data_unit * real_get(backend, fit->values, i);
        fit->sums[i] += residual;
        fit->sums[count + i] += residual * residual;
    }
    fit->sums[2 * count] += fit->frame->images->variance * pow(problem->sigma, 2);
    linop_check(&problem->op, error);
}

static void note_misfit(struct misfit worst[WORST_MISFITS], struct misfit misfit) {
    for (struct misfit *place = worst; place < worst + WORST_MISFITS; place++)
        if (misfit.sigmas > place->sigmas) {
            const struct misfit displaced = *place;
            *place = misfit;
            misfit = displaced;
        }
}

enum { COUNT, SQUARES, SPREAD, NEIGHBOURS, PRODUCTS, TOTALS };

/* Turns the sums into the predicted data and their noise. `values` gets the square of each misfit.
 */
static struct fit_figures compare(struct data_fit *fit, double draws) {
    const struct inverse_problem *problem = fit->problem;
    const int64_t count = problem->op.data.count;
    const double limit = fit_check_limit((double)count);
    struct fit_figures figures = {0};
    double totals[TOTALS] = {0};
    double last = 0;
    for (int64_t i = 0; i < count; i++) {
        const double gap = fit->sums[i] / draws;
        const double squares = fit->sums[count + i] / draws;
        const double predicted = fit->sums[i] = problem->data[i] - gap;
        const double variance =
            problem->has_counts ? predicted : fit->sums[2 * count] / draws / problem->weights[i];
        const bool used = problem->weights[i] > 0;
        const double sigmas = used ? fit_check_residual(gap, variance, problem->has_counts) : 0;
        fit->sums[count + i] = used ? sqrt(fmax(0, variance)) : NAN;
        figures.checked += used;
        figures.flagged += fabs(sigmas) > limit;
        real_set(problem->op.data.backend, fit->values, i,
                 fabs(sigmas) > limit ? fmin(sigmas * sigmas, 1e12) : 0);
        if (fabs(sigmas) > limit)
            note_misfit(figures.worst, (struct misfit){fabs(sigmas), .x = (double)i});
        /* A few counts have less noise than their mean square supposes. */
        if (!used || (problem->has_counts && predicted < 3))
            continue;
        totals[COUNT]++;
        totals[SQUARES] += fmin(36, squares / variance);
        totals[SPREAD] += (squares - gap * gap) / variance;
        totals[NEIGHBOURS] += fmin(36, sigmas * sigmas);
        totals[PRODUCTS] += fmax(-6, fmin(sigmas, 6)) * last;
        last = fmax(-6, fmin(sigmas, 6));
    }
    const double independent = totals[COUNT] * problem->data_count / figures.checked;
    const bool enough = independent >= FEWEST_DATA;
    fit->followed = totals[SPREAD] / independent;
    figures.size = enough ? sqrt(totals[SQUARES] / independent) : NAN;
    figures.correlation = enough && !problem->definition.frequencies
                              ? totals[PRODUCTS] / fmax(totals[NEIGHBOURS], independent)
                              : NAN;
    return figures;
}

/* Gives a flag to the pixels where the back-projection of `values` is over that share of its peak,
 * or for a share of 0, to those where it is zero. */
static void flag_pixels(const struct data_fit *fit, double share, uint8_t flag) {
    struct inverse_problem *problem = fit->problem;
    const struct simd_backend backend = problem->op.image.backend;
    const struct image_source *source = fit->frame->plan->source;
    double peak = 0;
    linop_adjoint(&problem->op, fit->image, fit->values);
    for (int64_t i = 0; i < problem->op.image.count; i++)
        peak = fmax(peak, fabs(real_get(backend, fit->image, i)));
    for (int64_t i = 0; i < problem->op.image.count; i++) {
        const double value = fabs(
            real_get(backend, fit->image, unfolded(problem, i / source->width, i % source->width)));
        if (share > 0 ? value > share * peak : value == 0)
            fit->flags[i] |= flag;
    }
}

struct fit_figures data_fit_run(struct data_fit *fit, struct result *result,
                                struct data_arrays arrays, nshmc_error *error) {
    const struct image_plan *plan = fit->frame->plan;
    struct inverse_problem *problem = fit->problem;
    const struct vector_space *space = &problem->op.data;
    const struct fit_figures figures =
        compare(fit, (double)(schedule_all_chains(&plan->schedule) *
                              int_ceil_divide(plan->options.draws, DRAWS_FOR_A_PREDICTION)));
    if (figures.flagged > 0)
        flag_pixels(fit, 0.3, NSHMC_FLAG_MISFIT);
    if (!problem->definition.frequencies) {
        space_draw(space, (struct random_key){.purpose = RANDOM_PROBES}, fit->values);
        for (int64_t i = 0; i < space->count; i++)
            if (problem->weights[i] == 0)
                real_set(space->backend, fit->values, i, 0);
        flag_pixels(fit, 0, NSHMC_FLAG_MISSING);
    }
    if (result) {
        result_write(result, arrays.data, (int64_t[]){0}, &space->count, problem->data, error);
        result_write(result, arrays.predicted, (int64_t[]){0}, &space->count, fit->sums, error);
        result_write(result, arrays.noise, (int64_t[]){0}, &space->count, fit->sums + space->count,
                     error);
    }
    linop_check(&problem->op, error);
    return figures;
}
