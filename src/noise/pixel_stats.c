#include "noise/pixel_stats.h"

#include "base/memory.h"

#include <math.h>
#include <zlib.h>

/* A CRC is linear, so those of equal rows can cancel in a sum. SplitMix64's finaliser is not. */
uint32_t checksum_row(enum method method, int64_t row, const double *pixels, int64_t width) {
    uint64_t sum = crc32_z((uLong)row, (const Bytef *)pixels, (size_t)width * sizeof *pixels);
    if (method <= METHOD_1_1)
        return (uint32_t)sum;
    sum += (uint64_t)row << 32;
    sum = (sum ^ sum >> 30) * 0xbf58476d1ce4e5b9;
    sum = (sum ^ sum >> 27) * 0x94d049bb133111eb;
    return (uint32_t)(sum ^ sum >> 31);
}

/* Maxima over the pixels, of which some are negated minima. */
enum { LOWEST, HIGHEST, TOP, BOTTOM, LEFT, RIGHT, FRACTION, ROUNDING, EXTREMES };
enum { MISSING, GAPS, COUNTS };

struct tally {
    double border;
    double extremes[EXTREMES];
    int64_t counts[COUNTS];
};

static void raise_to(double *most, double value) {
    *most = value > *most ? value : *most;
}

/* Returns the row's sum. */
static double tally_row(struct tally *tally, int64_t row, const double *pixels, int64_t width) {
    double sum = 0;
    for (int64_t x = 0; x < width; x++) {
        if (isnan(pixels[x])) {
            tally->counts[MISSING]++;
            tally->counts[GAPS] += x == 0 || !isnan(pixels[x - 1]);
            continue;
        }
        sum += pixels[x];
        raise_to(&tally->extremes[LOWEST], -pixels[x]);
        raise_to(&tally->extremes[HIGHEST], pixels[x]);
        if (tally->extremes[FRACTION] <= 0)
            tally->extremes[FRACTION] = pixels[x] - floor(pixels[x]);
        raise_to(&tally->extremes[ROUNDING], fabs(pixels[x] - (float)pixels[x]));
        if (pixels[x] == tally->border)
            continue;
        raise_to(&tally->extremes[TOP], -(double)row);
        raise_to(&tally->extremes[BOTTOM], (double)row);
        raise_to(&tally->extremes[LEFT], -(double)x);
        raise_to(&tally->extremes[RIGHT], (double)x);
    }
    return sum;
}

static struct pixel_stats conclude(const struct image_source *source, const struct tally *tally,
                                   const double *row_sums) {
    const double *extremes = tally->extremes;
    struct pixel_stats stats = {.lowest = -extremes[LOWEST],
                                .highest = extremes[HIGHEST],
                                .missing = tally->counts[MISSING],
                                .gaps = tally->counts[GAPS],
                                .whole = extremes[FRACTION] <= 0,
                                .single = extremes[ROUNDING] <= 0,
                                .inner = {0, 0, source->height, source->width}};
    if (extremes[BOTTOM] >= 0)
        stats.inner = (struct window){(int64_t)-extremes[TOP], (int64_t)-extremes[LEFT],
                                      (int64_t)(extremes[BOTTOM] + extremes[TOP]) + 1,
                                      (int64_t)(extremes[RIGHT] + extremes[LEFT]) + 1};
    for (int64_t row = 0; row < source->height; row++)
        stats.mean += row_sums[row] / (double)(source->height * source->width - stats.missing);
    stats.mean = fmax(stats.lowest, fmin(stats.mean, stats.highest));
    return stats;
}

/* Padding is at the start of a plane, at its end, or both. */
static double guess_border(const struct image_source *source, double *pixels, nshmc_error *error) {
    const int64_t last = source->width - 1;
    if (source_read_gappy(source, 0, pixels, error))
        return NAN;
    if (last > 0 && pixels[0] == pixels[1])
        return pixels[0];
    source_read_gappy(source, source->height - 1, pixels, error);
    return !error->status && last > 0 && pixels[last] == pixels[last - 1] ? pixels[last] : NAN;
}

nshmc_status pixel_stats_measure(const struct image_source *source, enum method method,
                                 MPI_Comm comm, struct pixel_stats *stats, nshmc_error *error) {
    double *pixels = memory_alloc(source->width, sizeof *pixels, error);
    double *row_sums = memory_alloc(source->height, sizeof *row_sums, error);
    struct tally tally = {.border = guess_border(source, pixels, error)};
    for (int i = 0; i < EXTREMES; i++)
        tally.extremes[i] = -INFINITY;

    uint32_t checksum = 0;
    const struct share share = comm_share(comm, source->height);
    for (int64_t row = share.first;
         row < share.end && !source_read_gappy(source, row, pixels, error); row++) {
        checksum += checksum_row(method, row, pixels, source->width);
        row_sums[row] = tally_row(&tally, row, pixels, source->width);
    }
    if (!comm_agree(comm, error)) {
        MPI_Allreduce(MPI_IN_PLACE, tally.extremes, EXTREMES, MPI_DOUBLE, MPI_MAX, comm);
        MPI_Allreduce(MPI_IN_PLACE, tally.counts, COUNTS, MPI_INT64_T, MPI_SUM, comm);
        MPI_Allreduce(MPI_IN_PLACE, &checksum, 1, MPI_UINT32_T, MPI_SUM, comm);
        comm_sum(comm, row_sums, source->height);
        *stats = conclude(source, &tally, row_sums);
        stats->checksum = checksum;
        if (fmax(-stats->lowest, stats->highest) > 1e100)
            error_invalid(error, "the pixels run from %g to %g; rescale them to within 1e100",
                          stats->lowest, stats->highest);
    }
    free(pixels);
    free(row_sums);
    return error->status;
}
