#include "linop/linop.h"

#include <stdlib.h>

nshmc_status linop_init(struct linop *op, const struct linop_definition *definition, double gain,
                        struct simd_backend backend, int threads, nshmc_error *error) {
    *op = (struct linop){definition, space_make(linop_columns(definition), backend, threads, error),
                         space_make(definition->rows, backend, threads, error), .gain = gain};
    if (!error->status)
        definition->kind->init(op, error);
    return error->status;
}

void linop_release(struct linop *op) {
    if (op->own && op->definition->kind->release)
        op->definition->kind->release(op->own);
    free(op->own);
    space_release(&op->image);
    space_release(&op->data);
    *op = (struct linop){0};
}

nshmc_status linop_check(const struct linop *op, nshmc_error *error) {
    if (op->fault.status && !error->status)
        *error = op->fault;
    return error->status;
}
