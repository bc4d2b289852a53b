#include "linop/convolution_kernel.h"

#include "base/lanes.h"
#include "base/numbers.h"

enum { VECTORS = COLUMN_CHUNK / LANES, PREFETCH_ROWS = 12, CACHE_LINE = 64 / sizeof(real) };

/* -1 for the real parts, and 1 for the imaginary. */
LANES_INLINE lanes signs(void) {
    return __builtin_convertvector(lanes_indices() % 2 * 2 - 1, lanes);
}

/* With the mirror image m[k] = conj(in[half - k]), out = m + twiddle (in - m). The inverse has the
 * twiddles' conjugates. */
static void untangle(int64_t half, const void *twiddles, bool inverse, const void *in_reals,
                     void *out_reals) {
    const real *in = in_reals;
    real *out = out_reals;
    const lane_mask index = lanes_indices();
    const lanes turn = inverse ? -signs() : signs();
    for (int64_t at = 0; at < int_round_up(2 * half + 2, 8); at += LANES) {
        const lanes back = lanes_load(in + 2 * half + 2 - LANES - at);
        const lanes mirror = -signs() * lanes_shuffle(back, back, index ^ (LANES - 2));
        const lanes twiddle = lanes_load((const real *)twiddles + at);
        const lanes gap = lanes_load(in + at) - mirror;
        const lanes value =
            mirror + lanes_shuffle(twiddle, twiddle, index & ~1) * gap +
            turn * lanes_shuffle(twiddle, twiddle, index | 1) * lanes_swap_pairs(gap);
        lanes_store(out + at, lanes_keep(lanes_first(2 * half + 2 - at), value));
    }
}

/* sums[j] = the sum of taps[t * pace] in[j + t]. Each input is loaded once for several taps. */
LANES_INLINE void sum_taps(const real *taps, ptrdiff_t pace, int64_t count, const lanes *in,
                           lanes sums[ROWS_AT_ONCE]) {
    LANES_EACH (j, 0, ROWS_AT_ONCE)
        sums[j] = (lanes){0};
    for (int64_t t = 0; t < count; t += TAPS_AT_ONCE) {
        lanes weights[TAPS_AT_ONCE];
        LANES_EACH (k, 0, TAPS_AT_ONCE)
            weights[k] = lanes_load(taps + (t + k) * pace);
        LANES_EACH (i, 0, ROWS_AT_ONCE + TAPS_AT_ONCE - 1) {
            const lanes value = lanes_hold(in[t + i]);
            LANES_EACH (k, 0, TAPS_AT_ONCE)
                if (i - k >= 0 && i - k < ROWS_AT_ONCE)
                    sums[i - k] += weights[k] * value;
        }
    }
}

static void filter_vector(const struct column_pass *pass, int64_t column, const lanes *in,
                          lanes *out) {
    const struct column_filter *filter = &pass->filter;
    const ptrdiff_t pace = pass->adjoint ? FILTER_BLOCK : -FILTER_BLOCK;
    const lanes turn = pass->adjoint ? -signs() : signs();
    for (int part = 0; part < filter->parts; part++) {
        const real *taps =
            (const real *)filter->values +
            column_filter_index(filter, column, part, pass->adjoint ? 0 : filter->taps - 1);
        for (int64_t row = 0; row < pass->rows; row += ROWS_AT_ONCE) {
            lanes sums[ROWS_AT_ONCE];
            sum_taps(taps, pace, filter->taps, in + row, sums);
            LANES_EACH (j, 0, ROWS_AT_ONCE)
                out[row + j] = part ? out[row + j] + turn * lanes_swap_pairs(sums[j]) : sums[j];
        }
    }
}

/* The chunk is copied so that each vector's column is contiguous. */
static void filter_chunk(const struct column_pass *pass, int64_t column, void *scratch) {
    const int64_t inputs = pass->rows + pass->filter.taps - 1;
    const int64_t in_stride = inputs + TAPS_AT_ONCE + ROWS_AT_ONCE;
    const int64_t out_stride = pass->rows + ROWS_AT_ONCE;
    lanes *in = scratch;
    lanes *out = in + VECTORS * in_stride;
    for (int64_t i = 0; i < in_stride; i++) {
        const real *row = i < inputs ? pass->in[i] : NULL;
        const real *ahead = i + PREFETCH_ROWS < inputs ? pass->in[i + PREFETCH_ROWS] : NULL;
        for (int at = 0; ahead && at < COLUMN_CHUNK; at += CACHE_LINE)
            __builtin_prefetch(ahead + column + at);
        for (int64_t v = 0; v < VECTORS; v++)
            in[v * in_stride + i] = row ? lanes_load(row + column + v * LANES) : (lanes){0};
    }
    for (int64_t v = 0; v < VECTORS; v++)
        filter_vector(pass, column + v * LANES, in + v * in_stride, out + v * out_stride);
    for (int64_t j = 0; j < pass->rows; j++)
        for (int64_t v = 0; v < VECTORS; v++)
            lanes_store((real *)pass->out[j] + column + v * LANES, out[v * out_stride + j]);
}

/* The last vector may repeat some sums. */
static void weighted_sum(int64_t terms, const double *weights, const void *const *inputs,
                         int64_t count, void *out) {
    for (int64_t next = 0; next < count; next += LANES) {
        const int64_t at = int_max(0, int_min(next, count - LANES));
        lanes sum = {0};
        for (int64_t k = 0; k < terms; k++)
            sum += (real)weights[k] * lanes_load_first((const real *)inputs[k] + at, count);
        lanes_store_first((real *)out + at, sum, count);
    }
}

const struct convolution_kernel SIMD_NAME(convolution_kernel) = {untangle, filter_chunk,
                                                                 weighted_sum};
