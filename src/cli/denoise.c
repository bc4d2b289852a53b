#include "cli/command.h"

#include "base/memory.h"
#include "cli/config.h"
#include "cli/console.h"
#include "io/image.h"
#include "run/image_job.h"
#include "run/options.h"

#include <inttypes.h>
#include <limits.h>

static nshmc_status claim_picture(const struct arguments *arguments, struct output_file *picture,
                                  nshmc_error *error) {
    if (paths_are_one_file(arguments->image, arguments->output))
        error_invalid(error, "--image and --output both name '%s'", arguments->image);
    image_check_extension(arguments->image, error);
    command_protect_inputs(arguments, arguments->image, error);
    return output_file_claim(picture, arguments->image, arguments->run.force, error);
}

/* With the defaults spelt out and a full path, so it means the same later and elsewhere. */
static char *render_config(const struct arguments *arguments, const struct image_plan *plan,
                           nshmc_error *error) {
    char path[PATH_MAX];
    char *input =
        memory_format(error, "%s%s", realpath(plan->source->name, path) ? path : plan->source->name,
                      arguments->input + image_path_length(arguments->input));
    const struct arguments resolved = {.run = plan->options, .input = input};
    char *config = config_render(&resolved, FOR_DENOISE, error);
    free(input);
    return config;
}

static void write_picture(const struct arguments *arguments, int bit_depth,
                          struct output_file *picture, nshmc_error *error) {
    struct image_source mean;
    if (!image_open_part(arguments->output, "/estimate/mean", &arguments->run, &mean, error)) {
        mean.bit_depth = bit_depth;
        image_write(picture, &mean, &arguments->run, error);
    }
    source_close(&mean);
}

static void print_summary(const struct arguments *arguments, const struct image_plan *plan,
                          double sigma, const struct run_report *report) {
    const nshmc_options *options = &plan->options;
    printf("model        %s, %s, %" PRId64 " bas%cs, on %" PRId64 " x %" PRId64 " pixels\n",
           model_names[options->model], options->wavelet, options->bases,
           options->bases == 1 ? 'i' : 'e', plan->source->height, plan->source->width);
    printf("noise sigma  %.5g (%s)\n", sigma,
           options->sigma > 0                   ? "given"
           : options->sigma == NSHMC_SIGMA_AUTO ? "estimated"
                                                : "sampled");
    console_report(options, report, plan->backend, comm_size(plan->comm));
    console_wrote(arguments->output);
}

static void denoise_source(const struct arguments *arguments, const struct image_source *source,
                           struct result *result, struct output_file *picture,
                           struct run_report *report, nshmc_error *error) {
    struct image_plan plan;
    if (image_plan_make(&plan, source, &arguments->run, result->comm, error))
        return;
    timing_charge(&report->timing, PHASE_INPUT);
    char *config = render_config(arguments, &plan, error);
    const struct image_target target = {.result = result,
                                        .provenance = {arguments->command_line, config}};
    double sigma = 0;
    if (!image_job_run(&plan, target, &sigma, report, error) && comm_rank(result->comm) == 0) {
        if (arguments->image)
            write_picture(arguments, source->bit_depth, picture, error);
        timing_charge(&report->timing, PHASE_OUTPUT);
        print_summary(arguments, &plan, sigma, report);
        if (arguments->image && !error->status)
            console_wrote(arguments->image);
        console_conclude(arguments, report);
    }
    free(config);
}

static nshmc_status run(const struct arguments *arguments, nshmc_error *error) {
    MPI_Comm world = MPI_COMM_WORLD;
    struct run_report report = {.timing = timing_start()};
    struct image_source source = {0};
    struct output_file picture = {0};
    struct result result;

    image_open(arguments->input, &arguments->run, &source, error);
    if (comm_rank(world) == 0) {
        command_protect_inputs(arguments, arguments->output, error);
        if (arguments->image)
            claim_picture(arguments, &picture, error);
    }
    if (!result_claim(&result, world, arguments->output, arguments->run.force, error))
        denoise_source(arguments, &source, &result, &picture, &report, error);
    result_release(&result);
    output_file_release(&picture);
    source_close(&source);
    return error->status;
}

const struct command command_denoise = {
    "denoise", "IMAGE -o OUT.h5", "the posterior of a noisy image", FOR_DENOISE, 1, run};
