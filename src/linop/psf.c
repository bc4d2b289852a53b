#include "linop/psf.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <math.h>
#include <string.h>

static nshmc_status allocate(struct psf *psf, double height, double width,
                             const struct image_source *image, nshmc_error *error) {
    *psf = (struct psf){0};
    if (height > (double)image->height || width > (double)image->width)
        return error_invalid(error, "it is %.9g x %.9g pixels, larger than the image, which is %s",
                             height, width, source_shape(image).text);
    *psf = (struct psf){(int64_t)height, (int64_t)width,
                        memory_alloc((int64_t)(height * width), sizeof(double), error), 1};
    return error->status;
}

static nshmc_status normalise(struct psf *psf, nshmc_error *error) {
    double sum = 0;
    double size = 0;
    for (int64_t i = 0; i < psf->height * psf->width; i++) {
        sum += psf->values[i];
        size += fabs(psf->values[i]);
    }
    if (!(fabs(sum) > 1e-6 * size))
        return error_invalid(error, "its values sum to zero, so it cannot be normalised");
    for (int64_t i = 0; i < psf->height * psf->width; i++)
        psf->values[i] /= sum;
    return NSHMC_OK;
}

nshmc_status psf_gaussian(struct psf *psf, double sd, const struct image_source *image,
                          nshmc_error *error) {
    const double radius = floor(4 * sd + 0.5);
    if (allocate(psf, 2 * radius + 1, 2 * radius + 1, image, error))
        return error->status;
    for (int64_t y = 0; y < psf->height; y++)
        for (int64_t x = 0; x < psf->width; x++)
            psf->values[y * psf->width + x] =
                exp(-pow(hypot((double)y - radius, (double)x - radius) / sd, 2) / 2);
    return normalise(psf, error);
}

nshmc_status psf_box(struct psf *psf, double side, const struct image_source *image,
                     nshmc_error *error) {
    if (allocate(psf, side, side, image, error))
        return error->status;
    for (int64_t i = 0; i < psf->height * psf->width; i++)
        psf->values[i] = 1;
    return normalise(psf, error);
}

nshmc_status psf_read(struct psf *psf, const struct image_source *source,
                      const struct image_source *image, nshmc_error *error) {
    *psf = (struct psf){0};
    if (source->planes > 1)
        return error_invalid(
            error, "it is %s, and must be two-dimensional and grey; FILE:N picks a TIFF's page",
            source_shape(source).text);
    allocate(psf, (double)source->height, (double)source->width, image, error);
    for (int64_t y = 0; y < source->height && !error->status; y++)
        source_read_finite(source, y, psf->values + y * psf->width, error);
    return error->status ? error->status : normalise(psf, error);
}

struct blurred {
    const struct image_source *image;
    const struct psf *psf;
    bool periodic;
    int64_t *held;  /* for each line, 1 + the image's row in it */
    double lines[]; /* a ring of rows, extended at both ends, and one spare */
};

static int64_t extended(int64_t index, int64_t length, bool periodic) {
    return periodic ? int_wrap(index, length) : int_mirror(index, length);
}

/* Entry i is column i - reach, where reach = width - 1 - width / 2 of the PSF. */
static const double *line_at(struct blurred *blurred, int64_t plane, int64_t y,
                             nshmc_error *error) {
    const struct image_source *image = blurred->image;
    const struct psf *psf = blurred->psf;
    const int64_t length = image->width + psf->width;
    const int64_t row = plane * image->height + extended(y, image->height, blurred->periodic);
    const int64_t place = int_wrap(y, psf->height);
    double *line = blurred->lines + place * length;
    double *spare = blurred->lines + psf->height * length;
    if (blurred->held[place] != row + 1 && !source_read(image, row, 1, spare, error))
        for (int64_t i = 0; i < length; i++)
            line[i] = spare[extended(i - (psf->width - 1) / 2, image->width, blurred->periodic)];
    blurred->held[place] = row + 1;
    return line;
}

static nshmc_status read_blurred(const struct image_source *source, int64_t row, double *pixels,
                                 nshmc_error *error) {
    const struct psf *psf = ((struct blurred *)source->state)->psf;
    memset(pixels, 0, (size_t)source->width * sizeof *pixels);
    for (int64_t i = 0; i < psf->height; i++) {
        const double *line = line_at(source->state, row / source->height,
                                     row % source->height + psf->height / 2 - i, error);
        for (int64_t j = 0; j < psf->width; j++)
#pragma omp simd
            for (int64_t x = 0; x < source->width; x++)
                pixels[x] += psf->values[i * psf->width + j] * line[x + psf->width - 1 - j];
    }
    return error->status;
}

nshmc_status psf_open_blurred(struct image_source *blurred, const struct image_source *image,
                              const struct psf *psf, bool periodic, nshmc_error *error) {
    const int64_t values = (psf->height + 1) * (image->width + psf->width);
    struct blurred *state = memory_alloc(
        1, sizeof *state + (size_t)values * sizeof(double) + (size_t)psf->height * sizeof(int64_t),
        error);
    *blurred = source_view(image, state, read_blurred);
    if (state)
        *state = (struct blurred){image, psf, periodic, (int64_t *)(state->lines + values)};
    return error->status;
}
