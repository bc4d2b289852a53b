/* A dense matrix, whose rows are padded like the image. */
#include "linop/linop.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "grid/consistency.h"
#include "linop/product_kernel.h"

#include <math.h>

_Static_assert(DENSE_COLUMNS == 2 * SIMD_BLOCK, "a vector must be padded as the kernel reads it");

enum { COLUMNS_OF_A_THREAD = 8 * DENSE_COLUMNS };

static double count_entries(const struct linop_definition *definition) {
    return (double)definition->rows * (double)linop_columns(definition);
}

static double bytes(const struct linop_definition *definition, struct simd_backend backend) {
    return count_entries(definition) * (double)(sizeof(double) + real_size(backend));
}

static double work(const struct linop_definition *definition) {
    return 0.1 * count_entries(definition);
}

static struct linop_summary summarise(const struct linop_definition *definition) {
    const int64_t count = definition->rows * linop_columns(definition);
    double squares = 0;
    for (int64_t i = 0; i < count; i++)
        squares += definition->dense[i] * definition->dense[i];
    return (struct linop_summary){digest_add(0, definition->dense, (size_t)count * sizeof(double)),
                                  sqrt(squares / (double)definition->rows)};
}

static void init(struct linop *op, nshmc_error *error) {
    const struct vector_space *image = &op->image;
    op->own = memory_alloc(op->data.count * image->padded, real_size(image->backend), error);
    for (int64_t row = 0; op->own && row < op->data.count; row++)
        for (int64_t i = 0; i < image->count; i++)
            real_set(image->backend, op->own, row * image->padded + i,
                     op->gain * op->definition->dense[row * image->count + i]);
}

static int threads_of(const struct linop *op) {
    return space_threads_for(op->image.threads, op->data.count * op->image.count / 4);
}

static void forward(struct linop *op, void *data, const void *image) {
    const struct simd_backend backend = op->image.backend;
    const int64_t length = op->image.padded;
#pragma omp parallel for schedule(static) num_threads(threads_of(op))
    for (int64_t row = 0; row < op->data.count; row++)
        real_set(backend, data, row,
                 product_kernel_for(backend)->row(length, real_at(backend, op->own, row * length),
                                                  image));
}

static void adjoint(struct linop *op, void *image, const void *data) {
    const struct simd_backend backend = op->image.backend;
    const int64_t length = op->image.padded;
#pragma omp parallel for schedule(static) num_threads(threads_of(op))
    for (int64_t first = 0; first < length; first += COLUMNS_OF_A_THREAD)
        product_kernel_for(backend)->columns(
            op->data.count, length, int_min(COLUMNS_OF_A_THREAD, length - first),
            real_at(backend, op->own, first), data, real_at(backend, image, first));
}

const struct linop_kind linop_dense = {"a dense matrix", bytes,  work, summarise, init, NULL,
                                       forward,          adjoint};
