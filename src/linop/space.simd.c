#include "linop/space.h"

#include "base/lanes.h"

static double combine(const void *arguments, int64_t first, int64_t end) {
    const struct space_operands of = *(const struct space_operands *)arguments;
    for (int64_t i = first; i < end; i += LANES)
        lanes_store((real *)of.out + i, (real)of.a * lanes_load((const real *)of.x + i) +
                                            (real)of.b * lanes_load((const real *)of.y + i));
    return 0;
}

static double multiply(const void *arguments, int64_t first, int64_t end) {
    const struct space_operands of = *(const struct space_operands *)arguments;
    for (int64_t i = first; i < end; i += LANES)
        lanes_store((real *)of.out + i,
                    lanes_load((const real *)of.x + i) * lanes_load((const real *)of.y + i));
    return 0;
}

static double dot(const void *arguments, int64_t first, int64_t end) {
    const struct space_operands *of = arguments;
    const real *x = of->x;
    const real *y = of->y;
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t i = first; i < end; i++)
        sum += (double)x[i] * y[i];
    return sum;
}

const struct space_kernel SIMD_NAME(space_kernel) = {combine, multiply, dot};
