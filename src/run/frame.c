#include "run/frame.h"

#include "grid/planes.h"

#include <math.h>

nshmc_status frame_init(struct frame *frame, const struct image_plan *plan, MPI_Comm group,
                        nshmc_error *error) {
    *frame = (struct frame){.plan = plan,
                            .slab = slab_make(plan->grid, group),
                            .channels = source_channels(plan->source)};
    for (int c = 0; c < frame->channels; c++) {
        denoiser_init(&frame->denoisers[c], &plan->options, plan->observation, &frame->slab,
                      plan->backend, error);
        moments_init(&frame->moments[c], frame->slab.image_rows, plan->grid.x.image,
                     plan->options.draws, plan->backend, (int)plan->options.threads, error);
    }
    return error->status;
}

void frame_release(struct frame *frame) {
    for (int c = 0; c < frame->channels; c++) {
        denoiser_release(&frame->denoisers[c]);
        moments_release(&frame->moments[c]);
    }
}

static const struct plane_plan *plane_of(const struct frame *frame, int component) {
    return &frame->plan->planes[frame->first_plane + component];
}

void frame_select(struct frame *frame, int64_t index) {
    frame->first_plane = index * frame->channels;
    frame->gain = 0;
    for (int c = 0; c < frame->channels; c++) {
        frame->gain = fmax(frame->gain, plane_of(frame, c)->sigma);
        moments_clear_pool(&frame->moments[c]);
    }
}

nshmc_status frame_read(struct frame *frame, MPI_Comm team, nshmc_error *error) {
    for (int c = 0; c < frame->channels; c++) {
        struct image_source plane;
        planes_open(&plane, &frame->plan->masked, frame->first_plane + c, error);
        const struct image_source *map = frame->plan->inputs.noise_map;
        const struct observed_plane observed = {
            &plane, map, map ? gaps_map_row(map, frame->first_plane * map->height) : 0,
            plane_of(frame, c)->units};
        denoiser_read(&frame->denoisers[c], observed, team, error);
        source_close(&plane);
    }
    return error->status;
}

static double weight_of(const struct frame *frame, int component, int channel) {
    return frame->channels > 1 ? planes_colour_weight(component, channel) : 1;
}

/* Afterwards pixels - reference is a channel's change, in units of the gain. */
static void turn_to_channels(const struct frame *frame) {
    const struct simd_backend backend = frame->plan->backend;
    const struct denoiser *denoisers = frame->denoisers;
    double weights[MOST_CHANNELS][MOST_CHANNELS];
    for (int channel = 0; channel < MOST_CHANNELS; channel++)
        for (int k = 0; k < MOST_CHANNELS; k++)
            weights[channel][k] =
                weight_of(frame, k, channel) * plane_of(frame, k)->sigma / frame->gain;
#pragma omp parallel for schedule(static) num_threads(denoisers->chain.threads)
    for (int64_t i = 0; i < slab_pixels(&frame->slab); i++) {
        double reference[MOST_CHANNELS];
        double change[MOST_CHANNELS];
        for (int k = 0; k < MOST_CHANNELS; k++) {
            reference[k] = real_get(backend, denoisers[k].reference, i);
            change[k] = real_get(backend, denoisers[k].pixels, i) - reference[k];
        }
        for (int c = 0; c < MOST_CHANNELS; c++)
            real_set(backend, denoisers[c].pixels, i,
                     reference[c] + weights[c][0] * change[0] + weights[c][1] * change[1] +
                         weights[c][2] * change[2]);
    }
}

void frame_synthesise(struct frame *frame) {
    for (int c = 0; c < frame->channels; c++)
        denoiser_synthesise(&frame->denoisers[c]);
    if (frame->channels > 1 && frame->gain > 0)
        turn_to_channels(frame);
}

void frame_pixels(const struct frame *frame, int channel, int64_t row, int64_t first, int64_t count,
                  double *values) {
    const struct simd_backend backend = frame->plan->backend;
    const struct denoiser *own = &frame->denoisers[channel];
    const int64_t start = row * frame->plan->grid.x.padded + first;
    for (int64_t i = 0; i < count; i++)
        values[i] = frame->gain * (real_get(backend, own->pixels, start + i) -
                                   real_get(backend, own->reference, start + i));
    for (int k = 0; k < frame->channels; k++) {
        const double weight = weight_of(frame, k, channel);
        const struct units units = plane_of(frame, k)->units;
        for (int64_t i = 0; i < count; i++)
            values[i] +=
                weight * (units.offset +
                          units.unit * real_get(backend, frame->denoisers[k].observed, start + i));
    }
}
