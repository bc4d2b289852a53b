/* Where a rank's wall time went. */
#pragma once

#include <omp.h>

enum phase {
    PHASE_INPUT,
    PHASE_SETUP,
    PHASE_SAMPLER,
    PHASE_TRANSFORM,
    PHASE_MOMENTS,
    PHASE_WAITING,
    PHASE_OUTPUT,
    PHASE_CHECKPOINT,
    PHASE_COUNT
};

struct timing {
    double seconds[PHASE_COUNT];
    double began;
    double last;
};

static inline struct timing timing_start(void) {
    const double now = omp_get_wtime();
    return (struct timing){.began = now, .last = now};
}

/** Charges the time since the last call to `phase`. */
static inline void timing_charge(struct timing *timing, enum phase phase) {
    double now = omp_get_wtime();
    timing->seconds[phase] += now - timing->last;
    timing->last = now;
}
