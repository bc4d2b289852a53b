#include "job/frame.h"

#include "base/numbers.h"
#include "grid/planes.h"
#include "pilot/blend.h"

#include <math.h>

nshmc_status frame_init(struct frame *frame, const struct image_plan *plan, MPI_Comm group,
                        nshmc_error *error) {
    *frame = (struct frame){.plan = plan,
                            .slab = slab_make(plan->grid, group),
                            .channels = source_channels(plan->source),
                            .turned = plan->source->colour && !image_plan_is_positive(plan)};
    for (int c = 0; c < frame->channels; c++) {
        frame->models[c] = plan->model.kind->create(&plan->model, &frame->slab, error);
        channel_units_init(&frame->units[c], plan, &frame->slab, error);
        moments_init(&frame->moments[c], frame->slab.image_rows, plan->grid.x.image,
                     plan->options.draws, plan->backend, (int)plan->options.threads, error);
    }
    return error->status;
}

void frame_release(struct frame *frame) {
    for (int c = 0; c < frame->channels; c++) {
        if (frame->models[c])
            frame->plan->model.kind->destroy(frame->models[c]);
        channel_units_release(&frame->units[c]);
        moments_release(&frame->moments[c]);
    }
}

static const struct plane_plan *plane_of(const struct frame *frame, int component) {
    return &frame->plan->planes[frame->first_plane + component];
}

void frame_select(struct frame *frame, int64_t index) {
    frame->first_plane = index * frame->channels;
    double largest = 0;
    for (int c = 0; c < frame->channels; c++) {
        const struct plane_plan *plane = plane_of(frame, c);
        frame->gains[c] = plane->sigma > 0 ? plane->units.unit : 0;
        largest = fmax(largest, frame->gains[c]);
        moments_clear_pool(&frame->moments[c]);
    }
    for (int c = 0; c < frame->channels && frame->turned; c++)
        frame->gains[c] = largest;
}

static double weight_of(const struct frame *frame, int component, int channel) {
    return frame->turned ? planes_colour_weight(component, channel) : component == channel;
}

/* Under three photons the transform leaves less noise than it should. Chrominance says nothing of
 * how many there are. */
static double dimmest_of(const struct frame *frame, int component) {
    double dimmest = 0;
    for (int c = 0; c < frame->channels; c++) {
        const struct stabiliser *own = &frame->plan->stabilisers[frame->first_plane + c];
        if (component > 0 || !(own->scale > 0 && own->law.slope > 0))
            return -INFINITY;
        dimmest +=
            weight_of(frame, 0, c) *
            stabiliser_forward(own, 3 * own->law.slope - own->law.intercept / own->law.slope);
    }
    return (dimmest - plane_of(frame, 0)->units.offset) / plane_of(frame, 0)->units.unit;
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
        if (slice == own)
            continue;
        planes_open_run(&near->raw[near->count], &plan->masked,
                        frame->first_plane + (slice - own) * z.stride, 1, error);
        stabiliser_open(&near->stabilised[near->count], &near->raw[near->count],
                        &plan->stabilisers[frame->first_plane], error);
        near->count++;
    }
}

static void read_component(struct frame *frame, const struct frame_sources *sources, int component,
                           MPI_Comm team, nshmc_error *error) {
    const struct plane_plan *plane = plane_of(frame, component);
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
                                            near.count};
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
    if (!map)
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
        .units = plane_of(frame, channel)->units,
        .lit = {
            plane_of(frame, channel)->law,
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
            const struct plane_plan *plane = plane_of(frame, k);
            const double weight = weight_of(frame, k, channel);
            double mean = 0;
            double variance = 0;
            frame->plan->model.kind->expect(frame->models[k], at, &mean, &variance);
            means[x] += weight * (plane->units.offset + plane->units.unit * mean);
            variances[x] += pow(weight * plane->sigma, 2) * variance;
        }
    }
}

nshmc_status frame_read(struct frame *frame, MPI_Comm team, nshmc_error *error) {
    const struct stabiliser *stabilisers = frame->plan->stabilisers + frame->first_plane;
    struct frame_sources sources;
    frame_sources_open(&sources, frame->plan, frame->first_plane / frame->channels, stabilisers,
                       error);
    for (int c = 0; c < frame->channels; c++)
        (image_plan_is_positive(frame->plan) ? read_channel : read_component)(frame, &sources, c,
                                                                              team, error);
    for (int c = 0; c < frame->channels; c++) {
        channel_units_read(&frame->units[c], &sources, c, &stabilisers[c], error);
        if (stabilisers[c].scale > 0 && frame->plan->model.prior.judged)
            channel_units_balance(&frame->units[c], &sources.raw, c, expect_draws,
                                  &(struct channel_of_frame){frame, c}, error);
    }
    frame_sources_close(&sources);
    return error->status;
}

/* Afterwards pixels - reference is a channel's change, in units of the gain. */
static void turn_to_channels(const struct frame *frame) {
    const struct simd_backend backend = frame->plan->backend;
    const struct model_image *images = frame->images;
    double weights[MOST_CHANNELS][MOST_CHANNELS];
    for (int channel = 0; channel < MOST_CHANNELS; channel++)
        for (int k = 0; k < MOST_CHANNELS; k++)
            weights[channel][k] =
                weight_of(frame, k, channel) * plane_of(frame, k)->sigma / frame->gains[channel];
#pragma omp parallel for schedule(static) num_threads(frame->plan->options.threads)
    for (int64_t i = 0; i < slab_pixels(&frame->slab); i++) {
        double reference[MOST_CHANNELS];
        double change[MOST_CHANNELS];
        for (int k = 0; k < MOST_CHANNELS; k++) {
            reference[k] = real_get(backend, images[k].reference, i);
            change[k] = real_get(backend, images[k].pixels, i) - reference[k];
        }
        for (int c = 0; c < MOST_CHANNELS; c++)
            real_set(backend, images[c].pixels, i,
                     reference[c] + weights[c][0] * change[0] + weights[c][1] * change[1] +
                         weights[c][2] * change[2]);
    }
}

void frame_synthesise(struct frame *frame, int64_t draw) {
    for (int c = 0; c < frame->channels; c++)
        frame->images[c] = frame->plan->model.kind->image(frame->models[c]);
    if (frame->turned && frame->gains[0] > 0)
        turn_to_channels(frame);
    for (int c = 0; c < frame->channels; c++) {
        const struct model_image *own = &frame->images[c];
        channel_units_convert(&frame->units[c], frame->gains[c],
                              (struct random_key){own->stream, draw, RANDOM_SATURATED},
                              own->reference, own->pixels);
    }
}

void frame_pixels(const struct frame *frame, int channel, int64_t row, int64_t first, int64_t count,
                  double *values) {
    const struct simd_backend backend = frame->plan->backend;
    const struct model_image *own = &frame->images[channel];
    const int64_t start = row * frame->plan->grid.x.padded + first;
    const struct channel_units *units = &frame->units[channel];
    const bool stabilised = units->stabiliser->scale > 0;
    for (int64_t i = 0; i < count; i++)
        values[i] = stabilised ? units->data[row * frame->plan->source->width + first + i] : 0;
    if (stabilised)
        inverse_kernel_for(backend)->undo(units->stabiliser, count, values);
    for (int64_t i = 0; i < count; i++)
        values[i] += frame->gains[channel] * (real_get(backend, own->pixels, start + i) -
                                              real_get(backend, own->reference, start + i));
    for (int k = 0; k < frame->channels && !stabilised; k++) {
        const double weight = weight_of(frame, k, channel);
        const struct units model = plane_of(frame, k)->units;
        for (int64_t i = 0; i < count; i++)
            values[i] +=
                weight * (model.offset +
                          model.unit * real_get(backend, frame->images[k].observed, start + i));
    }
}
