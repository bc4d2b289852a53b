/* Patches overlap, so the transform along X is made once for each run of 8 pixels, and the results
 * are added up before its inverse. A patch is then 8 such runs, one below another, and all that is
 * left of its transform works on whole vectors. */
#include "wavelet/patch_search.h"
#include "wavelet/patch_variances.h"

/* The cosine transform of a run, in both copies of the tile. */
union run {
    patch_row copy[2];
    lanes vector[2 * PATCH_SIDE / LANES];
    real value[2][PATCH_SIDE];
};

enum { RUN_VECTORS = sizeof(union run) / sizeof(lanes) };

/* Each holds the rows within reach, with row y at y % PATCH_ROWS. */
enum ring { NOISY, GUIDE, RESULT, RINGS };

struct filtering {
    const struct tile *tile;
    const struct bases *bases;
    struct stage stage;
    union run (*rings)[PATCH_ROWS][PATCH_COLUMNS];
    real window[PATCH_SIDE]; /* along Y; the bases' is the product of this and one along X */
};

_Static_assert(RINGS * sizeof(union run[PATCH_ROWS][PATCH_COLUMNS]) == PATCH_SCRATCH * sizeof(real),
               "the scratch holds the rings");

static int count_columns(const struct filtering *of) {
    return of->tile->width - of->bases->width + 1;
}

LANES_INLINE void times_matrix(const real *row, const union patch *matrix, patch_row *product) {
    patch_row sum = row[0] * matrix->row[0];
    LANES_EACH (k, 1, PATCH_SIDE)
        sum += row[k] * matrix->row[k];
    *product = sum;
}

static void take_row(const struct filtering *of, int y) {
    const struct tile *tile = of->tile;
    for (enum ring ring = NOISY; ring <= (tile->copy->guide ? GUIDE : NOISY); ring++)
        for (int c = 0; c < 2; c++) {
            const struct tile_arrays *copy = &tile->copy[c % tile->copies];
            const real *row = (const real *)(ring == GUIDE ? copy->guide : copy->noisy) +
                              (ptrdiff_t)y * TILE_STRIDE;
            for (int x = 0; x < count_columns(of); x++)
                times_matrix(row + x, &of->bases->across[1],
                             &of->rings[ring][y % PATCH_ROWS][x].copy[c]);
        }
    memset(of->rings[RESULT][y % PATCH_ROWS], 0, sizeof of->rings[RESULT][0]);
}

/* Sums the columns of runs that overlap, each from its own place in a row. */
static void overlap(const real (*runs)[TILE_STRIDE], real *row) {
    for (int x = 0; x < TILE_SIDE; x += LANES) {
        lanes sum = {0};
        LANES_EACH (j, 0, PATCH_SIDE)
            sum += lanes_load(&runs[j][PATCH_SIDE + x - j]);
        lanes_store(row + x, sum);
    }
}

/* The copies' weights hold the trust in the patch at each corner. */
static void finish_row(const struct filtering *of, int y) {
    const union patch *window = &of->bases->window;
    for (int c = 0; c < of->tile->copies; c++) {
        const real *trusts = (const real *)of->tile->copy[c].weights + (ptrdiff_t)y * TILE_STRIDE;
        real *result = (real *)of->tile->copy[c].result + (ptrdiff_t)y * TILE_STRIDE;
        real sums[2][PATCH_SIDE][TILE_STRIDE] = {0};
        real weights[TILE_SIDE];
        for (int x = 0; x < count_columns(of); x++) {
            patch_row pixels;
            times_matrix(of->rings[RESULT][y % PATCH_ROWS][x].value[c], &of->bases->across[0],
                         &pixels);
            pixels *= window->row[0];
            LANES_EACH (j, 0, PATCH_SIDE)
                sums[0][j][PATCH_SIDE + x] = pixels[j];
        }
        for (int x = 0; x < TILE_SIDE; x += LANES) {
            lanes trust = {0};
            for (int i = 0; i < of->bases->height && i <= y; i++)
                trust += of->window[i] * lanes_load(trusts - (ptrdiff_t)i * TILE_STRIDE + x);
            LANES_EACH (j, 0, PATCH_SIDE)
                lanes_store(&sums[1][j][PATCH_SIDE + x], window->value[0][j] * trust);
        }
        overlap((const real(*)[TILE_STRIDE])sums[0], result);
        overlap((const real(*)[TILE_STRIDE])sums[1], weights);
        for (int x = 0; x < TILE_SIDE; x += LANES) {
            const lanes weight = lanes_load(weights + x);
            lanes_store(result + x,
                        lanes_keep((lane_mask)(weight > 0), lanes_load(result + x) / weight));
        }
    }
}

enum { HALF = PATCH_SIDE / 2, LAST = PATCH_SIDE - 1 };

/* Along Y, for a tile that is shorter than a patch. */
static void multiply_down(const union patch *matrix, const lanes *in, lanes *out) {
    for (int i = 0; i < PATCH_SIDE; i++) {
        out[i] = (lanes){0};
        for (int k = 0; k < PATCH_SIDE; k++)
            out[i] += matrix->value[i][k] * in[k];
    }
}

/* In a whole patch the even cosines are symmetric, and the odd ones antisymmetric. */
LANES_INLINE void transform_down(const union patch *cosines, const lanes *in, lanes *out) {
    lanes halves[2][HALF];
    LANES_EACH (i, 0, HALF) {
        halves[0][i] = in[i] + in[LAST - i];
        halves[1][i] = in[i] - in[LAST - i];
    }
    LANES_EACH (k, 0, PATCH_SIDE) {
        lanes sum = cosines->value[k][0] * halves[k % 2][0];
        LANES_EACH (i, 1, HALF)
            sum += cosines->value[k][i] * halves[k % 2][i];
        out[k] = sum;
    }
}

LANES_INLINE void transform_back(const union patch *cosines, const lanes *in, lanes *out) {
    LANES_EACH (i, 0, HALF) {
        lanes halves[2] = {cosines->value[0][i] * in[0], cosines->value[1][i] * in[1]};
        LANES_EACH (k, 2, PATCH_SIDE)
            halves[k % 2] += cosines->value[k][i] * in[k];
        out[i] = halves[0] + halves[1];
        out[LAST - i] = halves[0] - halves[1];
    }
}

/* One vector of each of a stack's runs, as [patch][row]. */
struct stack {
    lanes at[MOST_MATCHES][PATCH_SIDE];
};

/* One level of Haar's transform, in place, which is its own inverse. */
LANES_INLINE void butterflies(struct stack *stack, int count, int gap) {
    for (int k = 0; k < count; k += 2 * gap)
        LANES_EACH (i, 0, PATCH_SIDE) {
            const lanes a = stack->at[k][i];
            const lanes b = stack->at[k + gap][i] * (real)M_SQRT1_2;
            stack->at[k][i] = a * (real)M_SQRT1_2 + b;
            stack->at[k + gap][i] = a * (real)M_SQRT1_2 - b;
        }
}

/* Of a run of each patch, among a ring's. */
struct places {
    int count;
    int at[MOST_MATCHES][PATCH_SIDE];
};

LANES_INLINE void analyse(const struct filtering *of, bool whole, enum ring ring,
                          const struct places *places, int v, struct stack *stack) {
    const union run *runs = *of->rings[ring];
    const union patch cosines = of->bases->down[0];
    for (int k = 0; k < places->count; k++) {
        lanes rows[PATCH_SIDE];
        LANES_EACH (i, 0, PATCH_SIDE)
            rows[i] = runs[places->at[k][i]].vector[v];
        if (whole)
            transform_down(&cosines, rows, stack->at[k]);
        else
            multiply_down(&of->bases->down[0], rows, stack->at[k]);
    }
    for (int gap = 1; gap < places->count; gap *= 2)
        butterflies(stack, places->count, gap);
}

LANES_INLINE void synthesise(const struct filtering *of, bool whole, const struct places *places,
                             int v, lanes trust, struct stack *stack) {
    union run *runs = *of->rings[RESULT];
    const union patch cosines = of->bases->down[0];
    lanes weights[PATCH_SIDE];
    LANES_EACH (i, 0, PATCH_SIDE)
        weights[i] = trust * of->window[i];
    for (int gap = places->count / 2; gap >= 1; gap /= 2)
        butterflies(stack, places->count, gap);
    for (int k = 0; k < places->count; k++) {
        lanes rows[PATCH_SIDE];
        if (whole)
            transform_back(&cosines, stack->at[k], rows);
        else
            multiply_down(&of->bases->down[1], stack->at[k], rows);
        LANES_EACH (i, 0, PATCH_SIDE)
            runs[places->at[k][i]].vector[v] += weights[i] * rows[i];
    }
}

/* Those of a patch's row that lie in vector v of a run. */
LANES_INLINE lanes part_of_row(const real *row, int v) {
    lanes part = {0};
    LANES_EACH (i, 0, LANES)
        part[i] = row[(v * LANES + i) % PATCH_SIDE];
    return part;
}

/* By Wiener's weights if there is a guide, and otherwise by a threshold. Returns the variance of
 * the noise that is left. The stack's mean is never shrunk, so the image's offset does not matter.
 */
LANES_INLINE lanes shrink(struct stack *stack, const struct stack *guide,
                          const union patch *variances, int count, int v, real threshold) {
    const lanes is_mean = part_of_row((const real[PATCH_SIDE]){1}, v);
    lanes left[2] = {0};
    for (int k = 0; k < count; k++)
        LANES_EACH (i, 0, PATCH_SIDE) {
            const lanes variance = variances ? part_of_row(variances[k].value[i], v) : lanes_of(1);
            const lanes judged = (guide ? guide : stack)->at[k][i];
            const lanes power = judged * judged;
            lanes gain = guide ? power / (power + threshold * variance)
                               : lanes_keep((lane_mask)(power > threshold * variance), lanes_of(1));
            if (i == 0 && k == 0)
                gain = lanes_max(is_mean, gain);
            stack->at[k][i] *= gain;
            left[i % 2] += gain * gain * variance;
        }
    return left[0] + left[1];
}

LANES_INLINE void filter_stack(const struct filtering *of, bool whole,
                               const struct matches *matches) {
    const struct tile *tile = of->tile;
    struct places places;
    union patch variances[MOST_MATCHES];
    real variance = 0;
    places.count = matches->count;
    for (int k = 0; k < matches->count; k++) {
        const int top = matches->place[k] / TILE_STRIDE % PATCH_ROWS;
        variance += variance_at(tile, matches->place[k]) / (real)matches->count;
        for (int i = 0; i < PATCH_SIDE; i++)
            places.at[k][i] = (top + i - (top + i >= PATCH_ROWS) * PATCH_ROWS) * PATCH_COLUMNS +
                              matches->place[k] % TILE_STRIDE;
    }
    if (tile->noise)
        find_variances(tile->noise, matches, variances);
    const real threshold =
        variance * of->stage.threshold * (tile->copy->guide ? 1 : of->stage.threshold);
    struct stack stacks[RUN_VECTORS];
    struct stack guide;
    union run left;
    for (int v = 0; v < RUN_VECTORS; v++) {
        analyse(of, whole, NOISY, &places, v, &stacks[v]);
        if (tile->copy->guide)
            analyse(of, whole, GUIDE, &places, v, &guide);
        left.vector[v] = tile->noise ? shrink(&stacks[v], tile->copy->guide ? &guide : NULL,
                                              variances, places.count, v, threshold)
                         : tile->copy->guide
                             ? shrink(&stacks[v], &guide, NULL, places.count, v, threshold)
                             : shrink(&stacks[v], NULL, NULL, places.count, v, threshold);
    }
    union run trusts;
    for (int c = 0; c < 2; c++) {
        real sum = 0;
        LANES_EACH (j, 0, PATCH_SIDE)
            sum += left.value[c][j];
        trusts.copy[c] = 1 / (variance * sum) + (patch_row){0};
        for (int k = 0; k < matches->count && c < tile->copies; k++)
            ((real *)tile->copy[c].weights)[matches->place[k]] += trusts.value[c][0];
    }
    for (int v = 0; v < RUN_VECTORS; v++)
        synthesise(of, whole, &places, v, trusts.vector[v], &stacks[v]);
}

static void filter_references(const struct filtering *of, struct search *search, int y) {
    const struct tile_range xs = corners_of(of->tile, of->bases, 1);
    for (int x = xs.first; x < xs.end; x = next_corner(x, xs.end - 1, of->stage.stride)) {
        struct matches matches;
        search_find(search, y, x, &matches);
        if (of->bases->height == PATCH_SIDE)
            filter_stack(of, true, &matches);
        else
            filter_stack(of, false, &matches);
    }
}

static void apply(const struct tile *tile) {
    struct bases bases;
    make_bases(tile, &bases);
    struct filtering filtering = {tile, &bases, stage_of(tile), .rings = tile->scratch};
    struct search search = {tile, &bases, filtering.stage, .next_y = -1, .last_limit = 1};
    for (int i = 0; i < PATCH_SIDE; i++)
        filtering.window[i] = bases.window.value[i][0] / bases.window.value[0][0];
    for (int c = 0; c < tile->copies; c++) {
        memset(tile->copy[c].result, 0, TILE_VALUES * sizeof(real));
        memset(tile->copy[c].weights, 0, TILE_VALUES * sizeof(real));
    }
    const struct tile_range ys = corners_of(tile, &bases, 0);
    int finished = (int)int_max(0, ys.first - PATCH_SEARCH);
    int taken = finished;
    for (int y = ys.first; y < ys.end; y = next_corner(y, ys.end - 1, filtering.stage.stride)) {
        while (finished < y - PATCH_SEARCH)
            finish_row(&filtering, finished++);
        /* A tile that is shorter than a patch has zeros below it. */
        while (taken < int_min(y + PATCH_SEARCH + PATCH_SIDE, int_max(tile->height, PATCH_SIDE)))
            take_row(&filtering, taken++);
        filter_references(&filtering, &search, y);
    }
    while (finished < taken)
        finish_row(&filtering, finished++);
}

const struct patch_filter SIMD_NAME(patch_filter) = {apply};
