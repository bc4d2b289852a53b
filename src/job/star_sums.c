#include "job/star_sums.h"

#include "base/memory.h"
#include "linop/matrix.h"
#include "stars/psf_profile.h"

#include <string.h>

static int64_t own_pixels(const struct frame *frame) {
    return frame->slab.image_rows * frame->plan->source->width;
}

static int64_t moment_count(const struct frame *frame) {
    return 2L * STAR_VALUES * frame->plan->observation.most_stars;
}

nshmc_status star_sums_init(struct star_sums *sums, struct frame *frame, nshmc_error *error) {
    const double side = (double)frame->plan->stars.psf_side;
    *sums = (struct star_sums){
        frame, .row = memory_alloc(frame->plan->source->width, sizeof(double), error)};
    for (struct star_channel *own = sums->channels; own < sums->channels + frame->channels; own++) {
        own->moments = memory_alloc(moment_count(frame), sizeof(double), error);
        own->diffuse = memory_alloc(own_pixels(frame), sizeof(double), error);
        if (side > 0)
            psf_allocate(&own->psf, (double[]){1, side, side}, 1, error);
    }
    return error->status;
}

void star_sums_release(struct star_sums *sums) {
    for (struct star_channel *own = sums->channels; own < sums->channels + MOST_CHANNELS; own++) {
        free(own->moments);
        free(own->diffuse);
        free(own->psf.values);
    }
    free(sums->row);
}

void star_sums_clear(const struct star_sums *sums) {
    for (int c = 0; c < sums->frame->channels; c++) {
        const struct star_channel *own = &sums->channels[c];
        memset(own->moments, 0, (size_t)moment_count(sums->frame) * sizeof(double));
        memset(own->diffuse, 0, (size_t)own_pixels(sums->frame) * sizeof(double));
        if (own->psf.values)
            memset(own->psf.values, 0, (size_t)psf_count(&own->psf) * sizeof(double));
    }
}

void star_sums_list_state(const struct star_sums *sums, int channel, struct state_list *list) {
    const struct frame *frame = sums->frame;
    const struct image_source *source = frame->plan->source;
    const struct star_channel *own = &sums->channels[channel];
    state_add(list, "star_sums", STATE_DOUBLE, own->moments, moment_count(frame));
    state_add_run(list, "diffuse", STATE_DOUBLE, own->diffuse,
                  frame->slab.first_row * source->width, own_pixels(frame),
                  source->height * source->width);
    if (own->psf.values)
        state_add(list, "psf_sums", STATE_DOUBLE, own->psf.values, psf_count(&own->psf));
}

static void add_stars(const struct star_sums *sums, int channel,
                      double *const traces[STAR_VALUES]) {
    const struct frame *frame = sums->frame;
    const struct star_field *field = star_sums_field(sums, channel);
    for (int64_t i = 0; i < frame->plan->observation.most_stars; i++) {
        double values[STAR_VALUES] = {NAN, NAN, NAN};
        if (i < field->count)
            frame->plan->model.kind->stars->report(frame->models[channel], i, values);
        for (enum star_value v = 0; v < STAR_VALUES; v++) {
            const double gap = i < field->count ? values[v] - field->stars[i].values[v] : 0;
            traces[v][i * frame->channels + channel] = values[v];
            sums->channels[channel].moments[i][0][v] += gap;
            sums->channels[channel].moments[i][1][v] += gap * gap;
        }
    }
}

void star_sums_add(const struct star_sums *sums, double *const traces[STAR_VALUES],
                   nshmc_error *error) {
    const struct frame *frame = sums->frame;
    const int64_t width = frame->plan->source->width;
    frame_smooth(frame);
    for (int c = 0; c < frame->channels; c++) {
        const struct star_channel *own = &sums->channels[c];
        add_stars(sums, c, traces);
        for (int64_t row = 0; row < frame->slab.image_rows; row++) {
            frame_pixels(frame, c, row, 0, width, sums->row);
            vector_add(width, 1, sums->row, own->diffuse + row * width);
        }
        if (own->psf.values) {
            const struct profile *profile =
                frame->plan->model.kind->stars->profile(frame->models[c]);
            profile_add_to_psf(profile, 1 / profile_total(profile), &own->psf, error);
        }
    }
}

double star_sums_draws(const struct star_sums *sums) {
    const struct image_plan *plan = sums->frame->plan;
    return (double)schedule_all_chains(&plan->schedule) * (double)plan->options.draws;
}

nshmc_star star_sums_estimate(const struct star_sums *sums, int channel, int64_t star) {
    const double draws = star_sums_draws(sums);
    double(*moments)[STAR_VALUES] = sums->channels[channel].moments[star];
    double means[STAR_VALUES];
    double sds[STAR_VALUES];
    for (enum star_value v = 0; v < STAR_VALUES; v++) {
        const double gap = moments[0][v] / draws;
        means[v] = star_sums_field(sums, channel)->stars[star].values[v] + gap;
        sds[v] = sqrt(fmax(0, moments[1][v] - draws * gap * gap) / (draws - 1));
    }
    return (nshmc_star){means[STAR_X],
                        means[STAR_Y],
                        means[STAR_FLUX],
                        sds[STAR_X],
                        sds[STAR_Y],
                        sds[STAR_FLUX],
                        (int)(sums->frame->first_plane + channel),
                        0};
}
