#include "noise/floor.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <gsl/gsl_statistics_double.h>

enum { SIDE = 8, MOST_BANDS = 48 };

/* Appends the means of a band's blocks that are mostly there. */
static size_t add_band(const double *rows, int64_t height, int64_t width, double *means) {
    size_t count = 0;
    const int64_t side = int_min(SIDE, width);
    for (int64_t left = 0; left + side <= width; left += side) {
        double sum = 0;
        int64_t seen = 0;
        for (int64_t i = 0; i < height * side; i++) {
            const double pixel = rows[i / side * width + left + i % side];
            sum += isnan(pixel) ? 0 : pixel;
            seen += !isnan(pixel);
        }
        if (4 * seen >= height * side)
            means[count++] = sum / (double)seen;
    }
    return count;
}

double floor_find_dark(const struct image_source *plane, nshmc_error *error) {
    const int64_t height = int_min(SIDE, plane->height);
    const int64_t bands = int_min(MOST_BANDS, plane->height / height);
    double *rows = memory_alloc(height * plane->width, sizeof *rows, error);
    double *means = memory_alloc(bands * plane->width, sizeof *means, error);
    size_t count = 0;
    for (int64_t band = 0;
         band < bands &&
         !source_read(plane, int_share_start(plane->height, band, bands), height, rows, error);
         band++)
        count += add_band(rows, height, plane->width, means + count);
    const double dark = count ? gsl_stats_select(means, 1, count, count / 50) : NAN;
    free(rows);
    free(means);
    return dark;
}

/* The darkest blocks of a flat sky are a quarter of sigma below it. So those of a frame that keeps
 * its sky are above zero, and a subtracted sky needs room below it. */
double floor_choose(struct noise_model model, double dark, double sigma) {
    const double noiseless = model.slope > 0 ? -model.intercept / model.slope : -INFINITY;
    return fmax(noiseless, dark < 0 ? dark - 2 * sigma : 0);
}
