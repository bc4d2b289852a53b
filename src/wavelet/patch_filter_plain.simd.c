/* The patch filter as it is defined, for white noise. Runs that versions 1.0 and 1.1 began go on
 * with it, since they have its rounding. */
#include "wavelet/patch_lanes.h"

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

static void find_matches(const struct tile *tile, const struct bases *bases,
                         const struct stage *stage, int y, int x, struct matches *matches) {
    const real *image = tile->copy->guide ? tile->copy->guide : tile->copy->noisy;
    const int own = y * TILE_STRIDE + x;
    const int left = (int)int_max(0, x - PATCH_SEARCH);
    const int columns =
        (int)int_min(INT64_C(2) * PATCH_SEARCH, tile->width - bases->width + 1 - left);
    real limit = stage->farthest * (real)(bases->height * bases->width) * variance_at(tile, own);
    *matches = (struct matches){1, {own}, {-INFINITY}};
    for (int step = 0; step <= 2 * PATCH_SEARCH; step++) {
        const int row = y + row_of_step(step);
        if (row < 0 || row + bases->height > tile->height)
            continue;
        const int first = row * TILE_STRIDE + left;
        lanes distances[WINDOW_VECTORS];
        measure_row(image + own, image + first, bases->height, distances);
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
                         const struct stage *stage, const struct matches *matches, real variance) {
    union patch stack[MOST_MATCHES];
    union patch guide[MOST_MATCHES];
    analyse(tile->noisy, bases, matches, stack);
    if (tile->guide) {
        analyse(tile->guide, bases, matches, guide);
        guide[0].value[0][0] = 0;
    }
    const real threshold = stage->threshold * (tile->guide ? variance : (real)sqrt(variance));
    const union patch *wiener = tile->guide ? guide : NULL;
    const real left = shrink(stack, wiener, matches->count, threshold);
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

static void normalise(const struct tile_arrays *tile) {
    for (int v = 0; v < TILE_VALUES / LANES; v++) {
        const lanes weight = ((lanes *)tile->weights)[v];
        lanes *result = (lanes *)tile->result + v;
        *result = lanes_keep((lane_mask)(weight > 0), *result / weight);
    }
}

static void apply(const struct tile *tile) {
    const struct stage stage = stage_of(tile);
    struct bases bases;
    make_bases(tile, &bases);
    for (int c = 0; c < tile->copies; c++) {
        memset(tile->copy[c].result, 0, TILE_VALUES * sizeof(real));
        memset(tile->copy[c].weights, 0, TILE_VALUES * sizeof(real));
    }
    const struct tile_range ys = corners_of(tile, &bases, 0);
    const struct tile_range xs = corners_of(tile, &bases, 1);
    for (int y = ys.first; y < ys.end; y = next_corner(y, ys.end - 1, stage.stride)) {
        for (int x = xs.first; x < xs.end; x = next_corner(x, xs.end - 1, stage.stride)) {
            struct matches matches;
            find_matches(tile, &bases, &stage, y, x, &matches);
            real variance = 0;
            for (int k = 0; k < matches.count; k++)
                variance += variance_at(tile, matches.place[k]);
            for (int c = 0; c < tile->copies; c++)
                filter_stack(&tile->copy[c], &bases, &stage, &matches,
                             variance / (real)matches.count);
        }
    }
    for (int c = 0; c < tile->copies; c++)
        normalise(&tile->copy[c]);
}

const struct plain_patch_filter SIMD_NAME(plain_patch_filter) = {apply};
