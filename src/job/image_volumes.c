/* The part of an image's plan that turns its inputs into volumes; see grid/volume.h. */
#include "job/image_plan.h"

#include "base/numbers.h"

#include <inttypes.h>

/* The default denoiser is better and far faster, but has a chain for each slice. */
static bool is_denoised_as_a_volume(const struct image_plan *plan, struct plane_axis z) {
    const struct image_inputs *inputs = &plan->inputs;
    return z.length > 1 && (plan->asked.model == NSHMC_MODEL_POSITIVE || inputs->exposure ||
                            inputs->background || (inputs->labels && inputs->labels->planes > 1));
}

static void fold(struct image_plan *plan, const struct image_source **input, const char *option,
                 struct image_source *folded, nshmc_error *error) {
    const struct image_source *source = *input;
    const struct image_source *image = plan->file;
    if (!source || error->status)
        return;
    const bool labels = input == &plan->inputs.labels;
    if (source->height != image->height || source->width != image->width ||
        !(source_frames(source) == 1 || source->planes == plan->z.length ||
          (source->planes == image->planes && !labels)))
        error_invalid(error,
                      "--%s: '%s' is %s, and must be one slice or one volume of %" PRId64
                      " x %" PRId64 " x %" PRId64 "%s",
                      option, source->name, source_shape(source).text, plan->z.length,
                      image->height, image->width, labels ? "" : ", or like the image");
    else if (!volume_fold(folded, source, plan->z, image->planes,
                          int_max(1, int_min(image->height / 16,
                                             (1 << 22) / (plan->z.length * image->width))),
                          error))
        *input = folded;
}

nshmc_status image_plan_fold(struct image_plan *plan, nshmc_error *error) {
    struct image_inputs *inputs = &plan->inputs;
    const struct plane_axis z = stack_axis(plan->file, 'Z');
    if (inputs->psf ? inputs->psf->depth == 1 : !is_denoised_as_a_volume(plan, z))
        return error->status;
    plan->z = z;
    const struct image_source **const sources[FOLDED_INPUTS] = {
        &inputs->image,     &inputs->labels,   &inputs->mask,      &inputs->flags,
        &inputs->noise_map, &inputs->exposure, &inputs->background};
    const char *const options[FOLDED_INPUTS] = {
        "input", "regions", "mask", "bad-pixels", inputs->map_option, "exposure", "background"};
    for (int i = 0; i < FOLDED_INPUTS; i++)
        fold(plan, sources[i], options[i], &plan->folded[i], error);
    plan->source = inputs->image;
    return error->status;
}

void image_plan_fineness(const struct image_plan *plan, double fineness[3]) {
    const struct image_description *description = &plan->file->description;
    for (int axis = AXIS_X; axis <= AXIS_Z; axis++) {
        const double ratio = stack_step(description, AXIS_X) / stack_step(description, axis);
        const bool known = plan->z.length > 1 && ratio > 0 && isfinite(ratio);
        fineness[AXIS_Z - axis] = known ? fmax(1.0 / 16, fmin(ratio, 16)) : 1;
    }
}
