#include "job/region_flux.h"

#include "base/memory.h"
#include "job/region_coupling.h"

#include <gsl/gsl_randist.h>
#include <string.h>

static int64_t pixels_of(const struct frame *frame) {
    return frame->slab.image_rows * frame->plan->source->width;
}

nshmc_status region_flux_init(struct region_flux *flux, const struct frame *frame,
                              nshmc_error *error) {
    const int64_t count = frame->plan->regions.count * frame->channels;
    *flux = (struct region_flux){
        frame, memory_alloc(frame->channels * pixels_of(frame), sizeof(int32_t), error),
        memory_alloc(count, sizeof(double), error), memory_alloc(count, sizeof(double), error),
        memory_alloc(2 * frame->plan->source->width, sizeof(double), error)};
    return error->status;
}

void region_flux_release(struct region_flux *flux) {
    free(flux->unmeasured);
    free(flux->sums);
    free(flux->variances);
    free(flux->row);
}

/* Sums that are exact need a bound, and a map's variances may span many powers of ten. So each
 * region's are in units of the power of two above its largest, which the first pass finds. */
static void add_variances(struct region_flux *flux, const int32_t *map, const double *variances,
                          int channel, int pass, double *units) {
    const int channels = flux->frame->channels;
    for (int64_t x = 0; x < flux->frame->plan->source->width; x++) {
        const int64_t at = (int64_t)map[x] * channels + channel;
        if (map[x] >= 0 && pass == 0)
            units[at] = fmax(units[at], fabs(variances[x]));
        else if (map[x] >= 0 && units[at] > 0)
            flux->variances[at] += round(ldexp(variances[x], 16 - ilogb(units[at])));
    }
}

static void read_channel(struct region_flux *flux, const int32_t *map, int channel, int pass,
                         double *units, struct region_coupling *coupling, nshmc_error *error) {
    const struct frame *frame = flux->frame;
    const struct image_plan *plan = frame->plan;
    const int64_t width = plan->source->width;
    const int64_t plane = frame->first_plane + channel;
    const struct noise_model model = plan->observation.planes[plane].noise;
    double *values = flux->row;
    double *variances = flux->row + width;
    for (int64_t y = 0; y < frame->slab.image_rows; y++, map += width) {
        const int64_t row = plane * plan->source->height + frame->slab.first_row + y;
        if (source_read(&plan->masked, row, 1, values, error))
            return;
        plan->noise->variances(&(struct noise_row){model, &plan->sigmas, row, width, values},
                               variances, error);
        int32_t *unmeasured = flux->unmeasured + channel * pixels_of(frame) + y * width;
        for (int64_t x = 0; x < width; x++) {
            const bool measured = !isnan(values[x]) && !image_plan_is_saturated(plan, values[x]);
            unmeasured[x] = measured ? -1 : map[x];
            variances[x] = measured ? variances[x] : 0;
            values[x] = measured ? values[x] : 0;
        }
        region_coupling_apply(coupling, frame->slab.first_row + y, variances, error);
        add_variances(flux, map, variances, channel, pass, units);
        if (pass == 0)
            regions_add_row(&plan->regions, map, values, plan->bound, flux->sums + channel,
                            frame->channels);
    }
}

/* The whole of each region then comes from the draws. */
static void read_model(struct region_flux *flux, const int32_t *map, int channel, int pass,
                       double *units, struct region_coupling *coupling, nshmc_error *error) {
    const struct frame *frame = flux->frame;
    const struct model_fluxes *own = frame->plan->model.kind->fluxes;
    const struct regions *regions = &frame->plan->regions;
    const int64_t width = frame->plan->source->width;
    if (pass == 0)
        own->prepare(frame->models[channel],
                     (struct region_map){map, regions->groups, regions->group_count});
    memcpy(flux->unmeasured + channel * pixels_of(frame), map,
           (size_t)pixels_of(frame) * sizeof *map);
    for (int64_t y = 0; y < frame->slab.image_rows; y++, map += width) {
        own->row(frame->models[channel], y, flux->row);
        for (int64_t x = 0; x < width; x++)
            flux->row[x] *= pow(frame->gains[channel], 2) / frame_plane(frame, channel)->inflation;
        region_coupling_apply(coupling, frame->slab.first_row + y, flux->row, error);
        add_variances(flux, map, flux->row, channel, pass, units);
    }
}

void region_flux_read(struct region_flux *flux, const int32_t *map, nshmc_error *error) {
    const struct frame *frame = flux->frame;
    const int64_t count = frame->plan->regions.count * frame->channels;
    double *units = memory_alloc(count, sizeof *units, error);
    memset(flux->sums, 0, (size_t)count * sizeof(double));
    memset(flux->variances, 0, (size_t)count * sizeof(double));
    for (int pass = 0; pass < 2 && !comm_agree(frame->slab.comm, error); pass++) {
        for (int c = 0; c < frame->channels; c++) {
            struct region_coupling *coupling =
                region_coupling_create(frame->plan, frame->first_plane + c, error);
            (frame->plan->model.kind->fluxes ? read_model : read_channel)(flux, map, c, pass, units,
                                                                          coupling, error);
            region_coupling_free(coupling);
        }
        MPI_Allreduce(MPI_IN_PLACE, units, (int)count, MPI_DOUBLE, MPI_MAX, frame->slab.comm);
    }
    comm_sum(frame->slab.comm, flux->sums, count);
    comm_sum(frame->slab.comm, flux->variances, count);
    for (int64_t i = 0; i < count && !error->status; i++) {
        /* A region with no counts still has the error of one. */
        const double count_size =
            frame->plan->observation.planes[frame->first_plane + i % frame->channels].noise.slope /
            frame->plan->observation.typical_exposure;
        flux->variances[i] = units[i] > 0 ? ldexp(flux->variances[i], ilogb(units[i]) - 16) : 0;
        flux->variances[i] = fmax(flux->variances[i], count_size * count_size);
    }
    free(units);
}

static void add_unmeasured(const struct region_flux *flux, int channel, double *values) {
    const struct frame *frame = flux->frame;
    const struct image_plan *plan = frame->plan;
    const struct model_fluxes *own = plan->model.kind->fluxes;
    const int64_t width = plan->source->width;
    if (own)
        own->correct(frame->models[channel]);
    for (int64_t y = 0; y < frame->slab.image_rows; y++) {
        const int32_t *map = flux->unmeasured + channel * pixels_of(frame) + y * width;
        int32_t largest = -1;
        for (int64_t x = 0; x < width; x++)
            largest = map[x] > largest ? map[x] : largest;
        if (largest < 0)
            continue;
        frame_pixels(frame, channel, y, 0, width, flux->row);
        const bool *saturated = frame->units[channel].saturated;
        for (int64_t x = 0; saturated && x < width; x++)
            if (saturated[y * width + x])
                flux->row[x] = fmax(flux->row[x], plan->saturation.limit);
        if (own)
            own->row(frame->models[channel], y, flux->row + width);
        for (int64_t x = 0; own && x < width; x++)
            flux->row[x] += frame->gains[channel] * flux->row[width + x];
        regions_add_row(&plan->regions, map, flux->row, plan->bound, values + channel,
                        frame->channels);
    }
}

void region_flux_draw(const struct region_flux *flux, int64_t draw, double *values) {
    const struct frame *frame = flux->frame;
    const int64_t count = frame->plan->regions.count * frame->channels;
    memset(values, 0, (size_t)count * sizeof *values);
    for (int c = 0; c < frame->channels; c++)
        add_unmeasured(flux, c, values);
    comm_sum(frame->slab.comm, values, count);
    struct random_sequence sequence;
    const gsl_rng *random = random_sequence_start(
        &sequence, (struct random_key){frame->images->stream, draw, RANDOM_FLUXES});
    const double sampled = frame->images->variance;
    for (int64_t i = 0; i < count; i++)
        values[i] +=
            flux->sums[i] + gsl_ran_gaussian_ziggurat(random, sqrt(sampled * flux->variances[i]));
}
