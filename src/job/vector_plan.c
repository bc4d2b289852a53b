#include "job/vector_job.h"

#include "base/numbers.h"
#include "job/options.h"

#include <math.h>

static void fit_to_energy(nshmc_options *options, const nshmc_energy *energy, nshmc_error *error) {
    if (!options->sampler)
        options->sampler = energy->prox ? NSHMC_SAMPLER_PROX : NSHMC_SAMPLER_SUBGRADIENT;
    if (!options->accept && !energy_is_separable(energy))
        options->accept = NSHMC_ACCEPT_JOINT;

    if (!energy->value)
        error_invalid(error, "the energy needs a value callback");
    for (size_t i = 0; energy->names && i < energy->dim && !error->status; i++)
        if (!energy->names[i] || !*energy->names[i])
            error_invalid(error, "coordinate %zu has no name; give one to each, or to none", i);
    if (options->sampler == NSHMC_SAMPLER_PROX && !energy->prox)
        error_invalid(error, "the prox sampler needs the energy's prox callback");
    if (options->sampler == NSHMC_SAMPLER_SUBGRADIENT && !energy->subgradient)
        error_invalid(error, "the energy needs a %ssubgradient callback",
                      energy->prox ? "" : "prox or ");
    if (!energy->smooth_value != !energy->smooth_gradient)
        error_invalid(error, "the energy needs both smooth_value and smooth_gradient, or neither");
    if (options->accept == NSHMC_ACCEPT_COORDINATE && !energy_is_separable(energy))
        error_invalid(error, "a coupled energy needs joint acceptance");
    if (options->precision == NSHMC_PRECISION_SINGLE)
        error_invalid(error, "an energy given as callbacks runs in double precision only");
}

/* The scale to the power of 2, and of the shape, must leave room within the floating-point range.
 */
static void check_built_in(const nshmc_options *options, const struct vector_target *target,
                           nshmc_error *error) {
    const bool single = options->precision == NSHMC_PRECISION_SINGLE;
    const double scale = vector_target_scale(target);
    if (!(fabs(log10(scale)) * fmax(2, target->power.shape) < (single ? 20 : 200)))
        error_invalid(error, "the target's width of %.3g is beyond %s precision; rescale it%s",
                      scale, precision_names[options->precision], single ? ", or use double" : "");
}

nshmc_status vector_options_resolve(nshmc_options *options, const struct vector_target *target,
                                    nshmc_error *error) {
    options_check_range("dim", (double)target->dim, 1, 1e12, error);
    if (!options->precision)
        options->precision = NSHMC_PRECISION_DOUBLE;
    if (target->energy)
        fit_to_energy(options, target->energy, error);
    else if (!error->status)
        check_built_in(options, target, error);
    return options_resolve(options, (struct run_length){4, 1000, 1000}, error);
}

/* Threads take a chain each, unless there are too few chains and the vector is long. */
static void place_chains(struct vector_plan *plan, MPI_Comm comm) {
    const int64_t threads = plan->options.threads;
    const nshmc_energy *energy = plan->target.energy;
    const bool is_long = plan->target.dim >= 4096; /* less costs less than waking the threads */
    plan->schedule = options_schedule(&plan->options);
    plan->sampler = options_sampler(&plan->options);
    plan->flock = vector_flock_size(&plan->target, &plan->sampler);
    const int64_t tasks = int_ceil_divide(plan->options.chains, plan->flock);
    plan->split = split_choose(comm_size(comm), (struct workload){1, tasks, 1}, 1, 1);
    const int64_t tasks_per_rank = int_ceil_divide(tasks, plan->split.groups);
    plan->slots = (int)int_min(threads, tasks_per_rank);
    if (energy ? !energy->thread_safe : tasks_per_rank % threads && is_long)
        plan->slots = 1;
    MPI_Allreduce(MPI_IN_PLACE, &plan->slots, 1, MPI_INT, MPI_MIN, comm);
    plan->chain_threads = plan->slots == 1 && is_long ? (int)threads : 1;
}

static nshmc_status fit_memory(struct vector_plan *plan, MPI_Comm comm, nshmc_error *error) {
    const double chain = (double)plan->target.dim * sizeof(double) * (plan->target.energy ? 16 : 9);
    plan->memory = memory_plan_make(plan->options.memory, comm);
    const double allowed = memory_plan_allowance(&plan->memory, split_ranks(plan->split));
    plan->slots = (int)fmax(1, fmin(plan->slots, (allowed - MEMORY_OF_A_RANK) / chain));
    plan->memory.needed = MEMORY_OF_A_RANK + chain * plan->slots;
    if (plan->memory.needed > allowed)
        error_invalid(error,
                      "a chain needs %.3g GB of memory, and a rank has %.3g GB; use more memory, "
                      "fewer ranks on a node, or a smaller --dim",
                      plan->memory.needed / 1e9, allowed / 1e9);
    return error->status;
}

nshmc_status vector_plan_make(struct vector_plan *plan, const struct vector_target *target,
                              const nshmc_options *options, MPI_Comm comm, nshmc_error *error) {
    *plan = (struct vector_plan){.target = *target, .options = *options};
    plan->options.bases = 0;
    vector_options_resolve(&plan->options, target, error);
    if (options_join_ranks(&plan->options, comm, error))
        return error->status;
    place_chains(plan, comm);
    fit_memory(plan, comm, error);
    return options_backend(&plan->options, comm, &plan->backend, error);
}

int64_t vector_plan_chains_at_once(const struct vector_plan *plan) {
    return int_min(plan->options.chains, (int64_t)plan->split.groups * plan->slots * plan->flock);
}

double vector_plan_checkpoint_bytes(const struct vector_plan *plan) {
    const int64_t chains =
        plan->options.keep_checkpoint ? plan->options.chains : vector_plan_chains_at_once(plan);
    return (double)int_round_up(chains, plan->flock) * (double)plan->target.dim *
           (1 + WARMUP_ARRAYS) * sizeof(double);
}
