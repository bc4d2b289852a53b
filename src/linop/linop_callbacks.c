/* The caller's two functions, which work in double precision. */
#include "linop/linop.h"

#include "base/memory.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

static double bytes(const struct linop_definition *definition, struct simd_backend backend) {
    (void)backend;
    return (double)(definition->rows + linop_columns(definition)) * sizeof(double);
}

static double work(const struct linop_definition *definition) {
    (void)definition;
    return NAN;
}

/* Its own memory is an input and an output, one after the other. */
static void init(struct linop *op, nshmc_error *error) {
    op->own = memory_alloc(op->image.count + op->data.count, sizeof(double), error);
}

/* Returns the count if there is none. */
static int64_t first_not_finite(const double *values, int64_t count) {
    int64_t i = 0;
    while (i < count && isfinite(values[i]))
        i++;
    return i;
}

/* The callback never sees an input that is not finite. The result is then NaN, which the sampler
 * treats as a divergence. */
static void call(struct linop *op, bool is_adjoint, void *out, const void *in) {
    const nshmc_operator *callbacks = &op->definition->callbacks;
    const char *name = is_adjoint ? "adjoint" : "forward";
    const struct vector_space *from = is_adjoint ? &op->data : &op->image;
    const struct vector_space *to = is_adjoint ? &op->image : &op->data;
    double *input = op->own;
    double *output = input + from->count;
    reals_widen(from->backend, in, from->count, input);
    memset(output, 0, (size_t)to->count * sizeof *output);
    const bool diverged = first_not_finite(input, from->count) < from->count;
    if (!op->fault.status && !diverged &&
        (is_adjoint ? callbacks->adjoint : callbacks->forward)(callbacks->user, input, output))
        error_failed(&op->fault, "the operator's %s callback failed", name);
    const int64_t bad = first_not_finite(output, to->count);
    if (bad < to->count)
        error_invalid(&op->fault,
                      "the operator's %s callback gave %s at index %" PRId64 ", for a finite input",
                      name, isnan(output[bad]) ? "NaN" : "an infinity", bad);
    for (int64_t i = 0; i < to->count; i++)
        real_set(to->backend, out, i, op->fault.status ? 0 : diverged ? NAN : op->gain * output[i]);
}

static void forward(struct linop *op, void *data, const void *image) {
    call(op, false, data, image);
}

static void adjoint(struct linop *op, void *image, const void *data) {
    call(op, true, image, data);
}

const struct linop_kind linop_callbacks = {"callbacks", bytes, work,    NULL,
                                           init,        NULL,  forward, adjoint};
