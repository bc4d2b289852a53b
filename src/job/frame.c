#include "job/frame.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "job/model_input.h"

#include <math.h>
#include <string.h>

/* The data pin down their own prediction, so a few draws give its mean. */
enum { DRAWS_FOR_A_PREDICTION = 5 };

/* In pixels. Such a frame returns its set-up's scratch before the chains raise the peak of memory.
 * Smaller ones, which may be many, would only fetch it again. */
enum { LARGE_FRAME = 1 << 21 };

static int64_t own_pixels(const struct frame *frame) {
    return frame->slab.image_rows * frame->plan->source->width;
}

nshmc_status frame_init(struct frame *frame, const struct image_plan *plan, MPI_Comm group,
                        nshmc_error *error) {
    *frame = (struct frame){.plan = plan,
                            .slab = slab_make(plan->model.grid, group),
                            .channels = source_channels(plan->source),
                            .turned = plan->turns_colour};
    for (int c = 0; c < frame->channels; c++) {
        frame->models[c] = plan->model.kind->create(&plan->model, &frame->slab, error);
        channel_units_init(&frame->units[c], plan, &frame->slab, error);
        moments_init(&frame->moments[c], frame->slab.image_rows, plan->model.grid.x.image,
                     plan->options.draws, plan->model.backend, (int)plan->options.threads, error);
        if (plan->predicts)
            frame->blurred[c] = memory_alloc(own_pixels(frame), sizeof(double), error);
    }
    if (plan->predicts && !plan->model.kind->add_blurred) {
        const struct grid *grid = &plan->model.grid;
        const struct convolution_size size = {{1, grid->y.padded, grid->x.padded},
                                              {1, grid->y.image, grid->x.image}};
        frame->convolution =
            convolution_create(&size, plan->observation.psf, &frame->slab,
                               (struct simd_backend){plan->model.backend.isa, false},
                               (int)plan->options.threads, error);
        frame->work =
            memory_alloc(frame->slab.rows * convolution_row_length(&size), sizeof(double), error);
    }
    if (options_have_resolution(&plan->options))
        smoothing_init(&frame->smoothing, plan->options.resolution, plan->z.length,
                       plan->model.boundary == NSHMC_BOUNDARY_PERIODIC, &frame->slab,
                       plan->model.backend, (int)plan->options.threads, error);
    return error->status;
}

void frame_release(struct frame *frame) {
    for (int c = 0; c < frame->channels; c++) {
        if (frame->models[c])
            frame->plan->model.kind->destroy(frame->models[c]);
        channel_units_release(&frame->units[c]);
        moments_release(&frame->moments[c]);
        free(frame->blurred[c]);
    }
    smoothing_release(&frame->smoothing);
    convolution_free(frame->convolution);
    free(frame->work);
}

void frame_select(struct frame *frame, int64_t index) {
    frame->first_plane = index * frame->channels;
    double largest = 0;
    for (int c = 0; c < frame->channels; c++) {
        const struct plane_calibration *plane = frame_plane(frame, c);
        frame->gains[c] = plane->sigma > 0 ? plane->units.unit : 0;
        largest = fmax(largest, frame->gains[c]);
        moments_clear_pool(&frame->moments[c]);
        if (frame->blurred[c])
            memset(frame->blurred[c], 0, (size_t)own_pixels(frame) * sizeof(double));
    }
    for (int c = 0; c < frame->channels && frame->turned; c++)
        frame->gains[c] = largest;
}

struct channel_of_frame {
    const struct frame *frame;
    int channel;
};

static void expect_draws(const void *context, int64_t row, double *means, double *variances) {
    const struct frame *frame = ((const struct channel_of_frame *)context)->frame;
    const int channel = ((const struct channel_of_frame *)context)->channel;
    for (int64_t x = 0, at = row * frame->plan->model.grid.x.padded; x < frame->plan->source->width;
         x++, at++) {
        means[x] = variances[x] = 0;
        for (int k = 0; k < frame->channels; k++) {
            const struct plane_calibration *plane = frame_plane(frame, k);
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
    for (int c = 0; c < frame->channels && model_input_of(frame->plan)->read; c++)
        model_input_of(frame->plan)
            ->read(&(struct plane_reading){frame->plan, &sources, frame->first_plane, c,
                                           frame->models[c], team, watch},
                   error);
    for (int c = 0; c < frame->channels; c++) {
        channel_units_read(&frame->units[c], &sources, c, &stabilisers[c], error);
        if (stabilisers[c].scale > 0 && frame->plan->model.can_expect)
            channel_units_balance(&frame->units[c], &sources.raw, c, expect_draws,
                                  &(struct channel_of_frame){frame, c}, error);
    }
    frame_sources_close(&sources);
    if (own_pixels(frame) >= LARGE_FRAME)
        memory_trim();
    return error->status;
}

/* Afterwards pixels - reference is a channel's change, in units of the gain. */
static void turn_to_channels(const struct frame *frame) {
    const struct simd_backend backend = frame->plan->model.backend;
    const struct model_image *images = frame->images;
    double weights[MOST_CHANNELS][MOST_CHANNELS];
    for (int channel = 0; channel < MOST_CHANNELS; channel++)
        for (int k = 0; k < MOST_CHANNELS; k++)
            weights[channel][k] = frame_weight(frame, k, channel) * frame_plane(frame, k)->sigma *
                                  sqrt(frame_plane(frame, k)->inflation) / frame->gains[channel];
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

static struct held_input held_input_of(const struct frame *frame, int channel) {
    struct held_input input = {0};
    for (int k = 0; k < frame->channels; k++) {
        const double weight = frame_weight(frame, k, channel);
        input.offset += weight * frame_plane(frame, k)->units.offset;
        input.gains[k] = weight * frame_plane(frame, k)->units.unit;
        input.observed[k] = frame->images[k].observed;
    }
    return input;
}

void frame_synthesise(struct frame *frame, int64_t draw, bool with_stars) {
    const struct model_kind *kind = frame->plan->model.kind;
    for (int c = 0; c < frame->channels; c++)
        frame->images[c] = (with_stars ? kind->image : kind->stars->diffuse)(frame->models[c]);
    if (frame->turned && frame->gains[0] > 0)
        turn_to_channels(frame);
    for (int c = 0; c < frame->channels; c++) {
        const struct model_image *own = &frame->images[c];
        frame->units[c].input = held_input_of(frame, c);
        channel_units_convert(&frame->units[c], frame->gains[c],
                              (struct random_key){own->stream, draw, RANDOM_SATURATED},
                              own->reference, own->pixels);
    }
}

void frame_smooth(const struct frame *frame) {
    for (int c = 0; c < frame->channels && frame->smoothing.weights[0]; c++)
        smoothing_apply(&frame->smoothing, frame->images[c].pixels);
}

/* For a model that does not blur its own state. Its grid is periodic, with the margin in it. */
struct blurring {
    const struct frame *frame;
    struct model_image image;
    double *sums;
};

static void load_draw(const void *context, int64_t row, void *reals) {
    const struct blurring *blurring = context;
    const struct model_image *image = &blurring->image;
    const struct simd_backend backend = blurring->frame->plan->model.backend;
    const int64_t width = blurring->frame->slab.grid.x.padded;
    for (int64_t x = 0, at = row * width; x < width; x++, at++)
        ((double *)reals)[x] = real_get(backend, image->pixels, at) +
                               (image->observed ? real_get(backend, image->observed, at) -
                                                      real_get(backend, image->reference, at)
                                                : 0);
}

static void add_blurred_row(const void *context, int64_t row, void *reals) {
    const struct blurring *blurring = context;
    const int64_t width = blurring->frame->slab.grid.x.image;
    for (int64_t x = 0; x < width; x++)
        blurring->sums[row * width + x] += ((const double *)reals)[x];
}

void frame_add_blurred(const struct frame *frame, int64_t draw) {
    const struct model_kind *kind = frame->plan->model.kind;
    for (int c = 0; c < frame->channels && frame->blurred[c] && draw % DRAWS_FOR_A_PREDICTION == 0;
         c++) {
        if (kind->add_blurred) {
            kind->add_blurred(frame->models[c], frame->blurred[c]);
            continue;
        }
        const struct blurring blurring = {frame, kind->image(frame->models[c]), frame->blurred[c]};
        convolution_run(frame->convolution,
                        &(struct round_trip){&blurring, load_draw, add_blurred_row, NULL},
                        frame->work);
    }
}

static void mean_of_blurred(const struct frame *frame, int channel, int64_t row, double *mean) {
    const struct image_plan *plan = frame->plan;
    const int64_t width = plan->source->width;
    const double draws = (double)(schedule_all_chains(&plan->schedule) *
                                  int_ceil_divide(plan->options.draws, DRAWS_FOR_A_PREDICTION));
    memset(mean, 0, (size_t)width * sizeof *mean);
    for (int k = 0; k < frame->channels; k++) {
        const struct plane_calibration *plane = frame_plane(frame, k);
        const double weight =
            plan->unobserved[frame->first_plane + k] ? NAN : frame_weight(frame, k, channel);
        const double gain = plane->sigma > 0 || !plan->has_floor ? plane->units.unit / draws : 0;
        for (int64_t x = 0; x < width && weight != 0; x++)
            mean[x] += weight * (plane->units.offset + gain * frame->blurred[k][row * width + x]);
    }
}

void frame_predict(const struct frame *frame, int channel, int64_t row,
                   struct predicted_row predicted, nshmc_error *error) {
    const struct image_plan *plan = frame->plan;
    const int64_t width = plan->source->width;
    if (plan->predicts)
        mean_of_blurred(frame, channel, row, predicted.mean);
    else
        memcpy(predicted.mean, frame->moments[channel].array[ESTIMATE_MEAN] + row * width,
               (size_t)width * sizeof(double));
    if (plan->model.kind->predict)
        plan->model.kind->predict(&plan->observation,
                                  (frame->first_plane + channel) * plan->source->height +
                                      frame->slab.first_row + row,
                                  predicted, error);
}

void frame_pixels(const struct frame *frame, int channel, int64_t row, int64_t first, int64_t count,
                  double *values) {
    const struct simd_backend backend = frame->plan->model.backend;
    const struct model_image *own = &frame->images[channel];
    const int64_t start = row * frame->plan->model.grid.x.padded + first;
    const struct channel_units *units = &frame->units[channel];
    const bool stabilised = units->stabiliser->scale > 0;
    memset(values, 0, (size_t)count * sizeof *values);
    if (stabilised) {
        channel_units_input(units, row, first, count, values);
        inverse_kernel_for(backend)->undo(units->stabiliser, count, values);
    }
    for (int64_t i = 0; i < count; i++)
        values[i] += frame->gains[channel] *
                     (real_get(backend, own->pixels, start + i) -
                      (own->reference ? real_get(backend, own->reference, start + i) : 0));
    for (int k = 0; k < frame->channels && !stabilised; k++) {
        const double weight = frame_weight(frame, k, channel);
        const struct units model = frame_plane(frame, k)->units;
        const void *observed = frame->images[k].observed;
        for (int64_t i = 0; i < count; i++)
            values[i] +=
                weight * (model.offset +
                          (observed ? model.unit * real_get(backend, observed, start + i) : 0));
    }
}

void frame_sum_regions(const struct frame *frame, const struct regions *regions, const int32_t *map,
                       double *row, double *sums) {
    const int64_t width = frame->plan->source->width;
    const int64_t count = regions->count * frame->channels;
    memset(sums, 0, (size_t)count * sizeof *sums);
    for (int c = 0; c < frame->channels; c++) {
        for (int64_t y = 0; y < frame->slab.image_rows; y++) {
            frame_pixels(frame, c, y, 0, width, row);
            regions_add_row(regions, map + y * width, row, frame->plan->bound, sums + c,
                            frame->channels);
        }
    }
    comm_sum(frame->slab.comm, sums, count);
}
