/* Hands a frame's planes to its models. */
#include "job/frame.h"

#include "base/numbers.h"
#include "pilot/blend.h"

#include <math.h>

/* Under three photons the transform leaves less noise than it should. Chrominance says nothing of
 * how many there are. */
static double dimmest_of(const struct frame *frame, int component) {
    double dimmest = 0;
    for (int c = 0; c < frame->channels; c++) {
        const struct stabiliser *own = &frame->plan->stabilisers[frame->first_plane + c];
        if (component > 0 || !(own->scale > 0 && own->law.slope > 0))
            return -INFINITY;
        dimmest +=
            frame_weight(frame, 0, c) *
            stabiliser_forward(own, 3 * own->law.slope - own->law.intercept / own->law.slope);
    }
    return (dimmest - frame_plane(frame, 0)->units.offset) / frame_plane(frame, 0)->units.unit;
}

/* The nearest slices, which are transformed as this one is. */
struct neighbours {
    int count;
    struct image_source raw[BLEND_SLICES];
    struct image_source stabilised[BLEND_SLICES];
};

static void open_neighbours(const struct frame *frame, struct neighbours *near,
                            nshmc_error *error) {
    const struct image_plan *plan = frame->plan;
    const struct plane_axis z = stack_axis(plan->file, 'Z');
    const int64_t own = plane_axis_index(z, frame->first_plane);
    const int64_t first = int_max(0, int_min(own - BLEND_REACH, z.length - BLEND_SLICES));
    for (int64_t slice = first; slice < int_min(first + BLEND_SLICES, z.length); slice++) {
        const int64_t plane = frame->first_plane + (slice - own) * z.stride;
        if (slice == own || (plan->planes[plane].sigma == 0 && plan->inputs.method > METHOD_1_1))
            continue;
        planes_open_run(&near->raw[near->count], &plan->masked, plane, 1, error);
        stabiliser_open(&near->stabilised[near->count], &near->raw[near->count],
                        &plan->stabilisers[frame->first_plane], error);
        near->count++;
    }
}

static void read_component(struct frame *frame, const struct frame_sources *sources, int component,
                           MPI_Comm team, struct watch *watch, nshmc_error *error) {
    const struct plane_plan *plane = frame_plane(frame, component);
    struct image_source pixels;
    struct image_source filled;
    planes_open(&pixels, &sources->stabilised, component, error);
    /* The results are relative to the filled input, so a curved transform must come after that. */
    if (frame->plan->stabilised)
        planes_open(&filled, &sources->stabilised_filled, component, error);
    else
        filled = gaps_filled(&pixels);
    struct neighbours near = {0};
    if (frame->plan->model.prior.has_neighbours)
        open_neighbours(frame, &near, error);
    const struct observed_plane observed = {&pixels,
                                            &filled,
                                            sources->levels,
                                            plane->doubt,
                                            dimmest_of(frame, component),
                                            plane->span,
                                            plane->units,
                                            .neighbours = near.stabilised,
                                            near.count,
                                            .watch = watch,
                                            .number = frame->first_plane + component};
    frame->plan->model.kind->read(frame->models[component], &observed, team, error);
    for (int i = 0; i < near.count; i++) {
        source_close(&near.stabilised[i]);
        source_close(&near.raw[i]);
    }
    source_close(&filled);
    source_close(&pixels);
}

static const struct image_source *open_lighting(const struct frame *frame, int channel,
                                                const struct image_source *map,
                                                struct image_source *plane, nshmc_error *error) {
    if (!map || frame->plan->unobserved[frame->first_plane + channel])
        return NULL;
    const int64_t row = (frame->first_plane + channel) * map->height;
    planes_open_run(plane, map, image_plan_light_row(frame->plan, map, row) / map->height, 1,
                    error);
    return plane;
}

/* The positive model takes the file's channels as they are. */
static void read_channel(struct frame *frame, const struct frame_sources *sources, int channel,
                         MPI_Comm team, nshmc_error *error) {
    const struct image_plan *plan = frame->plan;
    const struct psf *psf = plan->inputs.psf;
    const int64_t first_slice = volume_plane(plan->z, frame->first_plane + channel, 0);
    struct image_source views[3] = {0};
    planes_open_run(&views[0], &sources->raw, channel, 1, error);
    const struct image_source filled = gaps_filled(&views[0]);
    const struct observed_plane observed = {
        .pixels = &views[0],
        .filled = &filled,
        .noise_map = sources->levels,
        .units = frame_plane(frame, channel)->units,
        .lit = {
            frame_plane(frame, channel)->law, frame_plane(frame, channel)->offset,
            frame_plane(frame, channel)->light_floor,
            open_lighting(frame, channel, plan->inputs.exposure, &views[1], error),
            open_lighting(frame, channel, plan->inputs.background, &views[2], error),
            plan->light.typical_exposure, plan->saturation.count > 0 ? plan->saturation.limit : NAN,
            psf ? psf_of_channel(psf, plane_axis_index(stack_axis(plan->file, 'C'), first_slice))
                      .values
                : NULL}};
    plan->model.kind->read(frame->models[channel], &observed, team, error);
    for (int i = 0; i < 3; i++)
        source_close(&views[i]);
}

struct channel_of_frame {
    const struct frame *frame;
    int channel;
};

static void expect_draws(const void *context, int64_t row, double *means, double *variances) {
    const struct frame *frame = ((const struct channel_of_frame *)context)->frame;
    const int channel = ((const struct channel_of_frame *)context)->channel;
    for (int64_t x = 0, at = row * frame->plan->grid.x.padded; x < frame->plan->source->width;
         x++, at++) {
        means[x] = variances[x] = 0;
        for (int k = 0; k < frame->channels; k++) {
            const struct plane_plan *plane = frame_plane(frame, k);
            const double weight = frame_weight(frame, k, channel);
            double mean = 0;
            double variance = 0;
            frame->plan->model.kind->expect(frame->models[k], at, &mean, &variance);
            means[x] += weight * (plane->units.offset + plane->units.unit * mean);
            variances[x] += pow(weight * plane->sigma, 2) * variance;
        }
    }
}

nshmc_status frame_read(struct frame *frame, MPI_Comm team, struct watch *watch,
                        nshmc_error *error) {
    const struct stabiliser *stabilisers = frame->plan->stabilisers + frame->first_plane;
    struct frame_sources sources;
    frame_sources_open(&sources, frame->plan, frame->first_plane / frame->channels, stabilisers,
                       error);
    for (int c = 0; c < frame->channels; c++)
        if (image_plan_is_positive(frame->plan))
            read_channel(frame, &sources, c, team, error);
        else
            read_component(frame, &sources, c, team, watch, error);
    for (int c = 0; c < frame->channels; c++) {
        channel_units_read(&frame->units[c], &sources, c, &stabilisers[c], error);
        if (stabilisers[c].scale > 0 && frame->plan->model.prior.judged)
            channel_units_balance(&frame->units[c], &sources.raw, c, expect_draws,
                                  &(struct channel_of_frame){frame, c}, error);
    }
    frame_sources_close(&sources);
    return error->status;
}
