#include "wavelet/pilot_array.h"

#include "base/numbers.h"

/* Running sums down the columns, which vectorise. The result is transposed. */
static void average_columns(struct tile_range rows, struct tile_range columns, int radius,
                            const struct pilot_array *values, struct pilot_array *transposed) {
    double sums[TILE_SIDE] = {0};
    for (int y = rows.first - radius; y < rows.end; y++) {
        if (y + radius < rows.end)
            for (int x = columns.first; x < columns.end; x++)
                sums[x] += values->at[y + radius][x];
        if (y - radius > rows.first)
            for (int x = columns.first; x < columns.end; x++)
                sums[x] -= values->at[y - radius - 1][x];
        if (y < rows.first)
            continue;
        const double share =
            1 / (double)(int_min(y + radius + 1, rows.end) - int_max(y - radius, rows.first));
        for (int x = columns.first; x < columns.end; x++)
            transposed->at[x][y] = share * sums[x];
    }
}

void pilot_array_box(struct extent extent, int radius, const struct pilot_array *values,
                     struct pilot_array *mean, struct pilot_array *scratch) {
    average_columns(extent.rows, extent.columns, radius, values, scratch);
    average_columns(extent.columns, extent.rows, radius, scratch, mean);
}

void pilot_array_smooth(struct extent extent, int radius, const struct pilot_array *values,
                        struct pilot_array *mean, struct pilot_array *scratch) {
    pilot_array_box(extent, radius, values, mean, scratch);
    pilot_array_box(extent, radius, mean, mean, scratch);
}

void pilot_array_gradient(struct extent extent, const struct pilot_array *values,
                          struct pilot_array *squares) {
    EACH_PIXEL (extent, y, x) {
        const int64_t above = int_max(y - 1, extent.rows.first);
        const int64_t below = int_min(y + 1, extent.rows.end - 1);
        const int64_t left = int_max(x - 1, extent.columns.first);
        const int64_t right = int_min(x + 1, extent.columns.end - 1);
        const double down =
            (values->at[below][x] - values->at[above][x]) * (below - above > 1 ? 0.5 : 1);
        const double across =
            (values->at[y][right] - values->at[y][left]) * (right - left > 1 ? 0.5 : 1);
        squares->at[y][x] = down * down + across * across;
    }
}
