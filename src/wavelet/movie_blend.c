#include "wavelet/movie_blend.h"

#include "linop/matrix.h"
#include "wavelet/movie_change.h"
#include "wavelet/movie_frames.h"

#include <math.h>
#include <string.h>

enum { MOST_FRAMES = 1 + MOVIE_NEIGHBOURS };

/* These were chosen on generated scenes that are still, drift, or hold particles and flashes. */
static const double PASSED = 0.05;         /* r */
static const double PASSED_AT_LAST = 0.03; /* likewise, for the sum of the components */
static const double MOST_BIAS = 0.15;      /* its variance, where all the components are removed */
static const double HALF_BIAS = 0.4;       /* the sum of e_k at which half of that is reached */
static const struct change_scale in_a_component[] = {
    {0, 2, 2, 1}, {1, 2, 2.5, 1}, {3, 4, 3, 1}, {0}};
static const struct change_scale in_what_is_removed[] = {
    {0, 0, 20, 1}, {1, 1, 5, 2}, {2, 2, 4, 2}, {5, 5, 4, 4}, {0}};

/* Component k is kept in frame k + 1. */
struct components {
    struct usable_frames frames;
    int count;
    double vectors[MOVIE_NEIGHBOURS][MOST_FRAMES]; /* v_k */
    double change[MOVIE_NEIGHBOURS];               /* the mean of e_k over the tile */
};

static double area_of(struct extent extent) {
    return (double)extent.rows.end * extent.columns.end;
}

/* In units of the noise. */
static void project(struct movie_blend *blend, struct extent extent, const struct components *all) {
    struct movie_frame *const *frames = all->frames.of;
    for (int k = 0; k < all->count; k++) {
        struct pilot_array *component = &frames[k + 1]->component;
        memset(component, 0, sizeof *component);
        for (int i = 1; i <= all->count; i++)
            EACH_PIXEL (extent, y, x)
                component->at[y][x] +=
                    all->vectors[k][i] * (frames[i]->pixels.at[y][x] - frames[0]->pixels.at[y][x]);
        EACH_PIXEL (extent, y, x)
            component->at[y][x] /= blend->noise.at[y][x];
    }
}

/* Helmert's contrasts, which are orthonormal and blind to the mean. */
static void fill_contrasts(struct components *all) {
    for (int k = 0; k < all->count; k++)
        for (int i = 0; i <= k + 1; i++)
            all->vectors[k][i] = (i <= k ? 1 : -(k + 1)) / sqrt((k + 1) * (k + 2));
}

/* Turns the contrasts to the eigenvectors of their covariance, once they are smoothed a little. */
static void find_components(struct movie_blend *blend, struct extent extent,
                            struct components *all) {
    const int n = all->count;
    struct movie_frame *const *frames = all->frames.of + 1;
    fill_contrasts(all);
    project(blend, extent, all);
    double variance = 0;
    double products[MOVIE_NEIGHBOURS * MOVIE_NEIGHBOURS];
    for (int k = 0; k < n; k++) {
        variance = change_score(extent, blend->correlation, 1, &frames[k]->component,
                                &frames[k]->change, blend->scratch);
        for (int j = 0; j <= k; j++) {
            double sum = 0;
            EACH_PIXEL (extent, y, x)
                sum += frames[k]->change.at[y][x] * frames[j]->change.at[y][x];
            products[k * n + j] = products[j * n + k] = sum / area_of(extent);
        }
    }
    double turn[MOVIE_NEIGHBOURS * MOVIE_NEIGHBOURS];
    double values[MOVIE_NEIGHBOURS];
    matrix_diagonalise_small(n, products, values, turn);
    /* The largest that noise alone gives, by Marchenko and Pastur's law. */
    const double chance = pow(1 + sqrt(n / (2 * variance * area_of(extent))), 2);
    const struct components contrasts = *all;
    memset(all->vectors, 0, sizeof all->vectors);
    for (int k = 0; k < n; k++) {
        all->change[k] = variance * fmax(0, values[k] - chance);
        for (int j = 0; j < n; j++)
            for (int i = 0; i <= n; i++)
                all->vectors[k][i] += turn[j * n + k] * contrasts.vectors[j][i];
    }
    project(blend, extent, all);
}

/* The frames' mean, smoothed a little. */
static void find_scene(struct extent extent, const struct usable_frames *frames,
                       struct pilot_array *mean, struct pilot_array *scratch) {
    movie_frames_mean(extent, frames, mean);
    pilot_array_smooth(extent, 1, mean, mean, scratch);
}

/* The scene's squared gradient, over its mean in the tile. A motion that is too small to be seen at
 * any one place changes the pixels in proportion to it. */
static void find_slopes(struct extent extent, const struct pilot_array *scene,
                        struct pilot_array *slopes, struct pilot_array *scratch) {
    pilot_array_gradient(extent, scene, slopes);
    double sum = 0;
    EACH_PIXEL (extent, y, x)
        sum += slopes->at[y][x];
    const double scale = sum > 0 ? area_of(extent) / sum : 0;
    EACH_PIXEL (extent, y, x)
        slopes->at[y][x] *= scale;
    pilot_array_smooth(extent, 1, slopes, slopes, scratch);
}

/* A change that follows no component is too weak in each to be seen, so they are also tested
 * together. Each counts up to a limit, or one that is strong would mark the rest as changed. */
static void find_shared_change(struct movie_blend *blend, struct extent extent,
                               const struct components *all, struct pilot_array *shared) {
    const double limit = 8;
    const double threshold = 1 + 1.5 / sqrt(all->count);
    struct pilot_array *scores = &blend->scratch[0];
    double variance = 0;
    memset(shared, 0, sizeof *shared);
    for (int k = 0; k < all->count; k++) {
        variance = change_score(extent, blend->correlation, 1, &all->frames.of[k + 1]->component,
                                scores, &blend->scratch[1]);
        EACH_PIXEL (extent, y, x) {
            const double square = scores->at[y][x] * scores->at[y][x];
            shared->at[y][x] += square < limit ? square : limit;
        }
    }
    pilot_array_smooth(extent, 2, shared, shared, scores);
    EACH_PIXEL (extent, y, x)
        shared->at[y][x] = variance * fmax(0, shared->at[y][x] / all->count - threshold);
}

/* Leaves v_k0 r / (r + e_k) in each component's `change`. `removed` is the sum that the blend takes
 * from the frame, and `variance` is that of its noise. The bias gets the sum of e_k. */
static void weigh_components(struct movie_blend *blend, struct extent extent,
                             const struct components *all, struct pilot_array *removed,
                             struct pilot_array *variance) {
    struct pilot_array *slopes = &blend->scratch[2];
    struct pilot_array *shared = &all->frames.of[0]->change;
    find_slopes(extent, &blend->scene, slopes, blend->scratch);
    find_shared_change(blend, extent, all, shared);
    memset(removed, 0, sizeof *removed);
    memset(variance, 0, sizeof *variance);
    for (int k = 0; k < all->count; k++) {
        struct movie_frame *frame = all->frames.of[k + 1];
        change_measure(extent, blend->correlation, in_a_component, &frame->component,
                       &frame->change, blend->scratch);
        EACH_PIXEL (extent, y, x) {
            const double change =
                frame->change.at[y][x] + shared->at[y][x] + all->change[k] * slopes->at[y][x] / 2;
            const double weight = all->vectors[k][0] * PASSED / (PASSED + change);
            frame->change.at[y][x] = weight;
            removed->at[y][x] += weight * frame->component.at[y][x];
            variance->at[y][x] += weight * weight;
            blend->bias.at[y][x] += change;
        }
    }
}

/* The variance of a pixel's blend, when `share` of the sum is removed. A missing pixel hands its
 * weight to those that stood in for it. */
static double variance_of_blend(const struct components *all, double share, int y, int x) {
    struct movie_frame *const *frames = all->frames.of;
    double weights[MOST_FRAMES] = {1};
    for (int k = 0; k < all->count; k++)
        for (int i = 0; i <= all->count; i++)
            weights[i] -= share * frames[k + 1]->change.at[y][x] * all->vectors[k][i];
    double seen = 0;
    for (int i = 1; i <= all->count; i++) {
        seen += frames[i]->variances.at[y][x] > 0;
        weights[0] += frames[i]->variances.at[y][x] > 0 ? 0 : weights[i];
    }
    const double own = frames[0]->variances.at[y][x];
    const double handed = own > 0 ? 0 : weights[0] / seen;
    double variance = weights[0] * weights[0] * own;
    for (int i = 1; i <= all->count; i++)
        variance += pow(weights[i] + handed, 2) * frames[i]->variances.at[y][x];
    return variance;
}

void movie_blend_apply(struct movie_blend *blend, struct extent extent, struct pilot_array *pixels,
                       struct pilot_array *levels) {
    struct components all = {.frames = movie_frames_prepare(blend, extent)};
    struct movie_frame *own = blend->frames;
    struct pilot_array *removed = &blend->scratch[3];
    struct pilot_array *variance = &blend->scratch[4];
    struct pilot_array *scores = &blend->scratch[2];
    struct pilot_array *seen = &blend->scratch[2];
    all.count = all.frames.count - 1;
    memset(&blend->bias, 0, sizeof blend->bias);
    if (all.count == 0)
        return;
    find_components(blend, extent, &all);
    find_scene(extent, &all.frames, &blend->scene, blend->scratch);
    weigh_components(blend, extent, &all, removed, variance);
    /* A faint flash in this frame is spread over the components, and adds up in their sum. */
    EACH_PIXEL (extent, y, x)
        scores->at[y][x] = removed->at[y][x] / sqrt(variance->at[y][x] + 1e-30);
    change_measure(extent, blend->correlation, in_what_is_removed, scores, &own->change,
                   blend->scratch);
    EACH_PIXEL (extent, y, x)
        seen->at[y][x] = own->variances.at[y][x] > 0;
    pilot_array_box(extent, 2, seen, seen, blend->scratch);
    EACH_PIXEL (extent, y, x) {
        const double noise = blend->noise.at[y][x];
        const double share =
            PASSED_AT_LAST / (PASSED_AT_LAST + own->change.at[y][x] * variance->at[y][x]);
        const double level = sqrt(variance_of_blend(&all, share, y, x));
        /* Other frames fill a gap only where the pixels around it show that little has changed. */
        const bool known = own->variances.at[y][x] > 0 ||
                           (level > 0 && seen->at[y][x] > 0.5 && share * variance->at[y][x] > 0.4);
        pixels->at[y][x] = known ? own->pixels.at[y][x] - share * noise * removed->at[y][x] : NAN;
        levels->at[y][x] = known ? level : NAN;
        /* Where some components show a motion, the others hide a little of it. */
        const double change = blend->bias.at[y][x];
        blend->bias.at[y][x] =
            MOST_BIAS * change / (change + HALF_BIAS) * variance->at[y][x] * pow(share * noise, 2);
    }
}
