#include "job/image_job.h"

#include "base/memory.h"
#include "job/data_notes.h"
#include "job/fit_notes.h"
#include "job/image_traces.h"
#include "job/model_check.h"
#include "job/options.h"
#include "job/star_output.h"
#include "run/loop.h"
#include "run/setup.h"
#include "run/trace_buffer.h"

#include <math.h>

struct image_job {
    const struct image_plan *plan;
    struct placement placement;
    struct timing *timing;
    struct frame frame;
    struct image_output output;
    struct star_output star_output;
    struct image_traces traces;
    double *totals; /* over the kept draws, as [total][plane] */
    struct model_step last_steps[MOST_CHANNELS];
    struct sampler_facts facts;
    double *sigmas;
    struct fit_check check;
    struct data_fit data_fit; /* in its place, for an inverse problem */
    struct data_arrays data_arrays;
    double fits;     /* 1 or 0 */
    double *figures; /* for each of the file's planes, as [figure][plane] */
};

/* The noise's variance is in units of its first estimate. The rest are an approximate sampler's. */
enum total { VARIANCES, TEMPERATURES, WEIGHT_PULLS, INFORMED, TOTALS };

static int count_totals(const struct image_plan *plan) {
    return plan->model.settings.approximate ? TOTALS : TEMPERATURES;
}

enum figure {
    SIGMA,
    NOISE_SLOPE,
    NOISE_INTERCEPT,
    RESIDUAL_SIZE,
    RESIDUAL_CORRELATION,
    FLOOR,
    OFFSET,
    INTENSITY_FLOOR,
    UNIT,
    CORRELATION_Y,
    CORRELATION_X,
    CORRELATION_SUM,
    FIGURES
};

static void enter(void *self, int64_t frame, bool has_tasks, nshmc_error *error) {
    struct image_job *job = self;
    frame_select(&job->frame, frame);
    if (job->plan->observation.stars)
        star_sums_clear(&job->traces.stars);
    struct setup pilot = setup_begin(CACHE_PILOT, &job->plan->schedule, job->output.target.result,
                                     job->timing->began);
    if (has_tasks)
        frame_read(&job->frame, job->placement.whole, &pilot.watch, error);
    if (has_tasks && region_flux_is_traced(job->plan))
        region_flux_read(&job->traces.flux, job->traces.region_map, error);
}

/* A user's callback is all that can fail within a chain, which is then on one rank. */
static nshmc_status check_operator(const struct image_job *job, nshmc_error *error) {
    const struct inverse_problem *problem = job->plan->observation.problem;
    return problem ? linop_check(&problem->op, error) : NSHMC_OK;
}

static nshmc_status start(void *self, int slot, struct task task, nshmc_error *error) {
    (void)slot;
    struct image_job *job = self;
    struct frame *frame = &job->frame;
    for (int c = 0; c < frame->channels; c++) {
        frame->plan->model.kind->start(frame->models[c], task.chain, task.basis,
                                       frame->first_plane + c);
        moments_clear_chain(&frame->moments[c]);
    }
    timing_charge(job->timing, PHASE_SETUP);
    return check_operator(job, error);
}

static nshmc_status step(void *self, int slot, int64_t iteration, struct statistics *statistics,
                         nshmc_error *error) {
    (void)slot;
    struct image_job *job = self;
    for (int c = 0; c < job->frame.channels; c++) {
        const struct model_step done = job->plan->model.kind->step(job->frame.models[c], iteration);
        job->last_steps[c] = done;
        statistics->of[STATISTIC_LP][c] = done.log_density;
        statistics->of[STATISTIC_ACCEPTANCE][c] = done.outcome.acceptance;
        statistics->of[STATISTIC_STEP_SIZE][c] = done.step_size;
        statistics->of[STATISTIC_STEPS][c] = done.steps;
        statistics->of[STATISTIC_ENERGY][c] = done.outcome.kinetic - done.log_density;
        statistics->of[STATISTIC_DIVERGING][c] = done.outcome.diverged;
    }
    timing_charge(job->timing, PHASE_SAMPLER);
    return check_operator(job, error);
}

static void add_to_totals(const struct image_job *job, int channel) {
    const struct model_step *last = &job->last_steps[channel];
    const double values[TOTALS] = {job->frame.images[channel].variance, last->temperature,
                                   last->weight_pull, last->informed};
    for (int t = 0; t < count_totals(job->plan); t++)
        job->totals[t * job->plan->source->planes + job->frame.first_plane + channel] += values[t];
}

static void record(void *self, int slot, struct task task, int64_t draw, double *const values[],
                   nshmc_error *error) {
    (void)slot;
    struct image_job *job = self;
    struct frame *frame = &job->frame;
    frame_add_blurred(frame, draw);
    if (job->data_fit.problem)
        data_fit_add(&job->data_fit, draw, error);
    image_traces_fill(&job->traces, draw, values, error);
    timing_charge(job->timing, PHASE_TRANSFORM);
    for (int c = 0; c < frame->channels; c++) {
        const struct model_image *image = &frame->images[c];
        moments_add(&frame->moments[c], draw, image->pixels, image->reference,
                    job->plan->model.grid.x.padded);
        if (placement_leads(&job->placement))
            add_to_totals(job, c);
    }
    double *sums = placement_leads(&job->placement) ? job->output.target.region_sums : NULL;
    const int64_t regions = job->plan->regions.count;
    const struct trace_places places = job->traces.places;
    for (int64_t i = 0; sums && i < 2 * regions; i++) {
        const double flux = i < regions       ? values[places.flux][i]
                            : places.net_flux ? values[places.net_flux][i - regions]
                                              : NAN;
        sums[2 * i] += flux;
        sums[2 * i + 1] += flux * flux;
    }
    timing_charge(job->timing, PHASE_MOMENTS);

    const int64_t save_every = job->plan->options.save_every;
    if (save_every && draw % save_every == 0) {
        image_output_draw(&job->output, frame, task, draw, error);
        timing_charge(job->timing, PHASE_OUTPUT);
    }
}

static void list_state(void *self, enum scope scope, int slot, struct state_list *list) {
    (void)slot;
    struct image_job *job = self;
    struct frame *frame = &job->frame;
    const int64_t height = frame->plan->source->height;
    const int64_t width = frame->plan->source->width;
    for (int c = 0; c < frame->channels; c++) {
        list->channel = c;
        if (scope == SCOPE_FRAME) {
            moments_list_pool(&frame->moments[c], frame->slab.first_row, height, list);
            if (frame->blurred[c])
                state_add_run(list, "blurred", STATE_DOUBLE, frame->blurred[c],
                              frame->slab.first_row * width, frame->slab.image_rows * width,
                              height * width);
            if (frame->plan->observation.stars)
                star_sums_list_state(&job->traces.stars, c, list);
            if (job->data_fit.problem)
                data_fit_list_state(&job->data_fit, list);
        } else {
            frame->plan->model.kind->list_state(frame->models[c], list);
            moments_list_chain(&frame->moments[c], frame->slab.first_row, height, list);
        }
    }
}

static void restore(void *self, int slot) {
    (void)slot;
    struct frame *frame = &((struct image_job *)self)->frame;
    for (int c = 0; c < frame->channels && frame->plan->model.kind->restore; c++)
        frame->plan->model.kind->restore(frame->models[c]);
}

static void leave(void *self, nshmc_error *error) {
    struct image_job *job = self;
    image_output_estimates(&job->output, &job->frame, error);
    for (int c = 0; c < job->frame.channels && job->plan->checks_fit; c++) {
        struct checked_plane plane = {&job->frame, .flags = job->check.flags};
        if (job->data_fit.problem) {
            plane.flags = job->data_fit.flags;
            plane.figures =
                data_fit_run(&job->data_fit, job->output.target.result, job->data_arrays, error);
        } else {
            plane.figures = fit_check_run(&job->check, c, error);
        }
        image_output_check(&job->output, &plane, c, job->traces.region_map, error);
        if (job->plan->observation.stars)
            star_output_write(&job->star_output, &job->traces.stars, c, job->check.flags, error);
    }
}

static void find_worst_plane(struct image_job *job, double draws) {
    const int64_t planes = job->plan->source->planes;
    job->facts.temperature = 1;
    for (int64_t p = 0; p < planes; p++) {
        const double temperature = job->totals[TEMPERATURES * planes + p] / draws;
        const double pull =
            job->totals[WEIGHT_PULLS * planes + p] / job->totals[INFORMED * planes + p];
        if (job->plan->observation.planes[p].sigma == 0)
            continue;
        if (fabs(temperature - 1) > fabs(job->facts.temperature - 1))
            job->facts.temperature = temperature;
        if (fabs(pull) > fabs(job->facts.weight_pull))
            job->facts.weight_pull = pull;
    }
}

static void conclude(void *self, nshmc_error *error) {
    struct image_job *job = self;
    const struct image_plan *plan = job->plan;
    const double draws = (double)schedule_all_chains(&plan->schedule) * (double)plan->options.draws;
    image_output_finish(&job->output, error);
    star_output_finish(&job->star_output);
    comm_sum(plan->comm, job->totals, count_totals(plan) * plan->source->planes);
    if (plan->model.settings.approximate)
        find_worst_plane(job, draws);
    for (int64_t p = 0; p < plan->source->planes; p++)
        job->sigmas[p] = plan->observation.planes[p].sigma * sqrt(job->totals[p] / draws);
    for (int64_t p = 0; p < plan->file->planes; p++)
        job->figures[SIGMA * plan->file->planes + p] = job->sigmas[volume_of_plane(plan->z, p)];
    const struct inverse_problem *problem = plan->observation.problem;
    for (int64_t p = 0; problem && problem->learns_sigma && p < plan->file->planes; p++)
        job->figures[NOISE_INTERCEPT * plan->file->planes + p] = pow(*job->sigmas, 2);
}

static void warn_of_collapse(const struct image_plan *plan, const double *sigmas) {
    int64_t p = 0;
    while (p < plan->source->planes && sigmas[p] >= 0.75 * plan->observation.planes[p].sigma)
        p++;
    if (p < plan->source->planes)
        warning_send(
            LISTENER(&plan->options),
            "the sampled sigma collapsed to %.3g, against %.3g estimated from the image, so "
            "the result keeps most of the noise and its error bars are too narrow; use --sigma "
            "auto%s",
            sigmas[p], plan->observation.planes[p].sigma,
            plan->options.model == NSHMC_MODEL_GLOBAL ? " and the default model" : "");
}

/* For a run that an earlier version began. */
static void check_means(const struct image_job *job, struct model_check check, nshmc_error *error) {
    struct image_source fields[2] = {0};
    for (int e = 0; e < 2; e++)
        result_open_field(job->output.target.result->part_path,
                          (struct field_choice){e ? FIELD_STD : FIELD_MEAN, .frame = -1},
                          &fields[e], error);
    fields[0].description.stack = job->plan->file->description.stack;
    if (!error->status)
        model_check_run(job->plan, &fields[0], &fields[1], job->sigmas, check, error);
    source_close(&fields[0]);
    source_close(&fields[1]);
}

static void review(void *self, nshmc_error *error) {
    struct image_job *job = self;
    const struct image_plan *plan = job->plan;
    const int64_t planes = plan->file->planes;
    const struct model_check check = {job->figures + RESIDUAL_SIZE * planes,
                                      job->figures + RESIDUAL_CORRELATION * planes};
    if (!plan->observation.problem)
        warn_of_collapse(plan, job->sigmas);
    if (plan->method <= METHOD_1_1) {
        check_means(job, check, error);
        return;
    }
    if (plan->checks_fit)
        image_output_read_figures(&job->output, error);
    for (int64_t p = 0; p < planes; p++) {
        const struct fit_figures *figures = &job->output.figures[volume_of_plane(plan->z, p)];
        check.size[p] = plan->checks_fit ? figures->size : NAN;
        check.correlation[p] = plan->checks_fit ? figures->correlation : NAN;
    }
    const bool fits = plan->checks_fit && !error->status &&
                      (plan->observation.problem
                           ? data_notes_send(&job->data_fit, job->output.figures, *job->sigmas)
                           : fit_notes_send(plan, job->output.figures));
    job->fits = fits;
    if (job->output.target.fits)
        *job->output.target.fits = fits;
}

static void annotate_sampler(const struct image_job *job, struct result *result) {
    const nshmc_options *options = &job->plan->options;
    const struct result_attribute all[] = {
        {"estimate", "approximation",
         .text = options->preview ? RESULT_PREVIEW : RESULT_APPROXIMATE},
        {"estimate", "temperature", .numbers = &job->facts.temperature, 1},
        {"estimate", "weight_pull", .numbers = &job->facts.weight_pull, 1}};
    for (size_t i = 0; job->facts.approximate && i < (options->preview ? 1 : COUNT_OF(all)); i++)
        result_annotate(result, all[i]);
    if (options_have_resolution(options))
        result_annotate(result, (struct result_attribute){"estimate", "resolution",
                                                          .numbers = options->resolution, 3});
}

static void annotate_camera(const struct camera *camera, struct result *result) {
    if (camera->calibrates)
        result_annotate(result, (struct result_attribute){"observed_data", "camera_offset",
                                                          .numbers = &camera->offset, 1});
    if (camera->gain > 0)
        result_annotate(result, (struct result_attribute){"observed_data", "camera_gain",
                                                          .numbers = &camera->gain, 1});
}

static void annotate_problem(const struct image_plan *plan, struct result *result) {
    result_annotate(result, (struct result_attribute){"estimate", "prior",
                                                      .text = prior_names[plan->options.prior]});
    result_annotate(result, (struct result_attribute){
                                "observed_data", "operator",
                                .text = plan->observation.problem->definition.kind->name});
}

static void annotate(const struct image_job *job, struct result *result) {
    static const char *const names[FIGURES] = {"sigma",
                                               "noise_slope",
                                               "noise_intercept",
                                               "residual_size",
                                               "residual_correlation",
                                               "floor",
                                               "offset",
                                               "light_floor",
                                               "unit",
                                               "noise_correlation_y",
                                               "noise_correlation_x",
                                               "noise_correlation_sum"};
    const struct image_plan *plan = job->plan;
    const int64_t planes = plan->file->planes;
    bool correlated = false;
    for (int64_t p = 0; p < planes; p++) {
        const int64_t own = volume_of_plane(plan->z, p);
        const struct correlation *correlation = plan->observation.planes[own].correlation;
        correlated |= correlation != NULL;
        for (int axis = 0; axis < 2 && correlation; axis++)
            job->figures[(CORRELATION_Y + axis) * planes + p] =
                correlation_at(correlation, !axis, axis);
        job->figures[CORRELATION_SUM * planes + p] = correlation_of_large_sums(correlation);
        job->figures[NOISE_SLOPE * planes + p] = plan->observation.planes[own].noise.slope;
        job->figures[NOISE_INTERCEPT * planes + p] = plan->observation.planes[own].noise.intercept;
        job->figures[FLOOR * planes + p] = plan->observation.planes[own].units.offset;
        job->figures[UNIT * planes + p] = plan->unobserved[own] ? NAN
                                          : plan->observation.planes[own].sigma > 0
                                              ? plan->observation.planes[own].units.unit
                                              : 0;
        job->figures[OFFSET * planes + p] = plan->observation.planes[own].offset;
        job->figures[INTENSITY_FLOOR * planes + p] = plan->observation.planes[own].intensity_floor;
    }
    result_annotate(
        result, (struct result_attribute){"estimate", "shape", .numbers = &plan->options.shape, 1});
    annotate_sampler(job, result);
    annotate_camera(&plan->camera, result);
    if (plan->observation.problem)
        annotate_problem(plan, result);
    if (plan->checks_fit)
        result_annotate(result,
                        (struct result_attribute){"estimate", "fits", .numbers = &job->fits, 1});
    const int end = !plan->has_floor                                         ? FLOOR
                    : plan->method > METHOD_1_1 && plan->file == plan->given ? CORRELATION_Y
                                                                             : UNIT;
    for (int f = 0; f < FIGURES; f++)
        if (f < end || (f >= CORRELATION_Y && correlated))
            result_annotate(result, (struct result_attribute){"estimate", names[f],
                                                              .numbers = job->figures + f * planes,
                                                              planes});
}

static struct job describe(struct image_job *self, struct image_target target, nshmc_error *error) {
    const struct image_plan *plan = self->plan;
    image_output_init(&self->output, plan, target, error);
    self->star_output = star_output_declare(&self->output);
    if (plan->observation.problem && target.result)
        self->data_arrays = data_fit_declare(plan->observation.problem, target.result);
    struct job job = {.self = self,
                      .schedule = &plan->schedule,
                      .placement = &self->placement,
                      .result = target.result,
                      .provenance = target.provenance,
                      .timing = self->timing,
                      .keeps_traces = !target.result && target.wants_verdict,
                      .sigmas = self->sigmas,
                      .shape = plan->options.shape,
                      .facts = &self->facts,
                      .slots = 1,
                      .batch = 1,
                      .frames = source_frames(plan->source),
                      .has_planes = plan->file->planes > 1,
                      .channels = source_channels(plan->source),
                      .z = plan->z,
                      .never_afresh = plan->method != METHOD_NEWEST,
                      .totals = self->totals,
                      .total_count = count_totals(plan) * plan->source->planes,
                      .start = start,
                      .step = step,
                      .record = record,
                      .list_state = list_state,
                      .restore = restore,
                      .enter = enter,
                      .leave = leave,
                      .conclude = conclude,
                      .review = review};
    self->traces.places = image_traces_list(plan, &job);
    return job;
}

double image_job_bytes(const struct image_plan *plan) {
    struct image_job self = {.plan = plan};
    struct result result = {0};
    const struct job job =
        describe(&self, (struct image_target){.result = &result}, &(nshmc_error){0});
    trace_columns_declare(&job);
    image_output_release(&self.output);
    return result_bytes(&result);
}

nshmc_status image_job_run(const struct image_plan *plan, struct image_target target,
                           double *sigmas, struct run_report *report, nshmc_error *error) {
    const int64_t planes = plan->source->planes;
    struct image_job self = {.plan = plan,
                             .placement = placement_make(plan->comm, plan->split),
                             .timing = &report->timing,
                             .totals = memory_alloc(TOTALS * planes, sizeof(double), error),
                             .facts = {plan->model.settings.approximate,
                                       .preview = plan->options.preview,
                                       .reconstructs = plan->observation.problem,
                                       plan->options.prior == NSHMC_PRIOR_CURVATURE}};
    self.sigmas = sigmas;
    const struct job job = describe(&self, target, error);
    self.figures = memory_alloc(FIGURES * plan->file->planes, sizeof(double), error);
    if (target.result && self.figures)
        annotate(&self, target.result);
    if (self.placement.team >= 0) {
        frame_init(&self.frame, plan, self.placement.within, error);
        image_traces_init(&self.traces, &self.frame, error);
    }
    if (self.placement.team >= 0 && plan->observation.problem)
        data_fit_init(&self.data_fit, &self.frame, error);
    else if (self.placement.team >= 0 && plan->checks_fit)
        fit_check_init(&self.check, &self.frame, error);

    loop_run(&job, report, error);
    fit_check_release(&self.check);
    data_fit_release(&self.data_fit);
    image_traces_release(&self.traces);
    free(self.figures);
    free(self.totals);
    image_output_release(&self.output);
    frame_release(&self.frame);
    placement_release(&self.placement);
    return error->status;
}
