#include "job/image_traces.h"

#include <math.h>
#include <string.h>

/* The R2 low-discrepancy sequence, whose steps are the inverse powers of the plastic number. */
struct probe probe_at(const struct image_plan *plan, int index) {
    const struct grid *grid = &plan->model.grid;
    if (index == 0 && plan->largest_gap.side > 0)
        return (struct probe){plan->largest_gap.y, plan->largest_gap.x};
    if (index >= PROBE_COUNT - plan->bright_probe_count)
        return plan->brightest[PROBE_COUNT - 1 - index];
    const int64_t width = grid->x.image / plan->z.length;
    const int64_t slice = (int64_t)(fmod(0.5 + 0.4142135624 * index, 1) * (double)plan->z.length);
    return (struct probe){(int64_t)(fmod(0.5 + 0.5698402910 * index, 1) * (double)grid->y.image),
                          slice * width +
                              (int64_t)(fmod(0.5 + 0.7548776662 * index, 1) * (double)width)};
}

bool image_traces_are_only_pixels(const struct image_plan *plan) {
    struct model_trace own[MODEL_MOST_TRACES];
    return plan->regions.count == 0 && plan->model.kind->list_traces(&plan->model, own) == 0;
}

/* In the order in which they are filled. */
void image_traces_list(const struct image_plan *plan, struct job *job) {
    job->traces[job->trace_count++] =
        (struct trace){.name = "pixel",
                       .axis = array_axis("probe", PROBE_COUNT),
                       .coordinates = !image_traces_are_only_pixels(plan) ? NULL
                                      : plan->z.length > 1 ? "probe_z probe_y probe_x"
                                                           : "probe_y probe_x"};
    if (plan->regions.count > 0)
        job->traces[job->trace_count++] =
            (struct trace){.name = "region_sum",
                           .axis = {"region", plan->regions.count, .labels = plan->regions.labels}};
    if (region_flux_is_traced(plan)) {
        job->traces[job->trace_count] = job->traces[job->trace_count - 1];
        job->traces[job->trace_count++].name = "region_flux";
    }
    struct model_trace own[MODEL_MOST_TRACES];
    const int count = plan->model.kind->list_traces(&plan->model, own);
    for (int i = 0; i < count; i++)
        job->traces[job->trace_count++] =
            (struct trace){own[i].name, .axis = array_axis(own[i].axis, own[i].length)};
}

static void trace_pixels(const struct frame *frame, double *values) {
    const struct slab *slab = &frame->slab;
    const int64_t count = (int64_t)PROBE_COUNT * frame->channels;
    for (int i = 0; i < count; i++) {
        const struct probe probe = probe_at(frame->plan, i / frame->channels);
        const int64_t row = probe.y - slab->first_row;
        values[i] = 0;
        if (row >= 0 && row < slab->rows)
            frame_pixels(frame, i % frame->channels, row, probe.x, 1, &values[i]);
    }
    comm_sum(slab->comm, values, count);
}

static void trace_regions(const struct frame *frame, const int32_t *map, double *pixels,
                          double *sums) {
    const struct image_plan *plan = frame->plan;
    const int64_t width = plan->source->width;
    const int64_t count = plan->regions.count * frame->channels;
    memset(sums, 0, (size_t)count * sizeof *sums);
    for (int c = 0; c < frame->channels; c++) {
        for (int64_t row = 0; row < frame->slab.image_rows; row++) {
            frame_pixels(frame, c, row, 0, width, pixels);
            regions_add_row(&plan->regions, map + row * width, pixels, plan->bound, sums + c,
                            frame->channels);
        }
    }
    comm_sum(frame->slab.comm, sums, count);
}

void image_traces_fill(const struct frame *frame, const int32_t *map,
                       const struct region_flux *flux, int64_t draw, double *row,
                       double *const values[]) {
    const struct image_plan *plan = frame->plan;
    double *const *pixels = values;
    if (region_flux_is_traced(plan))
        region_flux_draw(flux, draw, values[2]);
    frame_smooth(frame);
    trace_pixels(frame, *values++);
    if (plan->regions.count > 0)
        trace_regions(frame, map, row, *values++);
    values += region_flux_is_traced(plan);
    for (double *const *trace = pixels; plan->unobserved[frame->first_plane] && trace < values;
         trace++)
        for (int64_t i = 0;
             i < frame->channels * (trace == pixels ? PROBE_COUNT : plan->regions.count); i++)
            (*trace)[i] = NAN;
    for (int c = 0; c < frame->channels; c++)
        plan->model.kind->fill_traces(frame->models[c], values, c, frame->channels);
}
