#include "nshmc/run.h"

#include "api/adopt.h"
#include "api/option_names.h"
#include "job/journal.h"
#include "job/options.h"
#include "job/vector_job.h"
#include "run/summary.h"

#include <inttypes.h>
#include <stdio.h>

static void run_energy(const struct vector_plan *plan, struct result *result,
                       struct journal *journal, nshmc_error *error) {
    const nshmc_options *options = &plan->options;
    char target_accept[48] = "";
    if (options->target_accept > 0)
        snprintf(target_accept, sizeof target_accept, "target-accept = %.17g\n",
                 options->target_accept);
    char config[1024];
    snprintf(config, sizeof config,
             "# The energy was given through the C API.\ndim = %" PRId64 "\nchains = %" PRId64
             "\nwarmup = %" PRId64 "\ndraws = %" PRId64 "\nthin = %" PRId64 "\nseed = %" PRIu64
             "\nsampler = %s\naccept = %s\nleapfrog-steps = %" PRId64
             "\nstep-size = %.17g\nprox-scale = %.17g\n%s%s",
             plan->target.dim, options->chains, options->warmup, options->draws, options->thin,
             options->seed, sampler_names[options->sampler], accept_names[options->accept],
             options->leapfrog_steps, options->step_size, options->prox_scale, target_accept,
             vector_plan_lines(plan).text);
    const struct provenance provenance = {"nshmc_sample()", config, .fingerprint = config,
                                          .warnings = &journal->warnings};
    struct run_report report = {.timing = timing_start()};
    if (!vector_job_run(plan, result, provenance, &report, error))
        summary_send_verdict(&report.verdict, report.partial, LISTENER(options));
}

static void write_chains(const struct vector_plan *plan, MPI_Comm comm, const char *path,
                         struct journal *journal, nshmc_error *error) {
    struct result result;
    if (!result_claim(&result, comm, path, plan->options.force || plan->options.resume, error))
        run_energy(plan, &result, journal, error);
    result_release(&result);
}

nshmc_status nshmc_sample(MPI_Comm comm, const nshmc_energy *energy, const nshmc_options *options,
                          const char *path, nshmc_error *error) {
    nshmc_error spare;
    error = adopt_error(error, &spare);
    if (adopt_comm(&comm, error))
        return error->status;
    const nshmc_energy own_energy = adopt_energy(energy, error);
    nshmc_options own_options = adopt_options(options, error);
    struct c_listener listener;
    c_listener_attach(&listener, FOR_IMAGES | FOR_SAMPLE, &own_options);
    struct journal journal;
    journal_attach(&journal, &own_options);
    path = path ? path : "";
    struct vector_target target = {.dim = (int64_t)own_energy.dim,
                                   .energy = &own_energy,
                                   .method = vector_method(&own_options, path, comm)};
    for (bool again = true; again; target.method = METHOD_NEWEST) {
        struct vector_plan plan;
        if (vector_plan_make(&plan, &target, &own_options, comm, error))
            break;
        H5_QUIETLY(write_chains(&plan, comm, path, &journal, error));
        again = vector_plan_starts_afresh(&plan, comm, error);
    }
    MPI_Comm_free(&comm);
    return option_names_in_error(FOR_IMAGES | FOR_SAMPLE, error);
}
