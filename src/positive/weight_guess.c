#include "positive/weight_guess.h"

#include "base/memory.h"
#include "positive/curvature.h"
#include "positive/intensity.h"

/* Runs of 2, 4, 8 and 16 pixels. */
enum { SCALES = 4, FREQUENCIES = 48 };
enum { COUNT, SQUARES, NOISE, SUMS };

/* The prior's mean precision, over that of a Gaussian with the same weight. */
static const double RELATIVE_PRECISION = 0.14;

/* Heavy tails call for a larger weight than the fit's. */
static const double ALLOWANCE = 1.3;

/* Adds the second difference of three runs in a row, in units of u. */
static void add_difference(const struct chain *chain, int64_t first, int run, double *sums) {
    const struct data_fields *data = &chain->data;
    const double knee = chain->energy.knee;
    double level = 0;
    double bend = 0;
    double noise = 0;
    for (int64_t i = 0; i < 3L * run; i++) {
        const double weight = field_get(&data->weight, first + i);
        const double datum = field_get(&data->datum, first + i);
        const double factor = (i / run == 1 ? -2.0 : 1.0) / run;
        if (!(weight > 0))
            return;
        level += datum / (3 * run);
        bend += factor * datum;
        noise += factor * factor / weight *
                 (data->shot ? datum + field_get(&data->variance_offset, first + i) : 1);
    }
    level = fmax(level, knee / 4);
    const double slope = intensity_slope(knee, level);
    sums[COUNT]++;
    sums[SQUARES] += pow(bend / slope, 2);
    sums[NOISE] += noise / (slope * slope);
}

/* The variance of such a difference under a weight of 1, with a Gaussian PSF that is as sharp as
 * the real one. */
static double prior_variance(const struct tiling *tiling, const struct curvature_prior *prior,
                             int run) {
    const int axes = TILE_AXES - tiling->shape.first_axis;
    const double width = fmax(0, pow(tiling->blur.energy, -2.0 / axes) - 1) / (4 * M_PI);
    const int points =
        axes == 2 ? FREQUENCIES * FREQUENCIES : FREQUENCIES * FREQUENCIES * FREQUENCIES;
    double total = 0;
    for (int i = 0; i < points; i++) {
        double laplacian = 0;
        double passed = 1;
        for (int axis = TILE_X, rest = i; axis >= TILE_AXES - axes; axis--, rest /= FREQUENCIES) {
            const double angle = M_PI * (rest % FREQUENCIES + 0.5) / FREQUENCIES;
            laplacian += pow(2 * sin(angle / 2) * prior->inverse_spacing[axis], 2);
            passed *= exp(-width * angle * angle);
            if (axis == TILE_X)
                passed *= pow(4 * pow(sin(run * angle / 2), 3) / (run * sin(angle / 2)), 2);
        }
        total +=
            passed / (RELATIVE_PRECISION * laplacian * (laplacian + prior->shape.slope[TILE_X]));
    }
    return total / points;
}

/* Whittle's likelihood. Of the weights that fit about as well as the best, it takes the least. */
static double fit(const struct tiling *tiling, const struct curvature_prior *prior,
                  double totals[SCALES][SUMS]) {
    enum { TRIALS = 80 };
    double misfits[TRIALS] = {0};
    double least = INFINITY;
    for (int s = 0; s < SCALES; s++) {
        const double *sums = totals[s];
        const double signal = prior_variance(tiling, prior, 2 << s) * sums[COUNT];
        for (int t = 0; t < TRIALS && sums[NOISE] > 0; t++) {
            const double expected = sums[NOISE] + signal / pow(2, t / 2.0);
            misfits[t] += sums[COUNT] / 4 * (log(expected) + sums[SQUARES] / expected);
        }
    }
    for (int t = 0; t < TRIALS; t++)
        least = fmin(least, misfits[t]);
    int t = 0;
    while (misfits[t] > least + 1)
        t++;
    return ALLOWANCE * pow(2, t / 4.0);
}

double weight_guess(const struct chain *chain, nshmc_error *error) {
    const struct slab *slab = chain->layout.slab;
    const struct tiling_axis x_axis = chain->layout.tiling->axis[TILE_X];
    const int64_t depth = chain->layout.tiling->axis[TILE_Z].image;
    double(*table)[SCALES][SUMS] = memory_alloc(slab->grid.y.padded, sizeof *table, error);
    double totals[SCALES][SUMS] = {0};
    if (!comm_agree(slab->comm, error)) {
#pragma omp parallel for schedule(static) num_threads(chain->layout.threads)
        for (int64_t row = 0; row < slab->image_rows; row++)
            for (int64_t z = 0; z < depth; z++)
                for (int s = 0, run = 2; s < SCALES; s++, run *= 2)
                    for (int64_t x = 0; x + 3L * run <= x_axis.image; x += run)
                        add_difference(chain, row * chain->layout.row_length + z * x_axis.field + x,
                                       run, table[slab->first_row + row][s]);
        slab_sum_strips(slab, **table, SCALES * SUMS, *totals);
    }
    free(table);
    const struct curvature_prior prior = curvature_prior_of(&chain->energy);
    return fit(chain->layout.tiling, &prior, totals);
}
