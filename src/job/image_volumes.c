/* The part of an image's plan that turns its inputs into volumes; see grid/volume.h. */
#include "job/image_plan.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "base/text_list.h"

#include <inttypes.h>
#include <math.h>

/* The default denoiser is better and far faster, but has a chain for each slice. */
static bool is_denoised_as_a_volume(const struct image_plan *plan, struct plane_axis z) {
    const struct image_source *labels = plan->observation.maps[ROLE_REGIONS];
    return z.length > 1 &&
           (plan->asked.model == NSHMC_MODEL_POSITIVE || plan->observation.problem ||
            image_plan_role_in_likelihood(plan) < MAP_ROLES || (labels && labels->planes > 1));
}

static void fold(struct image_plan *plan, const struct image_source **input, const char *option,
                 struct image_source *folded, nshmc_error *error) {
    const struct image_source *source = *input;
    const struct image_source *image = plan->file;
    if (!source || error->status)
        return;
    const bool labels = input == &plan->observation.maps[ROLE_REGIONS];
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

static nshmc_status read_kept_slice(const struct image_source *source, int64_t row, double *pixels,
                                    nshmc_error *error) {
    const struct image_plan *plan = source->state;
    plan->file->read_row(plan->file, row, pixels, error);
    for (int64_t x = 0; plan->dropped[row / source->height] && x < source->width; x++)
        pixels[x] = NAN;
    return error->status;
}

/* How many pixels differ from the one before. It stops counting soon after `enough`. */
static int64_t count_changes(const struct image_source *file, int64_t plane, int64_t enough,
                             double *row, nshmc_error *error) {
    int64_t changes = 0;
    for (int64_t y = 0; y < file->height && changes <= enough &&
                        !source_read(file, plane * file->height + y, 1, row, error);
         y++)
        for (int64_t x = 1; x < file->width; x++)
            changes += islessgreater(row[x], row[x - 1]);
    return changes;
}

/* A dark slice of sparse counts is constant too, but then the nearest other one is nearly so. */
static void find_blank_slices(const struct image_plan *plan, int64_t volume, double *row,
                              nshmc_error *error) {
    const struct image_source *file = plan->file;
    const int64_t pixels = file->height * file->width;
    const int64_t few = pixels < 64 ? -1 : 2 + pixels / 1000;
    int64_t first = 0; /* of a run of constant slices */
    for (int64_t z = 0; z <= plan->z.length; z++) {
        if (z < plan->z.length &&
            count_changes(file, volume_plane(plan->z, volume, z), few, row, error) <= few)
            continue;
        const int64_t beside = z < plan->z.length ? z : first - 1;
        const bool blank = first < z && beside >= 0 &&
                           count_changes(file, volume_plane(plan->z, volume, beside), pixels / 2,
                                         row, error) > pixels / 2;
        for (; first <= z; first++)
            if (blank && first < z)
                plan->dropped[volume_plane(plan->z, volume, first)] = true;
    }
}

void image_plan_drop_blank_slices(struct image_plan *plan, nshmc_error *error) {
    if (plan->z.length == 1 || plan->method <= METHOD_1_1)
        return;
    double *row = memory_alloc(plan->file->width, sizeof *row, error);
    const struct share share = comm_share(plan->comm, plan->source->planes);
    for (int64_t volume = share.first; volume < share.end && !error->status; volume++)
        find_blank_slices(plan, volume, row, error);
    free(row);
    if (comm_agree(plan->comm, error))
        return;
    MPI_Allreduce(MPI_IN_PLACE, plan->dropped, (int)plan->file->planes, MPI_C_BOOL, MPI_LOR,
                  plan->comm);
    struct text_list blank = {0};
    for (int64_t plane = 0; plane < plan->file->planes; plane++)
        if (plan->dropped[plane])
            text_list_add(&blank, "%" PRId64, plane);
    if (blank.count > 0)
        note_send(LISTENER(&plan->asked),
                  "blank slices are taken as missing: plane%s %s, counted from 0",
                  blank.count > 1 ? "s" : "", blank.text);
}

/* It is 1 for a plane, and where the file does not say. */
static void find_inverse_spacing(struct image_plan *plan) {
    const struct image_description *description = &plan->file->description;
    for (int axis = AXIS_X; axis <= AXIS_Z; axis++) {
        const char *unit = description_unit(description, AXIS_X);
        /* Steps in one unit give a voxel's proportions, even if it is not known. */
        const bool usable = plan->method > METHOD_1_1 || unit_find(unit).size > 0;
        const double ratio = usable * unit_ratio(unit, description_unit(description, axis)) *
                             description->axes[axis].resolution /
                             description->axes[AXIS_X].resolution;
        const bool known = plan->z.length > 1 && ratio > 0 && isfinite(ratio);
        plan->observation.inverse_spacing[AXIS_Z - axis] =
            known ? fmax(1.0 / 16, fmin(ratio, 16)) : 1;
    }
}

nshmc_status image_plan_fold(struct image_plan *plan, nshmc_error *error) {
    struct observation *observation = &plan->observation;
    const struct plane_axis z = stack_axis(plan->file, 'Z');
    const bool folds =
        observation->psf ? observation->psf->depth > 1 : is_denoised_as_a_volume(plan, z);
    plan->z = folds ? z : plan->z;
    find_inverse_spacing(plan);
    if (!folds)
        return error->status;
    plan->dropped = memory_alloc(plan->file->planes, sizeof *plan->dropped, error);
    plan->with_slices_dropped = source_view(plan->file, plan, read_kept_slice);
    plan->with_slices_dropped.name =
        plan->file->name ? memory_format(error, "%s", plan->file->name) : NULL;
    plan->with_slices_dropped.detector = plan->file->detector;
    plan->with_slices_dropped.close = NULL;
    plan->source = &plan->with_slices_dropped;
    fold(plan, &plan->source, "input", &plan->folded[MAP_ROLES], error);
    for (enum map_role role = 0; role < MAP_ROLES; role++)
        fold(plan, &observation->maps[role], observation_option(observation, role),
             &plan->folded[role], error);
    return error->status;
}
