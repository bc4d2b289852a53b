#include "api/image_arrays.h"

#include "base/memory.h"
#include "grid/consistency.h"

#include <math.h>

static struct held_array hold(const char *name, const double *values, const size_t size[3],
                              nshmc_error *error) {
    const bool usable =
        values && !source_check_size(size[0] ? size[0] : 1, size[1], size[2], error);
    const int64_t lengths[3] = {size[0] > 1 ? (int64_t)size[0] : 1, (int64_t)size[1],
                                (int64_t)size[2]};
    return held_array_of_doubles(name, values, usable ? lengths : (int64_t[3]){0});
}

static void place_voxels(struct image_arrays *arrays, const double voxel[3], nshmc_error *error) {
    struct held_array *pixels = &arrays->held[ARRAY_OF_PIXELS];
    if (pixels->rank < 3 || (voxel[0] == 0 && voxel[1] == 0 && voxel[2] == 0))
        return;
    double *values = arrays->coordinates = memory_alloc(
        pixels->lengths[0] + pixels->lengths[1] + pixels->lengths[2], sizeof *values, error);
    for (int axis = 0; axis < 3 && !error->status; axis++) {
        if (!(voxel[axis] > 0 && isfinite(voxel[axis])))
            error_invalid(error, "image.voxel has a side of %g; all must be positive, or all 0",
                          voxel[axis]);
        pixels->dimensions[axis] = (struct dimension){.values = values};
        for (int64_t i = 0; i < pixels->lengths[axis]; i++)
            *values++ = (double)i * voxel[axis];
    }
}

/* As the text of --crop, in which an end may be left out. */
static void write_crop(struct image_arrays *arrays, const nshmc_image *image) {
    const size_t *const ranges[3] = {image->crop_x, image->crop_y, image->crop_z};
    char *text = arrays->crop;
    for (int axis = 0; axis < (image->crop_z[0] || image->crop_z[1] ? 3 : 2); axis++) {
        text += sprintf(text, "%s%zu:%.0zu", axis ? "," : "", ranges[axis][0], ranges[axis][1]);
        if (ranges[axis][0] || ranges[axis][1])
            arrays->arguments.crop = arrays->crop;
    }
}

static void name_stars(struct arguments *arguments, const nshmc_image *image, nshmc_error *error) {
    static const char *const rules[] = {[NSHMC_STARS_AUTO] = "auto", [NSHMC_STARS_NONE] = "none"};
    if (options_check_range("stars", image->stars, 0, NSHMC_STARS_NONE, error) ||
        (image->star_count > INT32_MAX && error_invalid(error, "image.star_count is too large")))
        return;
    if (image->psf && image->psf_from_stars)
        error_invalid(error, "image.psf_from_stars takes the place of image.psf; set only one");
    if (!image->star_positions != !image->star_count || (image->star_count && image->stars))
        error_invalid(error, "image.star_positions and image.star_count go together, and take the "
                             "place of image.stars");
    arguments->stars = image->star_positions ? "positions" : rules[image->stars];
    arguments->star_positions = image->star_positions;
    arguments->star_count = error->status ? 0 : (int64_t)image->star_count;
}

static void hold_blank_frame(struct image_arrays *arrays, const nshmc_image *image,
                             nshmc_error *error) {
    static const char name[] = "noise-correlation";
    const size_t size[3] = {1, image->noise_correlation_height, image->noise_correlation_width};
    arrays->held[ARRAY_OF_NOISE] = hold(name, image->noise_correlation, size, error);
    error_prefix(error, "image.noise_correlation");
    if (image->noise_correlation && image->white_noise)
        error_invalid(error, "image.white_noise contradicts image.noise_correlation; set only one");
    arrays->arguments.noise_correlation = image->noise_correlation ? name
                                          : image->white_noise     ? "none"
                                                                   : NULL;
}

nshmc_status image_arrays_init(struct image_arrays *arrays, const nshmc_image *image,
                               const nshmc_options *options, nshmc_error *error) {
    const size_t size[3] = {image->depth, image->height, image->width};
    *arrays = (struct image_arrays){
        .arguments = {*options, "pixels",
                      .psf = image->psf              ? "psf"
                             : image->psf_from_stars ? "stars"
                                                     : NULL,
                      .psf_fixes = {image->psf_centre, image->psf_pedestal, image->psf_taper,
                                    image->psf_as_is, image->psf_oversample},
                      .method = METHOD_NEWEST, .arrays = arrays->held,
                      .array_count = IMAGE_ARRAYS}};
    name_stars(&arrays->arguments, image, error);
    if (!image->pixels)
        error_invalid(error, "the call needs an image, and its pixels are NULL");
    if (!(image->psf_oversample >= 0 && isfinite(image->psf_oversample)))
        error_invalid(error, "--psf-oversample is %g; it must be positive, or 0",
                      image->psf_oversample);
    arrays->held[ARRAY_OF_PIXELS] = hold("pixels", image->pixels, size, error);
    for (enum map_role role = 0; role < MAP_ROLES; role++) {
        const double *values =
            *(const double *const *)((const char *)image + role_table[role].field);
        const size_t planes = role == ROLE_DARK            ? image->dark_count
                              : role_table[role].of_camera ? 1
                                                           : image->depth;
        arrays->held[role] =
            hold(role_table[role].option, values, (size_t[]){planes, size[1], size[2]}, error);
        arrays->arguments.maps[role] = values ? role_table[role].option : NULL;
    }
    const bool is_movie = options->use_time && image->depth > 1;
    if (is_movie && image->regions)
        error_invalid(error,
                      "the estimate has one flux for each region, and not one for each frame of a "
                      "movie; with --use-time, measure --regions by the program or from Python");
    for (int i = 0; i < ARRAY_OF_PSF && is_movie; i++)
        arrays->held[i].letters = "TYX";
    if (error->status)
        return error->status;
    arrays->held[ARRAY_OF_PSF] =
        hold("psf", image->psf, (size_t[]){image->psf_depth, image->psf_height, image->psf_width},
             error);
    if (error_prefix(error, "the PSF"))
        return error->status;
    hold_blank_frame(arrays, image, error);
    write_crop(arrays, image);
    place_voxels(arrays, image->voxel, error);
    return error->status;
}

void image_arrays_release(struct image_arrays *arrays) {
    free(arrays->coordinates);
}

uint64_t image_arrays_digest(const struct image_arrays *arrays, const nshmc_image *image) {
    const double numbers[] = {image->voxel[0],       image->voxel[1],   image->voxel[2],
                              image->psf_oversample, image->psf_centre, image->psf_pedestal,
                              image->psf_taper,      image->psf_as_is,  image->stars,
                              image->psf_from_stars, image->white_noise};
    uint64_t digest = digest_add(digest_text(0, arrays->crop), numbers, sizeof numbers);
    digest = digest_add(digest, image->star_positions, 2 * image->star_count * sizeof(double));
    for (const struct held_array *array = arrays->held; array < arrays->held + IMAGE_ARRAYS;
         array++) {
        digest = digest_add(digest, array->lengths, sizeof array->lengths);
        digest = digest_add(digest, array->values,
                            (size_t)(array->lengths[0] * array->strides[0]) * sizeof(double));
    }
    return digest;
}
