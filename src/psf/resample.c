#include "psf/resample.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "grid/stack.h"
#include "psf/faults.h"

#include <gsl/gsl_sf_trig.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

/* A line of `length` new pixels. The middle one is at `centre`, in old pixels from their middle. */
struct line_map {
    int64_t length;
    double centre;
    double ratio;
    double (*weight)(double distance, double ratio);
    bool extends; /* the old line goes on with its ends' values */
    double step;  /* between the new pixels, if that is not their size */
};

static double linear_weight(double distance, double ratio) {
    (void)ratio;
    return fmax(0, 1 - distance);
}

/* A larger pixel sums what it covers, and a smaller one is interpolated. */
static double area_weight(double distance, double ratio) {
    return ratio > 1 ? fmax(0, fmin(1, (ratio + 1) / 2 - distance))
                     : linear_weight(distance, ratio);
}

enum { LANCZOS_REACH = 4 };

static double lanczos_weight(double distance, double ratio) {
    (void)ratio;
    return distance < LANCZOS_REACH ? gsl_sf_sinc(distance) * gsl_sf_sinc(distance / LANCZOS_REACH)
                                    : 0;
}

static void map_lines(struct psf *psf, int axis, struct line_map map, nshmc_error *error) {
    const int64_t length = psf_size_along(psf, axis);
    const int64_t stride = psf_stride_along(psf, axis);
    const int64_t middle = length / 2;
    const int64_t reach = (int64_t)fmin((double)length, map.ratio) + LANCZOS_REACH;
    double size[3] = {(double)psf->depth, (double)psf->height, (double)psf->width};
    size[axis] = (double)map.length;
    struct psf next = {0};
    if (error->status || psf_allocate(&next, size, psf->channels, error))
        return;
    for (int64_t i = 0; i < next.channels * psf_count(&next); i++) {
        const int64_t offset = psf_index_along(&next, i, axis) - map.length / 2;
        const double place =
            (double)middle + map.centre + (map.step > 0 ? map.step : map.ratio) * (double)offset;
        const double *line = psf->values + i / stride / map.length * length * stride + i % stride;
        for (int64_t k = (int64_t)place - reach; k <= (int64_t)place + reach; k++)
            if (map.extends || (k >= 0 && k < length))
                next.values[i] += map.weight(fabs((double)k - place), map.ratio) *
                                  line[int_max(0, int_min(k, length - 1)) * stride];
    }
    free(psf->values); // NOLINT(clang-analyzer-unix.Malloc): each call leaves new values
    *psf = next;
}

struct psf_grid psf_grid_of_oversampled(double oversampling) {
    return (struct psf_grid){.ratio = {1, oversampling, oversampling}};
}

void psf_grid_find_centre(struct psf_grid *grid, const struct psf *psf, nshmc_error *error) {
    const struct psf first = psf_of_channel(psf, 0);
    const struct psf_faults faults = psf_find_faults(&first, error);
    for (int axis = 0; axis < 3; axis++)
        if (grid->ratio[axis] != 1 && psf_size_along(psf, axis) % 2 == 0 &&
            faults.offset[axis] < -0.25)
            grid->centre[axis] = -0.5;
}

nshmc_status psf_resample(struct psf *psf, struct psf_grid grid, nshmc_error *error) {
    for (int axis = 0; axis < 3; axis++) {
        const int64_t half = psf_size_along(psf, axis) / 2;
        const double reach = floor((double)half / grid.ratio[axis]);
        if (!(reach < 0x1p24))
            return error_invalid(
                error, "it would be too large once it is resampled to the image's pixels; check "
                       "--psf-oversample, and the pixel sizes in the two files' headers");
        if (grid.ratio[axis] != 1 && half > 0)
            map_lines(psf, axis,
                      (struct line_map){2 * (int64_t)reach + 1, grid.centre[axis], grid.ratio[axis],
                                        grid.samples ? linear_weight : area_weight,
                                        .extends = false},
                      error);
    }
    return psf_normalise(psf, error);
}

/* The sums over a pixel are exact at the old samples' spacing, and smooth enough to interpolate. */
nshmc_status psf_sample_finely(struct psf *fine, const struct psf *psf, struct psf_grid grid,
                               nshmc_error *error) {
    *fine = (struct psf){0};
    psf_join(fine, psf, error);
    for (int axis = 1; axis < 3; axis++) {
        const int64_t length = psf_size_along(psf, axis) | 1;
        const double step = grid.ratio[axis] / PSF_FINE_SAMPLES;
        if (!grid.samples)
            map_lines(fine, axis,
                      (struct line_map){length, grid.centre[axis], grid.ratio[axis], area_weight,
                                        .step = 1},
                      error);
        map_lines(fine, axis,
                  (struct line_map){(int64_t)((double)length / step) | 1,
                                    grid.samples ? grid.centre[axis] : 0, 1, lanczos_weight,
                                    .step = step},
                  error);
    }
    return error->status;
}

/* Lanczos's kernel keeps the width, and its ripples must not make light negative. */
static void centre_channel(struct psf *own, nshmc_error *error) {
    const struct psf_faults faults = psf_find_faults(own, error);
    const double least = fmin(0, gsl_stats_min(own->values, 1, (size_t)psf_count(own)));
    for (int axis = 0; axis < 3; axis++)
        if (fabs(faults.offset[axis]) > 0.05)
            map_lines(own, axis,
                      (struct line_map){psf_size_along(own, axis) | 1, faults.offset[axis], 1,
                                        lanczos_weight, .extends = true},
                      error);
    for (int64_t i = 0; i < psf_count(own); i++)
        own->values[i] = fmax(own->values[i], least);
}

nshmc_status psf_centre_finely(struct psf *psf, nshmc_error *error) {
    struct psf centred = {0};
    for (int64_t c = 0; c < psf->channels && !error->status; c++) {
        const struct psf channel = psf_of_channel(psf, c);
        struct psf own = {0};
        if (!psf_join(&own, &channel, error))
            centre_channel(&own, error);
        if (!error->status)
            psf_join(&centred, &own, error);
        free(own.values);
    }
    free(psf->values);
    *psf = centred;
    return psf_normalise(psf, error);
}

/* The light above the median and its noise, by distance from the centre along Y or X. */
static void add_rings(const struct psf *psf, double *rings, int64_t *core, nshmc_error *error) {
    const size_t count = (size_t)psf_count(psf);
    double *copy = memory_alloc(2 * psf_count(psf), sizeof *copy, error);
    if (!copy)
        return;
    memcpy(copy, psf->values, count * sizeof *copy);
    const double peak = gsl_stats_max(copy, 1, count);
    const double noise = 3 * gsl_stats_mad(copy, 1, count, copy + count);
    const double ground = fmin(gsl_stats_median(copy, 1, count), peak / 2);
    for (int64_t i = 0; i < psf_count(psf); i++) {
        const int64_t ring = int_max(llabs(psf_index_along(psf, i, 1) - psf->height / 2),
                                     llabs(psf_index_along(psf, i, 2) - psf->width / 2));
        rings[ring] += psf->values[i] > ground + noise ? psf->values[i] - ground : 0;
        for (int axis = 1; axis < 3 && psf->values[i] >= (peak + ground) / 2; axis++)
            core[axis] = int_max(
                core[axis], llabs(psf_index_along(psf, i, axis) - psf_size_along(psf, axis) / 2));
    }
    free(copy);
}

static double sum_of(const double *values, int64_t first, int64_t end) {
    double sum = 0;
    for (int64_t i = first; i < end; i++)
        sum += values[i];
    return sum;
}

/* Wings with next to no light go too, since they would only make the run slow. */
nshmc_status psf_crop_to_image(struct psf *psf, const struct image_source *image,
                               const struct listener *notes, nshmc_error *error) {
    if (error->status || (psf->height <= image->height && psf->width <= image->width))
        return error->status;
    const int64_t count = int_max(psf->height, psf->width) / 2 + 1;
    double *rings = memory_alloc(count, sizeof *rings, error);
    int64_t core[3] = {0};
    for (int64_t c = 0; rings && c < psf->channels; c++)
        add_rings((struct psf[]){psf_of_channel(psf, c)}, rings, core, error);
    const int64_t room[3] = {stack_axis(image, 'Z').length - 1, (image->height - 1) / 2,
                             (image->width - 1) / 2};
    if (core[1] > room[1] || core[2] > room[2]) {
        psf_check_size((double)psf->height, (double)psf->width, image, error);
        error_prefix(error, "it cannot be cropped to fit the image, because its core is too wide "
                            "or too far off centre");
    }
    if (error->status || !rings) {
        free(rings);
        return error->status;
    }
    const double total = sum_of(rings, 0, count);
    int64_t reach = count - 1;
    while (reach > int_max(core[1], core[2]) && sum_of(rings, reach, count) < 1e-6 * total)
        reach--;
    const double lost = sum_of(rings, int_min(reach, int_min(room[1], room[2])) + 1, count) / total;
    free(rings);
    const struct psf whole = *psf;
    for (int axis = room[0] == 0; axis < 3; axis++) {
        const int64_t length = 2 * (axis ? int_min(reach, room[axis]) : room[axis]) + 1;
        if (length < psf_size_along(psf, axis))
            map_lines(psf, axis, (struct line_map){length, 0, 1, linear_weight, .extends = false},
                      error);
    }
    note_send(notes,
              "the PSF is larger than the image, so it is cropped from %d x %d to %d x %d pixels",
              (int)whole.height, (int)whole.width, (int)psf->height, (int)psf->width);
    if (lost > 0.02)
        warning_send(notes,
                     "the PSF's wings that were cropped held up to %.0f%% of its light, so fluxes "
                     "are too low by as much; use a larger piece of the image",
                     100 * lost);
    return psf_normalise(psf, error);
}
