#include "stars/stamp.h"

#include "base/lanes.h"

#if SIMD_SINGLE

const struct stamp_kernel SIMD_NAME(stamp_kernel) = {0};

#else

static void add(const struct stamp *stamp, const double *spline, const double weights[STAMP_TAPS],
                const struct raster *pixels) {
    const struct stamp own = *stamp;
    lanes factors[STAMP_TAPS];
    LANES_EACH (t, 0, STAMP_TAPS)
        factors[t] = lanes_of(weights[t]);
    for (int64_t y = 0; y < own.box.height; y++, spline += own.stride) {
        double *row = raster_at(pixels, own.box.y + y, own.box.x);
        for (int64_t x = 0; x < own.box.width; x += LANES) {
            lanes sums[2] = {0};
            LANES_EACH (t, 0, STAMP_TAPS)
                sums[t % 2] += factors[t] * lanes_load(spline + own.taps[t] + x);
            lanes_store(row + x, lanes_load(row + x) +
                                     lanes_keep(lanes_first(own.box.width - x), sums[0] + sums[1]));
        }
    }
}

static void correlate(const struct stamp *stamp, const double *spline, const struct raster *pixels,
                      double sums[STAMP_TAPS]) {
    const struct stamp own = *stamp;
    lanes parts[STAMP_TAPS] = {0};
    for (int64_t y = 0; y < own.box.height; y++, spline += own.stride) {
        const double *row = raster_at(pixels, own.box.y + y, own.box.x);
        for (int64_t x = 0; x < own.box.width; x += LANES) {
            const lanes values = lanes_keep(lanes_first(own.box.width - x), lanes_load(row + x));
            LANES_EACH (t, 0, STAMP_TAPS)
                parts[t] += values * lanes_load(spline + own.taps[t] + x);
        }
    }
    LANES_EACH (t, 0, STAMP_TAPS)
        sums[t] = lanes_total(parts[t]);
}

static void scatter(const struct stamp *stamp, const double weights[STAMP_TAPS],
                    const struct raster *pixels, double *spline) {
    const struct stamp own = *stamp;
    for (int64_t y = 0; y < own.box.height; y++, spline += own.stride) {
        const double *row = raster_at(pixels, own.box.y + y, own.box.x);
        for (int64_t x = 0; x < own.box.width; x += LANES) {
            const lanes values = lanes_keep(lanes_first(own.box.width - x), lanes_load(row + x));
            LANES_EACH (t, 0, STAMP_TAPS)
                lanes_store(spline + own.taps[t] + x,
                            lanes_load(spline + own.taps[t] + x) + weights[t] * values);
        }
    }
}

static void residuals(const struct cutout *cutout, struct window box, const struct raster *out) {
    for (int64_t y = box.y; y < box.y + box.height; y++) {
        const double *data = raster_at(&cutout->datum, y, box.x);
        const double *weights = raster_at(&cutout->weight, y, box.x);
        const double *offsets = raster_at(&cutout->variance_offset, y, box.x);
        const double *predictions = raster_at(&cutout->predicted, y, box.x);
        double *row = raster_at(out, y, box.x);
        for (int64_t x = 0; x < box.width; x += LANES) {
            const lanes weight = lanes_load(weights + x);
            const lanes predicted = lanes_load(predictions + x);
            const lanes excess = predicted - lanes_load(data + x);
            lanes value = lanes_abs(weight) * excess;
            if (cutout->shot)
                value /= lanes_max(lanes_of(cutout->least_variance),
                                   predicted + lanes_load(offsets + x));
            lanes_store(row + x, lanes_keep((lane_mask)((weight > 0) | (excess < 0)), value));
        }
    }
}

const struct stamp_kernel SIMD_NAME(stamp_kernel) = {add, correlate, scatter, residuals};

#endif
