/* What the unit tests share. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "base/memory.h"
#include "base/numbers.h"
#include "base/random.h"
#include "base/simd.h"

#include <gsl/gsl_randist.h>
#include <math.h>
#include <string.h>

#define TEST(name) static void name(void **state __attribute__((unused)))

/* cmocka compares only floats. NaN fails. */
#define assert_near(actual, expected, tolerance)                                                   \
    check_near(actual, expected, tolerance, #actual, __FILE__, __LINE__)

static inline void check_near(double actual, double expected, double tolerance, const char *text,
                              const char *file, int line) {
    if (fabs(actual - expected) <= tolerance)
        return;
    print_error("%s is %.17g, not %.17g within %.3g\n", text, actual, expected, tolerance);
    _fail(file, line);
}

/** Every build that this processor runs is one of backend_number(0) to (backend_count() - 1). */
static inline int backend_count(void) {
    return 2 * ((int)simd_widest() + 1);
}

static inline struct simd_backend backend_number(int number) {
    return (struct simd_backend){number / 2, number % 2};
}

static inline const gsl_rng *seeded(struct random_sequence *sequence, uint64_t seed) {
    return random_sequence_start(sequence,
                                 (struct random_key){.stream = random_stream_make(seed, 0, 0, 0)});
}

static inline void *zeros(int64_t count, size_t size) {
    nshmc_error error = {0};
    void *memory = memory_alloc(count, size, &error);
    if (!memory)
        abort();
    return memory;
}
