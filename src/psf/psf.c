#include "psf/psf.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "grid/stack.h"

#include <math.h>
#include <string.h>

double psf_least_energy(const struct psf *psf) {
    double least = 1;
    for (int64_t channel = 0; psf && channel < psf->channels; channel++) {
        const double *values = psf_of_channel(psf, channel).values;
        double energy = 0;
        for (int64_t i = 0; i < psf_count(psf); i++)
            energy += values[i] * values[i];
        least = fmin(least, energy);
    }
    return least;
}

/* The slices of a widefield PSF differ in sharpness but not in total light. Those of a confocal
 * PSF, however long it is, differ in both. */
double psf_missing_cone(const struct psf *psf) {
    const int64_t pixels = psf->height * psf->width;
    double most_light = 0;
    double most_peak = 0;
    double peaks = 0;
    for (int64_t z = 0; z < psf->depth; z++) {
        double light = 0;
        double peak = 0;
        for (const double *value = psf->values + z * pixels; value < psf->values + (z + 1) * pixels;
             value++) {
            light += *value;
            peak = fmax(peak, *value);
        }
        most_light = fmax(most_light, light);
        most_peak = fmax(most_peak, peak);
        peaks += peak;
    }
    /* How many times further along Z its light reaches than its core. */
    const double reach = most_peak / peaks / most_light;
    return fmax(0, fmin((reach - 1.8) / 1.7, 1));
}

nshmc_status psf_allocate(struct psf *psf, const double size[3], int64_t channels,
                          nshmc_error *error) {
    *psf = (struct psf){0};
    if (!(size[0] * size[1] * size[2] * (double)channels <= 0x1p31))
        return error_invalid(error,
                             "the PSF would be %.9g x %.9g x %.9g pixels, which is too large; "
                             "check its size and the units of any pixel sizes",
                             size[0], size[1], size[2]);
    *psf = (struct psf){(int64_t)size[1], (int64_t)size[2], NULL, (int64_t)size[0], channels};
    psf->values = memory_alloc(psf_count(psf) * channels, sizeof(double), error);
    return error->status;
}

nshmc_status psf_check_size(double height, double width, const struct image_source *image,
                            nshmc_error *error) {
    if (height > (double)image->height || width > (double)image->width)
        error_invalid(error, "it is %.9g x %.9g pixels, larger than the image, which is %s", height,
                      width, source_shape(image).text);
    return error->status;
}

nshmc_status psf_normalise(struct psf *psf, nshmc_error *error) {
    for (int64_t c = 0; c < psf->channels && !error->status; c++) {
        double *values = psf_of_channel(psf, c).values;
        double sum = 0;
        double size = 0;
        for (int64_t i = 0; i < psf_count(psf); i++) {
            sum += values[i];
            size += fabs(values[i]);
        }
        if (!(fabs(sum) > 1e-6 * size))
            return error_invalid(error, "the PSF's values sum to zero, so it cannot be normalised");
        for (int64_t i = 0; i < psf_count(psf); i++)
            values[i] /= sum;
    }
    return error->status;
}

/* The distance of a value from the centre, with a unit for each axis. */
static double distance_of(const struct psf *psf, int64_t i, const double unit[3]) {
    const int64_t offsets[3] = {i / psf->width / psf->height - psf->depth / 2,
                                i / psf->width % psf->height - psf->height / 2,
                                i % psf->width - psf->width / 2};
    const double across = unit[1] == unit[2]
                              ? hypot((double)offsets[1], (double)offsets[2]) / unit[2]
                              : hypot((double)offsets[1] / unit[1], (double)offsets[2] / unit[2]);
    return offsets[0] ? hypot((double)offsets[0] / unit[0], across) : across;
}

nshmc_status psf_gaussian(struct psf *psf, const double sd[3], const struct image_source *image,
                          nshmc_error *error) {
    double size[3];
    for (int axis = 0; axis < 3; axis++)
        size[axis] = 2 * floor(4 * sd[axis] + 0.5) + 1;
    if (psf_check_size(size[1], size[2], image, error) || psf_allocate(psf, size, 1, error))
        return error->status;
    for (int64_t i = 0; i < psf_count(psf); i++)
        psf->values[i] = exp(-pow(distance_of(psf, i, sd), 2) / 2);
    return psf_normalise(psf, error);
}

nshmc_status psf_moffat(struct psf *psf, double fwhm, double index,
                        const struct image_source *image, nshmc_error *error) {
    const double core = fwhm / 2 / sqrt(pow(2, 1 / index) - 1);
    const double room = floor((double)(int_min(image->height, image->width) - 1) / 2);
    const double reach = ceil(core * sqrt(pow(0.005, 1 / (1 - index)) - 1));
    const double side = 2 * fmin(reach, fmax(room, ceil(fwhm))) + 1;
    if (psf_check_size(side, side, image, error) ||
        psf_allocate(psf, (double[]){1, side, side}, 1, error))
        return error->status;
    for (int64_t i = 0; i < psf_count(psf); i++)
        psf->values[i] = pow(1 + pow(distance_of(psf, i, (double[]){1, core, core}), 2), -index);
    return psf_normalise(psf, error);
}

nshmc_status psf_box(struct psf *psf, double side, const struct image_source *image,
                     nshmc_error *error) {
    if (psf_check_size(side, side, image, error) ||
        psf_allocate(psf, (double[]){1, side, side}, 1, error))
        return error->status;
    for (int64_t i = 0; i < psf_count(psf); i++)
        psf->values[i] = 1;
    return psf_normalise(psf, error);
}

nshmc_status psf_read(struct psf *psf, const struct image_source *source, nshmc_error *error) {
    struct image_source named = *source;
    struct stack *stack = &named.description.stack;
    *stack = stack_of(source);
    for (int i = stack_count(stack) - 1; i >= 0; i--)
        if (stack->lengths[i] > 1 && !strchr("ZC", stack->letters[i]))
            stack->letters[i] = strchr(stack->letters, 'Z') ? 'C' : 'Z';
    const struct plane_axis z = stack_axis(&named, 'Z');
    const struct plane_axis channel = stack_axis(&named, 'C');
    *psf = (struct psf){0};
    if (z.length * channel.length != source->planes || source->colour)
        return error_invalid(
            error, "it is %s%s, but a PSF must be greyscale, with no axes but C, Z, Y and X",
            source_shape(source).text, source->colour ? " in colour" : "");
    psf_allocate(psf, (double[]){(double)z.length, (double)source->height, (double)source->width},
                 channel.length, error);
    for (int64_t row = 0; row < source->planes * source->height && !error->status; row++) {
        const int64_t plane = row / source->height;
        const int64_t place =
            plane_axis_index(channel, plane) * z.length + plane_axis_index(z, plane);
        source_read_finite(source, row,
                           psf->values + (place * psf->height + row % psf->height) * psf->width,
                           error);
    }
    return psf_normalise(psf, error);
}

static void copy_centred(const struct psf *from, const struct psf *to, int64_t first_channel) {
    for (int64_t row = 0; row < from->channels * from->depth * from->height; row++) {
        const int64_t channel = first_channel + row / from->height / from->depth;
        const int64_t z = row / from->height % from->depth + to->depth / 2 - from->depth / 2;
        const int64_t y = row % from->height + to->height / 2 - from->height / 2;
        memcpy(to->values + ((channel * to->depth + z) * to->height + y) * to->width +
                   (to->width / 2 - from->width / 2),
               from->values + row * from->width, (size_t)from->width * sizeof(double));
    }
}

nshmc_status psf_join(struct psf *psf, const struct psf *more, nshmc_error *error) {
    const double size[3] = {(double)int_max(psf->depth, more->depth),
                            (double)int_max(psf->height, more->height),
                            (double)int_max(psf->width, more->width)};
    struct psf both;
    if (psf_allocate(&both, size, psf->channels + more->channels, error) || !both.values)
        return error->status;
    if (psf->values)
        copy_centred(psf, &both, 0);
    copy_centred(more, &both, psf->channels);
    free(psf->values);
    *psf = both;
    return NSHMC_OK;
}
