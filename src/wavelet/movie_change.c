#include "wavelet/movie_change.h"

#include "base/numbers.h"

#include <math.h>

/* A larger square would leave its rounding error in the running sums. */
static const double LARGEST_SQUARE = 1e8;

static struct tile_range box_at(struct tile_range range, int radius, int centre) {
    return (struct tile_range){(int)int_max(range.first, centre - radius),
                               (int)int_min(range.end, centre + radius + 1)};
}

/* The norm of the weights that two boxes in turn give along one axis. */
static double norm_at(struct tile_range range, int radius, int centre) {
    double weights[TILE_SIDE] = {0};
    const struct tile_range outer = box_at(range, radius, centre);
    for (int i = outer.first; i < outer.end; i++) {
        const struct tile_range inner = box_at(range, radius, i);
        for (int j = inner.first; j < inner.end; j++)
            weights[j] += 1.0 / ((outer.end - outer.first) * (inner.end - inner.first));
    }
    const struct tile_range reach = box_at(range, 2 * radius, centre);
    double squares = 0;
    for (int j = reach.first; j < reach.end; j++)
        squares += weights[j] * weights[j];
    return sqrt(squares);
}

/* Fills in 1 / norm at each place, and returns its value in the middle of the range. */
static double fill_inverse_norms(struct tile_range range, int radius, double *inverses) {
    const double middle = 1 / norm_at(range, radius, (range.first + range.end) / 2);
    for (int i = range.first; i < range.end; i++)
        inverses[i] = i - range.first < 2 * radius || range.end - i <= 2 * radius
                          ? 1 / norm_at(range, radius, i)
                          : middle;
    return middle;
}

double change_score(struct extent extent, const struct correlation *correlation, int radius,
                    const struct pilot_array *values, struct pilot_array *scores,
                    struct pilot_array *scratch) {
    double down[TILE_SIDE];
    double across[TILE_SIDE];
    const double gain = fill_inverse_norms(extent.rows, radius, down) *
                        fill_inverse_norms(extent.columns, radius, across);
    /* One box of this side has about the width of the two. */
    const struct axis_filter box = {FILTER_MEAN, 3 * radius + 1, 0};
    const double inflation = correlation ? correlation_of_filter(correlation, box, box) : 1;
    const double scale = 1 / sqrt(inflation);
    if (radius > 0)
        pilot_array_smooth(extent, radius, values, scores, scratch);
    EACH_PIXEL (extent, y, x)
        scores->at[y][x] = (radius > 0 ? scores : values)->at[y][x] * scale * down[y] * across[x];
    return inflation / (gain * gain);
}

double change_squares(struct extent extent, const struct correlation *correlation,
                      struct change_scale scale, const struct pilot_array *values,
                      struct pilot_array *squares, struct pilot_array *scratch) {
    const double variance =
        change_score(extent, correlation, scale.radius, values, squares, scratch);
    EACH_PIXEL (extent, y, x) {
        const double square = squares->at[y][x] * squares->at[y][x];
        squares->at[y][x] = square < LARGEST_SQUARE ? square : LARGEST_SQUARE;
    }
    if (scale.window > 0)
        pilot_array_smooth(extent, scale.window, squares, squares, scratch);
    return variance;
}

void change_measure(struct extent extent, const struct correlation *correlation,
                    const struct change_scale *scales, const struct pilot_array *values,
                    struct pilot_array *change, struct pilot_array scratch[2]) {
    struct pilot_array *squares = &scratch[0];
    EACH_PIXEL (extent, y, x)
        change->at[y][x] = 0;
    for (const struct change_scale *scale = scales; scale->weight > 0; scale++) {
        const double weight = scale->weight * change_squares(extent, correlation, *scale, values,
                                                             squares, &scratch[1]);
        EACH_PIXEL (extent, y, x) {
            const double excess = squares->at[y][x] - scale->threshold;
            change->at[y][x] += excess > 0 ? weight * excess : 0;
        }
    }
}
