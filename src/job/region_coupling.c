#include "job/region_coupling.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "job/noise_correlation.h"

enum { CORRELATED, WHITE, KERNELS };

struct run {
    double label;
    int64_t end;
};

struct region_coupling {
    const struct image_source *labels;
    int64_t slice_width;
    struct correlation sums[KERNELS]; /* along each row of lags, up to that one */
    int64_t held[CORRELATION_SIDE];   /* 1 + the row in each line of the ring */
    double *row;
    struct run *ring; /* for each pixel, the run of equal labels that it is in */
};

static void accumulate(struct correlation *kernel) {
    EACH_LAG (kernel, dy, dx)
        *correlation_cell(kernel, dy, dx) += correlation_at(kernel, dy, dx - 1);
}

struct region_coupling *region_coupling_create(const struct image_plan *plan, int64_t plane,
                                               nshmc_error *error) {
    const struct correlation *noise = noise_correlation_of(plan, plane);
    struct region_coupling *own = noise ? memory_alloc(1, sizeof *own, error) : NULL;
    if (!own)
        return NULL;
    own->labels = plan->regions.source;
    own->slice_width = plan->file->width;
    own->row = memory_alloc(own->labels->width, sizeof *own->row, error);
    own->ring = memory_alloc(CORRELATION_SIDE * own->labels->width, sizeof *own->ring, error);
    if (!noise_correlation_of_psf(plan, plane, &own->sums[WHITE]))
        *correlation_cell(&own->sums[WHITE], 0, 0) = 1;
    correlation_convolve(noise, &own->sums[WHITE], &own->sums[CORRELATED]);
    for (int k = 0; k < KERNELS; k++)
        accumulate(&own->sums[k]);
    return own;
}

void region_coupling_free(struct region_coupling *coupling) {
    if (!coupling)
        return;
    free(coupling->row);
    free(coupling->ring);
    free(coupling);
}

static struct run *line_of(const struct region_coupling *coupling, int64_t y) {
    return coupling->ring + y % CORRELATION_SIDE * coupling->labels->width;
}

static void load_line(struct region_coupling *coupling, int64_t y, nshmc_error *error) {
    const double *labels = coupling->row;
    struct run *line = line_of(coupling, y);
    if (coupling->held[y % CORRELATION_SIDE] == y + 1 ||
        source_read(coupling->labels, y, 1, coupling->row, error))
        return;
    coupling->held[y % CORRELATION_SIDE] = y + 1;
    for (int64_t x = coupling->labels->width - 1; x >= 0; x--) {
        const bool ends = (x + 1) % coupling->slice_width == 0 || labels[x + 1] != labels[x];
        line[x] = (struct run){labels[x], ends ? x + 1 : line[x + 1].end};
    }
}

static double sum_over_region(const struct region_coupling *coupling,
                              const struct correlation *sums, int64_t y, int64_t x) {
    const double label = line_of(coupling, y)[x].label;
    const int64_t left = x - x % coupling->slice_width;
    const int64_t end = int_min(x + sums->reach[1] + 1, left + coupling->slice_width);
    double sum = 0;
    for (int64_t j = int_max(0, y - sums->reach[0]);
         j < int_min(y + sums->reach[0] + 1, coupling->labels->height); j++) {
        const struct run *line = line_of(coupling, j);
        for (int64_t i = int_max(left, x - sums->reach[1]); i < end; i = line[i].end)
            if (line[i].label == label)
                sum += correlation_at(sums, j - y, int_min(line[i].end, end) - 1 - x) -
                       correlation_at(sums, j - y, i - 1 - x);
    }
    return sum;
}

void region_coupling_apply(struct region_coupling *coupling, int64_t y, double *variances,
                           nshmc_error *error) {
    if (!coupling)
        return;
    const int reach = coupling->sums[CORRELATED].reach[0];
    for (int64_t j = int_max(0, y - reach); j < int_min(y + reach + 1, coupling->labels->height);
         j++)
        load_line(coupling, j, error);
    for (int64_t x = 0; x < coupling->labels->width && !error->status; x++)
        if (line_of(coupling, y)[x].label > 0)
            variances[x] *= sum_over_region(coupling, &coupling->sums[CORRELATED], y, x) /
                            sum_over_region(coupling, &coupling->sums[WHITE], y, x);
}
