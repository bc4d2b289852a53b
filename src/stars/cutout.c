#include "stars/cutout.h"

#include <stdlib.h>

nshmc_status cutout_init(struct cutout *cutout, struct window window, nshmc_error *error) {
    *cutout = (struct cutout){false,
                              raster_make(window, error),
                              raster_make(window, error),
                              raster_make(window, error),
                              raster_make(window, error),
                              1e-12};
    return error->status;
}

void cutout_release(struct cutout *cutout) {
    free(cutout->datum.values);
    free(cutout->weight.values);
    free(cutout->variance_offset.values);
    free(cutout->predicted.values);
}

/* log(to / from). Most pixels of a stamp hardly change, and a series is quicker for them. */
static double log_of_ratio(const struct cutout *cutout, double from, double to) {
    from = from > cutout->least_variance ? from : cutout->least_variance;
    to = to < cutout->least_variance ? cutout->least_variance : to;
    const double s = (to - from) / (to + from);
    const double square = s * s;
    return square < 1e-4 ? 2 * s * (1 + square * (1.0 / 3 + square * (0.2 + square / 7)))
                         : log(to / from);
}

double cutout_energy_change(const struct cutout *cutout, struct window box,
                            const struct raster *from, const struct raster *to) {
    double sum = 0;
    for (int64_t y = box.y; y < box.y + box.height; y++) {
        const double *data = raster_at(&cutout->datum, y, box.x);
        const double *weights = raster_at(&cutout->weight, y, box.x);
        const double *offsets = raster_at(&cutout->variance_offset, y, box.x);
        const double *before = raster_at(from, y, box.x);
        const double *after = raster_at(to, y, box.x);
        for (int64_t i = 0; i < box.width; i++) {
            const double a = weights[i] < 0 && before[i] > data[i] ? data[i] : before[i];
            const double b = weights[i] < 0 && after[i] > data[i] ? data[i] : after[i];
            if (weights[i] == 0 || a == b)
                continue;
            sum += fabs(weights[i]) *
                   (cutout->shot ? b - a -
                                       (data[i] + offsets[i]) *
                                           log_of_ratio(cutout, a + offsets[i], b + offsets[i])
                                 : (b - a) * ((a + b) / 2 - data[i]));
        }
    }
    return sum;
}

void cutout_add_variance(const struct cutout *cutout, int64_t y, int64_t x, double added) {
    double *weight = raster_at(&cutout->weight, y, x);
    const double variance =
        cutout->shot ? fmax(cutout->least_variance, *raster_at(&cutout->predicted, y, x) +
                                                        *raster_at(&cutout->variance_offset, y, x))
                     : 1;
    *weight /= 1 + added * fabs(*weight) / variance;
}
