/* From the numbers that a file stores to those that they stand for. */
#pragma once

#include <math.h>
#include <stdint.h>

enum { MOST_BLANKS = 8 };

/** A value is offset + scale * stored, or NaN for a blank and outside the valid range. */
struct calibration {
    double scale;
    double offset;
    double valid[2];
    double blanks[MOST_BLANKS];
    int blank_count;
    double wrap; /**< added to what is negative, for unsigned numbers in a signed type */
};

static inline struct calibration calibration_none(void) {
    return (struct calibration){.scale = 1, .valid = {-INFINITY, INFINITY}};
}

static inline void calibration_apply(const struct calibration *calibration, int64_t count,
                                     double *values) {
    for (int b = 0; b < calibration->blank_count; b++)
        for (int64_t i = 0; i < count; i++)
            values[i] = values[i] == calibration->blanks[b] ? NAN : values[i];
    for (int64_t i = 0; i < count; i++) {
        const double stored = values[i] < 0 ? values[i] + calibration->wrap : values[i];
        values[i] = stored < calibration->valid[0] || stored > calibration->valid[1]
                        ? NAN
                        : calibration->offset + calibration->scale * stored;
    }
}
