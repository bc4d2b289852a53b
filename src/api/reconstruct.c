/* An inverse problem in memory. */
#include "nshmc/run.h"

#include "api/adopt.h"
#include "api/estimate.h"
#include "api/option_names.h"

#include <stdio.h>

enum { DATA, MASK, NOISE, BACKGROUND, REGIONS, ARRAYS };

/* It must not be moved. */
struct problem_arrays {
    struct arguments arguments;
    struct held_array held[ARRAYS];
    nshmc_operator op;
    char size[72];
};

/* Complex data have a last axis of 2. */
static struct held_array hold_data(const char *name, const double *values,
                                   const nshmc_problem *problem) {
    const int64_t parts = problem->fourier_mask ? 2 : 1;
    return held_array_of_doubles(name, values,
                                 (int64_t[]){1, (int64_t)problem->data_count / parts, parts});
}

static void describe(struct problem_arrays *arrays, const nshmc_problem *problem,
                     nshmc_error *error) {
    const int64_t size[3] = {problem->depth ? (int64_t)problem->depth : 1, (int64_t)problem->height,
                             (int64_t)problem->width};
    if (!problem->data || problem->data_count > INT32_MAX ||
        (problem->fourier_mask && problem->data_count % 2))
        error_invalid(error, "problem.data needs problem.data_count doubles, which under a Fourier "
                             "mask are pairs of a real and an imaginary part");
    if (!problem->op == !problem->fourier_mask)
        error_invalid(error, "give either problem.op or problem.fourier_mask");
    if (source_check_size((uint64_t)size[0], problem->height, problem->width, error))
        return;
    struct held_array *held = arrays->held;
    held[DATA] = hold_data("data", problem->data, problem);
    held[MASK] = held_array_of_doubles("fourier_mask", problem->fourier_mask, size);
    held[NOISE] = hold_data("noise_map", problem->noise_map, problem);
    held[BACKGROUND] = hold_data("background", problem->background, problem);
    held[REGIONS] = held_array_of_doubles("regions", problem->regions, size);
    const char *names[ARRAYS];
    for (int i = 0; i < ARRAYS; i++)
        names[i] = held[i].values ? held[i].name : NULL;
    if (problem->op)
        arrays->op = adopt_operator(problem->op, error);
    snprintf(arrays->size, sizeof arrays->size, "%zu,%zu,%zu", (size_t)size[0], problem->height,
             problem->width);
    arrays->arguments = (struct arguments){arrays->arguments.run,
                                           names[DATA],
                                           .reconstructs = true,
                                           .fourier_mask = names[MASK],
                                           .size = arrays->size,
                                           .maps = {[ROLE_NOISE] = names[NOISE],
                                                    [ROLE_BACKGROUND] = names[BACKGROUND],
                                                    [ROLE_REGIONS] = names[REGIONS]},
                                           .method = METHOD_NEWEST,
                                           .arrays = held,
                                           .array_count = ARRAYS,
                                           .op = problem->op ? &arrays->op : NULL};
}

nshmc_status nshmc_reconstruct(MPI_Comm comm, const nshmc_problem *problem,
                               const nshmc_options *options, nshmc_estimate *estimate,
                               nshmc_error *error) {
    nshmc_error spare;
    error = adopt_error(error, &spare);
    if (adopt_comm(&comm, error))
        return error->status;
    struct problem_arrays arrays = {.arguments.run = adopt_options(options, error)};
    const nshmc_problem own = adopt_problem(problem, error);
    describe(&arrays, &own, error);
    estimate_run(comm, &arrays.arguments, estimate, error);
    MPI_Comm_free(&comm);
    return option_names_in_error(FOR_RECONSTRUCT, error);
}
