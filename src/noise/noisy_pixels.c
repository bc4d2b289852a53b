#include "noise/noisy_pixels.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "noise/shrinkage.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_statistics_double.h>

enum {
    FEWEST_FRAMES = 8,
    MOST_FRAMES = 64,
    LEAST_SIDE = 16,
    MOST_PIXELS = 1 << 26,    /* of a frame; no camera has more, and every rank holds the map */
    SAMPLED_PIXELS = 1 << 16, /* of a frame, that decide whether the camera is uneven */
    BAND_PIXELS = 1 << 19,
    REACH = 2 /* of the pixels that one is compared with */
};

/* In sigma: of the neighbours' change in one frame, and of their correlation over all frames. */
static const double SHARED_CHANGE = 2.3, SHARED_HISTORY = 3.5;
static const double MOST_SCORE = 2;

/* A pixel is noisy from this ratio of variances up. Lesser ones are left to the noise model. */
static const double LEAST_RATIO = 1.5;

/* Sums over the frames of one pixel. The first three leave out the changes that its neighbours
 * share. */
struct history {
    double squares[2];   /* half those of its changes, in each half of the frames */
    double variances[2]; /* likewise, of the noise model */
    double count;
    double products; /* of its scores and its neighbours' */
    double scores;   /* their squares */
    double level;
    double seen;
    double ratio; /* of squares to variances, at the end; NaN if too few changes count */
};

/* Of one pixel, from one frame to the next. */
struct change {
    double square; /* half of it; NaN if either pixel is missing */
    double level;
    double score; /* in sigma, and clipped so that one noisy neighbour is no shared change */
};

/* Some rows of one channel's frames. */
struct band {
    const struct movie *movie;
    int64_t frames;
    int64_t width;
    int64_t first_row;
    int64_t rows;
    struct history *histories;
    double *previous;
    struct change *changes; /* with a border of one pixel */
};

static int64_t slices_of(const struct image_source *planes) {
    return int_max(1, planes->slices);
}

static int64_t count_frames(const struct image_source *planes, int64_t channels) {
    return int_min(MOST_FRAMES, planes->planes / channels * slices_of(planes));
}

bool noisy_pixels_can_be_found(const struct image_source *planes, int64_t channels) {
    const int64_t width = planes->width / slices_of(planes);
    return count_frames(planes, channels) >= FEWEST_FRAMES &&
           int_min(planes->height, width) >= LEAST_SIDE && planes->height * width <= MOST_PIXELS;
}

/* Of the mean square of `count` successive differences, which overlap. */
static double dof_of(double count) {
    return 2 * count * count / (3 * count - 1);
}

static void find_changes(const struct band *band, struct noise_model model, const double *pixels,
                         int64_t stride) {
    const double least = 0.375 * model.slope * model.slope;
    for (int64_t y = 0; y < band->rows; y++) {
        for (int64_t x = 0; x < band->width; x++) {
            double *previous = &band->previous[y * band->width + x];
            const double pixel = pixels[y * stride + x];
            const double step = pixel - *previous;
            const double level = (pixel + *previous) / 2;
            const double variance = model.slope * level + model.intercept;
            const double score = step / sqrt(2 * (variance > least ? variance : least));
            band->changes[(y + 1) * (band->width + 2) + x + 1] =
                (struct change){step * step / 2, level,
                                isnan(score)          ? 0
                                : score > MOST_SCORE  ? MOST_SCORE
                                : score < -MOST_SCORE ? -MOST_SCORE
                                                      : score};
            *previous = pixel;
        }
    }
}

static void add_changes(const struct band *band, struct noise_model model, int half) {
    const int64_t stride = band->width + 2;
    for (int64_t y = 0; y < band->rows; y++) {
        for (int64_t x = 0; x < band->width; x++) {
            const struct change *own = &band->changes[(y + 1) * stride + x + 1];
            struct history *history = &band->histories[y * band->width + x];
            const double shared =
                (own[-1].score + own[1].score + own[-stride].score + own[stride].score) / 2;
            if (isnan(own->square))
                continue;
            history->products += own->score * shared;
            history->scores += own->score * own->score;
            history->level += own->level;
            history->seen++;
            if (fabs(shared) > SHARED_CHANGE && shared * own->score > 0)
                continue;
            history->squares[half] += own->square;
            history->variances[half] += model.slope * own->level + model.intercept;
            history->count++;
        }
    }
}

/* A noisy pixel may lie below the level at which the noise model has no variance. */
static void conclude(struct history *history, struct noise_model model, int64_t frames) {
    const double least = 0.375 * model.slope * model.slope * history->count / 2;
    for (int half = 0; half < 2; half++)
        history->variances[half] = fmax(history->variances[half], least);
    const double variances = history->variances[0] + history->variances[1];
    history->ratio = 2 * history->count >= (double)frames && variances > 0
                         ? (history->squares[0] + history->squares[1]) / variances
                         : NAN;
}

/* The first frames of the channel, each read once. */
static void read_frames(const struct band *band, int64_t channel, nshmc_error *error) {
    const struct image_source *planes = band->movie->planes;
    double *pixels = memory_alloc(band->rows * planes->width, sizeof *pixels, error);
    for (int64_t i = 0; i < band->rows * band->width && !error->status; i++)
        band->previous[i] = NAN;
    for (int64_t plane = 0, frame = 0; frame < band->frames && !error->status; plane++) {
        if (plane_axis_index(band->movie->channels, plane) != channel ||
            source_read(planes, plane * planes->height + band->first_row, band->rows, pixels,
                        error))
            continue;
        for (int64_t z = 0; z < slices_of(planes) && frame < band->frames; z++, frame++) {
            find_changes(band, band->movie->models[plane], pixels + z * band->width, planes->width);
            add_changes(band, band->movie->models[plane], 2 * frame > band->frames);
        }
    }
    free(pixels);
    const struct noise_model model = band->movie->models[channel * band->movie->channels.stride];
    for (int64_t i = 0; i < band->rows * band->width && !error->status; i++)
        conclude(&band->histories[i], model, band->frames);
}

/* What a pixel's neighbours say of it. */
struct verdict {
    double usual;     /* their median ratio, without its bias; NaN if the pixel cannot be judged */
    bool is_brighter; /* than they are */
};

static struct verdict compare(const struct band *band, int64_t y, int64_t x, double median_bias) {
    const struct history *own = &band->histories[y * band->width + x];
    double ratios[(2 * REACH + 1) * (2 * REACH + 1)];
    size_t count = 0;
    double rise = 0;
    for (int64_t i = int_max(0, y - REACH); i < int_min(band->rows, y + REACH + 1); i++) {
        for (int64_t j = int_max(0, x - REACH); j < int_min(band->width, x + REACH + 1); j++) {
            const struct history *other = &band->histories[i * band->width + j];
            if (other == own || isnan(other->ratio))
                continue;
            ratios[count++] = other->ratio;
            if (llabs(i - y) + llabs(j - x) == 1)
                rise += own->level / own->seen - other->level / other->seen;
        }
    }
    const double usual = count >= 8 ? gsl_stats_median(ratios, 1, count) / median_bias : 0;
    /* Successive differences overlap, which adds half to the variance of a sum of products. */
    const bool shared = own->products > SHARED_HISTORY * sqrt(1.5 * own->scores * usual);
    return (struct verdict){usual > 0 && !shared ? usual : NAN, rise > 0};
}

/* Pixels that are judged; that are beyond chance in each half of the frames; and that are so in
 * both without being brighter than their neighbours. */
enum { JUDGED, IN_A_HALF, IN_BOTH = IN_A_HALF + 2, COUNTS };

/* Of this rank's rows. */
struct findings {
    struct share rows;
    float *ratios;    /* of each pixel's variance to the next */
    float *variances; /* of an ordinary pixel in its place */
    int64_t counts[COUNTS];
};

static void judge_rows(const struct band *band, struct share rows, struct findings *found) {
    const double dof = dof_of((double)band->frames - 1);
    const double half_dof = dof_of(((double)band->frames - 1) / 2);
    const double median_bias = gsl_cdf_chisq_Pinv(0.5, dof) / dof;
    const double limit = gsl_cdf_chisq_Qinv(1e-3, half_dof) / half_dof;
    for (int64_t y = rows.first; y < rows.end; y++) {
        for (int64_t x = 0; x < band->width; x++) {
            const struct history *own = &band->histories[(y - band->first_row) * band->width + x];
            const struct verdict verdict = compare(band, y - band->first_row, x, median_bias);
            const int64_t at = (y - found->rows.first) * band->width + x;
            found->ratios[at] = (float)(own->ratio / verdict.usual);
            found->variances[at] =
                (float)(verdict.usual * (own->variances[0] + own->variances[1]) / own->count);
            if (isnan(found->ratios[at]))
                continue;
            bool in_both = !verdict.is_brighter;
            for (int half = 0; half < 2; half++) {
                const bool beyond =
                    own->squares[half] > limit * verdict.usual * own->variances[half];
                found->counts[IN_A_HALF + half] += beyond;
                in_both &= beyond;
            }
            found->counts[IN_BOTH] += in_both;
            found->counts[JUDGED]++;
        }
    }
}

/* A band has rows to spare on both sides, so that no figure depends on where it ends. */
static void measure_band(const struct movie *movie, int64_t channel, struct share rows,
                         struct findings *found, nshmc_error *error) {
    const struct image_source *planes = movie->planes;
    struct band band = {movie, count_frames(planes, movie->channels.length),
                        planes->width / slices_of(planes),
                        .first_row = int_max(0, rows.first - REACH - 1)};
    band.rows = int_min(planes->height, rows.end + REACH + 1) - band.first_row;
    band.histories = memory_alloc(band.rows * band.width, sizeof *band.histories, error);
    band.previous = memory_alloc(band.rows * band.width, sizeof(double), error);
    band.changes = memory_alloc((band.rows + 2) * (band.width + 2), sizeof *band.changes, error);
    read_frames(&band, channel, error);
    if (!error->status)
        judge_rows(&band, rows, found);
    free(band.histories);
    free(band.previous);
    free(band.changes);
}

/* Collective, over that many rows in the middle. The caller frees the arrays. */
static struct findings measure(const struct movie *movie, int64_t channel, int64_t rows,
                               nshmc_error *error) {
    const struct image_source *planes = movie->planes;
    const struct share share = comm_share(movie->comm, rows);
    const int64_t above = (planes->height - rows) / 2;
    const int64_t pixels = (share.end - share.first) * planes->width / slices_of(planes);
    const int64_t step = int_max(LEAST_SIDE, BAND_PIXELS / planes->width);
    struct findings found = {{above + share.first, above + share.end},
                             memory_alloc(pixels, sizeof(float), error),
                             .variances = memory_alloc(pixels, sizeof(float), error)};
    for (int64_t y = found.rows.first; y < found.rows.end && !error->status; y += step)
        measure_band(movie, channel, (struct share){y, int_min(y + step, found.rows.end)}, &found,
                     error);
    comm_agree(movie->comm, error);
    MPI_Allreduce(MPI_IN_PLACE, found.counts, COUNTS, MPI_INT64_T, MPI_SUM, movie->comm);
    return found;
}

/* On an even camera the two halves are independent, whatever the tails of the noise. Light that
 * blinks in single pixels is in both halves too, but it makes them brighter. */
static bool is_uneven(const int64_t counts[COUNTS]) {
    const double by_chance =
        (double)counts[IN_A_HALF] * (double)counts[IN_A_HALF + 1] / fmax(1, (double)counts[JUDGED]);
    return (double)counts[IN_BOTH] >= 5 + 4 * by_chance;
}

static int64_t fill_channel(const struct movie *movie, const struct findings *found,
                            float *excess) {
    const struct image_source *planes = movie->planes;
    const int64_t pixels =
        (found->rows.end - found->rows.first) * planes->width / slices_of(planes);
    const double frames = (double)count_frames(planes, movie->channels.length);
    shrinkage_apply(found->ratios, pixels, dof_of(frames - 1), movie->comm);
    int64_t count = 0;
    for (int64_t i = 0; i < pixels; i++) {
        const bool noisy = found->ratios[i] > LEAST_RATIO && isfinite(found->ratios[i]);
        excess[i] = noisy ? (found->ratios[i] - 1) * found->variances[i] : 0;
        count += noisy;
    }
    return count;
}

struct noisy_pixels noisy_pixels_find(const struct movie *movie, struct pixel_map *excess,
                                      nshmc_error *error) {
    const int64_t height = movie->planes->height;
    const int64_t width = movie->planes->width / slices_of(movie->planes);
    const int64_t sampled = int_min(height, int_ceil_divide(SAMPLED_PIXELS, width));
    struct noisy_pixels noisy = {0, count_frames(movie->planes, movie->channels.length)};
    for (int64_t channel = 0; channel < movie->channels.length && !error->status; channel++) {
        struct findings found = measure(movie, channel, sampled, error);
        const bool uneven = !error->status && is_uneven(found.counts);
        if (uneven && !excess->values)
            pixel_map_init(excess, height, width, movie->channels, error);
        if (uneven && sampled < height) {
            free(found.ratios);
            free(found.variances);
            found = measure(movie, channel, height, error);
        }
        if (!comm_agree(movie->comm, error) && uneven)
            noisy.count +=
                fill_channel(movie, &found, pixel_map_row(excess, channel, found.rows.first));
        free(found.ratios);
        free(found.variances);
    }
    if (!error->status && excess->values) {
        pixel_map_gather(excess, movie->comm);
        MPI_Allreduce(MPI_IN_PLACE, &noisy.count, 1, MPI_INT64_T, MPI_SUM, movie->comm);
    }
    return noisy;
}
