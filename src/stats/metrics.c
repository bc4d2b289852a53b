#include "stats/metrics.h"

#include "base/memory.h"

#include <math.h>

enum { WINDOW = 11 };

/* Windowed means of the reference a, the image b, and their products. */
struct local {
    double a, b, aa, bb, ab;
};

static void add_weighted(struct local *sum, double weight, struct local term) {
    sum->a += weight * term.a;
    sum->b += weight * term.b;
    sum->aa += weight * term.aa;
    sum->bb += weight * term.bb;
    sum->ab += weight * term.ab;
}

static void gaussian_window(double window[WINDOW]) {
    double total = 0;
    for (int k = 0; k < WINDOW; k++) {
        double distance = (k - (WINDOW - 1) / 2.0) / 1.5;
        window[k] = exp(-distance * distance / 2);
        total += window[k];
    }
    for (int k = 0; k < WINDOW; k++)
        window[k] /= total;
}

static void smooth_row(const double *a, const double *b, const double *window, int64_t positions,
                       struct local *out) {
    for (int64_t i = 0; i < positions; i++) {
        out[i] = (struct local){0};
        for (int64_t j = i; j < i + WINDOW; j++)
            add_weighted(&out[i], window[j - i],
                         (struct local){a[j], b[j], a[j] * a[j], b[j] * b[j], a[j] * b[j]});
    }
}

static double similarity(struct local m, double peak) {
    const double c1 = 0.01 * peak * 0.01 * peak;
    const double c2 = 0.03 * peak * 0.03 * peak;
    const double means = m.a * m.a + m.b * m.b;
    return (2 * m.a * m.b + c1) / (means + c1) * (2 * (m.ab - m.a * m.b) + c2) /
           (m.aa + m.bb - means + c2);
}

nshmc_status metrics_compare(const struct image_source *reference, const struct image_source *image,
                             double peak, struct metrics *metrics, nshmc_error *error) {
    const int64_t width = image->width;
    const int64_t positions = width - WINDOW + 1;
    double *a = memory_alloc(width, sizeof *a, error);
    double *b = memory_alloc(width, sizeof *b, error);
    struct local *ring = memory_alloc(WINDOW * width, sizeof *ring, error);
    double window[WINDOW];
    gaussian_window(window);

    const int64_t rows = image->planes * image->height;
    double signal = 0;
    double squared_error = 0;
    double ssim = 0;
    double windows = 0;
    for (int64_t row = 0; row < rows; row++) {
        if (source_read_finite(reference, row, a, error) ||
            source_read_finite(image, row, b, error))
            break;
        for (int64_t i = 0; i < width; i++) {
            signal += a[i] * a[i];
            squared_error += (a[i] - b[i]) * (a[i] - b[i]);
        }
        smooth_row(a, b, window, positions, ring + row % WINDOW * width);
        for (int64_t i = 0; row % image->height >= WINDOW - 1 && i < positions; i++, windows++) {
            struct local mean = {0};
            for (int k = 0; k < WINDOW; k++)
                add_weighted(&mean, window[k], ring[(row - k) % WINDOW * width + i]);
            ssim += similarity(mean, peak);
        }
    }
    metrics->psnr = 10 * log10(peak * peak * (double)(rows * width) / squared_error);
    metrics->snr = 10 * log10(signal / squared_error);
    metrics->ssim = windows > 0 ? ssim / windows : NAN;
    free(a);
    free(b);
    free(ring);
    return error->status;
}
