#include "stars/sky_mesh.h"

#include <gsl/gsl_statistics_double.h>

enum { LEAST_CELL = 14, CLIPPINGS = 3, FEWEST_PIXELS = 8 };

struct mesh {
    struct window window;
    int64_t rows;
    int64_t columns;
    double *levels; /* NaN where a cell has no data */
};

static struct window cell_of(const struct mesh *mesh, int64_t row, int64_t column) {
    const struct window all = mesh->window;
    const int64_t top = int_share_start(all.height, row, mesh->rows);
    const int64_t left = int_share_start(all.width, column, mesh->columns);
    return (struct window){all.y + top, all.x + left,
                           int_share_start(all.height, row + 1, mesh->rows) - top,
                           int_share_start(all.width, column + 1, mesh->columns) - left};
}

/* A pixel counts less under an object, whose image is only known to a few tenths. A few counts are
 * never clipped, since their distribution is skewed. */
static double clipped_mean(const struct cutout *cutout, struct window cell, double level) {
    double sums[2] = {0};
    EACH_IN_BOX (y, x, cell) {
        const double weight = *raster_at(&cutout->weight, y, x);
        const double objects = *raster_at(&cutout->predicted, y, x);
        const double gap = *raster_at(&cutout->datum, y, x) - objects - level;
        if (weight <= 0)
            continue;
        const double light = level + objects + *raster_at(&cutout->variance_offset, y, x);
        const double variance = (cutout->shot ? (light > 0 ? light : 0) + 1 / weight : 1) / weight +
                                0.09 * objects * objects;
        if (gap > 0 && gap * gap > 12 * variance)
            continue;
        sums[0] += gap / variance;
        sums[1] += 1 / variance;
    }
    return sums[1] > 0 ? level + sums[0] / sums[1] : level;
}

static double level_of(const struct cutout *cutout, struct window cell, double *values) {
    size_t count = 0;
    EACH_IN_BOX (y, x, cell)
        if (*raster_at(&cutout->weight, y, x) > 0)
            values[count++] =
                *raster_at(&cutout->datum, y, x) - *raster_at(&cutout->predicted, y, x);
    if (count < FEWEST_PIXELS)
        return NAN;
    double level = gsl_stats_select(values, 1, count, count / 2);
    for (int i = 0; i < CLIPPINGS; i++)
        level = clipped_mean(cutout, cell, level);
    return level;
}

/* The neighbours are taken in opposite pairs, so that a slope is kept up to the edges. */
static double median_around(const struct mesh *mesh, int64_t row, int64_t column, double fallback) {
    double values[9];
    size_t count = 0;
    const int64_t up = row > 0 && row + 1 < mesh->rows;
    const int64_t across = column > 0 && column + 1 < mesh->columns;
    EACH_IN_BOX (y, x, ((struct window){row - up, column - across, 2 * up + 1, 2 * across + 1}))
        if (!isnan(mesh->levels[y * mesh->columns + x]))
            values[count++] = mesh->levels[y * mesh->columns + x];
    return count ? gsl_stats_median(values, 1, count) : fallback;
}

/* Of the centres along one axis, the first of the two that a pixel takes, and the second's share.
 */
static int64_t locate(int64_t pixel, int64_t pixels, int64_t cells, double *share) {
    const double place = ((double)pixel + 0.5) * (double)cells / (double)pixels - 0.5;
    const int64_t first = int_max(0, int_min((int64_t)floor(place), cells - 2));
    *share = cells > 1 ? place - (double)first : 0;
    return first;
}

static void interpolate(const struct mesh *mesh, const struct raster *sky, double *line) {
    const struct window all = mesh->window;
    for (int64_t y = 0; y < all.height; y++) {
        double share = 0;
        const double *above =
            mesh->levels + locate(y, all.height, mesh->rows, &share) * mesh->columns;
        const double *below = above + (mesh->rows > 1) * mesh->columns;
        for (int64_t i = 0; i < mesh->columns; i++)
            line[i] = above[i] + share * (below[i] - above[i]);
        for (int64_t x = 0; x < all.width; x++) {
            const double *left = line + locate(x, all.width, mesh->columns, &share);
            *raster_at(sky, all.y + y, all.x + x) =
                *left + share * (left[mesh->columns > 1] - *left);
        }
    }
}

/* It also keeps the sky from going below the level at which there is no noise. */
static double typical_noise(const struct cutout *cutout, const struct raster *sky, double *values) {
    size_t count = 0;
    EACH_IN_BOX (y, x, sky->window) {
        const double weight = fabs(*raster_at(&cutout->weight, y, x));
        double *level = raster_at(sky, y, x);
        if (weight > 0 && cutout->shot)
            *level = fmax(*level, 0.02 / weight - *raster_at(&cutout->variance_offset, y, x));
        if (weight > 0 && (count < 64 || (x + 3 * y) % 17 == 0))
            values[count++] =
                (cutout->shot ? *level + *raster_at(&cutout->variance_offset, y, x) : 1) / weight;
    }
    return count ? sqrt(gsl_stats_select(values, 1, count, count / 2)) : 1;
}

double sky_mesh_fit(const struct cutout *cutout, double fwhm, const struct raster *sky,
                    const struct raster work[3]) {
    const struct window all = sky->window;
    const int64_t side = int_max(LEAST_CELL, (int64_t)(6 * fwhm));
    struct mesh mesh = {all, int_max(1, all.height / side), int_max(1, all.width / side),
                        work[0].values};
    const struct window cells = {0, 0, mesh.rows, mesh.columns};
    size_t known = 0;
    EACH_IN_BOX (row, column, cells) {
        const double level = level_of(cutout, cell_of(&mesh, row, column), work[2].values);
        mesh.levels[row * mesh.columns + column] = level;
        if (!isnan(level))
            work[1].values[known++] = level;
    }
    const double overall = known ? gsl_stats_median(work[1].values, 1, known) : 0;
    EACH_IN_BOX (row, column, cells)
        work[1].values[row * mesh.columns + column] = median_around(&mesh, row, column, overall);
    mesh.levels = work[1].values;
    interpolate(&mesh, sky, work[2].values);
    return typical_noise(cutout, sky, work[2].values);
}
