#include "wavelet/filter_bank.h"

#include "base/numbers.h"

#include <string.h>

struct filter_bank filter_bank_make(const struct filter *filter, struct simd_backend backend) {
    struct filter_bank bank = {
        .backend = backend, .kernel = row_kernel_for(backend), .taps = filter->taps};
    for (int m = 0; m < bank.taps; m++) {
        double mirrored = filter->low[bank.taps - 1 - m];
        const double tap[2] = {filter->low[m], m % 2 ? -mirrored : mirrored};
        for (int band = 0; band < 2; band++) {
            real_set(backend, &bank.analysis, 2 * m + band, tap[band]);
            real_set(backend, &bank.synthesis, 2 * (m - m % 2 + band) + m % 2, tap[band]);
        }
    }
    return bank;
}

struct filter_bank filter_bank_of_means(const struct filter *filter, struct simd_backend backend) {
    struct filter_bank bank = filter_bank_make(filter, backend);
    for (int i = 0; i < 2 * bank.taps; i++) {
        const double tap = real_get(backend, &bank.analysis, i);
        real_set(backend, &bank.analysis, i, tap * tap);
    }
    return bank;
}

/* Fills the margins of a line, which may be shorter than they are. */
static void extend(const struct filter_bank *bank, void *line, int64_t count) {
    const struct simd_backend backend = bank->backend;
    const int64_t reach = bank->taps / 4 + 1;
    for (int64_t done = 0; done < reach; done += count) {
        int64_t piece = int_min(count, reach - done);
        size_t bytes = (size_t)piece * real_size(backend);
        memcpy(real_at(backend, line, count + done), line, bytes);
        memcpy(real_at(backend, line, -done - piece), real_at(backend, line, count - piece), bytes);
    }
}

void filter_bank_split_row(const struct filter_bank *bank, int phase, const void *row,
                           int64_t pairs, void *const lines[2], void *const bands[2]) {
    bank->kernel->deinterleave(row, lines[0], lines[1], pairs);
    extend(bank, lines[0], pairs);
    extend(bank, lines[1], pairs);
    const void *terms[FILTER_MAX_TAPS];
    for (int m = 0; m < bank->taps; m++) {
        int at = m + filter_bank_origin(bank, phase);
        terms[m] = real_at(bank->backend, lines[at & 1], at >> 1);
    }
    bank->kernel->combine_apart(bands[0], bands[1], terms, &bank->analysis, bank->taps, pairs);
}

static void merge(const struct filter_bank *bank, void *const bands[2], int64_t first,
                  int64_t count, void *out) {
    const void *terms[FILTER_MAX_TAPS];
    for (int m = 0; m < bank->taps; m += 2) {
        terms[m] = real_at(bank->backend, bands[0], first - m / 2);
        terms[m + 1] = real_at(bank->backend, bands[1], first - m / 2);
    }
    bank->kernel->combine_interleaved(out, terms, &bank->synthesis, bank->taps, count);
}

void filter_bank_merge_row(const struct filter_bank *bank, int phase, void *const bands[2],
                           int64_t pairs, void *row) {
    const struct simd_backend backend = bank->backend;
    const int origin = filter_bank_origin(bank, phase);
    const int odd = origin & 1;
    extend(bank, bands[0], pairs);
    extend(bank, bands[1], pairs);
    merge(bank, bands, (odd - origin) / 2, pairs - odd, real_at(backend, row, odd));
    if (!odd)
        return;
    union filter_weights ends; /* one pair wraps round the row */
    merge(bank, bands, (odd - origin) / 2 - 1, 1, &ends);
    real_set(backend, row, 2 * pairs - 1, real_get(backend, &ends, 0));
    real_set(backend, row, 0, real_get(backend, &ends, 1));
}
