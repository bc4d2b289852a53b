#include "psf/faults.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

enum { LEAST_SIDE = 7 };

static int64_t peak_of(const struct psf *psf) {
    return (int64_t)gsl_stats_max_index(psf->values, 1, (size_t)psf_count(psf));
}

struct ring {
    double median;
    double spread;
};

/* The pixels of the peak's slice that are this far from its border. */
static struct ring ring_at(const struct psf *psf, int64_t inset, nshmc_error *error) {
    const double *slice =
        psf->values + psf_index_along(psf, peak_of(psf), 0) * psf_stride_along(psf, 0);
    const int64_t room = 2 * (psf->height + psf->width);
    double *values = memory_alloc(2 * room, sizeof *values, error);
    if (!values)
        return (struct ring){0};
    size_t count = 0;
    for (int64_t y = 0; y < psf->height; y++)
        for (int64_t x = 0; x < psf->width; x++)
            if (int_min(int_min(y, psf->height - 1 - y), int_min(x, psf->width - 1 - x)) == inset)
                values[count++] = slice[y * psf->width + x];
    const double spread = gsl_stats_mad(values, 1, count, values + room);
    const struct ring ring = {gsl_stats_median(values, 1, count), spread};
    free(values);
    return ring;
}

static bool is_cornered(const struct psf *psf) {
    const int64_t middle =
        (psf->depth / 2 * psf->height + psf->height / 2) * psf->width + psf->width / 2;
    return peak_of(psf) == 0 && psf->width > 3 && psf->values[middle] < psf->values[0] / 2 &&
           psf->values[psf->width - 1] > psf->values[1] / 2;
}

/* Weights that fall to zero at a threshold do not jump as a pixel crosses that. */
static void find_offset(const struct psf *psf, double threshold, double offset[3]) {
    double total = 0;
    for (int64_t i = 0; i < psf_count(psf); i++) {
        const double weight = fmax(0, psf->values[i] - threshold);
        total += weight;
        for (int axis = 0; axis < 3; axis++) {
            const int64_t index = psf_index_along(psf, i, axis) - psf_size_along(psf, axis) / 2;
            offset[axis] += weight * (double)index;
        }
    }
    for (int axis = 0; axis < 3; axis++)
        offset[axis] = total > 0 ? offset[axis] / total : 0;
}

struct psf_faults psf_find_faults(const struct psf *psf, nshmc_error *error) {
    struct psf_faults faults = {.cornered = is_cornered(psf)};
    const double peak = psf->values[peak_of(psf)];
    const double least = gsl_stats_min(psf->values, 1, (size_t)psf_count(psf));
    double core = 0;
    for (int64_t i = 0; i < psf_count(psf); i++) {
        if (psf->values[i] < (peak + fmax(least, 0)) / 2)
            continue;
        core += psf->values[i];
        for (int axis = 0; axis < 3; axis++) {
            const int64_t offset = psf_index_along(psf, i, axis) - psf_size_along(psf, axis) / 2;
            faults.shift[axis] += psf->values[i] * (double)offset;
        }
    }
    for (int axis = 0; axis < 3; axis++) {
        const int64_t centre = psf_size_along(psf, axis) / 2;
        faults.shift[axis] = faults.cornered ? (double)-centre : faults.shift[axis] / core;
    }
    if (faults.cornered)
        memcpy(faults.offset, faults.shift, sizeof faults.offset);
    else if (least < peak)
        find_offset(psf, least + (peak - least) / 4, faults.offset);
    const int64_t side = int_min(psf->height, psf->width);
    if (faults.cornered || side < LEAST_SIDE)
        return faults;
    const struct ring rim = ring_at(psf, 0, error);
    const double border = rim.median;
    if (border > peak / 2) /* a box has neither a floor nor wings */
        return faults;
    /* Light is not negative, so a border that plainly is has had too much subtracted. */
    const bool sunken = border < -2 * rim.spread / sqrt((double)side);
    if (sunken || ring_at(psf, int_max(1, side / 8), error).median < 1.25 * border)
        faults.pedestal = border * (double)psf_count(psf);
    else
        faults.edge = border / peak;
    return faults;
}

void psf_centre(const struct psf *psf, struct psf_faults faults, nshmc_error *error) {
    double *old = memory_alloc(psf_count(psf), sizeof *old, error);
    if (!old)
        return;
    memcpy(old, psf->values, (size_t)psf_count(psf) * sizeof *old);
    for (int64_t i = 0; i < psf_count(psf); i++) {
        int64_t from = 0;
        for (int axis = 0; axis < 3; axis++) {
            const int64_t size = psf_size_along(psf, axis);
            const int64_t index = psf_index_along(psf, i, axis) + lround(faults.shift[axis]);
            from +=
                psf_stride_along(psf, axis) *
                (faults.cornered ? int_wrap(index, size) : int_max(0, int_min(index, size - 1)));
        }
        psf->values[i] = old[from];
    }
    free(old);
}

/* What is within the floor's own noise goes too. */
void psf_remove_pedestal(const struct psf *psf, nshmc_error *error) {
    const struct ring border = ring_at(psf, 0, error);
    for (int64_t i = 0; i < psf_count(psf); i++) {
        const double above = psf->values[i] - border.median;
        psf->values[i] = above > 3 * border.spread ? above : 0;
    }
}

void psf_taper(const struct psf *psf) {
    for (int64_t i = 0; i < psf_count(psf); i++) {
        for (int axis = 1; axis < 3; axis++) {
            const int64_t centre = psf_size_along(psf, axis) / 2;
            const double out =
                fabs((double)(psf_index_along(psf, i, axis) - centre)) / (double)(centre + 1);
            psf->values[i] *= pow(cos(M_PI / 2 * fmax(0, 3 * out - 2)), 2);
        }
    }
}
