#include "wavelet/patch_rates.h"

#include "base/lanes_math.h"
#include "base/noise.h"
#include "base/numbers.h"

#include <math.h>

enum { BATCH = 64, NOISE_OF_A_PATCH = 4 };

/* The corners of a narrow or low patch coincide, and each then counts for a share. */
struct corners {
    int64_t at[4];
    int members;
};

LANES_INLINE struct corners corners_of(const struct patch_strip *strip, int64_t row,
                                       int64_t column) {
    const int64_t first = row * strip->width + column;
    const int right = column + 1 < strip->width;
    const int64_t down = (strip->patch_height - 1) * strip->width;
    return (struct corners){{first, first + right, first + down, first + down + right},
                            (1 + right) * strip->patch_height};
}

/* Gamma(3/2 + m) is half of three squared normals, plus m exponentials. */
static double draw(const struct patch_strip *strip, double scale, struct random_key key) {
    _Alignas(64) real normal[BATCH][NOISE_OF_A_PATCH];
    _Alignas(64) real uniform[BATCH][NOISE_OF_A_PATCH];
    struct corners corners[BATCH];
    real squares[BATCH] = {0};
    real products[BATCH] = {0};
    real rates[BATCH] = {0};
    double sum = 0;
    for (int64_t done = 0, row = 0, column = 0; done < strip->patches; done += BATCH) {
        const int64_t count = int_min(BATCH, strip->patches - done);
        SIMD_NAME(noise_kernel)
            .fill(key, (strip->first + done) * NOISE_OF_A_PATCH,
                  int_round_up(count * NOISE_OF_A_PATCH, SIMD_BLOCK), normal, uniform);
        for (int64_t p = 0; p < count; p++) {
            corners[p] = corners_of(strip, row, column);
            real size = 0;
            products[p] = 1;
            for (int i = 0; i < 4; i++) {
                size += BY_PRECISION(fabsf, fabs)(((const real *)strip->x)[corners[p].at[i]]);
                products[p] *= i < corners[p].members ? uniform[p][i] : 1;
            }
            rates[p] = (real)scale + size * (real)corners[p].members / 4;
            squares[p] = normal[p][0] * normal[p][0] + normal[p][1] * normal[p][1] +
                         normal[p][2] * normal[p][2];
            column += 2;
            if (column >= strip->width) {
                column = 0;
                row += strip->patch_height;
            }
        }
        for (int64_t p = 0; p < count; p += LANES)
            lanes_store(rates + p,
                        (lanes_load(squares + p) / 2 - lanes_log(lanes_load(products + p))) /
                            lanes_load(rates + p));
        for (int64_t p = 0; p < count; p++) {
            for (int i = 0; i < 4; i++)
                ((real *)strip->weights)[corners[p].at[i]] = rates[p];
            sum += rates[p];
        }
    }
    return sum;
}

const struct patch_kernel SIMD_NAME(patch_kernel) = {draw};
