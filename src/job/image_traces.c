#include "job/image_traces.h"

#include "base/memory.h"

#include <math.h>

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

/* Returns its place. */
static int add_trace(struct job *job, struct trace trace) {
    job->traces[job->trace_count] = trace;
    return job->trace_count++;
}

struct trace_places image_traces_list(const struct image_plan *plan, struct job *job) {
    static const char *const star_names[STAR_VALUES] = {"star_flux", "star_x", "star_y"};
    const struct array_axis regions = {"region", plan->regions.count,
                                       .labels = plan->regions.labels};
    const struct array_axis stars = {"star", plan->observation.most_stars,
                                     .labels = plan->stars.ids};
    struct trace_places places = {0};
    add_trace(job, (struct trace){.name = "pixel",
                                  .axis = array_axis("probe", PROBE_COUNT),
                                  .coordinates = !image_traces_are_only_pixels(plan) ? NULL
                                                 : plan->z.length > 1 ? "probe_z probe_y probe_x"
                                                                      : "probe_y probe_x"});
    if (plan->regions.count > 0)
        places.sum = places.flux = add_trace(job, (struct trace){"region_sum", .axis = regions});
    if (region_flux_is_traced(plan))
        places.flux = add_trace(job, (struct trace){"region_flux", .axis = regions});
    if (region_background_is_traced(plan))
        places.net_flux = add_trace(job, (struct trace){"region_net_flux", .axis = regions});
    struct model_trace own[MODEL_MOST_TRACES];
    const int count = plan->model.kind->list_traces(&plan->model, own);
    places.model = job->trace_count;
    for (int i = 0; i < count; i++)
        add_trace(job, (struct trace){own[i].name, .axis = array_axis(own[i].axis, own[i].length)});
    for (int v = 0; plan->observation.stars && v < STAR_VALUES; v++)
        places.stars =
            add_trace(job, (struct trace){star_names[v], .axis = stars, .lacks_basis = true}) - v;
    return places;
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

nshmc_status image_traces_init(struct image_traces *traces, struct frame *frame,
                               nshmc_error *error) {
    const struct image_plan *plan = frame->plan;
    traces->frame = frame;
    traces->row = memory_alloc(plan->source->width, sizeof *traces->row, error);
    if (plan->regions.count > 0 && !error->status)
        traces->region_map = regions_map(&plan->regions, &frame->slab, error);
    if (plan->observation.stars)
        star_sums_init(&traces->stars, frame, error);
    if (comm_agree(frame->slab.comm, error))
        return error->status;
    if (region_flux_is_traced(plan))
        region_flux_init(&traces->flux, frame, error);
    if (region_background_is_traced(plan))
        region_background_init(&traces->background, frame, traces->region_map, error);
    return error->status;
}

void image_traces_release(struct image_traces *traces) {
    free(traces->region_map);
    free(traces->row);
    region_flux_release(&traces->flux);
    region_background_release(&traces->background);
    star_sums_release(&traces->stars);
}

/* A plane with no data has no estimates. */
static void blank(const struct image_traces *traces, double *const values[]) {
    const struct frame *frame = traces->frame;
    const int places[] = {0, traces->places.sum, traces->places.flux, traces->places.net_flux};
    for (size_t t = 0; t < COUNT_OF(places); t++)
        for (int64_t i = 0; (t == 0 || places[t] > 0) &&
                            i < frame->channels * (t ? frame->plan->regions.count : PROBE_COUNT);
             i++)
            values[places[t]][i] = NAN;
}

void image_traces_fill(const struct image_traces *traces, int64_t draw, double *const values[],
                       nshmc_error *error) {
    struct frame *frame = traces->frame;
    const struct image_plan *plan = frame->plan;
    const struct trace_places places = traces->places;
    frame_synthesise(frame, draw, !places.stars);
    if (places.net_flux)
        region_background_measure(&traces->background);
    if (places.stars) {
        star_sums_add(&traces->stars, values + places.stars, error);
        frame_synthesise(frame, draw, true);
    }
    if (region_flux_is_traced(plan))
        region_flux_draw(&traces->flux, draw, values[places.flux]);
    frame_smooth(frame);
    trace_pixels(frame, values[0]);
    if (places.sum)
        frame_sum_regions(frame, &plan->regions, traces->region_map, traces->row,
                          values[places.sum]);
    if (places.net_flux)
        region_background_subtract(&traces->background, values[places.flux],
                                   values[places.net_flux]);
    if (plan->unobserved[frame->first_plane])
        blank(traces, values);
    for (int c = 0; c < frame->channels; c++)
        plan->model.kind->fill_traces(frame->models[c], values + places.model, c, frame->channels);
}
