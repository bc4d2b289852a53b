#include "api/estimate.h"

#include "api/adopt.h"
#include "api/option_names.h"
#include "base/memory.h"
#include "grid/consistency.h"
#include "input/image_files.h"
#include "job/image_job.h"
#include "job/image_measure.h"
#include "job/noise_correlation.h"
#include "job/noise_notes.h"
#include "run/summary.h"

#include <inttypes.h>
#include <string.h>

static void check_outputs(MPI_Comm comm, const struct arguments *arguments,
                          const nshmc_estimate *estimate, nshmc_error *error) {
    bool overlap = estimate->mean && estimate->mean == estimate->std;
    for (int i = 0; i < arguments->array_count; i++) {
        const void *given = arguments->arrays[i].values;
        overlap |= given && (given == estimate->mean || given == estimate->std);
    }
    if (overlap)
        error_invalid(error, "estimate.mean and estimate.std must be apart from the input arrays "
                             "and from each other");
    if (!comm_agree(comm, error))
        consistency_check(comm, !estimate->warnings, "whether there is a buffer for warnings",
                          error);
}

static void deliver_regions(const struct image_plan *plan, const double *sums,
                            const nshmc_estimate *estimate) {
    const double draws = (double)schedule_all_chains(&plan->schedule) * (double)plan->options.draws;
    double *const arrays[4] = {estimate->region_mean, estimate->region_std,
                               estimate->region_net_mean, estimate->region_net_std};
    for (int a = 0; a < 4; sums += a++ % 2 ? 2 * plan->regions.count : 0) {
        for (size_t i = 0; arrays[a] && i < estimate->region_count; i++)
            arrays[a][i] = NAN;
        for (int64_t i = 0; arrays[a] && i < plan->regions.count; i++) {
            const double mean = sums[2 * i] / draws;
            const double spread = fmax(0, sums[2 * i + 1] - draws * mean * mean);
            arrays[a][plan->regions.labels[i] - 1] =
                a % 2 && !isnan(mean) ? sqrt(spread / (draws - 1)) : mean;
        }
    }
}

static void deliver_stars(const struct image_plan *plan, const nshmc_star *stars,
                          nshmc_estimate *estimate) {
    const struct observation *observation = &plan->observation;
    for (int64_t p = 0; observation->stars && p < plan->source->planes; p++)
        for (int64_t i = 0; i < observation->stars[p].count; i++, estimate->star_count++)
            if (estimate->stars && estimate->star_count < estimate->star_room)
                estimate->stars[estimate->star_count] = stars[p * observation->most_stars + i];
}

static void deliver_verdict(const struct image_plan *plan, const struct run_report *report,
                            struct journal *journal, nshmc_estimate *estimate) {
    summary_send_verdict(&report->verdict, report->partial, LISTENER(&plan->options));
    char *lines = journal->warnings.lines;
    MPI_Bcast(lines, sizeof journal->warnings.lines, MPI_CHAR, 0, plan->comm);
    estimate->converged = report->verdict.warning_count == 0;
    estimate->warning_count = *lines != '\0';
    for (const char *c = lines; *c; c++)
        estimate->warning_count += *c == '\n';
    option_names_for_c(plan->observation.problem ? FOR_RECONSTRUCT : FOR_IMAGES, lines,
                       sizeof journal->warnings.lines);
    snprintf(estimate->warnings, estimate->warnings_size, "%s", lines);
}

static void note_correlation(const struct image_plan *plan) {
    char line[256];
    noise_correlation_describe(plan, line, sizeof line);
    if (*line)
        note_send(LISTENER(&plan->options), "the noise's correlation is %s", line);
}

static void run_plan(struct image_plan *plan, struct journal *journal, nshmc_estimate *estimate,
                     nshmc_error *error) {
    const struct regions *regions = &plan->regions;
    if (regions->count && (uint64_t)regions->labels[regions->count - 1] > estimate->region_count)
        error_invalid(error, "the regions have the label %" PRId64 ", and region_count is only %zu",
                      regions->labels[regions->count - 1], estimate->region_count);
    bool fits = false;
    const size_t pixels = (size_t)(plan->given->planes * plan->given->height * plan->given->width);
    if (estimate->psf && !(estimate->psf_side > 0 && estimate->psf_side < 1 << 15))
        error_invalid(error,
                      "estimate.psf_side is %zu; it must be the side of the square array "
                      "estimate.psf, from 1 to 32767",
                      estimate->psf_side);
    else if (estimate->psf)
        memset(estimate->psf, 0, estimate->psf_side * estimate->psf_side * sizeof(double));
    if (estimate->flags)
        memset(estimate->flags, 0, pixels);
    if (estimate->diffuse)
        memset(estimate->diffuse, 0, pixels * sizeof(double));
    struct image_target target = {
        .arrays = {[ESTIMATE_MEAN] = estimate->mean, [ESTIMATE_STD] = estimate->std},
        .region_sums = memory_alloc(4 * regions->count, sizeof(double), error),
        .flags = estimate->flags,
        .region_flags = memory_alloc(regions->count, sizeof(uint8_t), error),
        .fits = &fits,
        .diffuse = estimate->diffuse,
        .psf = estimate->psf,
        .psf_side = (int64_t)estimate->psf_side,
        .wants_verdict = estimate->warnings};
    double *sigmas = memory_alloc(plan->source->planes, sizeof *sigmas, error);
    struct run_report report = {.timing = timing_start()};
    if (!comm_agree(plan->comm, error))
        image_plan_measure(plan, NULL, report.timing.began, error);
    target.stars = memory_alloc(plan->source->planes * plan->observation.most_stars,
                                sizeof *target.stars, error);
    /* Without stars, the diffuse image is the mean. */
    if (!plan->observation.stars && !estimate->mean)
        target.arrays[ESTIMATE_MEAN] = estimate->diffuse;
    if (!comm_agree(plan->comm, error) && !image_job_run(plan, target, sigmas, &report, error)) {
        if (!plan->observation.stars && estimate->mean && estimate->diffuse)
            memcpy(estimate->diffuse, estimate->mean, pixels * sizeof(double));
        deliver_stars(plan, target.stars, estimate);
        estimate->sigma = *sigmas;
        deliver_regions(plan, target.region_sums, estimate);
        MPI_Bcast(&fits, 1, MPI_C_BOOL, 0, plan->comm);
        estimate->fits = fits;
        if (estimate->region_flags)
            memset(estimate->region_flags, 0, estimate->region_count);
        for (int64_t i = 0; estimate->region_flags && i < regions->count; i++)
            estimate->region_flags[regions->labels[i] - 1] = target.region_flags[i];
        if (plan->observation.planes->noise.slope > 0 && !plan->observation.problem)
            note_send(LISTENER(&plan->options), "the noise is %s",
                      noise_describe(plan, sigmas).text);
        note_correlation(plan);
        if (target.wants_verdict)
            deliver_verdict(plan, &report, journal, estimate);
    }
    free(sigmas);
    free(target.region_sums);
    free(target.region_flags);
    free(target.stars);
}

void estimate_run(MPI_Comm comm, struct arguments *arguments, nshmc_estimate *estimate,
                  nshmc_error *error) {
    struct c_listener listener;
    c_listener_attach(&listener, arguments->reconstructs ? FOR_RECONSTRUCT : FOR_IMAGES,
                      &arguments->run);
    struct journal journal;
    journal_attach(&journal, &arguments->run);
    const nshmc_options options = arguments->run;
    nshmc_estimate own = adopt_estimate(estimate, error);
    own.warning_count = own.converged = own.fits = 0;
    own.star_count = 0;
    check_outputs(comm, arguments, &own, error);
    if (comm_rank(comm) != 0)
        arguments->run.note = NULL;
    struct image_files files;
    const struct observation observation = image_files_open(&files, arguments, error);
    struct image_plan plan;
    if (!image_plan_open(&plan, &observation, METHOD_NEWEST, &options, comm, error) &&
        !image_plan_check(&plan, error))
        run_plan(&plan, &journal, &own, error);
    if (!error->status && estimate)
        memcpy(estimate, &own, estimate->size);
    image_plan_release(&plan);
    image_files_close(&files);
    arguments->run.user = NULL;
}
