#include "job/vector_job.h"

#include "base/numbers.h"
#include "grid/consistency.h"
#include "job/options.h"
#include "run/resume.h"

#include <inttypes.h>
#include <math.h>

static void fit_to_energy(nshmc_options *options, const nshmc_energy *energy, nshmc_error *error) {
    if (!options->sampler)
        options->sampler = own_has_prox(energy) ? NSHMC_SAMPLER_PROX : NSHMC_SAMPLER_SUBGRADIENT;
    if (!options->accept && !energy_is_separable(energy))
        options->accept = NSHMC_ACCEPT_JOINT;

    if (own_check_fields(energy, error))
        return;
    if (!options->chains)
        options->chains = (int64_t)energy->start_count;
    if (energy->starts && options->chains != (int64_t)energy->start_count)
        error_invalid(error,
                      "--chains is %" PRId64 ", and the energy has %zu starts; give one for each "
                      "chain",
                      options->chains, energy->start_count);
    if (options->sampler == NSHMC_SAMPLER_PROX && energy->value && !energy->prox)
        error_invalid(error, "the prox sampler needs the energy's prox callback");
    if (options->sampler == NSHMC_SAMPLER_SUBGRADIENT && own_has_convex_part(energy) &&
        !energy->subgradient)
        error_invalid(error, "the energy needs a %ssubgradient callback",
                      own_has_prox(energy) ? "" : "prox or ");
    if (options->accept == NSHMC_ACCEPT_COORDINATE && !energy_is_separable(energy))
        error_invalid(error, "a coupled energy needs joint acceptance; leave out --accept");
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

static void check_target_accept(const nshmc_options *options, nshmc_error *error) {
    if (!(options->target_accept > 0 && options->target_accept < 1))
        error_invalid(error, "--target-accept is %g; it must be between 0 and 1, such as 0.9",
                      options->target_accept);
    else if (options->step_size > 0)
        error_invalid(error, "--target-accept adapts the step, and --step-size fixes it; give one");
    else if (!sampler_is_hamiltonian(options->sampler))
        error_invalid(error, "--sampler %s does not adapt its step; remove --target-accept",
                      sampler_names[options->sampler]);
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
    if (!options_resolve(options, (struct run_length){4, 1000, 1000}, error) &&
        options->target_accept != 0)
        check_target_accept(options, error);
    return error->status;
}

static bool learns_metric(const nshmc_options *options, const struct vector_target *target) {
    return target->energy && !energy_is_separable(target->energy) && target->method != METHOD_1_0 &&
           sampler_is_hamiltonian(options->sampler) && options->step_size == 0;
}

struct sampler_settings vector_settings(const nshmc_options *options,
                                        const struct vector_target *target) {
    struct sampler_settings settings = options_sampler(options);
    settings.learns_metric = learns_metric(options, target);
    settings.method = target->method;
    return settings;
}

/* A caller that was built before `skip_check` existed cannot turn the check off, so it gets a
 * warning in place of an error. */
struct gradient_check vector_check_gradients(const nshmc_options *options,
                                             const nshmc_energy *energy, const double *centre,
                                             nshmc_error *error) {
    const bool can_skip = energy->size > offsetof(nshmc_energy, skip_check);
    return gradient_check_run(energy, centre, can_skip ? NULL : LISTENER(options), error);
}

/* Versions 1.0 and 1.1 wrote no method for a vector, and only the latter a mass. */
enum method vector_method(const nshmc_options *options, const char *output, MPI_Comm comm) {
    enum method method = METHOD_NEWEST;
    if (options->resume)
        H5_QUIETLY(method = resume_method(comm, output, options->force));
    if (method == METHOD_1_0)
        H5_QUIETLY(method += !resume_lacks_line(comm, output, options->force, "mass = "));
    return method;
}

struct vector_lines vector_plan_lines(const struct vector_plan *plan) {
    static const char *const masses[] = {"", "diagonal", "dense", "low-rank"};
    struct vector_lines lines = {""};
    if (plan->sampler.learns_metric)
        snprintf(lines.text, sizeof lines.text,
                 plan->target.method > METHOD_1_1 ? "mass = %s\nmethod = %d\n" : "mass = %s\n",
                 masses[metric_choose(plan->target.energy)], plan->target.method);
    return lines;
}

static void check_on_all_ranks(struct vector_plan *plan, MPI_Comm comm, nshmc_error *error) {
    const nshmc_energy *energy = plan->target.energy;
    const double *const arrays[] = {energy->start, energy->scales, energy->lower, energy->upper};
    const size_t facts[] = {
        energy->dim,        metric_choose(energy),   energy_is_separable(energy),
        energy->skip_check, energy->transformed_dim, !energy->variables};
    uint64_t digest = digest_add(0, facts, sizeof facts);
    if (energy->starts)
        digest =
            digest_add(digest, energy->starts, energy->start_count * energy->dim * sizeof(double));
    for (size_t i = 0; i < COUNT_OF(arrays); i++)
        digest = arrays[i] ? digest_add(digest, arrays[i], energy->dim * sizeof(double))
                           : digest_text(digest, NULL);
    if (comm_agree(comm, error) ||
        consistency_check(comm, digest, "the energy's description", error))
        return;
    const struct gradient_check check =
        vector_check_gradients(&plan->options, energy, own_start(energy, 0), error);
    plan->sampler.trusts_prox = check.passed;
    double first = check.energy;
    MPI_Bcast(&first, 1, MPI_DOUBLE, 0, comm);
    if (!comm_agree(comm, error)) /* hosts may differ in their rounding */
        consistency_check(comm, fabs(check.energy - first) > 1e-6 * (1 + fabs(first)),
                          "the energy's value", error);
}

/* Threads take a chain each, unless there are too few chains and the vector is long. */
static void place_chains(struct vector_plan *plan, MPI_Comm comm) {
    const int64_t threads = plan->options.threads;
    const nshmc_energy *energy = plan->target.energy;
    const bool is_long = plan->target.dim >= 4096; /* a shorter one is not worth waking threads */
    plan->schedule = options_schedule(&plan->options);
    plan->sampler = vector_settings(&plan->options, &plan->target);
    plan->batch = vector_batch_size(&plan->target, &plan->sampler);
    const int64_t tasks = int_ceil_divide(plan->options.chains, plan->batch);
    plan->split = split_choose(comm_size(comm), (struct workload){1, tasks, 1, 0}, 1, 1);
    const int64_t tasks_per_rank = int_ceil_divide(tasks, plan->split.groups);
    plan->slots = (int)int_min(threads, tasks_per_rank);
    if (energy ? !energy->thread_safe : tasks_per_rank % threads && is_long)
        plan->slots = 1;
    MPI_Allreduce(MPI_IN_PLACE, &plan->slots, 1, MPI_INT, MPI_MIN, comm);
    plan->chain_threads = plan->slots == 1 && is_long ? (int)threads : 1;
}

static double metric_values(const struct vector_plan *plan) {
    return plan->sampler.learns_metric ? coupled_chain_values(plan->target.energy) : 0;
}

static nshmc_status fit_memory(struct vector_plan *plan, MPI_Comm comm, nshmc_error *error) {
    const double chain = (double)plan->target.dim * sizeof(double) *
                         ((plan->target.energy ? 16 : 9) + metric_values(plan));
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
    if (target->energy)
        check_on_all_ranks(plan, comm, error);
    return options_backend(&plan->options, comm, &plan->backend, error);
}

bool vector_plan_starts_afresh(const struct vector_plan *plan, MPI_Comm comm, nshmc_error *error) {
    if (comm_agree(comm, error) != NSHMC_INVALID || !plan->options.force ||
        !vector_plan_is_of_earlier_method(plan))
        return false;
    *error = (nshmc_error){0};
    return true;
}

int64_t vector_plan_chains_at_once(const struct vector_plan *plan) {
    return int_min(plan->options.chains, (int64_t)plan->split.groups * plan->slots * plan->batch);
}

double vector_plan_checkpoint_bytes(const struct vector_plan *plan) {
    const int64_t chains =
        plan->options.keep_checkpoint ? plan->options.chains : vector_plan_chains_at_once(plan);
    return (double)int_round_up(chains, plan->batch) * (double)plan->target.dim *
           (1 + WARMUP_ARRAYS + metric_values(plan)) * sizeof(double);
}
