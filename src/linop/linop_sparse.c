/* A sparse matrix and its transpose, both in the sliced ELLPACK form of Kreutzer et al. (2014).
 * Rows of about one length form a slice, and each has a lane of a vector. No two threads add to one
 * sum, so the bits do not depend on their number. */
#include "linop/linop.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "grid/consistency.h"
#include "linop/product_kernel.h"

#include <math.h>

/* Rows are sorted by length only this far, since neighbours read the same pixels. */
enum { SORTED_TOGETHER = 16 * SLICE_ROWS };

struct row {
    int64_t length;
    int64_t number;
};

struct sliced {
    int64_t rows;
    struct row *order;
    int64_t *starts; /* of each slice's entries, and the end of the last */
    int32_t *columns;
    void *values;
};

enum { MATRIX, TRANSPOSE, SIDES };

static double bytes(const struct linop_definition *definition, struct simd_backend backend) {
    const double padding = 1.2;
    const double entry = sizeof(struct matrix_entry) +
                         SIDES * padding * (double)(sizeof(int32_t) + real_size(backend));
    return entry * (double)definition->entry_count +
           (double)(definition->rows + linop_columns(definition)) * sizeof(struct row);
}

static double work(const struct linop_definition *definition) {
    return 0.4 * (double)definition->entry_count;
}

static struct linop_summary summarise(const struct linop_definition *definition) {
    double squares = 0;
    for (int64_t i = 0; i < definition->entry_count; i++)
        squares += definition->entries[i].value * definition->entries[i].value;
    const size_t size = (size_t)definition->entry_count * sizeof *definition->entries;
    return (struct linop_summary){digest_add(0, definition->entries, size),
                                  sqrt(squares / (double)definition->rows)};
}

static int longest_first(const void *a, const void *b) {
    const struct row *one = a;
    const struct row *other = b;
    return one->length != other->length ? compare_reals((double)other->length, (double)one->length)
                                        : compare_reals((double)one->number, (double)other->number);
}

static int64_t count_slices(const struct sliced *sliced) {
    return int_ceil_divide(sliced->rows, SLICE_ROWS);
}

static struct matrix_entry entry_of(const struct linop *op, int side, int64_t index) {
    const struct matrix_entry entry = op->definition->entries[index];
    return side == MATRIX ? entry : (struct matrix_entry){entry.column, entry.row, entry.value};
}

/* Sets `next` to the place of each row's first entry. */
static void lay_out(struct sliced *sliced, const struct linop *op, int side, int64_t *next) {
    for (int64_t i = 0; i < op->definition->entry_count; i++)
        sliced->order[entry_of(op, side, i).row].length++;
    for (int64_t i = 0; i < sliced->rows; i++)
        sliced->order[i].number = i;
    for (int64_t i = 0; i < sliced->rows; i += SORTED_TOGETHER)
        qsort(sliced->order + i, (size_t)int_min(SORTED_TOGETHER, sliced->rows - i),
              sizeof *sliced->order, longest_first);
    for (int64_t s = 0; s < count_slices(sliced); s++)
        sliced->starts[s + 1] =
            sliced->starts[s] + sliced->order[s * SLICE_ROWS].length * SLICE_ROWS;
    for (int64_t i = 0; i < sliced->rows; i++)
        next[sliced->order[i].number] = sliced->starts[i / SLICE_ROWS] + i % SLICE_ROWS;
}

static void build(struct sliced *sliced, const struct linop *op, int side, nshmc_error *error) {
    sliced->rows = side == MATRIX ? op->data.count : op->image.count;
    sliced->order = memory_alloc(sliced->rows, sizeof *sliced->order, error);
    sliced->starts = memory_alloc(count_slices(sliced) + 1, sizeof *sliced->starts, error);
    int64_t *next = memory_alloc(sliced->rows, sizeof *next, error);
    if (!error->status) {
        lay_out(sliced, op, side, next);
        const int64_t places = sliced->starts[count_slices(sliced)];
        sliced->columns = memory_alloc(places, sizeof *sliced->columns, error);
        sliced->values = memory_alloc(places, real_size(op->image.backend), error);
    }
    for (int64_t i = 0; i < op->definition->entry_count && !error->status; i++) {
        const struct matrix_entry entry = entry_of(op, side, i);
        sliced->columns[next[entry.row]] = entry.column;
        real_set(op->image.backend, sliced->values, next[entry.row], op->gain * entry.value);
        next[entry.row] += SLICE_ROWS;
    }
    free(next);
}

static void init(struct linop *op, nshmc_error *error) {
    struct sliced *own = op->own = memory_alloc(SIDES, sizeof *own, error);
    for (int side = 0; side < SIDES && !error->status; side++)
        build(&own[side], op, side, error);
}

static void release(void *self) {
    for (struct sliced *own = self; own < (struct sliced *)self + SIDES; own++) {
        free(own->order);
        free(own->starts);
        free(own->columns);
        free(own->values);
    }
}

static void multiply(const struct linop *op, int side, void *out, const void *in) {
    const struct sliced *own = (const struct sliced *)op->own + side;
    const struct simd_backend backend = op->image.backend;
    const struct product_kernel *kernel = product_kernel_for(backend);
#pragma omp parallel for schedule(dynamic, SORTED_TOGETHER / SLICE_ROWS)                           \
    num_threads(space_threads_for(op->image.threads, op->definition->entry_count))
    for (int64_t s = 0; s < count_slices(own); s++) {
        union {
            double wide[SLICE_ROWS];
            float narrow[SLICE_ROWS];
        } sums;
        const int64_t start = own->starts[s];
        kernel->slice((own->starts[s + 1] - start) / SLICE_ROWS,
                      real_at(backend, own->values, start), own->columns + start, in, &sums);
        for (int64_t i = 0; i < int_min(SLICE_ROWS, own->rows - s * SLICE_ROWS); i++)
            real_set(backend, out, own->order[s * SLICE_ROWS + i].number,
                     real_get(backend, &sums, i));
    }
}

static void forward(struct linop *op, void *data, const void *image) {
    multiply(op, MATRIX, data, image);
}

static void adjoint(struct linop *op, void *image, const void *data) {
    multiply(op, TRANSPOSE, image, data);
}

const struct linop_kind linop_sparse = {"a sparse matrix", bytes,   work,   summarise, init,
                                        release,           forward, adjoint};
