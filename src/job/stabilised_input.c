/* For a model with Gaussian noise: shot noise is evened out by its transform, and colour is turned
 * into luminance and chrominance. job/frame_units.h takes the draws back. */
#include "job/model_input.h"

#include "base/numbers.h"
#include "grid/planes.h"
#include "job/movie.h"
#include "wavelet/pilot_blend.h"

#include <math.h>

static void settle(struct image_plan *plan, const struct measurement *measured,
                   nshmc_error *error) {
    (void)measured;
    const nshmc_options *options = &plan->options;
    plan->turns_colour = plan->source->colour;
    plan->guesses_saturated = plan->saturation.count > 0;
    for (int64_t p = 0; p < plan->source->planes && options->lambda > 0; p++) {
        const double width =
            pow(options->lambda, 1 / options->shape) / plan->observation.planes[p].units.unit;
        if (!(width > 1e-4 && width < 1e12))
            error_invalid(error,
                          "--lambda %g makes the prior %.3g times as wide as the noise; "
                          "it is in the image's units, and the limits are 1e-4 and 1e12",
                          options->lambda, width);
    }
}

/* Under three photons the transform leaves less noise than it should. Chrominance says nothing of
 * how many there are. */
static double dimmest_of(const struct plane_reading *reading) {
    const struct image_plan *plan = reading->plan;
    double dimmest = 0;
    for (int c = 0; c < source_channels(plan->source); c++) {
        const struct stabiliser *own = &plan->stabilisers[reading->first_plane + c];
        if (reading->channel > 0 || !(own->scale > 0 && own->model.slope > 0))
            return -INFINITY;
        dimmest +=
            (plan->turns_colour ? planes_colour_weight(0, c) : 1) *
            stabiliser_forward(own, 3 * own->model.slope - own->model.intercept / own->model.slope);
    }
    const struct units units = plan->observation.planes[reading->first_plane].units;
    return (dimmest - units.offset) / units.unit;
}

/* The nearest slices, which are transformed as this one is. */
struct neighbours {
    int count;
    struct image_source raw[BLEND_SLICES];
    struct image_source stabilised[BLEND_SLICES];
};

static void open_neighbours(const struct image_plan *plan, int64_t number, struct neighbours *near,
                            nshmc_error *error) {
    const struct plane_axis z = stack_axis(plan->file, 'Z');
    const int64_t own = plane_axis_index(z, number);
    const int64_t first = int_max(0, int_min(own - BLEND_REACH, z.length - BLEND_SLICES));
    for (int64_t slice = first; slice < int_min(first + BLEND_SLICES, z.length); slice++) {
        const int64_t plane = number + (slice - own) * z.stride;
        if (slice == own ||
            (plan->observation.planes[plane].sigma == 0 && plan->method > METHOD_1_1))
            continue;
        planes_open_run(&near->raw[near->count], plan->evened, plane, 1, error);
        stabiliser_open(&near->stabilised[near->count], &near->raw[near->count],
                        &plan->stabilisers[number], error);
        near->count++;
    }
}

static void read_plane(const struct plane_reading *reading, nshmc_error *error) {
    const struct image_plan *plan = reading->plan;
    const int64_t number = reading->first_plane + reading->channel;
    struct image_source pixels;
    struct image_source filled;
    planes_open(&pixels, &reading->sources->stabilised, reading->channel, error);
    /* The results are relative to the filled input, so a curved transform must come after that. */
    if (plan->stabilised)
        planes_open(&filled, &reading->sources->stabilised_filled, reading->channel, error);
    else
        filled = gaps_filled(&pixels);
    struct neighbours near = {0};
    if (plan->model.uses_neighbours)
        open_neighbours(plan, reading->first_plane, &near, error);
    struct near_frames movie = {0};
    if (plan->model.settings.uses_time)
        near_frames_open(&movie, plan, reading->first_plane, reading->channel, error);
    const struct observed_plane plane = {{&pixels, .maps[ROLE_NOISE] = reading->sources->levels,
                                          .planes = &plan->observation.planes[number]},
                                         &filled,
                                         dimmest_of(reading),
                                         near.stabilised,
                                         near.count,
                                         reading->watch,
                                         number,
                                         movie.frames,
                                         movie.count};
    plan->model.kind->read(reading->model, &plane, reading->team, error);
    for (int i = 0; i < near.count; i++) {
        source_close(&near.stabilised[i]);
        source_close(&near.raw[i]);
    }
    near_frames_close(&movie);
    source_close(&filled);
    source_close(&pixels);
}

const struct model_input stabilised_input = {settle, read_plane};
