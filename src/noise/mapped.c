/* A level for each pixel. Its noise model is the line that the map's variance follows across the
 * sharp steps of the image, as it does when it includes the shot noise of stars. */
#include "noise/kind.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "grid/gaps.h"
#include "noise/map.h"

#include <gsl/gsl_statistics_double.h>

enum { MOST_ROWS = 2048, FEWEST_STEPS = 3 };

/* Of one row: across its sharpest step, and at its typical pixel. */
struct sample {
    double slope;
    double value;
    double variance;
};

static struct sample sample_row(double *pixels, double *sigmas, int64_t width) {
    struct sample sample = {NAN, NAN, NAN};
    double sharpest = 6; /* noise alone stays below this */
    for (int64_t x = 1; x < width; x++) {
        const double step = pixels[x] - pixels[x - 1];
        const double sharpness = fabs(step) / hypot(sigmas[x], sigmas[x - 1]);
        if (sharpness > sharpest) {
            sharpest = sharpness;
            sample.slope = (pow(sigmas[x], 2) - pow(sigmas[x - 1], 2)) / step;
        }
    }
    const struct row_medians medians = noise_map_row_medians(pixels, sigmas, width);
    sample.value = medians.value;
    sample.variance = pow(medians.sigma, 2);
    return sample;
}

/* The steps must agree: a map that varies for other reasons gives slopes of either sign. */
static struct noise_model fit_samples(const struct sample *samples, int64_t count) {
    double values[MOST_ROWS];
    size_t steps = 0;
    for (int64_t i = 0; i < count; i++)
        if (!isnan(samples[i].slope))
            values[steps++] = samples[i].slope;
    struct noise_model model = {steps >= FEWEST_STEPS ? gsl_stats_median(values, 1, steps) : 0, 0};
    size_t agreeing = 0;
    for (size_t i = 0; i < steps; i++)
        agreeing += fabs(values[i] - model.slope) < model.slope / 2;
    if (agreeing < FEWEST_STEPS || 3 * agreeing < 2 * steps)
        return (struct noise_model){0, 0};
    size_t rows = 0;
    for (int64_t i = 0; i < count; i++)
        if (!isnan(samples[i].value))
            values[rows++] = samples[i].variance - model.slope * samples[i].value;
    model.intercept = gsl_stats_median(values, 1, rows);
    return model;
}

static struct detector find(const struct noise_evidence *evidence, MPI_Comm comm,
                            nshmc_error *error) {
    const struct image_source *plane = evidence->plane;
    const struct image_source *sigmas = evidence->sigmas;
    const int64_t count = int_min(plane->height, MOST_ROWS);
    struct sample *samples = memory_alloc(count, sizeof *samples, error);
    double *rows = memory_alloc(2 * plane->width, sizeof *rows, error);
    const struct share share = comm_share(comm, count);
    for (int64_t i = share.first; i < share.end; i++) {
        const int64_t y = int_share_start(plane->height, i, count);
        if (source_read(plane, y, 1, rows, error) ||
            source_read(sigmas, y, 1, rows + plane->width, error))
            break;
        samples[i] = sample_row(rows, rows + plane->width, plane->width);
    }
    struct noise_model model = {0, 0};
    if (!comm_agree(comm, error)) {
        comm_sum(comm, (double *)samples, count * (int64_t)(sizeof *samples / sizeof(double)));
        model = fit_samples(samples, count);
    }
    free(samples);
    free(rows);
    return (struct detector){model, .origin = NOISE_ORIGIN_MAP};
}

static void fill(const struct noise_row *row, double *variances, nshmc_error *error) {
    source_read(row->sigmas, gaps_map_row(row->sigmas, row->row), 1, variances, error);
    for (int64_t x = 0; x < row->width; x++)
        variances[x] *= variances[x];
}

const struct noise_kind noise_mapped = {find, fill};
