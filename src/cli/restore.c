/* The commands denoise, deconvolve and reconstruct. */
#include "cli/command.h"

#include "base/memory.h"
#include "cli/console.h"
#include "cli/provenance.h"
#include "cli/same_input.h"
#include "format/image.h"
#include "input/image_files.h"
#include "job/data_notes.h"
#include "job/image_job.h"
#include "job/image_measure.h"
#include "job/noise_correlation.h"
#include "job/noise_notes.h"
#include "job/options.h"
#include "job/run_time.h"
#include "run/resume.h"

#include <inttypes.h>
#include <unistd.h>

struct restoration {
    const struct arguments *arguments;
    struct image_files files;
    struct image_plan plan;
    struct output_file picture; /* on rank 0 */
    struct result result;
    struct run_report report;
};

/* With --resume the picture may be this run's own, if its result is there too. */
static void claim_picture(struct restoration *work, nshmc_error *error) {
    const struct arguments *arguments = work->arguments;
    const bool own = arguments->run.resume && access(arguments->output, F_OK) == 0;
    if (paths_are_one_file(arguments->image, arguments->output))
        error_invalid(error, "--image and --output both name '%s'", arguments->image);
    command_protect_inputs(arguments, arguments->image, error);
    image_claim(&work->picture, arguments->image, work->plan.given, arguments->run.force || own,
                error);
}

static void write_picture(struct restoration *work, nshmc_error *error) {
    const struct arguments *arguments = work->arguments;
    if (!arguments->image || (work->report.was_complete && access(arguments->image, F_OK) == 0))
        return;
    struct image_source mean;
    if (!result_open_field(arguments->output, (struct field_choice){.frame = -1}, &mean, error) &&
        !image_write(&work->picture, &mean, LISTENER(&arguments->run), error))
        console_wrote(arguments->out, arguments->image);
    source_close(&mean);
}

static void print_model(const struct arguments *arguments, const struct image_plan *plan) {
    char how[128];
    const struct inverse_problem *problem = plan->observation.problem;
    plan->model.kind->describe(&plan->model, how, sizeof how);
    if (problem)
        fprintf(arguments->out, "operator     %s, with %" PRId64 " real data\n",
                problem->definition.kind->name, problem->definition.rows);
    fprintf(arguments->out, "model        %s, %s, on %s pixels%s\n",
            problem ? prior_names[plan->options.prior] : model_names[plan->options.model], how,
            source_shape(plan->given).text,
            plan->model.settings.uses_time ? ", each frame with its neighbours"
            : plan->source->colour         ? " in colour"
            : plan->model.uses_neighbours  ? ", each slice with its neighbours"
                                           : "");
}

static void print_resolution(FILE *out, const struct image_plan *plan) {
    const double *width = plan->options.resolution;
    if (!options_have_resolution(&plan->options))
        return;
    fputs("resolution   a Gaussian of FWHM ", out);
    if (plan->z.length > 1)
        fprintf(out, "%g x ", width[0]);
    fprintf(out, "%g x %g pixels\n", width[1], width[2]);
}

static void print_correlation(FILE *out, const struct image_plan *plan) {
    char line[256];
    noise_correlation_describe(plan, line, sizeof line);
    if (*line)
        fprintf(out, "correlation  %s\n", line);
}

static void print_camera(FILE *out, const struct camera *camera) {
    if (!camera->calibrates)
        return;
    fprintf(out, "camera       each pixel is calibrated to an offset of %.5g", camera->offset);
    if (camera->gain > 0)
        fprintf(out, " and a gain of %.4g", camera->gain);
    fputc('\n', out);
}

static void print_stars(FILE *out, const struct image_plan *plan) {
    const struct observation *observation = &plan->observation;
    if (!observation->stars)
        return;
    fprintf(out, "stars        %s%" PRId64 " %s",
            plan->source->planes > 1 ? "in a plane, up to " : "", observation->most_stars,
            observation->star_request.listed ? "listed" : "found");
    if (observation->stars->psf)
        fprintf(out, ", and their PSF, of FWHM %.2f pixels", observation->stars->profile->fwhm);
    fputc('\n', out);
}

static void conclude(struct restoration *work, const double *sigmas, nshmc_error *error) {
    const struct arguments *arguments = work->arguments;
    const struct image_plan *plan = &work->plan;
    if (work->report.was_complete) {
        console_complete(arguments);
        write_picture(work, error);
        return;
    }
    print_model(arguments, plan);
    fprintf(arguments->out, "noise        %s\n",
            (plan->observation.problem ? data_notes_describe(plan, *sigmas)
                                       : noise_describe(plan, sigmas))
                .text);
    print_correlation(arguments->out, plan);
    print_camera(arguments->out, &plan->camera);
    print_stars(arguments->out, plan);
    print_resolution(arguments->out, plan);
    console_report(arguments->out, &plan->options, &work->report, plan->model.backend,
                   comm_size(plan->comm));
    if (!arguments->output_is_scratch)
        console_wrote(arguments->out, arguments->output);
    write_picture(work, error);
    if (arguments->output_is_scratch)
        unlink(work->result.path);
    timing_charge(&work->report.timing, PHASE_OUTPUT);
    console_conclude(arguments, &work->report);
}

static void restore(struct restoration *work, nshmc_error *error) {
    const struct arguments *arguments = work->arguments;
    const bool first = comm_rank(work->plan.comm) == 0;
    const uint64_t digest = same_input_check_whole(arguments, error);
    if (error->status)
        return;
    if (first && !command_protect_inputs(arguments, arguments->output, error) && arguments->image)
        claim_picture(work, error);
    result_claim(&work->result, work->plan.comm, arguments->output,
                 arguments->run.force || arguments->run.resume, error);
    work->result.cache_key = digest + arguments->method;
    if (!error->status &&
        !image_plan_measure(&work->plan, &work->result, work->report.timing.began, error) &&
        !(arguments->image && image_check_range(arguments->image, work->plan.bound, error))) {
        image_files_note_axes(work->plan.given, arguments);
        timing_charge(&work->report.timing, PHASE_INPUT);
        double *sigmas = memory_alloc(work->plan.source->planes, sizeof *sigmas, error);
        const struct image_target target = {.result = &work->result,
                                            .provenance =
                                                provenance_of_image(arguments, &work->plan, error)};
        if (!image_job_run(&work->plan, target, sigmas, &work->report, error) && first)
            conclude(work, sigmas, error);
        free((char *)target.provenance.config);
        free((char *)target.provenance.fingerprint);
        free(sigmas);
    }
    if (error->status != NSHMC_STOPPED)
        result_forget(&work->result, !error->status);
    result_release(&work->result);
    output_file_release(&work->picture);
}

/* The pixels decide the model, but a dry run must be quick, so a large image is not read. */
static void dry_run(struct image_plan *plan, const struct arguments *arguments,
                    nshmc_error *error) {
    const struct image_source *source = plan->source;
    const bool measured = source->planes * source->height * source->width <= 1 << 24;
    if (measured)
        image_plan_measure(plan, NULL, omp_get_wtime(), error);
    else if (!image_plan_forecast(plan, error))
        image_plan_remark(plan);
    if (error->status || comm_rank(plan->comm) != 0)
        return;
    image_files_note_axes(plan->given, arguments);
    print_model(arguments, plan);
    fprintf(arguments->out, "prior        %s\n", plan->model.prior);
    print_correlation(arguments->out, plan);
    print_stars(arguments->out, plan);
    console_plan(arguments->out, &plan->options, plan->split,
                 (int64_t)plan->split.teams * plan->split.groups, comm_size(plan->comm),
                 &plan->memory, image_job_bytes(plan), image_plan_checkpoint_bytes(plan));
    console_forecast(arguments->out, run_time_forecast(plan, error));
    if (!measured && !plan->asked.model && !plan->observation.problem)
        note_send(LISTENER(&plan->options), "the dry run did not read the pixels of this large "
                                            "image, so the real run may choose another model");
}

/* Returns whether an older version's run could not be resumed, and --force allows a new one. */
static bool attempt(const struct arguments *arguments, nshmc_error *error) {
    struct restoration work = {.arguments = arguments, .report.timing = timing_start()};
    struct image_plan *plan = &work.plan;
    const nshmc_options options = image_files_options(arguments);
    const struct observation observation = image_files_open(&work.files, arguments, error);
    if (!image_plan_open(plan, &observation, arguments->method, &options, arguments->comm, error))
        image_plan_check(plan, error);
    if (!error->status && arguments->dry_run)
        dry_run(plan, arguments, error);
    else if (!error->status)
        restore(&work, error);
    image_plan_release(plan);
    image_files_close(&work.files);
    return comm_agree(arguments->comm, error) == NSHMC_INVALID && arguments->run.force &&
           arguments->method != METHOD_NEWEST;
}

/* The preview passes through a result beside its picture, which is then removed. */
static nshmc_status preview_alone(const struct arguments *arguments, nshmc_error *error) {
    struct arguments own = *arguments;
    int process = (int)getpid();
    MPI_Bcast(&process, 1, MPI_INT, 0, arguments->comm);
    char *path = memory_format(error, "%.*s.%d.h5", (int)image_path_length(arguments->image),
                               arguments->image, process);
    own.output = path;
    own.output_is_scratch = true;
    if (!comm_agree(arguments->comm, error))
        attempt(&own, error);
    free(path);
    return error->status;
}

static nshmc_status run(const struct arguments *arguments, nshmc_error *error) {
    if (!arguments->output)
        return preview_alone(arguments, error);
    struct arguments resumed = *arguments;
    if (arguments->run.resume)
        resumed.method = resume_method(arguments->comm, arguments->output, arguments->run.force);
    if (attempt(&resumed, error)) {
        *error = (nshmc_error){0};
        arguments->journal->warnings = (struct warnings){0};
        attempt(arguments, error);
    }
    return error->status;
}

const struct command command_denoise = {
    "denoise", "IMAGE -o OUT.h5", "the posterior of a noisy image", FOR_DENOISE, 1, run};

const struct command command_deconvolve = {"deconvolve",
                                           "IMAGE --psf PSF -o OUT.h5",
                                           "the posterior of a blurred, noisy image",
                                           FOR_DECONVOLVE,
                                           1,
                                           run};

const struct command command_reconstruct = {
    "reconstruct",
    "DATA --matrix A -o OUT.h5",
    "the posterior of an image, from a matrix or a Fourier mask",
    FOR_RECONSTRUCT,
    1,
    run};
