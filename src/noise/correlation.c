#include "noise/correlation.h"

#include "base/numbers.h"
#include "noise/cosine.h"

#include <math.h>

static const double LEAST_VARIANCE = 1e-3;

double axis_filter_overlap(struct axis_filter filter, int lag) {
    const double shift = fabs((double)lag) / filter.length;
    if (shift >= 1)
        return 0;
    if (filter.kind == FILTER_MEAN)
        return 1 - shift;
    if (filter.kind == FILTER_HAAR)
        return shift <= 0.5 ? 1 - 3 * shift : shift - 1;
    double sum = 0;
    for (int i = abs(lag); i < filter.length; i++)
        sum += cosine_basis(filter.length, filter.frequency, i) *
               cosine_basis(filter.length, filter.frequency, i - abs(lag));
    return sum;
}

double correlation_of_filter(const struct correlation *correlation, struct axis_filter y,
                             struct axis_filter x) {
    if (!correlation)
        return 1;
    double overlaps[2][CORRELATION_REACH + 1];
    for (int lag = 0; lag <= CORRELATION_REACH; lag++) {
        overlaps[0][lag] = axis_filter_overlap(y, lag);
        overlaps[1][lag] = axis_filter_overlap(x, lag);
    }
    double sum = 0;
    EACH_LAG (correlation, dy, dx)
        sum += overlaps[0][abs(dy)] * overlaps[1][abs(dx)] * correlation_at(correlation, dy, dx);
    return fmax(sum, LEAST_VARIANCE);
}

double correlation_of_large_sums(const struct correlation *correlation) {
    if (!correlation)
        return 1;
    double sum = 0;
    EACH_LAG (correlation, dy, dx)
        sum += correlation_at(correlation, dy, dx);
    return fmax(sum, LEAST_VARIANCE);
}

double correlation_under_psf(const struct correlation *correlation, const struct correlation *psf) {
    if (!correlation)
        return 1;
    double sum = 0;
    EACH_LAG (correlation, dy, dx)
        sum += correlation_at(correlation, dy, dx) * correlation_at(psf, dy, dx);
    return fmax(sum, LEAST_VARIANCE);
}

double correlation_area(const struct correlation *correlation) {
    return correlation_under_psf(correlation, correlation);
}

static double psf_overlap(const struct psf *psf, int dy, int dx) {
    double sum = 0;
    for (int64_t z = 0; z < psf->depth; z++) {
        for (int64_t y = int_max(0, dy); y < psf->height + int_min(0, dy); y++) {
            const double *row = psf->values + (z * psf->height + y) * psf->width;
            for (int64_t x = int_max(0, dx); x < psf->width + int_min(0, dx); x++)
                sum += row[x] * row[x - dy * psf->width - dx];
        }
    }
    return sum;
}

void correlation_of_psf(const struct psf *psf, int reach, struct correlation *correlation) {
    correlation->reach[0] = (int)int_min(reach, psf->height - 1);
    correlation->reach[1] = (int)int_min(reach, psf->width - 1);
    const double energy = psf_overlap(psf, 0, 0);
    EACH_LAG (correlation, dy, dx)
        *correlation_cell(correlation, dy, dx) = psf_overlap(psf, dy, dx) / energy;
}

void correlation_convolve(const struct correlation *first, const struct correlation *second,
                          struct correlation *result) {
    for (int axis = 0; axis < 2; axis++)
        result->reach[axis] =
            (int)int_min(first->reach[axis] + second->reach[axis], CORRELATION_REACH);
    EACH_LAG (result, dy, dx) {
        double sum = 0;
        EACH_LAG (second, i, j)
            sum += correlation_at(second, i, j) * correlation_at(first, dy - i, dx - j);
        *correlation_cell(result, dy, dx) = sum;
    }
}
