#include "run/image_job.h"

#include "run/loop.h"

#include <math.h>

struct image_job {
    const struct image_plan *plan;
    struct timing *timing;
    struct denoiser denoiser;
    struct moments moments;
    struct image_output output;
    double variance_sum; /* over the kept draws, in units of the first estimate */
};

static bool infers_sigma(const struct image_plan *plan) {
    return plan->options.sigma == NSHMC_SIGMA_INFER;
}

static nshmc_status start(void *self, int slot, struct task task, nshmc_error *error) {
    (void)slot;
    (void)error;
    struct image_job *job = self;
    denoiser_start(&job->denoiser, task.chain, task.basis);
    timing_charge(job->timing, PHASE_SETUP);
    return NSHMC_OK;
}

static nshmc_status step(void *self, int slot, int64_t iteration, struct transition *transition,
                         nshmc_error *error) {
    (void)slot;
    (void)error;
    struct image_job *job = self;
    struct denoiser *denoiser = &job->denoiser;
    denoiser_step(denoiser, iteration);
    const struct move *move = &denoiser->move;
    *transition = (struct transition){denoiser_log_density(denoiser),
                                      move->step * (move->unit_mass ? denoiser->units.unit : 1),
                                      move->steps, denoiser->outcome};
    timing_charge(job->timing, PHASE_SAMPLER);
    return NSHMC_OK;
}

static void trace_pixels(const struct image_job *job, double *values) {
    const struct slab *slab = &job->denoiser.slab;
    for (int i = 0; i < PROBE_COUNT; i++) {
        const struct probe probe = probe_at(&slab->grid, i);
        const int64_t row = probe.y - slab->first_row;
        values[i] = row >= 0 && row < slab->rows
                        ? image_plan_pixel(job->plan, &job->denoiser, row, probe.x)
                        : 0;
    }
    comm_sum(slab->comm, values, PROBE_COUNT);
}

/* In the order of the next function. */
static void list_traces(const struct image_plan *plan, struct job *job) {
    const int scales = denoiser_scale_count(&plan->options, &plan->grid);
    job->traces[job->trace_count++] = (struct trace){
        .name = "pixel", .axis = {"probe", PROBE_COUNT, 1}, .coordinates = "probe_y probe_x"};
    if (infers_sigma(plan))
        job->traces[job->trace_count++] = (struct trace){.name = "sigma2"};
    if (scales > 0)
        job->traces[job->trace_count++] =
            (struct trace){.name = "lambda", .axis = {"subband", scales, 1}};
}

static void fill_traces(const struct image_job *job, double *const values[]) {
    const struct image_plan *plan = job->plan;
    const struct denoiser_state *state = &job->denoiser.state;
    trace_pixels(job, *values++);
    if (infers_sigma(plan))
        **values++ = state->variance * plan->sigma * plan->sigma;
    for (int s = 0; s < job->denoiser.scale_count; s++)
        (*values)[s] = state->lambda[s] * pow(plan->units.unit, plan->options.shape);
}

static void record(void *self, int slot, struct task task, int64_t draw, double *const values[],
                   nshmc_error *error) {
    (void)slot;
    struct image_job *job = self;
    struct denoiser *denoiser = &job->denoiser;
    denoiser_synthesise(denoiser);
    timing_charge(job->timing, PHASE_TRANSFORM);
    moments_add(&job->moments, draw, denoiser->pixels, denoiser->reference,
                job->plan->grid.x.padded);
    job->variance_sum += denoiser->state.variance;
    fill_traces(job, values);
    timing_charge(job->timing, PHASE_MOMENTS);

    const int64_t save_every = job->plan->options.save_every;
    if (save_every && draw % save_every == 0 && job->output.target.result) {
        image_output_draw(&job->output, denoiser, task, draw, error);
        timing_charge(job->timing, PHASE_OUTPUT);
    }
}

/* Pools the groups' sums, and returns the noise level. */
static double conclude(struct image_job *job, const struct placement *placement,
                       nshmc_error *error) {
    const struct image_plan *plan = job->plan;
    struct moments *moments = &job->moments;
    const int64_t tasks = job_tasks(&plan->options);
    for (int m = 0; placement->group >= 0 && m < MOMENTS_POOLED; m++)
        comm_sum(placement->across, moments->array[m], moments->rows * moments->width);
    const bool writes = placement->group == 0;
    if (writes)
        moments_finish(moments, tasks, plan->sigma);
    timing_charge(job->timing, PHASE_MOMENTS);
    image_output_estimates(&job->output, writes ? &job->denoiser.slab : NULL, moments, error);

    double variance = placement_leads(placement) ? job->variance_sum : 0;
    comm_sum(plan->comm, &variance, 1);
    return plan->sigma * sqrt(variance / ((double)tasks * (double)plan->options.draws));
}

static void warn_of_collapse(const struct image_plan *plan, double sigma) {
    if (sigma < 0.75 * plan->sigma)
        warning_send(
            &plan->options,
            "the sampled sigma collapsed to %.3g, against %.3g estimated from the image, so "
            "the result keeps most of the noise and its error bars are too narrow; use "
            "--sigma auto%s",
            sigma, plan->sigma,
            plan->options.model == NSHMC_MODEL_GLOBAL ? " and the default model" : "");
}

nshmc_status image_job_run(const struct image_plan *plan, struct image_target target, double *sigma,
                           struct run_report *report, nshmc_error *error) {
    const nshmc_options *options = &plan->options;
    struct placement placement = placement_make(plan->comm, plan->members, job_tasks(options));
    struct image_job self = {.plan = plan, .timing = &report->timing};
    image_output_init(&self.output, plan, target, error);
    if (placement.group >= 0) {
        const struct slab slab = slab_make(plan->grid, placement.within);
        denoiser_init(&self.denoiser, options, &slab, plan->backend, error);
        denoiser_read(&self.denoiser, plan->source, plan->units, placement.across, error);
        moments_init(&self.moments, slab.image_rows, plan->grid.x.image, options->draws,
                     plan->backend, (int)options->threads, error);
    }
    struct job job = {.self = &self,
                      .options = options,
                      .placement = &placement,
                      .result = target.result,
                      .timing = self.timing,
                      .slots = 1,
                      .start = start,
                      .step = step,
                      .record = record};
    list_traces(plan, &job);

    if (!loop_run(&job, target.provenance, report, error)) {
        *sigma = conclude(&self, &placement, error);
        const struct result_attribute attributes[] = {
            {"estimate", "sigma", *sigma}, {"estimate", "shape", options->shape}, {0}};
        if (target.result)
            result_commit(target.result, attributes, error);
        if (!comm_agree(plan->comm, error))
            warn_of_collapse(plan, *sigma);
        timing_charge(self.timing, PHASE_OUTPUT);
    }
    image_output_release(&self.output);
    moments_release(&self.moments);
    denoiser_release(&self.denoiser);
    placement_release(&placement);
    return error->status;
}
