#include "noise/patches.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "noise/cosine.h"

#include <math.h>

enum { SIDE = PATCHES_LARGEST, MOST_PATCHES = 65536, ENOUGH_PATCHES = 800 };

struct patch_axis {
    int side;
    int64_t room;  /* the last position that fits */
    int64_t count; /* of positions used */
    double cosine[SIDE][SIDE];
};

static struct patch_axis axis_make(int64_t pixels, int side, int64_t most) {
    struct patch_axis axis = {.side = (int)int_min(side, pixels)};
    axis.room = pixels - axis.side;
    axis.count = int_min(axis.room / (side / 2) + 1, most);
    for (int k = 0; k < axis.side; k++)
        for (int i = 0; i < axis.side; i++)
            axis.cosine[k][i] = cosine_basis(axis.side, k, i);
    return axis;
}

static int64_t position(const struct patch_axis *axis, int64_t index) {
    return axis->room * index / int_max(1, axis->count - 1);
}

/* How a patch's coefficients are shared among the bands. */
struct band_table {
    bool holds[SIDE][SIDE][PATCH_BANDS];
    double gains[SIDE][SIDE]; /* 1 over their noise */
};

static bool in_band(enum patch_band band, double frequency, bool on_axis) {
    if (band == PATCH_LOW)
        return frequency > 0 && frequency <= 0.5;
    if (band == PATCH_MIDDLE)
        return frequency > 1.0 / 3 && frequency <= 0.5 && !on_axis;
    return frequency > (band == PATCH_HIGH ? 0.5 : 0.75);
}

/* Texture falls about as the cube of the frequency. The coefficients where the noise most outweighs
 * it are given frequencies above 1/2, by their rank. All the others show the texture. */
static void rank_by_noise(const struct correlation *correlation, int height, int width,
                          double frequencies[SIDE][SIDE], double gains[SIDE][SIDE]) {
    static const double LEAST_VARIANCE = 0.03;
    static const double SHOWS_TEXTURE = 0.4;
    enum { FEWEST_TERMS = 8 };
    double scores[SIDE * SIDE] = {0};
    double best = 0;
    for (int k = 1; k < height * width; k++) {
        const int u = k / width;
        const int v = k % width;
        const double variance =
            correlation_of_filter(correlation, (struct axis_filter){FILTER_COSINE, height, u},
                                  (struct axis_filter){FILTER_COSINE, width, v});
        gains[u][v] = 1 / sqrt(fmax(variance, LEAST_VARIANCE));
        scores[k] = variance * pow(u + v, 3);
        best = fmax(best, scores[k]);
    }
    int count = 0;
    for (int k = 1; k < height * width; k++)
        count += scores[k] > 0.3 * best;
    count = (int)int_min(int_max(count, FEWEST_TERMS), height * width / 2);
    for (int k = 1; k < height * width; k++) {
        int better = 0;
        for (int i = 1; i < height * width; i++)
            better += scores[i] > scores[k] || (scores[i] == scores[k] && i < k);
        frequencies[k / width][k % width] =
            better < count ? 1 - 0.5 * better / count : SHOWS_TEXTURE;
    }
}

static struct band_table table_make(const struct correlation *correlation, int height, int width,
                                    int terms[PATCH_BANDS]) {
    struct band_table table;
    double frequencies[SIDE][SIDE];
    for (int u = 0; u < height; u++) {
        for (int v = 0; v < width; v++) {
            frequencies[u][v] = (double)(u + v) / (height + width - 2);
            table.gains[u][v] = 1;
        }
    }
    if (correlation)
        rank_by_noise(correlation, height, width, frequencies, table.gains);
    for (int u = 0; u < height; u++)
        for (int v = 0; v < width; v++)
            for (int band = 0; band < PATCH_BANDS; band++)
                terms[band] += table.holds[u][v][band] =
                    in_band(band, frequencies[u][v], !correlation && (u == 0 || v == 0));
    return table;
}

/* True if a whole row or column is constant, or nearly all neighbours are equal. */
static bool is_flat(const double *corner, int64_t stride, int height, int width) {
    int equal_in_row[SIDE] = {0};
    int equal_in_column[SIDE] = {0};
    int equal = 0;
    for (int i = 0; i < height; i++) {
        for (int j = 0; j < width; j++) {
            const double *pixel = corner + i * stride + j;
            bool as_left = j > 0 && *pixel == pixel[-1];
            bool as_above = i > 0 && *pixel == pixel[-stride];
            equal += as_left + as_above;
            equal_in_row[i] += as_left;
            equal_in_column[j] += as_above;
            if (equal_in_row[i] == SIDE - 1 || equal_in_column[j] == SIDE - 1)
                return true;
        }
    }
    return 4 * equal > 3 * (2 * height * width - height - width);
}

static struct patch measure(const double *corner, int64_t stride, const struct patch_axis *y,
                            const struct patch_axis *x, struct pixel_stats stats,
                            const struct band_table *table, const int terms[]) {
    struct patch patch = {.flat = is_flat(corner, stride, y->side, x->side)};
    const double gain = 1 / (stats.highest - stats.lowest);
    double half[SIDE][SIDE] = {{0}};
    double spectrum[SIDE][SIDE] = {{0}};
    for (int i = 0; i < y->side; i++) {
        for (int j = 0; j < x->side; j++) {
            double pixel = corner[i * stride + j];
            patch.lowest += pixel == stats.lowest;
            patch.highest += pixel >= stats.highest;
            pixel = (pixel - stats.lowest) * gain;
            patch.brightness += pixel / (y->side * x->side);
            for (int v = 0; v < x->side; v++)
                half[i][v] += x->cosine[v][j] * pixel;
        }
    }
    for (int u = 0; u < y->side; u++) {
        for (int v = 0; v < x->side; v++) {
            double coefficient = 0;
            for (int i = 0; i < y->side; i++)
                coefficient += y->cosine[u][i] * half[i][v];
            coefficient *= table->gains[u][v];
            for (int band = 0; band < PATCH_BANDS; band++)
                if (table->holds[u][v][band])
                    patch.power[band] += coefficient * coefficient / terms[band];
            spectrum[u][v] = coefficient;
        }
    }
    patch.ripple[0] = spectrum[y->side - 1][0];
    patch.ripple[1] = spectrum[0][x->side - 1];
    return patch;
}

static void standardise(struct patch *patch, const double *levels, int64_t stride, int height,
                        int width, double range) {
    double variance = 0;
    for (int i = 0; i < height; i++)
        for (int j = 0; j < width; j++)
            variance += pow(levels[i * stride + j] / range, 2) / (height * width);
    for (int band = 0; band < PATCH_BANDS; band++)
        patch->power[band] /= variance;
    for (int axis = 0; axis < 2; axis++)
        patch->ripple[axis] /= sqrt(variance);
    patch->brightness = isnan(patch->brightness) ? NAN : sqrt(variance);
}

static nshmc_status measure_all(const struct image_source *plane, const struct image_source *map,
                                const struct correlation *correlation, struct pixel_stats stats,
                                MPI_Comm comm, struct patches *patches, nshmc_error *error) {
    const struct window inner = stats.inner;
    const int side = patches->side;
    const int64_t balanced =
        (int64_t)ceil(sqrt(MOST_PATCHES * (double)inner.height / (double)inner.width));
    const struct patch_axis y = axis_make(inner.height, side, int_min(balanced, MOST_PATCHES));
    const struct patch_axis x = axis_make(inner.width, side, MOST_PATCHES / y.count);
    patches->count = y.count * x.count;
    const struct band_table table = table_make(correlation, y.side, x.side, patches->terms);

    patches->patch = memory_alloc(patches->count, sizeof *patches->patch, error);
    double *rows = memory_alloc(y.side * plane->width, sizeof *rows, error);
    double *levels = memory_alloc(y.side * plane->width, sizeof *levels, error);
    const struct share share = comm_share(comm, y.count);
    for (int64_t i = share.first; i < share.end; i++) {
        if (source_read(plane, inner.y + position(&y, i), y.side, rows, error) ||
            (map && source_read(map, inner.y + position(&y, i), y.side, levels, error)))
            break;
        for (int64_t j = 0; j < x.count; j++) {
            const int64_t left = inner.x + position(&x, j);
            struct patch *patch = &patches->patch[i * x.count + j];
            *patch = measure(rows + left, plane->width, &y, &x, stats, &table, patches->terms);
            patch->place[0] = (double)i;
            patch->place[1] = (double)j;
            if (map)
                standardise(patch, levels + left, plane->width, y.side, x.side,
                            stats.highest - stats.lowest);
        }
    }
    free(rows);
    free(levels);
    if (!comm_agree(comm, error))
        comm_sum(comm, (double *)patches->patch,
                 patches->count * (int64_t)(sizeof(struct patch) / sizeof(double)));
    return error->status;
}

static nshmc_status measure_largest(const struct image_source *plane,
                                    const struct image_source *map,
                                    const struct correlation *correlation, struct pixel_stats stats,
                                    MPI_Comm comm, struct patches *patches, nshmc_error *error) {
    *patches = (struct patches){0};
    for (int side = PATCHES_LARGEST; side >= 2; side /= 2) {
        free(patches->patch);
        *patches = (struct patches){.side = side};
        if (measure_all(plane, map, correlation, stats, comm, patches, error))
            break;
        const int64_t all = patches->count;
        patches->count = 0;
        for (int64_t i = 0; i < all; i++)
            if (!isnan(patches->patch[i].brightness))
                patches->patch[patches->count++] = patches->patch[i];
        if (patches->count >= int_min(all / 4, ENOUGH_PATCHES) && patches->count > 0)
            break;
    }
    return error->status;
}

struct patches patches_below(const struct image_source *plane, const struct image_source *map,
                             const struct correlation *correlation, struct pixel_stats *stats,
                             double saturation, MPI_Comm comm, nshmc_error *error) {
    struct patches patches = {0};
    if (saturation > stats->lowest && saturation < stats->highest)
        stats->highest = saturation;
    if (stats->lowest < stats->highest)
        measure_largest(plane, map, correlation, *stats, comm, &patches, error);
    return patches;
}

static int by_brightness(const void *a, const void *b) {
    return compare_reals(((const struct patch *)a)->brightness,
                         ((const struct patch *)b)->brightness);
}

void patches_sort_by_brightness(struct patches patches) {
    qsort(patches.patch, (size_t)patches.count, sizeof *patches.patch, by_brightness);
}
