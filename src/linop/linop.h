/* A linear operator A from a real image to real data, as a table of functions. A complex datum
 * counts as two. */
#pragma once

#include "linop/space.h"
#include "nshmc/problem.h"

/** An entry of a sparse matrix. They come in any order, and those at one place add up. */
struct matrix_entry {
    int32_t row;
    int32_t column;
    double value;
};

/** What an operator is, at no particular precision. It borrows all that it points at. */
struct linop_definition {
    const struct linop_kind *kind;
    int64_t size[3]; /**< of the image, along Z, Y and X */
    int64_t rows;

    /* Each kind has its own. */
    const int64_t *frequencies; /**< that are sampled, numbered as the pixels are */
    const struct matrix_entry *entries;
    int64_t entry_count;
    const double *dense; /**< row by row */
    nshmc_operator callbacks;
};

static inline int64_t linop_columns(const struct linop_definition *definition) {
    return definition->size[0] * definition->size[1] * definition->size[2];
}

/** It applies `gain` times A. */
struct linop {
    const struct linop_definition *definition; /**< borrowed */
    struct vector_space image;
    struct vector_space data;
    double gain;
    void *own;
    nshmc_error fault; /**< of a callback, after which all results are zero */
};

struct linop_summary {
    uint64_t digest;
    double row_size; /**< the root mean square of the rows' norms */
};

struct linop_kind {
    const char *name; /**< for the user */
    /** Of the definition and one `own`. */
    double (*bytes)(const struct linop_definition *definition, struct simd_backend backend);
    /** Of one product, in the units of model_work; NaN if it is not known. */
    double (*work)(const struct linop_definition *definition);
    /** NULL if only its products are known. */
    struct linop_summary (*summarise)(const struct linop_definition *definition);
    /** Sets `own`, which is freed after `release`. */
    void (*init)(struct linop *op, nshmc_error *error);
    void (*release)(void *own);
    void (*forward)(struct linop *op, void *data, const void *image);
    void (*adjoint)(struct linop *op, void *image, const void *data);
};

extern const struct linop_kind linop_fourier, linop_sparse, linop_dense, linop_callbacks;

/** Release it even after a failure. */
nshmc_status linop_init(struct linop *op, const struct linop_definition *definition, double gain,
                        struct simd_backend backend, int threads, nshmc_error *error);
void linop_release(struct linop *op);

static inline void linop_forward(struct linop *op, void *data, const void *image) {
    op->definition->kind->forward(op, data, image);
}

static inline void linop_adjoint(struct linop *op, void *image, const void *data) {
    op->definition->kind->adjoint(op, image, data);
}

/** Makes a callback's fault the error. */
nshmc_status linop_check(const struct linop *op, nshmc_error *error);
