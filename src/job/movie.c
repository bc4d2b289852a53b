#include "job/movie.h"

#include "base/numbers.h"
#include "grid/planes.h"
#include "job/options.h"

struct plane_axis movie_axis(const struct image_source *file) {
    struct image_source named = *file;
    const struct stack stack = stack_of(file);
    if (stack_length(&stack, 'T') > 1)
        return stack_axis(file, 'T');
    /* A letter that no file has, since it may have a T of length 1. */
    stack_name_sole_axis(&named, '?');
    return stack_axis(&named, '?');
}

nshmc_status movie_check_options(const struct image_plan *plan, const nshmc_options *options,
                                 struct image_problem problem, nshmc_error *error) {
    if (!options->use_time)
        return error->status;
    if (problem.blurred)
        return error_invalid(error, "--use-time belongs to denoising, and this run has a PSF");
    if (source_frames(plan->file) == 1)
        return error_invalid(error, "--use-time needs a movie, and the image is a single frame");
    if (movie_axis(plan->file).length == 1)
        return error_invalid(error,
                             "--use-time needs a movie, and the image's axes are %sYX; if one of "
                             "them is time, say so with --axes, as in TYX",
                             stack_of(plan->file).letters);
    if (*problem.only_positive)
        return error_invalid(error,
                             "--use-time belongs to the default denoiser, and %s needs the "
                             "positive model; remove one of them",
                             problem.only_positive);
    if (options->model != NSHMC_MODEL_ADAPTIVE)
        return error_invalid(error,
                             "--use-time belongs to the default denoiser, and the other options "
                             "ask for --model %s; remove --use-time, or those options",
                             model_names[options->model]);
    if (options->boundary == NSHMC_BOUNDARY_OPEN)
        error_invalid(error, "--use-time does not go with --boundary open; remove one of them");
    return error->status;
}

/* A frame may have a noise model of its own. */
static double noise_ratio(const struct image_plan *plan, int64_t own, int64_t other) {
    const struct plane_calibration *planes = plan->observation.planes;
    const double centre = plan->stabilisers[own].centre;
    const bool even = plan->stabilisers[own].scale == 0 && plan->stabilisers[other].scale == 0;
    const double ratio = even ? planes[other].sigma / planes[own].sigma
                              : noise_model_root(planes[other].noise, centre) /
                                    noise_model_root(planes[own].noise, centre);
    return ratio > 0 && isfinite(ratio) ? ratio : 1;
}

static void open_along(struct near_frames *near, const struct image_plan *plan,
                       struct plane_axis axis, int64_t first_plane, int channel,
                       nshmc_error *error) {
    const int64_t span = 2 * MOVIE_REACH + 1;
    const int64_t own = plane_axis_index(axis, first_plane);
    const int64_t first = int_max(0, int_min(own - MOVIE_REACH, axis.length - span));
    for (int64_t at = first; at < int_min(first + span, axis.length); at++) {
        const int64_t plane = first_plane + (at - own) * axis.stride;
        if (at == own || plan->observation.planes[plane + channel].sigma == 0)
            continue;
        const int i = near->count++;
        frame_sources_open(&near->sources[i], plan, plane / source_channels(plan->source),
                           plan->stabilisers + first_plane, error);
        planes_open(&near->components[i], &near->sources[i].stabilised, channel, error);
        near->frames[i] =
            (struct near_frame){&near->components[i], near->sources[i].levels,
                                noise_ratio(plan, first_plane + channel, plane + channel),
                                plan->observation.planes[plane + channel].correlation};
    }
}

void near_frames_open(struct near_frames *near, const struct image_plan *plan, int64_t first_plane,
                      int channel, nshmc_error *error) {
    if (plan->observation.planes[first_plane + channel].sigma == 0)
        return;
    open_along(near, plan, movie_axis(plan->file), first_plane, channel, error);
    if (plan->model.has_slices)
        open_along(near, plan, stack_axis(plan->file, 'Z'), first_plane, channel, error);
}

void near_frames_close(struct near_frames *near) {
    for (int i = 0; i < near->count; i++) {
        source_close(&near->components[i]);
        frame_sources_close(&near->sources[i]);
    }
}
