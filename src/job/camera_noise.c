#include "job/camera_noise.h"

#include "base/memory.h"
#include "job/channel_noise.h"
#include "noise/evened.h"
#include "noise/noisy_pixels.h"

#include <inttypes.h>

/* To single precision, since machines differ in the last bit of a fit, and the pixels that it evens
 * out are in a run's fingerprint. */
static void take_models(struct image_plan *plan, const struct detector *channels,
                        nshmc_error *error) {
    struct camera *camera = &plan->camera;
    if (!camera->models)
        camera->models = memory_alloc(plan->source->planes, sizeof *camera->models, error);
    for (int64_t p = 0; p < plan->source->planes && !error->status; p++) {
        const struct noise_model model = channels ? channels[channel_of_plane(plan, p)].model
                                                  : (struct noise_model){0, camera->read_variance};
        camera->models[p] = (struct noise_model){(float)model.slope, (float)model.intercept};
    }
}

static bool may_show_noisy_pixels(const struct image_plan *plan) {
    return plan->method > METHOD_1_1 && plan->asked.outliers != NSHMC_SCREEN_KEEP &&
           plan->noise_to_measure == &noise_shot && !plan->given->colour &&
           plan->file == plan->given &&
           noisy_pixels_can_be_found(&plan->masked, stack_axis(plan->file, 'C').length);
}

static bool find_noisy_pixels(struct image_plan *plan, nshmc_error *error) {
    struct plane_axis channels = stack_axis(plan->file, 'C');
    if (channels.stride > plan->z.stride)
        channels.stride /= plan->z.length;
    const struct movie movie = {&plan->masked, channels, plan->camera.models, plan->comm};
    const struct noisy_pixels found = noisy_pixels_find(&movie, &plan->camera.found, error);
    if (found.count == 0 || error->status)
        return false;
    plan->sigmas = pixel_map_source(&plan->camera.found, plan->source);
    plan->observation.maps[ROLE_READ_NOISE] = &plan->sigmas;
    note_send(LISTENER(&plan->asked),
              "%" PRId64 " frames show that %" PRId64
              " pixels (%.2g%%) are noisier than the rest, as "
              "on an sCMOS camera, so those count for less; --dark measures them better, and "
              "--outliers keep turns this off",
              found.frames, found.count,
              100 * (double)found.count /
                  (double)(channels.length * plan->file->height * plan->file->width));
    return true;
}

/* The noise is fitted to the evened pixels, and evening needs the noise, so a first fit is made to
 * pixels that are evened roughly. */
static void even_out(struct image_plan *plan, nshmc_error *error) {
    struct camera *camera = &plan->camera;
    const int64_t width = plan->given->width;
    evened_open(&camera->evened,
                (struct evening){&plan->masked, &plan->sigmas, camera->models,
                                 &camera->read_variance, &plan->observation.saturation, width,
                                 plan->file == plan->given ? 0 : (width + 1) / 2},
                error);
    plan->evened = &camera->evened;
    struct detector *channels =
        comm_agree(plan->comm, error) ? NULL : channel_noise_fit_each(plan, error);
    if (!comm_agree(plan->comm, error))
        take_models(plan, channels, error);
    free(channels);
    const bool in_electrons = camera->read_noise && !camera->dark.frames;
    if (!in_electrons || plan->asked.gain > 0 || error->status)
        return;
    double slope = 0;
    for (int64_t p = 0; p < plan->source->planes; p++)
        slope += camera->models[p].slope / (double)plan->source->planes;
    camera->to_variance = slope * slope;
    camera->read_variance = camera->typical * camera->to_variance;
    evened_forget(&camera->evened);
}

struct detector *camera_noise_fit(struct image_plan *plan, nshmc_error *error) {
    if (plan->camera.read_noise) {
        take_models(plan, NULL, error);
    } else {
        struct detector *shared = channel_noise_fit(plan, error);
        if (!may_show_noisy_pixels(plan) || comm_agree(plan->comm, error))
            return shared;
        struct detector *alone = shared ? NULL : channel_noise_fit_each(plan, error);
        take_models(plan, shared ? shared : alone, error);
        free(alone);
        if (comm_agree(plan->comm, error) || !find_noisy_pixels(plan, error))
            return shared;
        free(shared);
    }
    even_out(plan, error);
    return channel_noise_fit(plan, error);
}

void camera_noise_settle(struct image_plan *plan) {
    evened_forget(&plan->camera.evened);
    if (plan->model.kind->likelihood == LIKELIHOOD_OF_DETECTOR)
        plan->evened = &plan->masked;
}
