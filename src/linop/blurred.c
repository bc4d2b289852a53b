#include "linop/blurred.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "grid/stack.h"

#include <string.h>

struct blurred {
    const struct image_source *image;
    const struct psf *psf;
    struct plane_axis z;
    struct plane_axis channel;
    bool periodic;
    int64_t *held;  /* for each line, 1 + the image's row in it */
    double lines[]; /* for each slice of the PSF a ring of rows, extended at both ends; one spare */
};

static int64_t extended(int64_t index, int64_t length, bool periodic) {
    return periodic ? int_wrap(index, length) : int_mirror(index, length);
}

/* Entry i is column i - reach, where reach = width - 1 - width / 2 of the PSF. */
static const double *line_at(struct blurred *blurred, int64_t plane, int64_t along_z, int64_t y,
                             nshmc_error *error) {
    const struct image_source *image = blurred->image;
    const struct psf *psf = blurred->psf;
    const int64_t length = image->width + psf->width;
    const int64_t z = plane_axis_index(blurred->z, plane);
    plane += (extended(z + along_z, blurred->z.length, blurred->periodic) - z) * blurred->z.stride;
    const int64_t row = plane * image->height + extended(y, image->height, blurred->periodic);
    const int64_t place =
        int_wrap(z + along_z, psf->depth) * psf->height + int_wrap(y, psf->height);
    double *line = blurred->lines + place * length;
    double *spare = blurred->lines + psf->depth * psf->height * length;
    if (blurred->held[place] != row + 1 && !source_read(image, row, 1, spare, error))
        for (int64_t i = 0; i < length; i++)
            line[i] = spare[extended(i - (psf->width - 1) / 2, image->width, blurred->periodic)];
    blurred->held[place] = row + 1;
    return line;
}

static nshmc_status read_blurred(const struct image_source *source, int64_t row, double *pixels,
                                 nshmc_error *error) {
    struct blurred *blurred = source->state;
    const int64_t plane = row / source->height;
    const struct psf psf = psf_of_channel(blurred->psf, plane_axis_index(blurred->channel, plane));
    memset(pixels, 0, (size_t)source->width * sizeof *pixels);
    for (int64_t i = 0; i < psf.depth * psf.height; i++) {
        const double *line = line_at(blurred, plane, psf.depth / 2 - i / psf.height,
                                     row % source->height + psf.height / 2 - i % psf.height, error);
        for (int64_t j = 0; j < psf.width; j++) {
            const double weight = psf.values[i * psf.width + j];
#pragma omp simd
            for (int64_t x = 0; x < source->width; x++)
                pixels[x] += weight * line[x + psf.width - 1 - j];
        }
    }
    return error->status;
}

nshmc_status blurred_open(struct image_source *blurred, const struct image_source *image,
                          const struct psf *psf, bool periodic, nshmc_error *error) {
    const int64_t lines = psf->depth * psf->height;
    const int64_t values = (lines + 1) * (image->width + psf->width);
    struct blurred *state = memory_alloc(
        1, sizeof *state + (size_t)values * sizeof(double) + (size_t)lines * sizeof(int64_t),
        error);
    *blurred = source_view(image, state, read_blurred);
    if (state)
        *state = (struct blurred){image,
                                  psf,
                                  stack_axis(image, 'Z'),
                                  stack_axis(image, 'C'),
                                  periodic,
                                  (int64_t *)(state->lines + values)};
    return error->status;
}
