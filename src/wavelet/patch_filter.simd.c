#include "wavelet/patch_filter.h"

#include "base/lanes.h"
#include "base/numbers.h"
#include "noise/cosine.h"

#include <math.h>
#include <stdlib.h>

enum { MOST_MATCHES = 32, WINDOW_VECTORS = 2 * PATCH_SEARCH / LANES };

typedef real patch_row __attribute__((vector_size(PATCH_SIDE * sizeof(real))));

union patch {
    patch_row row[PATCH_SIDE];
    lanes vector[PATCH_SIDE * PATCH_SIDE / LANES];
    real value[PATCH_SIDE][PATCH_SIDE];
};

enum { PATCH_VECTORS = sizeof(union patch) / sizeof(lanes) };

struct stage {
    int stride; /* between reference patches */
    int most_matches;
    real farthest; /* the mean squared difference of a match */
    real threshold;
    real penalty; /* on a match whose noise is alike */
};

/* A tile smaller than a patch leaves the rest of these matrices zero. */
struct bases {
    int height;
    int width;
    union patch down[2]; /* the cosine transform of a column, and its transpose */
    union patch across[2];
    union patch window;
};

static void fill_cosines(int side, union patch matrix[2]) {
    for (int k = 0; k < side; k++)
        for (int i = 0; i < side; i++)
            matrix[0].value[k][i] = matrix[1].value[i][k] = (real)cosine_basis(side, k, i);
}

static void make_bases(const struct tile *tile, struct bases *bases) {
    *bases = (struct bases){.height = (int)int_min(tile->height, PATCH_SIDE),
                            .width = (int)int_min(tile->width, PATCH_SIDE)};
    fill_cosines(bases->height, bases->down);
    fill_cosines(bases->width, bases->across);
    /* A patch's estimate is worst at its rim. */
    for (int i = 0; i < bases->height; i++)
        for (int j = 0; j < bases->width; j++)
            bases->window.value[i][j] = (real)(sin(M_PI * (i + 1.5) / (bases->height + 2)) *
                                               sin(M_PI * (j + 1.5) / (bases->width + 2)));
}

LANES_INLINE void multiply(const union patch *left, const union patch *right,
                           union patch *product) {
    for (int i = 0; i < PATCH_SIDE; i++) {
        patch_row sum = left->value[i][0] * right->row[0];
        for (int k = 1; k < PATCH_SIDE; k++)
            sum += left->value[i][k] * right->row[k];
        product->row[i] = sum;
    }
}

LANES_INLINE void transform_patch(const struct bases *bases, bool inverse, union patch *patch) {
    union patch half;
    multiply(&bases->down[inverse], patch, &half);
    multiply(&half, &bases->across[!inverse], patch);
}

/* One level of Haar's transform, in place, which is its own inverse. */
static void butterflies(union patch *stack, int count, int gap) {
    for (int k = 0; k < count; k += 2 * gap) {
        for (int v = 0; v < PATCH_VECTORS; v++) {
            const lanes a = stack[k].vector[v];
            const lanes b = stack[k + gap].vector[v];
            stack[k].vector[v] = (a + b) * (real)M_SQRT1_2;
            stack[k + gap].vector[v] = (a - b) * (real)M_SQRT1_2;
        }
    }
}

struct matches {
    int count;
    int place[MOST_MATCHES]; /* of their corners, the best first */
    real distance[MOST_MATCHES];
};

static void insert_match(struct matches *matches, int most, int place, real distance) {
    int at = matches->count < most ? matches->count++ : most - 1;
    for (; matches->distance[at - 1] > distance; at--) {
        matches->place[at] = matches->place[at - 1];
        matches->distance[at] = matches->distance[at - 1];
    }
    matches->place[at] = place;
    matches->distance[at] = distance;
}

/* Lanes hold the candidates along one row of the search window. */
LANES_INLINE void measure_row(const real *reference, const real *candidates, int height,
                              lanes distances[WINDOW_VECTORS]) {
    lanes sum[2][WINDOW_VECTORS] = {{{0}}};
    for (int64_t i = 0; i < height; i++) {
#pragma GCC unroll 8
        for (int j = 0; j < PATCH_SIDE; j++) {
#pragma GCC unroll 16
            for (int64_t v = 0; v < WINDOW_VECTORS; v++) {
                const lanes difference = lanes_load(candidates + i * TILE_STRIDE + j + v * LANES) -
                                         reference[i * TILE_STRIDE + j];
                sum[j % 2][v] += difference * difference;
            }
        }
    }
    for (int v = 0; v < WINDOW_VECTORS; v++)
        distances[v] = sum[0][v] + sum[1][v];
}

/* Patches that share their noise seem closer than they are, and gain nothing from one stack. */
LANES_INLINE void penalise(const struct patch_noise *noise, int dy, int dx, real penalty,
                           lanes distances[WINDOW_VECTORS]) {
    const real *likeness = (const real *)noise->likeness +
                           (ptrdiff_t)(dy + PATCH_SEARCH) * LIKENESS_STRIDE + dx + PATCH_SEARCH;
    for (int64_t v = 0; v < WINDOW_VECTORS; v++)
        distances[v] += penalty * lanes_load(likeness + v * LANES);
}

static real variance_at(const struct tile *tile, int place) {
    return tile->variances ? ((const real *)tile->variances)[place] : 1;
}

static void find_matches(const struct tile *tile, const struct bases *bases,
                         const struct stage *stage, int y, int x, struct matches *matches) {
    const real *image = tile->copy->guide ? tile->copy->guide : tile->copy->noisy;
    const int own = y * TILE_STRIDE + x;
    const int left = (int)int_max(0, x - PATCH_SEARCH);
    const int columns =
        (int)int_min(INT64_C(2) * PATCH_SEARCH, tile->width - bases->width + 1 - left);
    real limit = stage->farthest * (real)(bases->height * bases->width) * variance_at(tile, own);
    const real penalty = limit * stage->penalty / stage->farthest;
    *matches = (struct matches){1, {own}, {-INFINITY}};
    /* Near rows come first: they tend to match best, and so bring the limit down soonest. */
    for (int step = 0; step <= 2 * PATCH_SEARCH; step++) {
        const int row = y + (step % 2 ? -(step + 1) / 2 : step / 2);
        if (row < 0 || row + bases->height > tile->height)
            continue;
        const int first = row * TILE_STRIDE + left;
        lanes distances[WINDOW_VECTORS];
        measure_row(image + own, image + first, bases->height, distances);
        if (tile->noise)
            penalise(tile->noise, row - y, left - x, penalty, distances);
        for (int k = 0; k < columns; k++) {
            if (k % LANES == 0 && !lanes_any((lane_mask)(distances[k / LANES] < limit))) {
                k += LANES - 1;
                continue;
            }
            const real distance = distances[k / LANES][k % LANES];
            if (!(distance < limit) || first + k == own)
                continue;
            insert_match(matches, stage->most_matches, first + k, distance);
            if (matches->count == stage->most_matches)
                limit = matches->distance[matches->count - 1];
        }
    }
    while (matches->count & (matches->count - 1)) /* Haar's transform takes a power of two */
        matches->count--;
}

static void analyse(const real *image, const struct bases *bases, const struct matches *matches,
                    union patch *stack) {
    for (int k = 0; k < matches->count; k++) {
        for (int64_t i = 0; i < PATCH_SIDE; i++)
            memcpy(&stack[k].row[i], image + matches->place[k] + i * TILE_STRIDE,
                   sizeof(patch_row));
        transform_patch(bases, false, &stack[k]);
    }
    for (int gap = 1; gap < matches->count; gap *= 2)
        butterflies(stack, matches->count, gap);
}

static const union patch *covariance_at(const struct patch_noise *noise, int dy, int dx) {
    return (const union patch *)noise->covariances +
           (ptrdiff_t)(dy + noise->reach[0]) * (2 * noise->reach[1] + 1) + dx + noise->reach[1];
}

/* The sum of the covariances between the patches of two adjacent runs of a stack. */
LANES_INLINE union patch between_runs(const struct patch_noise *noise, const int *ys, const int *xs,
                                      int length) {
    union patch sum = {0};
    for (int a = 0; a < length; a++) {
        for (int b = length; b < 2 * length; b++) {
            if (abs(ys[a] - ys[b]) > noise->reach[0] || abs(xs[a] - xs[b]) > noise->reach[1])
                continue;
            const union patch *own = covariance_at(noise, ys[a] - ys[b], xs[a] - xs[b]);
            for (int v = 0; v < PATCH_VECTORS; v++)
                sum.vector[v] += own->vector[v];
        }
    }
    return sum;
}

/* The variance of each coefficient of the stack. It follows the butterflies: two runs whose means
 * have the variances a and b and the covariance c give (a + b) / 2 + c and (a + b) / 2 - c. */
static void find_variances(const struct patch_noise *noise, const struct matches *matches,
                           union patch *variances) {
    int ys[MOST_MATCHES];
    int xs[MOST_MATCHES];
    for (int k = 0; k < matches->count; k++) {
        ys[k] = matches->place[k] / TILE_STRIDE;
        xs[k] = matches->place[k] % TILE_STRIDE;
        variances[k] = *covariance_at(noise, 0, 0);
    }
    for (int gap = 1; gap < matches->count; gap *= 2) {
        for (int k = 0; k < matches->count; k += 2 * gap) {
            const union patch between = between_runs(noise, ys + k, xs + k, gap);
            for (int v = 0; v < PATCH_VECTORS; v++) {
                const lanes mean = (variances[k].vector[v] + variances[k + gap].vector[v]) / 2;
                variances[k].vector[v] = mean + between.vector[v] / (real)gap;
                variances[k + gap].vector[v] = mean - between.vector[v] / (real)gap;
            }
        }
    }
    for (int k = 0; k < matches->count; k++)
        for (int v = 0; v < PATCH_VECTORS; v++)
            variances[k].vector[v] = lanes_max(lanes_of(1e-3), variances[k].vector[v]);
}

/* As the next, for coefficients with those variances. */
static real shrink_correlated(union patch *stack, const union patch *guide,
                              const union patch *variances, int count, real threshold) {
    // NOLINTNEXTLINE(clang-analyzer-core.uninitialized.Assign): a stack is never empty
    const real mean = stack[0].value[0][0];
    stack[0].value[0][0] = 0;
    lanes left = {0};
    for (int k = 0; k < count; k++) {
        for (int v = 0; v < PATCH_VECTORS; v++) {
            const lanes variance = variances[k].vector[v];
            const lanes judged = guide ? guide[k].vector[v] : stack[k].vector[v];
            const lanes power = judged * judged;
            const lanes gain =
                guide ? power / (power + threshold * variance)
                      : lanes_keep((lane_mask)(power > threshold * threshold * variance),
                                   lanes_of(1));
            stack[k].vector[v] *= gain;
            left += gain * gain * variance;
        }
    }
    stack[0].value[0][0] = mean;
    return variances[0].value[0][0] + (real)lanes_total(left);
}

/* Returns the variance of the noise that is left. The stack's mean is never shrunk, so the image's
 * offset does not matter. */
static real shrink(union patch *stack, const union patch *guide, int count, real threshold) {
    // NOLINTNEXTLINE(clang-analyzer-core.uninitialized.Assign): a stack is never empty
    const real mean = stack[0].value[0][0];
    stack[0].value[0][0] = 0;
    lanes left = {0};
    for (int k = 0; k < count; k++) {
        for (int v = 0; v < PATCH_VECTORS; v++) {
            lanes gain;
            if (guide) {
                const lanes power = guide[k].vector[v] * guide[k].vector[v];
                gain = power / (power + threshold);
            } else {
                gain =
                    lanes_keep((lane_mask)(lanes_abs(stack[k].vector[v]) > threshold), lanes_of(1));
            }
            stack[k].vector[v] *= gain;
            left += gain * gain;
        }
    }
    stack[0].value[0][0] = mean;
    return 1 + (real)lanes_total(left);
}

LANES_INLINE void add_row(real *target, const patch_row *addend) {
    patch_row sum;
    memcpy(&sum, target, sizeof sum);
    sum += *addend;
    memcpy(target, &sum, sizeof sum);
}

static void filter_stack(const struct tile_arrays *tile, const struct bases *bases,
                         const struct stage *stage, const struct matches *matches, real variance,
                         const union patch *variances) {
    union patch stack[MOST_MATCHES];
    union patch guide[MOST_MATCHES];
    analyse(tile->noisy, bases, matches, stack);
    if (tile->guide) {
        analyse(tile->guide, bases, matches, guide);
        guide[0].value[0][0] = 0;
    }
    const real threshold = stage->threshold * (tile->guide ? variance : (real)sqrt(variance));
    const union patch *wiener = tile->guide ? guide : NULL;
    const real left = variances
                          ? shrink_correlated(stack, wiener, variances, matches->count, threshold)
                          : shrink(stack, wiener, matches->count, threshold);
    const real trust = 1 / (variance * left);
    for (int gap = matches->count / 2; gap >= 1; gap /= 2)
        butterflies(stack, matches->count, gap);
    for (int k = 0; k < matches->count; k++) {
        transform_patch(bases, true, &stack[k]);
        for (int64_t i = 0; i < PATCH_SIDE; i++) {
            const patch_row weight = trust * bases->window.row[i];
            const patch_row weighted = weight * stack[k].row[i];
            add_row((real *)tile->weights + matches->place[k] + i * TILE_STRIDE, &weight);
            add_row((real *)tile->result + matches->place[k] + i * TILE_STRIDE, &weighted);
        }
    }
}

/* Steps through the corners that cover the wanted range, always taking in the last. */
static int next_corner(int corner, int last, int stride) {
    return corner == last ? last + 1 : (int)int_min(corner + stride, last);
}

static void normalise(const struct tile_arrays *tile) {
    for (int v = 0; v < TILE_VALUES / LANES; v++) {
        const lanes weight = ((lanes *)tile->weights)[v];
        lanes *result = (lanes *)tile->result + v;
        *result = lanes_keep((lane_mask)(weight > 0), *result / weight);
    }
}

static void apply(const struct tile *tile) {
    /* For white noise and for correlated, whose variances allow for the overlap of patches. */
    static const struct stage stages[2][2] = {
        {{4, 16, 10, (real)2.7, 0}, {3, 32, 2, 1, 0}},
        {{4, 16, 10, (real)3.2, 10}, {3, 32, 4, (real)0.95, 1}}};
    const struct stage stage = stages[tile->noise != NULL][tile->copy->guide != NULL];
    struct bases bases;
    make_bases(tile, &bases);
    for (int c = 0; c < tile->copies; c++) {
        memset(tile->copy[c].result, 0, TILE_VALUES * sizeof(real));
        memset(tile->copy[c].weights, 0, TILE_VALUES * sizeof(real));
    }
    const int last_y = (int)int_min(tile->wanted[0].end - 1, tile->height - bases.height);
    const int last_x = (int)int_min(tile->wanted[1].end - 1, tile->width - bases.width);
    for (int y = (int)int_max(0, tile->wanted[0].first - bases.height + 1); y <= last_y;
         y = next_corner(y, last_y, stage.stride)) {
        for (int x = (int)int_max(0, tile->wanted[1].first - bases.width + 1); x <= last_x;
             x = next_corner(x, last_x, stage.stride)) {
            struct matches matches;
            find_matches(tile, &bases, &stage, y, x, &matches);
            real variance = 0;
            for (int k = 0; k < matches.count; k++)
                variance += variance_at(tile, matches.place[k]);
            union patch variances[MOST_MATCHES];
            if (tile->noise)
                find_variances(tile->noise, &matches, variances);
            for (int c = 0; c < tile->copies; c++)
                filter_stack(&tile->copy[c], &bases, &stage, &matches,
                             variance / (real)matches.count, tile->noise ? variances : NULL);
        }
    }
    for (int c = 0; c < tile->copies; c++)
        normalise(&tile->copy[c]);
}

const struct patch_filter SIMD_NAME(patch_filter) = {apply};
