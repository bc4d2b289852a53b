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
