/* One level of the transform along one axis. With o = phase + 1 - taps / 2,
 *
 *   analysis:   band_b[k] = sum over m of filter_b[m] * signal[2 k + m + o]
 *   synthesis:  its transpose
 *
 * which at phase 0 is PyWavelets' mode "periodization". */
#pragma once

#include "wavelet/filters.h"
#include "wavelet/row_kernel.h"

/** Two filters with their taps in turn, as reals. */
union filter_weights {
    float in_single[2 * FILTER_MAX_TAPS];
    double in_double[2 * FILTER_MAX_TAPS];
};

struct filter_bank {
    struct simd_backend backend;
    const struct row_kernel *kernel;
    int taps;
    union filter_weights analysis; /**< low-pass and high-pass */
    /** For outputs 2 k + o and 2 k + o + 1, whose term m is entry k - m / 2 of band m % 2. */
    union filter_weights synthesis;
};

struct filter_bank filter_bank_make(const struct filter *filter, struct simd_backend backend);

/** Both of its filters are means, weighted by the squares of the filter's taps. It only analyses.
 */
struct filter_bank filter_bank_of_means(const struct filter *filter, struct simd_backend backend);

static inline int filter_bank_origin(const struct filter_bank *bank, int phase) {
    return phase + 1 - bank->taps / 2;
}

/** A line is a row of reals with this much room before and after it, for its periodic extension. */
enum { LINE_MARGIN = 16 };

/** Splits a periodic row of 2 `pairs` reals into two bands. `lines` are two scratch lines. */
void filter_bank_split_row(const struct filter_bank *bank, int phase, const void *row,
                           int64_t pairs, void *const lines[2], void *const bands[2]);

/** The inverse. `bands` must be lines. */
void filter_bank_merge_row(const struct filter_bank *bank, int phase, void *const bands[2],
                           int64_t pairs, void *row);
