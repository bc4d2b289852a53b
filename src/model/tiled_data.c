#include "model/tiled_data.h"

#include "base/memory.h"

enum { PIXELS, FILLED, SIGMAS, EXPOSURES, BACKGROUNDS, LINES };
enum { SEEN, LIGHT, EXPOSED, PEDESTAL, SUMS };

struct datum {
    double exposure;
    double value;
    double pedestal;
};

static struct datum datum_at(const struct observed_plane *plane, const double *lines, int64_t at) {
    const struct lit_plane *lit = &plane->lit;
    const double *line = lines + at;
    const int64_t width = plane->pixels->width;
    const bool seen = !isnan(line[PIXELS * width]);

    const double given = lit->exposure ? line[EXPOSURES * width] : 1;
    const double exposure = seen && given > 0 ? given : lit->typical_exposure;
    const double dark = lit->offset + (lit->background ? line[BACKGROUNDS * width] : 0) +
                        exposure * lit->light_floor;
    const double gain = plane->units.unit * exposure;
    const double pixel = seen ? line[PIXELS * width] : line[FILLED * width];
    struct datum datum = {.value = (pixel - dark) / gain};
    if (!isfinite(datum.value))
        return (struct datum){0};
    if (!seen)
        return datum;
    if (lit->law.slope > 0) {
        datum.exposure = gain / lit->law.slope;
        datum.pedestal = noise_law_variance(lit->law, dark) / (lit->law.slope * gain);
        /* Read noise can leave negative counts, but not many. */
        datum.value =
            fmax(datum.value, -datum.pedestal - 3 * sqrt(datum.pedestal / datum.exposure));
    } else {
        datum.exposure =
            gain * gain / (plane->noise_map ? pow(line[SIGMAS * width], 2) : lit->law.intercept);
    }
    if (pixel >= lit->saturation)
        datum.exposure = -datum.exposure;
    return datum;
}

static struct grid_axis axis_of(const struct mosaic *mosaic, int axis) {
    return (struct grid_axis){mosaic->tiling->axis[axis].image, mosaic->tiling->axis[axis].field,
                              0};
}

static void read_row(const struct mosaic *mosaic, const struct observed_plane *plane, int64_t row,
                     double *lines, nshmc_error *error) {
    const struct image_source *const sources[LINES] = {
        plane->pixels, plane->filled, plane->noise_map, plane->lit.exposure, plane->lit.background};
    const struct grid_axis z_axis = axis_of(mosaic, TILE_Z);
    const struct grid_axis x_axis = axis_of(mosaic, TILE_X);
    const int64_t y = mosaic->loan.slab.first_row + row;
    const int64_t shown = grid_axis_source(axis_of(mosaic, TILE_Y), y);
    for (int i = 0; i < LINES; i++)
        if (sources[i])
            source_read(sources[i], shown, 1, lines + i * plane->pixels->width, error);
    for (int64_t at = 0; at < mosaic->row_length && !error->status; at++) {
        const int64_t z = at / x_axis.padded;
        const int64_t x = at % x_axis.padded;
        const struct datum datum = datum_at(
            plane, lines, grid_axis_source(z_axis, z) * x_axis.image + grid_axis_source(x_axis, x));
        const bool inside = y == shown && z < z_axis.image && x < x_axis.image;
        real_set(mosaic->backend, mosaic_row(mosaic, MOSAIC_EXPOSURE, row), at,
                 inside ? datum.exposure : 0);
        real_set(mosaic->backend, mosaic_row(mosaic, MOSAIC_DATUM, row), at, datum.value);
        real_set(mosaic->backend, mosaic_row(mosaic, MOSAIC_PEDESTAL, row), at, datum.pedestal);
    }
}

/* Over the observed pixels. */
static void find_means(const struct mosaic *mosaic, double *table, double means[SUMS]) {
    const struct slab *slab = &mosaic->loan.slab;
    for (int64_t row = 0; row < slab->rows; row++) {
        double sums[SUMS] = {0};
        const int64_t first = row * mosaic->row_length;
        for (int64_t at = first; at < first + mosaic->row_length; at++) {
            const double exposure = fabs(mosaic_get(mosaic, MOSAIC_EXPOSURE, at));
            if (exposure == 0)
                continue;
            sums[SEEN]++;
            sums[EXPOSED] += exposure;
            sums[LIGHT] += exposure * mosaic_get(mosaic, MOSAIC_DATUM, at);
            sums[PEDESTAL] += exposure * mosaic_get(mosaic, MOSAIC_PEDESTAL, at);
        }
        for (int i = 0; i < SUMS; i++)
            table[(slab->first_row + row) * SUMS + i] = sums[i];
    }
    double totals[SUMS];
    slab_sum_strips(slab, table, SUMS, totals);
    for (int i = 0; i < SUMS; i++)
        means[i] = totals[i] / totals[i == LIGHT || i == PEDESTAL ? EXPOSED : SEEN];
}

/* The knee is near the noise of a dark pixel, or below that if most are much darker still. */
static struct tiled_start choose_start(const struct mosaic *mosaic, bool shot, double *table) {
    struct tiled_start start = {.law.shot = shot};
    double means[SUMS];
    find_means(mosaic, table, means);
    const double noise = sqrt((shot ? means[PEDESTAL] + 2 / means[EXPOSED] : 1) / means[EXPOSED]);
    const double light = fmax(means[LIGHT], 1e-3 * noise);
    start.law.knee = fmin(1.5 * noise, 10 * light) + 0.04 * light;
    start.sparse = shot && light * means[EXPOSED] < STABILISER_FEWEST_PHOTONS;
    start.least = fmin(light, 0.3 * noise);
    /* About as rough as the noise. Flat areas get smoother only slowly, and detail soon pushes
     * back. */
    start.weight = 3.5 * sqrt(fmax(1, start.law.knee / (1.5 * noise)));
    return start;
}

struct tiled_start tiled_data_read(const struct mosaic *mosaic, const struct observed_plane *plane,
                                   nshmc_error *error) {
    const struct slab *slab = &mosaic->loan.slab;
    double *lines = memory_alloc(LINES * plane->pixels->width, sizeof *lines, error);
    double *table = memory_alloc(SUMS * slab->grid.y.padded, sizeof *table, error);
    for (int64_t row = 0; row < slab->rows && !error->status; row++)
        read_row(mosaic, plane, row, lines, error);
    struct tiled_start start = {0};
    if (!comm_agree(slab->comm, error))
        start = choose_start(mosaic, plane->lit.law.slope > 0, table);
    free(lines);
    free(table);
    return start;
}

/* The scatter is about the prior's own roughness, which sparse counts would otherwise lack. */
void tiled_data_begin(const struct mosaic *mosaic, struct tiled_start start,
                      struct random_stream stream) {
    const struct slab *slab = &mosaic->loan.slab;
#pragma omp parallel for schedule(static) num_threads(mosaic->threads)
    for (int64_t row = 0; row < slab->rows; row++) {
        struct random_sequence sequence;
        const gsl_rng *random = random_sequence_start(
            &sequence, (struct random_key){stream, slab->first_row + row, RANDOM_START});
        for (int64_t at = row * mosaic->row_length; at < (row + 1) * mosaic->row_length; at++) {
            const double light = fmax(mosaic_get(mosaic, MOSAIC_DATUM, at), 0) + start.least;
            real_set(mosaic->backend, mosaic->fields[MOSAIC_U].own, at,
                     light_root(start.law, light) +
                         1.5 * (gsl_rng_uniform(random) - 0.5) / start.weight);
        }
    }
}
