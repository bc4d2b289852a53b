/* Finds the patches that most resemble a reference. Lanes hold the candidates along one row of the
 * search window. */
#pragma once

#include "wavelet/patch_lanes.h"

enum { WINDOW_ROWS = 2 * PATCH_SEARCH + 1, WINDOW = WINDOW_ROWS * WINDOW_VECTORS, SHORT_LIST = 48 };

/* References that follow one another along a row overlap, and so share the sums over their columns.
 */
struct search {
    const struct tile *tile;
    const struct bases *bases;
    struct stage stage;
    lanes distances[WINDOW]; /* as [step][vector] */
    lanes begun[2][WINDOW];  /* for the next two references */
    int next_y;              /* the first of those is here, if all goes on as it is */
    int next_x;
    real last_limit; /* as a share of the farthest, a first guess at the next */
};

/* Adds the squared differences in the columns from `first` up to `end` of the patches. */
LANES_INLINE void add_columns(const real *reference, const real *candidates, int height, int first,
                              int end, lanes sums[WINDOW_VECTORS]) {
    for (int64_t i = 0; i < height; i++)
        LANES_EACH (j, first, end)
            LANES_EACH (v, 0, WINDOW_VECTORS) {
                const lanes difference =
                    lanes_load(candidates + i * TILE_STRIDE + j + (int64_t)v * LANES) -
                    reference[i * TILE_STRIDE + j];
                sums[v] += difference * difference;
            }
}

/* A reference's last `stride` columns are new. The next one has them all, and the one after that
 * may have the last few. */
LANES_INLINE void measure_row(struct search *search, int stride, bool follows, int step,
                              const real *reference, const real *candidates) {
    const int height = search->bases->height;
    const int old = PATCH_SIDE - stride;
    lanes *distances = search->distances + (ptrdiff_t)step * WINDOW_VECTORS;
    lanes *next = search->begun[0] + (ptrdiff_t)step * WINDOW_VECTORS;
    lanes *after = search->begun[1] + (ptrdiff_t)step * WINDOW_VECTORS;
    if (!follows) {
        lanes parts[2][WINDOW_VECTORS] = {0};
        add_columns(reference, candidates, height, 0, stride, parts[0]);
        add_columns(reference, candidates, height, stride, old, parts[1]);
        LANES_EACH (v, 0, WINDOW_VECTORS) {
            next[v] = parts[0][v] + parts[1][v];
            after[v] = parts[1][v];
        }
    }
    lanes parts[2][WINDOW_VECTORS] = {0};
    add_columns(reference, candidates, height, old, 6, parts[0]);
    add_columns(reference, candidates, height, 6, PATCH_SIDE, parts[1]);
    LANES_EACH (v, 0, WINDOW_VECTORS) {
        const lanes both = parts[0][v] + parts[1][v];
        distances[v] = next[v] + both;
        next[v] = after[v] + both;
        after[v] = stride == 3 ? parts[1][v] : (lanes){0};
    }
}

/* Patches that share their noise seem closer than they are, and gain nothing from one stack. */
LANES_INLINE void penalise(const struct patch_noise *noise, int dy, int dx, real penalty,
                           lanes distances[WINDOW_VECTORS]) {
    const real *likeness = (const real *)noise->likeness +
                           (ptrdiff_t)(dy + PATCH_SEARCH) * LIKENESS_STRIDE + dx + PATCH_SEARCH;
    for (int64_t v = 0; v < WINDOW_VECTORS; v++)
        distances[v] += penalty * lanes_load(likeness + v * LANES);
}

/* What is no candidate gets an infinite distance. */
static inline void measure_window(struct search *search, int y, int x, int left, real penalty) {
    const struct tile *tile = search->tile;
    const real *image = tile->copy->guide ? tile->copy->guide : tile->copy->noisy;
    const real *reference = image + (ptrdiff_t)y * TILE_STRIDE + x;
    const int columns = tile->width - search->bases->width + 1 - left;
    const bool follows = y == search->next_y && x == search->next_x;
    for (int step = 0; step < WINDOW_ROWS; step++) {
        const int row = y + row_of_step(step);
        const bool inside = row >= 0 && row + search->bases->height <= tile->height;
        lanes *distances = search->distances + (ptrdiff_t)step * WINDOW_VECTORS;
        if (inside && search->stage.stride == 3)
            measure_row(search, 3, follows, step, reference,
                        image + (ptrdiff_t)row * TILE_STRIDE + left);
        else if (inside)
            measure_row(search, 4, follows, step, reference,
                        image + (ptrdiff_t)row * TILE_STRIDE + left);
        if (tile->noise)
            penalise(tile->noise, row - y, left - x, penalty, distances);
        for (int v = 0; v < WINDOW_VECTORS && (!inside || columns < 2 * PATCH_SEARCH); v++)
            distances[v] = lanes_select(lanes_first(inside ? columns - v * LANES : 0), distances[v],
                                        lanes_of(INFINITY));
    }
    search->distances[(x - left) / LANES][(x - left) % LANES] = INFINITY;
    /* Near the left edge the window does not move with its reference. */
    search->next_y = x >= PATCH_SEARCH ? y : -1;
    search->next_x = x + search->stage.stride;
}

static inline int count_below(const lanes *values, int vectors, real limit) {
    int count = 0;
    for (int v = 0; v < vectors; v++)
        count += __builtin_popcount(lanes_bits_below(values[v], lanes_of(limit)));
    return count;
}

/* Finds a limit with enough candidates below it, and few enough for the short list. It begins near
 * the last one, and then bisects. If too many tie, they lie from `low` up to `high`. */
struct limits {
    real low;
    real high;
};

static inline struct limits find_limits(struct search *search, real farthest) {
    enum { NEAR_TRIALS = 5, MOST_TRIALS = 40 };
    const struct limits widest = {-4 * farthest, 2 * farthest}; /* a penalty may be negative */
    struct limits limits = widest;
    real trial = search->last_limit * farthest;
    real factor = (real)1.08;
    for (int i = 0; i < MOST_TRIALS; i++) {
        trial = trial < farthest ? trial : farthest;
        const int count = count_below(search->distances, WINDOW, trial);
        if (count <= SHORT_LIST && (count >= search->stage.most_matches - 1 || trial == farthest)) {
            search->last_limit = (real)fmax(1e-3, trial / farthest);
            return (struct limits){trial, trial};
        }
        *(count > SHORT_LIST ? &limits.high : &limits.low) = trial;
        if (i < NEAR_TRIALS && (limits.low == widest.low || limits.high == widest.high))
            trial = count > SHORT_LIST ? trial / factor : trial * factor;
        else
            trial = (limits.low + limits.high) / 2;
        factor *= i < NEAR_TRIALS ? factor : 1;
    }
    return limits;
}

struct short_list {
    int count;
    int place[SHORT_LIST];
    union {
        real value[SHORT_LIST];
        lanes vector[SHORT_LIST / LANES];
    } distances;
};

/* Those from `low` up to `high`, while there is room. `corner` is the window's, in the reference's
 * row. */
static inline void add_to_list(const struct search *search, int corner, real low, real high,
                               struct short_list *list) {
    for (int step = 0; step < WINDOW_ROWS; step++) {
        const lanes *row = search->distances + (ptrdiff_t)step * WINDOW_VECTORS;
        uint32_t bits = 0;
        LANES_EACH (v, 0, WINDOW_VECTORS)
            bits |= (lanes_bits_below(row[v], lanes_of(high)) &
                     ~lanes_bits_below(row[v], lanes_of(low)))
                    << v * LANES;
        for (; bits && list->count < SHORT_LIST; bits &= bits - 1) {
            const int k = __builtin_ctz(bits);
            list->place[list->count] = corner + row_of_step(step) * TILE_STRIDE + k;
            list->distances.value[list->count++] = ((const real *)row)[k];
        }
    }
}

/* The reference itself comes first. */
static inline void search_find(struct search *search, int y, int x, struct matches *matches) {
    const struct stage *stage = &search->stage;
    const int own = y * TILE_STRIDE + x;
    const int left = (int)int_max(0, x - PATCH_SEARCH);
    const real farthest = stage->farthest * (real)(search->bases->height * search->bases->width) *
                          variance_at(search->tile, own);
    measure_window(search, y, x, left, farthest * stage->penalty / stage->farthest);
    const struct limits limits = find_limits(search, farthest);
    struct short_list list;
    list.count = 0;
    LANES_EACH (v, 0, SHORT_LIST / LANES)
        list.distances.vector[v] = lanes_of(INFINITY);
    add_to_list(search, own - x + left, -INFINITY, limits.low, &list);
    if (limits.high > limits.low)
        add_to_list(search, own - x + left, limits.low, limits.high, &list);

    /* A candidate's rank is the number that are nearer, and ties take the next ranks. */
    int places[SHORT_LIST];
    int ties[SHORT_LIST] = {0};
    for (int i = 0; i < list.count; i++) {
        const int nearer =
            count_below(list.distances.vector, SHORT_LIST / LANES, list.distances.value[i]);
        places[nearer + ties[nearer]++] = list.place[i];
    }
    matches->count = (int)int_min(1 + list.count, stage->most_matches);
    while (matches->count & (matches->count - 1)) /* Haar's transform takes a power of two */
        matches->count &= matches->count - 1;
    matches->place[0] = own;
    memcpy(matches->place + 1, places, (size_t)(matches->count - 1) * sizeof *places);
}
