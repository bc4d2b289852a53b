#include "stats/moments.h"

#include "base/lanes.h"

static void add(const void *pixels, const void *reference, int64_t count, double *sum,
                double *squares) {
#pragma omp simd
    for (int64_t i = 0; i < count; i++) {
        double difference =
            ((const real *)pixels)[i] - (reference ? ((const real *)reference)[i] : 0);
        sum[i] += difference;
        squares[i] += difference * difference;
    }
}

const struct moments_kernel SIMD_NAME(moments_kernel) = {add};
