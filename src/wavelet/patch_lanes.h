/* What the fast and the plain filter of wavelet/patch_filter.h share. */
#pragma once

#include "wavelet/patch_filter.h"

#include "base/lanes.h"
#include "base/numbers.h"
#include "noise/cosine.h"

#include <math.h>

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

static inline void fill_cosines(int side, union patch matrix[2]) {
    for (int k = 0; k < side; k++)
        for (int i = 0; i < side; i++)
            matrix[0].value[k][i] = matrix[1].value[i][k] = (real)cosine_basis(side, k, i);
}

static inline void make_bases(const struct tile *tile, struct bases *bases) {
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

static inline struct stage stage_of(const struct tile *tile) {
    /* For white noise and for correlated, whose variances allow for the overlap of patches. */
    static const struct stage stages[2][2] = {
        {{4, 16, 10, (real)2.7, 0}, {3, 32, 2, 1, 0}},
        {{4, 16, 10, (real)3.2, 10}, {3, 32, 4, (real)0.95, 1}}};
    return stages[tile->noise != NULL][tile->copy->guide != NULL];
}

struct matches {
    int count;
    int place[MOST_MATCHES]; /* of their corners, the best first */
    real distance[MOST_MATCHES];
};

static inline real variance_at(const struct tile *tile, int place) {
    return tile->variances ? ((const real *)tile->variances)[place] : 1;
}

/* Steps through the corners that cover the wanted range, always taking in the last. */
static inline int next_corner(int corner, int last, int stride) {
    return corner == last ? last + 1 : (int)int_min(corner + stride, last);
}

/* Of the references along Y or X. */
static inline struct tile_range corners_of(const struct tile *tile, const struct bases *bases,
                                           int axis) {
    const int side = axis ? bases->width : bases->height;
    return (struct tile_range){
        (int)int_max(0, tile->wanted[axis].first - side + 1),
        (int)int_min(tile->wanted[axis].end, (axis ? tile->width : tile->height) - side + 1)};
}

/* Rows of the search window, from the reference's. Near ones come first, and so win a tie. */
static inline int row_of_step(int step) {
    return step % 2 ? -(step + 1) / 2 : step / 2;
}
