#include "cli/command.h"

#include "cli/config.h"
#include "cli/console.h"
#include "job/options.h"
#include "job/vector_job.h"

#include <inttypes.h>
#include <stdlib.h>

/* Both fill in the target's defaults, so that the stored config has them. */
static struct vector_target make_gg(struct arguments *arguments, nshmc_error *error) {
    if (arguments->l1 >= 0 || arguments->l2 >= 0)
        error_invalid(error, "--l1 and --l2 belong to --target l1l2");
    if (arguments->run.shape == 0)
        arguments->run.shape = 1;
    if (arguments->scale == 0)
        arguments->scale = 1;
    options_check_range("shape", arguments->run.shape, 1, 1000, error);
    return (struct vector_target){.power = power_make(arguments->run.shape),
                                  .weight = 1 / arguments->scale};
}

static struct vector_target make_l1l2(struct arguments *arguments, nshmc_error *error) {
    if (arguments->run.shape != 0 || arguments->scale != 0)
        error_invalid(error, "--shape and --scale belong to --target gg");
    if (arguments->l1 < 0)
        arguments->l1 = 1;
    if (arguments->l2 < 0)
        arguments->l2 = 1;
    if (arguments->l1 == 0 && arguments->l2 == 0)
        error_invalid(error, "--l1 and --l2 are both 0, which is no density; make one positive");
    return (struct vector_target){
        .power = power_make(1), .weight = arguments->l1, .precision = 2 * arguments->l2};
}

static void print_target(const struct arguments *arguments) {
    if (arguments->energy)
        fputs("energy       the caller's own", arguments->out);
    else if (arguments->target == TARGET_GG)
        fprintf(arguments->out, "energy       |x|^%g / %g", arguments->run.shape, arguments->scale);
    else
        fprintf(arguments->out, "energy       %g |x| + %g x^2", arguments->l1, arguments->l2);
    fprintf(arguments->out, ", in %" PRId64 " dimension%s\n", arguments->dim,
            arguments->dim == 1 ? "" : "s");
}

static void sample(const struct arguments *arguments, const struct vector_plan *plan,
                   struct run_report *report, nshmc_error *error) {
    char *config = config_render(arguments, FOR_SAMPLE, error);
    char heading[96];
    snprintf(heading, sizeof heading, "command = sample\n%s", vector_plan_lines(plan).text);
    char *fingerprint = config_fingerprint(heading, arguments, FOR_SAMPLE, error);
    const struct provenance provenance = {arguments->command_line, config,
                                          .fingerprint = fingerprint,
                                          .warnings = &arguments->journal->warnings};
    struct result result;
    if (!result_claim(&result, arguments->comm, arguments->output,
                      arguments->run.force || arguments->run.resume, error))
        vector_job_run(plan, &result, provenance, report, error);
    result_release(&result);
    free(config);
    free(fingerprint);
    if (error->status || comm_rank(arguments->comm) != 0)
        return;
    if (report->was_complete) {
        console_complete(arguments);
        return;
    }
    print_target(arguments);
    console_report(arguments->out, &plan->options, report, plan->backend,
                   comm_size(arguments->comm));
    console_wrote(arguments->out, arguments->output);
    console_conclude(arguments, report);
}

static nshmc_status run(const struct arguments *given, nshmc_error *error) {
    struct run_report report = {.timing = timing_start()};
    struct arguments arguments = *given;
    struct vector_target target = {.energy = arguments.energy};
    if (arguments.energy)
        arguments.dim = (int64_t)arguments.energy->dim;
    else if (!arguments.target)
        error_invalid(error, "name the density with --target gg or --target l1l2");
    else
        target = (arguments.target == TARGET_GG ? make_gg : make_l1l2)(&arguments, error);
    target.dim = arguments.dim;
    target.method = vector_method(&arguments.run, arguments.output, arguments.comm);
    command_protect_inputs(&arguments, arguments.output, error);
    struct vector_plan plan;
    if (vector_plan_make(&plan, &target, &arguments.run, arguments.comm, error))
        return error->status;

    arguments.run = plan.options;
    if (!arguments.dry_run) {
        sample(&arguments, &plan, &report, error);
        target.method = METHOD_NEWEST;
        if (vector_plan_starts_afresh(&plan, arguments.comm, error) &&
            !vector_plan_make(&plan, &target, &given->run, arguments.comm, error))
            sample(&arguments, &plan, &report, error);
    } else if (comm_rank(arguments.comm) == 0) {
        print_target(&arguments);
        console_plan(arguments.out, &plan.options, plan.split, vector_plan_chains_at_once(&plan),
                     comm_size(arguments.comm), &plan.memory, vector_job_bytes(&plan),
                     vector_plan_checkpoint_bytes(&plan));
    }
    return error->status;
}

const struct command command_sample = {
    "sample", "--target NAME -o OUT.h5", "chains from a built-in density", FOR_SAMPLE, 0, run};
