#include "wavelet/spectra.h"

#include "base/lanes.h"

enum { UNROLLED = 2 };

/* (a + i b)(x + i y) = a (x + i y) + b (-y + i x), and the second part is turned once. */
static void filter(const struct column_filter *column, bool conjugate, const void *const *rows,
                   void *out) {
    static const real signs[17] = {-1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1};
    const lanes sign = lanes_load(signs + conjugate);
    const int64_t length = column->length;
    for (int64_t at = 0; at < length; at += (int64_t)UNROLLED * LANES) {
        lanes straight[UNROLLED] = {0};
        lanes crossed[UNROLLED] = {0};
        const real *tap = (const real *)column->taps + at;
        for (int j = 0; j < column->count; j++, tap += 2 * length) {
            for (ptrdiff_t v = 0; v < UNROLLED; v++) {
                const lanes value = lanes_load((const real *)rows[j] + at + v * LANES);
                straight[v] += lanes_load(tap + v * LANES) * value;
                crossed[v] += lanes_load(tap + length + v * LANES) * value;
            }
        }
        for (ptrdiff_t v = 0; v < UNROLLED; v++)
            lanes_store((real *)out + at + v * LANES,
                        straight[v] + sign * lanes_swap_pairs(crossed[v]));
    }
}

static void relax(struct spectra_move move, int64_t length, const void *image, const void *noise,
                  const void *data, void *v, void *adjoint) {
    for (int64_t at = 0; at < length; at += LANES) {
        const lanes mean = (real)move.bound * lanes_load((const real *)image + at) -
                           lanes_load((real *)adjoint + at);
        const lanes next = mean + (real)move.memory * (lanes_load((real *)v + at) - mean) +
                           (real)move.spread * lanes_load((const real *)noise + at);
        lanes_store((real *)v + at, next);
        lanes_store((real *)adjoint + at,
                    (real)move.gain * (next + lanes_load((const real *)data + at)));
    }
}

static double distance(int64_t length, const void *a, const void *b) {
    lanes squares = {0};
    for (int64_t at = 0; at < length; at += LANES) {
        const lanes gap = lanes_load((const real *)a + at) - lanes_load((const real *)b + at);
        squares += gap * gap;
    }
    return lanes_total(squares);
}

const struct spectra_kernel SIMD_NAME(spectra_kernel) = {filter, relax, distance};
