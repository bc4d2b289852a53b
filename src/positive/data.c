#include "positive/data.h"

#include "base/memory.h"
#include "model/datum.h"

enum { SEEN, WEIGHTS, DATA, OFFSETS, SUMS };

static struct grid_axis axis_of(const struct field_layout *layout, int axis) {
    return (struct grid_axis){layout->tiling->axis[axis].image, layout->tiling->axis[axis].field,
                              0};
}

static void read_row(const struct chain *chain, const struct observed_plane *plane, int64_t row,
                     double *lines, nshmc_error *error) {
    const struct field_layout *layout = &chain->layout;
    const struct observation *observation = &plane->observation;
    const struct grid_axis z_axis = axis_of(layout, TILE_Z);
    const struct grid_axis x_axis = axis_of(layout, TILE_X);
    const int64_t y = layout->slab->first_row + row;
    const int64_t shown = grid_axis_source(axis_of(layout, TILE_Y), y);
    for (int i = 0; i < DATUM_LINES; i++) {
        const struct image_source *source = i == DATUM_PIXELS    ? observation->pixels
                                            : i == DATUM_GUESSES ? plane->filled
                                                                 : observation->maps[i];
        if (source)
            source_read(source, shown, 1, lines + i * observation->pixels->width, error);
    }
    for (int64_t i = 0, at = row * layout->row_length; i < layout->row_length && !error->status;
         i++, at++) {
        const int64_t z = i / x_axis.padded;
        const int64_t x = i % x_axis.padded;
        const struct datum datum =
            datum_at(observation, observation->planes, lines,
                     grid_axis_source(z_axis, z) * x_axis.image + grid_axis_source(x_axis, x));
        const bool inside = y == shown && z < z_axis.image && x < x_axis.image;
        field_set(&chain->data.datum, at, datum.value);
        if (chain->data.weight.uniform && y != shown)
            continue;
        field_set(&chain->data.weight, at, inside ? datum.weight : 0);
        field_set(&chain->data.variance_offset, at, datum.variance_offset);
    }
}

/* Means over the observed pixels. means[SEEN] is their number. */
static void find_means(const struct chain *chain, double *table, double means[SUMS]) {
    const struct slab *slab = chain->layout.slab;
    for (int64_t row = 0; row < slab->image_rows; row++) {
        double *sums = table + (slab->first_row + row) * SUMS;
        for (int64_t at = row * chain->layout.row_length; at < (row + 1) * chain->layout.row_length;
             at++) {
            const double weight = fabs(field_get(&chain->data.weight, at));
            if (weight == 0)
                continue;
            sums[SEEN]++;
            sums[WEIGHTS] += weight;
            sums[DATA] += weight * field_get(&chain->data.datum, at);
            sums[OFFSETS] += weight * field_get(&chain->data.variance_offset, at);
        }
    }
    double totals[SUMS];
    slab_sum_strips(slab, table, SUMS, totals);
    for (int i = 0; i < SUMS; i++)
        means[i] = i == SEEN ? totals[i] : totals[i] / totals[i > WEIGHTS ? WEIGHTS : SEEN];
}

/* Between stars the sky may be quite flat, and the weight would then rise without end. At this one
 * the sky adds only a few percent to a star's error, and the chains still mix. */
static double most_weight(const struct chain *chain, double intensity, const double means[SUMS]) {
    const double variance = (chain->data.shot ? intensity + means[OFFSETS] : 1) / means[WEIGHTS];
    return 6 * pow(chain->stars->profile.fwhm, 2) * intensity_slope(chain->energy.knee, intensity) /
           sqrt(variance);
}

/* The knee is near the noise of a dark pixel, or below that if most are much darker still. */
static struct first_guess choose_start(struct chain *chain, double *table) {
    const bool shot = chain->data.shot;
    double means[SUMS];
    find_means(chain, table, means);
    const double noise = sqrt((shot ? means[OFFSETS] + 2 / means[WEIGHTS] : 1) / means[WEIGHTS]);
    const double intensity = fmax(means[DATA], 1e-3 * noise);
    chain->energy.knee = fmin(1.5 * noise, 10 * intensity) + 0.04 * intensity;
    /* Under this weight the prior is about as rough as the noise. It errs on the smooth side, since
     * the data soon bring detail back, while flat areas are slow to get smoother. */
    const double weight = 3.5 * sqrt(fmax(1, chain->energy.knee / (1.5 * noise)));
    return (struct first_guess){means[SEEN],
                                means[WEIGHTS],
                                intensity,
                                fmin(intensity, 0.3 * noise),
                                weight,
                                chain->stars ? fmax(weight, most_weight(chain, intensity, means))
                                             : INFINITY,
                                shot && intensity * means[WEIGHTS] < STABILISER_FEWEST_PHOTONS};
}

struct first_guess data_read(struct chain *chain, const struct observed_plane *plane,
                             nshmc_error *error) {
    const struct slab *slab = chain->layout.slab;
    double *lines = memory_alloc(DATUM_LINES * plane->filled->width, sizeof *lines, error);
    double *table = memory_alloc(SUMS * slab->grid.y.padded, sizeof *table, error);
    chain->data.shot = plane->observation.planes->noise.slope > 0;
    for (int64_t row = 0; row < slab->rows && !error->status; row++)
        read_row(chain, plane, row, lines, error);
    struct first_guess guess = {0};
    if (!comm_agree(slab->comm, error))
        chain_take_stars(chain, &plane->observation, error);
    if (!comm_agree(slab->comm, error))
        guess = choose_start(chain, table);
    free(lines);
    free(table);
    return guess;
}

/* The scatter is about the prior's own roughness, which sparse counts would otherwise lack. */
void data_scatter_start(const struct chain *chain) {
    const struct first_guess guess = chain->guess;
    const struct field_layout *layout = &chain->layout;
#pragma omp parallel for schedule(static) num_threads(layout->threads)
    for (int64_t row = 0; row < layout->slab->rows; row++) {
        struct random_sequence sequence;
        const gsl_rng *random = random_sequence_start(
            &sequence,
            (struct random_key){chain->stream, layout->slab->first_row + row, RANDOM_START});
        for (int64_t at = row * layout->row_length; at < (row + 1) * layout->row_length; at++) {
            const double intensity =
                fmax(field_get(&chain->data.datum, at), 0) + guess.least_intensity;
            field_set(&chain->u, at,
                      intensity_to_u(chain->energy.knee, intensity) +
                          1.5 * (gsl_rng_uniform(random) - 0.5) / guess.weight);
        }
    }
}
