#include "job/star_output.h"

#include "base/memory.h"
#include "job/star_catalogue.h"
#include "store/result_stars.h"

#include <string.h>

struct star_output star_output_declare(const struct image_output *images) {
    const struct image_plan *plan = images->plan;
    struct result *result = images->target.result;
    struct star_output output = {.images = images};
    if (!result || !plan->observation.stars)
        return output;
    for (enum catalogue_column c = 0; c < CATALOGUE_COLUMNS; c++)
        output.catalogue =
            result_declare(
                result,
                (struct array_layout){
                    .group = "stars",
                    .name = catalogue_names[c],
                    .type = c == CATALOGUE_FLAGS ? ARRAY_BYTE : ARRAY_DOUBLE,
                    .axes = {{"star", plan->observation.most_stars, .labels = plan->stars.ids},
                             array_axis("plane", plan->source->planes)}}) -
            (int)c;
    output.diffuse = image_output_declare_estimate(images, "diffuse");
    if (plan->stars.psf_side > 0)
        output.psf = result_declare(
            result, (struct array_layout){.group = "estimate",
                                          .name = "psf",
                                          .axes = {array_axis("psf_y", plan->stars.psf_side),
                                                   array_axis("psf_x", plan->stars.psf_side)}});
    return output;
}

static void write_catalogue(const struct star_output *output, int64_t plane,
                            const nshmc_star *stars, nshmc_error *error) {
    const struct observation *observation = &output->images->plan->observation;
    const int64_t count = observation->stars[plane].count;
    double *values = memory_alloc(observation->most_stars, sizeof *values, error);
    for (enum catalogue_column c = 0; values && c < CATALOGUE_COLUMNS; c++) {
        for (int64_t i = 0; i < observation->most_stars; i++) {
            const nshmc_star *own = &stars[i];
            const double figures[CATALOGUE_COLUMNS] = {
                own->x, own->y, own->flux, own->x_sd, own->y_sd, own->flux_sd, own->flags};
            values[i] = i < count || c == CATALOGUE_FLAGS ? figures[c] : NAN;
        }
        result_write(output->images->target.result, output->catalogue + (int)c,
                     (int64_t[]){0, plane}, (int64_t[]){observation->most_stars, 1}, values, error);
    }
    free(values);
}

/* Into the caller's square, about the centres of both. */
static void copy_psf(const struct psf *psf, struct image_target target) {
    const struct raster from = {psf->values, window_around(0, 0, psf->width / 2), psf->width};
    const int64_t side = target.psf_side;
    const struct raster to = {target.psf, {-side / 2, -side / 2, side, side}, side};
    raster_copy(&to, &from, window_overlap(to.window, from.window));
}

static void write_psf(const struct star_output *output, const struct psf *psf, nshmc_error *error) {
    const struct image_target target = output->images->target;
    psf_normalise((struct psf[]){*psf}, error);
    if (target.result)
        result_write(target.result, output->psf, (int64_t[]){0, 0},
                     (int64_t[]){psf->height, psf->width}, psf->values, error);
    if (target.psf)
        copy_psf(psf, target);
}

void star_output_write(const struct star_output *output, const struct star_sums *sums, int channel,
                       const uint8_t *flags, nshmc_error *error) {
    const struct frame *frame = sums->frame;
    const struct image_plan *plan = frame->plan;
    const struct image_target target = output->images->target;
    const struct star_channel *own = &sums->channels[channel];
    const int64_t plane = frame->first_plane + channel;
    nshmc_star *stars = memory_alloc(plan->observation.most_stars, sizeof *stars, error);
    star_catalogue_make(sums, channel, flags, stars, error);
    for (int64_t i = 0; i < frame->slab.image_rows * plan->source->width; i++)
        own->diffuse[i] = plan->unobserved[plane] ? NAN : own->diffuse[i] / star_sums_draws(sums);
    image_output_rows(output->images, frame, channel, own->diffuse, output->diffuse, target.diffuse,
                      error);
    if (comm_rank(frame->slab.comm) == 0 && !error->status) {
        if (target.result)
            write_catalogue(output, plane, stars, error);
        if (target.stars)
            memcpy(target.stars + plane * plan->observation.most_stars, stars,
                   (size_t)plan->observation.stars[plane].count * sizeof *stars);
        if (own->psf.values)
            write_psf(output, &own->psf, error);
    }
    free(stars);
}

void star_output_finish(const struct star_output *output) {
    const struct image_plan *plan = output->images->plan;
    const struct image_target target = output->images->target;
    const struct image_source *source = plan->source;
    if (!plan->observation.stars)
        return;
    comm_or(plan->comm, (uint8_t *)target.stars,
            source->planes * plan->observation.most_stars * (int64_t)sizeof *target.stars);
    if (target.diffuse)
        comm_sum(plan->comm, target.diffuse, source->planes * source->height * source->width);
    if (target.psf)
        comm_sum(plan->comm, target.psf, target.psf_side * target.psf_side);
}
