#include "noise/variogram.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <math.h>
#include <string.h>

nshmc_status variogram_init(struct variogram *variogram, int side, int reach, nshmc_error *error) {
    *variogram = (struct variogram){.reach = reach};
    square_fft_init(&variogram->square, (int)fft_fast_length(side + reach), error);
    const int64_t count = variogram->square.frequencies;
    variogram->seen = memory_alloc(count, sizeof *variogram->seen, error);
    variogram->halves = memory_alloc(count, sizeof *variogram->halves, error);
    variogram->pairs = memory_alloc(count, sizeof *variogram->pairs, error);
    return error->status;
}

void variogram_release(struct variogram *variogram) {
    square_fft_release(&variogram->square);
    free(variogram->seen);
    free(variogram->halves);
    free(variogram->pairs);
}

static void transform_power(const struct square_fft *square, struct noise_window window,
                            int power) {
    memset(square->values, 0, (size_t)square->side * (size_t)square->side * sizeof(double));
    for (int64_t y = 0; y < window.height; y++) {
        for (int64_t x = 0; x < window.width; x++) {
            const double value = window.values[y * window.width + x];
            const double powers[] = {1, value, value * value};
            square->values[y * square->side + x] = isnan(value) ? 0 : powers[power];
        }
    }
    square_fft_forward(square);
}

static double real_product(double complex a, double complex b) {
    return creal(a) * creal(b) + cimag(a) * cimag(b);
}

/* (a - b)^2 / 2 = (a^2 + b^2) / 2 - a b, and each sum over pairs is a cross-correlation. */
void variogram_add(struct variogram *variogram, struct noise_window window) {
    const struct square_fft *square = &variogram->square;
    const double complex *spectrum = square->spectrum;
    transform_power(square, window, 0);
    variogram->pixels += round(creal(*spectrum));
    for (int64_t i = 0; i < square->frequencies; i++) {
        variogram->seen[i] = spectrum[i];
        variogram->pairs[i] += real_product(spectrum[i], spectrum[i]);
    }
    transform_power(square, window, 1);
    for (int64_t i = 0; i < square->frequencies; i++)
        variogram->halves[i] -= real_product(spectrum[i], spectrum[i]);
    if (variogram->by_products)
        return;
    transform_power(square, window, 2);
    for (int64_t i = 0; i < square->frequencies; i++)
        variogram->halves[i] += real_product(spectrum[i], variogram->seen[i]);
}

static void to_lags(const struct square_fft *square, const double *spectrum) {
    for (int64_t i = 0; i < square->frequencies; i++)
        square->spectrum[i] = spectrum[i];
    square_fft_inverse(square);
}

double variogram_correlate(const struct variogram *variogram, int end,
                           struct correlation *correlation) {
    const struct square_fft *square = &variogram->square;
    double sum = 0;
    double weights = 0;
    correlation->reach[0] = correlation->reach[1] = variogram->reach;
    to_lags(square, variogram->halves);
    EACH_LAG (correlation, dy, dx)
        *correlation_cell(correlation, dy, dx) = *square_fft_at(square, dy, dx);
    to_lags(square, variogram->pairs);
    EACH_LAG (correlation, dy, dx) {
        if (*square_fft_at(square, dy, dx) < 0.5)
            return 0;
        *correlation_cell(correlation, dy, dx) /= *square_fft_at(square, dy, dx);
        /* The ring has soft edges, so that a correlation that oscillates averages out in it. */
        const double depth = (hypot(dy, dx) - end) / (variogram->reach + 1 - end);
        const double weight = depth > 0 && depth < 1 ? pow(sin(M_PI * depth), 2) : 0;
        sum += weight * correlation_at(correlation, dy, dx);
        weights += weight;
    }
    const double plateau = sum / weights;
    const double variance = plateau - correlation_at(correlation, 0, 0);
    if (!(variance > 0))
        return 0;
    EACH_LAG (correlation, dy, dx)
        *correlation_cell(correlation, dy, dx) =
            (plateau - correlation_at(correlation, dy, dx)) / variance;
    return variance;
}

void correlation_taper(struct correlation *correlation, const int kept[2]) {
    for (int axis = 0; axis < 2; axis++)
        correlation->reach[axis] =
            (int)int_min(2L * kept[axis], int_max(kept[axis], correlation->reach[axis] - 2));
    EACH_LAG (correlation, dy, dx) {
        for (int axis = 0; axis < 2; axis++) {
            const double beyond = fmax(0, abs(axis ? dx : dy) - kept[axis]) /
                                  (correlation->reach[axis] + 1 - kept[axis]);
            *correlation_cell(correlation, dy, dx) *= (1 + cos(M_PI * beyond)) / 2;
        }
    }
}

void correlation_find_reach(const struct correlation *correlation, double least, int reach[2]) {
    enum { LONGEST_GAP = 6 };
    bool stands_out[2][CORRELATION_REACH + 1] = {{false}};
    EACH_LAG (correlation, dy, dx)
        if (fabs(correlation_at(correlation, dy, dx)) > least)
            stands_out[0][abs(dy)] = stands_out[1][abs(dx)] = true;
    for (int axis = 0; axis < 2; axis++) {
        reach[axis] = 0;
        for (int lag = 1; lag <= int_min(reach[axis] + LONGEST_GAP, CORRELATION_REACH); lag++)
            reach[axis] = stands_out[axis][lag] ? lag : reach[axis];
    }
}
