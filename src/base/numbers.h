/* Index arithmetic. */
#pragma once

#include <stdint.h>

// NOLINTNEXTLINE(bugprone-sizeof-expression): it takes arrays of pointers for a mistake
#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

static inline int64_t int_min(int64_t a, int64_t b) {
    return a < b ? a : b;
}

static inline int64_t int_max(int64_t a, int64_t b) {
    return a > b ? a : b;
}

static inline int64_t int_ceil_divide(int64_t value, int64_t divisor) {
    return (value + divisor - 1) / divisor;
}

static inline int64_t int_round_up(int64_t value, int64_t multiple) {
    return int_ceil_divide(value, multiple) * multiple;
}

/** The remainder in [0, period), for negative values too. */
static inline int64_t int_wrap(int64_t value, int64_t period) {
    int64_t remainder = value % period;
    return remainder < 0 ? remainder + period : remainder;
}

/** An index in [0, length), with both ends reflected as often as it takes. */
static inline int64_t int_mirror(int64_t index, int64_t length) {
    index = int_wrap(index, 2 * length);
    return index < length ? index : 2 * length - 1 - index;
}

/** The place of the first that is at least `value`, or `count` if there is none. */
static inline int64_t int_lower_bound(const int64_t *sorted, int64_t count, int64_t value) {
    int64_t low = 0;
    for (int64_t high = count; low < high;) {
        const int64_t middle = (low + high) / 2;
        if (sorted[middle] < value)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/** Where share `part` of `parts` begins, when `total` items are dealt in near-equal runs. */
static inline int64_t int_share_start(int64_t total, int64_t part, int64_t parts) {
    return total * part / parts;
}

/** As qsort wants it. */
static inline int compare_reals(double a, double b) {
    return (a > b) - (a < b);
}
