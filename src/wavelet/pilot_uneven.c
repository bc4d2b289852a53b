#include "wavelet/pilot_uneven.h"

#include "base/numbers.h"

#include <math.h>

static double median_around(struct extent extent, const struct pilot_array *levels, int y, int x) {
    double sorted[9];
    int count = 0;
    const struct extent around = {
        {(int)int_max(y - 1, extent.rows.first), (int)int_min(y + 2, extent.rows.end)},
        {(int)int_max(x - 1, extent.columns.first), (int)int_min(x + 2, extent.columns.end)}};
    EACH_PIXEL (around, i, j) {
        if (isnan(levels->at[i][j]))
            continue;
        int at = count++;
        for (; at > 0 && sorted[at - 1] > levels->at[i][j]; at--)
            sorted[at] = sorted[at - 1];
        sorted[at] = levels->at[i][j];
    }
    return count ? sorted[(count - 1) / 2] : NAN;
}

void uneven_weigh(struct uneven *uneven, struct extent extent, const struct pilot_array *levels) {
    struct pilot_array *variance = &uneven->variance;
    struct pilot_array *filled = &uneven->scratch[4];
    EACH_PIXEL (extent, y, x) {
        const double level = levels->at[y][x];
        const double ratio = isnan(level) ? 0 : median_around(extent, levels, y, x) / level;
        const double trust = uneven->trust.at[y][x] = ratio < 0.95 ? ratio * ratio / 0.9025 : 1;
        variance->at[y][x] = trust > 0 ? trust * level * level : 0;
    }
    uneven_interpolate(uneven, extent, variance, 1, filled);
    EACH_PIXEL (extent, y, x) {
        const double trust = uneven->trust.at[y][x];
        variance->at[y][x] = trust > 0 ? variance->at[y][x] * fmax(trust, 0.5) : filled->at[y][x];
    }
    pilot_array_box(extent, 1, variance, variance, &uneven->scratch[0]);
    EACH_PIXEL (extent, y, x) /* running sums keep the rounding of a huge value */
        variance->at[y][x] = fmax(variance->at[y][x], 1e-6);
}

/* Ever wider means each supply what the narrower ones could not. */
void uneven_interpolate(struct uneven *uneven, struct extent extent,
                        const struct pilot_array *values, double otherwise,
                        struct pilot_array *mean) {
    struct pilot_array *sums = &uneven->scratch[0];
    struct pilot_array *weights = &uneven->scratch[1];
    struct pilot_array *wanting = &uneven->scratch[2];
    bool wanted = false;
    EACH_PIXEL (extent, y, x) {
        const double trust = uneven->trust.at[y][x];
        sums->at[y][x] = trust > 0 ? trust * values->at[y][x] : 0;
        weights->at[y][x] = trust;
        wanting->at[y][x] = trust < 1;
        wanted |= trust < 1;
        mean->at[y][x] = 0;
    }
    for (int radius = 1; wanted && radius < TILE_SIDE; radius += (int)int_max(1, radius / 2)) {
        pilot_array_box(extent, radius, sums, sums, &uneven->scratch[3]);
        pilot_array_box(extent, radius, weights, weights, &uneven->scratch[3]);
        wanted = false;
        EACH_PIXEL (extent, y, x) {
            const double weight = weights->at[y][x];
            if (wanting->at[y][x] > 0 && weight > 1e-6) {
                const double share = wanting->at[y][x] * fmin(1, 4 * weight);
                mean->at[y][x] += share * sums->at[y][x] / weight;
                wanting->at[y][x] -= share;
            }
            wanted |= wanting->at[y][x] > 0;
        }
    }
    EACH_PIXEL (extent, y, x)
        mean->at[y][x] += wanting->at[y][x] * otherwise;
}
