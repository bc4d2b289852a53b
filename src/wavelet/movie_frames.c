#include "wavelet/movie_frames.h"

#include "wavelet/movie_change.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

/* With more than this many times the variance, a pixel would make a mean of two worse. */
static const double NOISIEST = 3;

enum { SAMPLED_ROWS = 4 }; /* one in so many */
enum { FEWEST_TO_TELL_A_FLASH = 5 };

/* Returns whether most of the tile can be compared. */
static bool drop_noisy_pixels(struct extent extent, const struct movie_frame *own,
                              struct movie_frame *other) {
    int seen = 0;
    int both = 0;
    EACH_PIXEL (extent, y, x) {
        if (isnan(own->pixels.at[y][x]))
            continue;
        if (other->variances.at[y][x] > NOISIEST * own->variances.at[y][x])
            other->pixels.at[y][x] = NAN;
        seen++;
        both += !isnan(other->pixels.at[y][x]);
    }
    return 2 * both > seen;
}

/* Two frames are copies if they differ far less than their noise. Faint counts have less noise than
 * they are taken to have, so the steps along a row are a second yardstick. */
static bool is_copy(struct extent extent, const struct movie_frame *a,
                    const struct movie_frame *b) {
    double between = 0;
    double along = 0;
    double expected = 0;
    for (int y = 0; y < extent.rows.end; y += SAMPLED_ROWS) {
        for (int x = 0; x < extent.columns.end; x++) {
            const double gap = a->pixels.at[y][x] - b->pixels.at[y][x];
            const double step = a->pixels.at[y][x] - a->pixels.at[y][x ? x - 1 : 0];
            if (isnan(gap + step))
                continue;
            between += gap * gap;
            along += step * step;
            expected += a->variances.at[y][x] + b->variances.at[y][x];
        }
    }
    return between <= 0.3 * fmin(expected, along);
}

/* One step of Huber's estimate from the median, so that a bright spot does not move it. */
static double offset_between(struct extent extent, const struct movie_frame *own,
                             const struct movie_frame *other, struct pilot_array *scratch) {
    double *gaps = (double *)scratch;
    size_t count = 0;
    EACH_PIXEL (extent, y, x) {
        gaps[count] = other->pixels.at[y][x] - own->pixels.at[y][x];
        count += y % SAMPLED_ROWS == 0 && !isnan(gaps[count]);
    }
    const double median = count ? gsl_stats_median(gaps, 1, count) : 0;
    double sum = 0;
    double total = 0;
    EACH_PIXEL (extent, y, x) {
        const double gap = other->pixels.at[y][x] - own->pixels.at[y][x] - median;
        if (isnan(gap))
            continue;
        const double weight = 1 / (own->variances.at[y][x] + other->variances.at[y][x]);
        sum += weight * (weight * gap * gap < 9 ? gap : copysign(3 / sqrt(weight), gap));
        total += weight;
    }
    return median + (total > 0 ? sum / total : 0);
}

static double fill_pixel(const struct usable_frames *frames, int y, int x) {
    double seen = 0;
    double sum = 0;
    double variance = 0;
    for (int i = 0; i < frames->count; i++) {
        struct movie_frame *frame = frames->of[i];
        if (isnan(frame->pixels.at[y][x])) {
            frame->variances.at[y][x] = 0;
            continue;
        }
        seen++;
        sum += frame->pixels.at[y][x];
        variance += frame->variances.at[y][x];
    }
    const double own = frames->of[0]->pixels.at[y][x];
    for (int i = 0; i < frames->count && seen < frames->count; i++)
        if (isnan(frames->of[i]->pixels.at[y][x]))
            frames->of[i]->pixels.at[y][x] = isnan(own) ? sum / fmax(seen, 1) : own;
    return seen > 0 ? sqrt(fmax(variance / seen, frames->of[0]->variances.at[y][x])) : 1;
}

void movie_frames_mean(struct extent extent, const struct usable_frames *frames,
                       struct pilot_array *mean) {
    memset(mean, 0, sizeof *mean);
    for (int i = 0; i < frames->count; i++)
        EACH_PIXEL (extent, y, x)
            mean->at[y][x] += frames->of[i]->pixels.at[y][x] / frames->count;
}

/* Leaves each frame's mean squared departure from the frames' mean in its `change`, and in `total`
 * what they all have beyond their noise. */
static void find_departures(struct movie_blend *blend, struct extent extent,
                            const struct usable_frames *frames, int radius,
                            struct pilot_array *total) {
    const double n = frames->count;
    struct pilot_array *mean = &blend->scratch[0];
    movie_frames_mean(extent, frames, mean);
    memset(total, 0, sizeof *total);
    const double scale = sqrt(n / (n - 1));
    for (int i = 0; i < frames->count; i++) {
        struct movie_frame *frame = frames->of[i];
        EACH_PIXEL (extent, y, x)
            frame->change.at[y][x] =
                scale * (frame->pixels.at[y][x] - mean->at[y][x]) / blend->noise.at[y][x];
        change_squares(extent, blend->correlation, (struct change_scale){radius, radius + 1, 0, 1},
                       &frame->change, &frame->change, &blend->scratch[2]);
        EACH_PIXEL (extent, y, x)
            total->at[y][x] += (frame->change.at[y][x] - 1) * (n - 1) / n;
    }
}

/* Where one other frame departs from the mean, and accounts for most of what all of them do, it is
 * taken as missing. A steady motion gives no frame so large a share. */
static void drop_flashes(struct movie_blend *blend, struct extent extent,
                         const struct usable_frames *frames, int radius) {
    static const double LEAST_SQUARE = 4;
    static const double LEAST_SHARE = 0.6;
    struct pilot_array *total = &blend->scratch[1];
    find_departures(blend, extent, frames, radius, total);
    for (int i = 1; i < frames->count; i++) {
        EACH_PIXEL (extent, y, x) {
            const double square = frames->of[i]->change.at[y][x];
            if (square > LEAST_SQUARE && square - 1 > LEAST_SHARE * total->at[y][x] &&
                frames->of[0]->variances.at[y][x] > 0) {
                frames->of[i]->pixels.at[y][x] = frames->of[0]->pixels.at[y][x];
                frames->of[i]->variances.at[y][x] = 0;
            }
        }
    }
}

struct usable_frames movie_frames_prepare(struct movie_blend *blend, struct extent extent) {
    struct usable_frames frames = {1, {blend->frames}};
    for (struct movie_frame *other = blend->frames + 1; other < blend->frames + blend->count;
         other++) {
        bool usable = drop_noisy_pixels(extent, blend->frames, other);
        const double offset = offset_between(extent, blend->frames, other, blend->scratch);
        EACH_PIXEL (extent, y, x)
            other->pixels.at[y][x] -= offset;
        for (int i = 0; i < frames.count && usable; i++)
            usable = !is_copy(extent, frames.of[i], other);
        if (usable)
            frames.of[frames.count++] = other;
    }
    EACH_PIXEL (extent, y, x)
        blend->noise.at[y][x] = fill_pixel(&frames, y, x);
    for (int radius = 1; radius <= 3 && frames.count >= FEWEST_TO_TELL_A_FLASH; radius += 2)
        drop_flashes(blend, extent, &frames, radius);
    return frames;
}
