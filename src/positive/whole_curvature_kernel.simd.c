/* The stages, and how many rows each lags behind the newest: the products (1), the rates (2), the
 * derivatives by each difference (3), and the gradient (4). Each but the last runs over whole
 * lines, and what it finds too near their ends is rubbish that nothing uses. */
#include "positive/whole_curvature_kernel.h"

#include "positive/curvature_lanes.h"

/* The scratch. Each of the first three has a plane for every entry of a matrix. */
struct planes {
    real *older[2]; /* the products, and the rates, of the row before the last; then replaced */
    real *last[2];
    real *sums[2]; /* over three rows */
    real *second;
    real *first;
    real *pending[2]; /* what is known of the gradient of the next two rows */
};

enum { PRODUCTS, RATES };

LANES_INLINE struct planes planes_of(int d, const struct curvature_stream *stream) {
    const ptrdiff_t count = stream->shape.count;
    const ptrdiff_t matrix = entries(d) * count;
    real *next = stream->scratch;
    struct planes planes;
    LANES_EACH (i, 0, 2) {
        planes.older[i] = next + stream->rows % 2 * matrix;
        planes.last[i] = next + (1 - stream->rows % 2) * matrix;
        planes.sums[i] = next + 2 * matrix;
        next += 3 * matrix;
    }
    planes.second = next;
    planes.first = next + matrix;
    planes.pending[0] = planes.first + d * count;
    planes.pending[1] = planes.pending[0] + count;
    return planes;
}

/* The lines of the block and of that many slices around it. */
struct lines {
    ptrdiff_t first;
    ptrdiff_t end;
    ptrdiff_t stride;
};

LANES_INLINE struct lines lines_of(int d, const struct tile_shape *shape, int around) {
    const ptrdiff_t stride = shape->stride[TILE_Z];
    around = d == 3 ? around : 0;
    return (struct lines){(shape->free.low[TILE_Z] - around) * stride,
                          (shape->free.low[TILE_Z] + shape->free.size[TILE_Z] + around) * stride,
                          stride};
}

/* `rows` are the one before, its own, and the one after. */
LANES_INLINE struct differences differences_at(int d, const struct setting *set,
                                               const void *const rows[3], ptrdiff_t at) {
    const int y = d - 2;
    const real *before = (const real *)rows[0] + at;
    const real *here = (const real *)rows[1] + at;
    const real *after = (const real *)rows[2] + at;
    struct differences of;
    LANES_EACH (i, 0, d) {
        of.first[i] = set->first[i] * (i == y ? lanes_load(after) - lanes_load(before)
                                              : across(here, set->stride[i]));
        LANES_EACH (j, 0, i + 1) {
            const ptrdiff_t other = set->stride[i == y ? j : i];
            const lanes second = i == y && j == y ? (lanes_load(after) - lanes_load(here)) +
                                                        (lanes_load(before) - lanes_load(here))
                                 : i == y || j == y ? across(after, other) - across(before, other)
                                 : i == j           ? bend(here, other)
                                                    : twist(here, other, set->stride[j]);
            of.second.at[i][j] = of.second.at[j][i] = set->second[i][j] * second;
        }
    }
    return of;
}

LANES_INLINE void sum_along_y(const struct planes *planes, int which, ptrdiff_t at, lanes value) {
    lanes_store(planes->sums[which] + at, lanes_load(planes->older[which] + at) +
                                              lanes_load(planes->last[which] + at) + value);
    lanes_store(planes->older[which] + at, value);
}

/* Completes the means of sums along Y, going through the slices of one column. */
struct means {
    const real *next;
    struct matrix one;  /* the sums along X of the last slice */
    struct matrix both; /* and of the last two */
};

LANES_INLINE struct matrix next_mean(int d, const struct setting *set, struct means *means) {
    struct matrix mean;
    LANES_EACH (i, 0, d)
        LANES_EACH (j, 0, i + 1) {
            const lanes line = three(means->next + place(set, i, j), 1);
            mean.at[i][j] = mean.at[j][i] =
                d == 2 ? line * (real)(1. / 9) : (means->both.at[i][j] + line) * (real)(1. / 27);
            means->both.at[i][j] = means->one.at[i][j] + line;
            means->one.at[i][j] = line;
        }
    means->next += set->stride[0];
    return mean;
}

LANES_INLINE struct means means_from(int d, const struct setting *set, const real *top) {
    struct means means = {.next = d == 2 ? top : top - set->stride[0]};
    LANES_EACH (slice, 0, 2 * (d - 2))
        next_mean(d, set, &means);
    return means;
}

LANES_INLINE void find_products(int d, const struct setting *set,
                                const struct curvature_stream *stream) {
    const struct planes planes = planes_of(d, stream);
    const struct lines lines = lines_of(d, &stream->shape, 3);
    const void *const rows[3] = {stream->u[2], stream->u[3], stream->u[4]};
    for (ptrdiff_t at = lines.first; at < lines.end; at += LANES) {
        const struct differences of = differences_at(d, set, rows, at);
        LANES_EACH (i, 0, d)
            LANES_EACH (j, 0, i + 1)
                sum_along_y(&planes, PRODUCTS, place(set, i, j) + at, product_of(d, &of, i, j));
    }
}

/* A block's short lines are too far apart for the processor to foresee. */
LANES_INLINE void prefetch_next(uintptr_t *address, const struct curvature_stream *stream) {
    __builtin_prefetch((const void *)*address, 0, 2); // NOLINT(performance-no-int-to-ptr)
    *address += (size_t)stream->out_stride * sizeof(real);
}

/* These two leave what the energy needs in planes of the derivatives that are free by then. */

LANES_INLINE void find_rates(int d, const struct setting *set,
                             const struct curvature_stream *stream, bool measured) {
    const struct planes planes = planes_of(d, stream);
    const struct lines lines = lines_of(d, &stream->shape, 2);
    for (ptrdiff_t top = lines.first; top < lines.first + lines.stride; top += LANES) {
        struct means means = means_from(d, set, planes.sums[PRODUCTS] + top);
        uintptr_t ahead = (uintptr_t)stream->next_u + (size_t)(top - lines.first) * sizeof(real);
        for (ptrdiff_t at = top; at < lines.end; at += lines.stride) {
            prefetch_next(&ahead, stream);
            struct matrix m = next_mean(d, set, &means);
            const lanes determinant = make_rate(d, set, &m);
            if (measured)
                lanes_store(planes.first + at, determinant);
            LANES_EACH (i, 0, d)
                LANES_EACH (j, 0, i + 1)
                    sum_along_y(&planes, RATES, place(set, i, j) + at, m.at[i][j]);
        }
    }
}

LANES_INLINE void find_derivatives(int d, const struct setting *set,
                                   const struct curvature_stream *stream, bool measured) {
    const struct planes planes = planes_of(d, stream);
    const struct lines lines = lines_of(d, &stream->shape, 1);
    const void *const rows[3] = {stream->u[0], stream->u[1], stream->u[2]};
    for (ptrdiff_t top = lines.first; top < lines.first + lines.stride; top += LANES) {
        struct means means = means_from(d, set, planes.sums[RATES] + top);
        uintptr_t ahead = (uintptr_t)stream->out + (size_t)(top - lines.first) * sizeof(real);
        for (ptrdiff_t at = top; at < lines.end; at += lines.stride) {
            prefetch_next(&ahead, stream);
            const struct differences of = differences_at(d, set, rows, at);
            const struct differences by = derivatives_of(d, set, &of, next_mean(d, set, &means));
            if (measured)
                lanes_store(planes.sums[PRODUCTS] + at, 1 + norm_of(d, &of.second) / KINK_WIDTH);
            LANES_EACH (i, 0, d) {
                lanes_store(planes.first + i * set->count + at, by.first[i]);
                LANES_EACH (j, 0, i + 1)
                    lanes_store(planes.second + place(set, i, j) + at, by.second.at[i][j]);
            }
        }
    }
}

static double sum_logs(int d, const struct tile_shape *shape, const real *plane) {
    const struct lines lines = lines_of(d, shape, 0);
    double total = 0;
    for (ptrdiff_t line = lines.first; line < lines.end; line += lines.stride) {
        lanes sums = {0};
        for (ptrdiff_t x = 0; x < shape->free.size[TILE_X]; x += LANES)
            sums += lanes_keep(lanes_first(shape->free.size[TILE_X] - x),
                               lanes_log(lanes_load(plane + line + STREAM_SIDE + x)));
        total += lanes_total(sums);
    }
    return total;
}

LANES_INLINE void add_to_row(real *out, lanes value, int64_t count) {
    if (count >= LANES)
        lanes_store(out, lanes_load(out) + value);
    for (int i = 0; count < LANES && i < count; i++) /* the rest may be another thread's */
        out[i] += value[i];
}

/* A row's derivatives reach its own gradient, and those of the rows on both sides. */
struct shares {
    lanes own;
    lanes even; /* for both the others */
    lanes odd;  /* for the one before, and negated for the one after */
};

LANES_INLINE struct shares shares_at(int d, const struct setting *set, const struct planes *planes,
                                     ptrdiff_t at) {
    const int y = d - 2;
    const lanes even = set->second[y][y] * lanes_load(planes->second + place(set, y, y) + at);
    struct shares by = {-2 * even, even,
                        -set->first[y] * lanes_load(planes->first + y * set->count + at)};
    LANES_EACH (i, 0, d) {
        if (i != y)
            by.own -= set->first[i] * across(planes->first + i * set->count + at, set->stride[i]);
        LANES_EACH (j, 0, i + 1) {
            const real *second = planes->second + place(set, i, j) + at;
            if (i != y && j != y)
                by.own += second_difference(set, second, i, j);
            else if (i != j)
                by.odd += set->second[i][j] * across(second, set->stride[i == y ? j : i]);
        }
    }
    return by;
}

LANES_INLINE void gather_derivatives(int d, const struct setting *set,
                                     const struct curvature_stream *stream) {
    const struct planes planes = planes_of(d, stream);
    const struct lines lines = lines_of(d, &stream->shape, 0);
    const int width = stream->shape.free.size[TILE_X];
    const ptrdiff_t out_stride = stream->out_stride;
    real *const out = stream->out;
    for (ptrdiff_t line = lines.first, z = 0; line < lines.end; line += lines.stride, z++) {
        for (ptrdiff_t x = 0, at = line + STREAM_SIDE; x < width; x += LANES, at += LANES) {
            const struct shares by = shares_at(d, set, &planes, at);
            const ptrdiff_t kept = line + x;
            if (out)
                add_to_row(out + z * out_stride + x,
                           lanes_load(planes.pending[0] + kept) + (by.even + by.odd), width - x);
            lanes_store(planes.pending[0] + kept, lanes_load(planes.pending[1] + kept) + by.own);
            lanes_store(planes.pending[1] + kept, by.even - by.odd);
        }
    }
}

LANES_INLINE struct stream_energies advance(int d, const struct curvature_stream *stream,
                                            bool measured) {
    const struct setting set = setting_of(d, &stream->prior, &stream->shape);
    const struct planes planes = planes_of(d, stream);
    struct stream_energies energies = {0};
    if (stream->rows >= 2)
        find_products(d, &set, stream);
    if (stream->rows < 4)
        return energies;
    find_rates(d, &set, stream, measured);
    if (measured)
        energies.patches = set.patch / 2 * sum_logs(d, &stream->shape, planes.first);
    if (stream->rows < 6)
        return energies;
    find_derivatives(d, &set, stream, measured);
    if (measured)
        energies.kinks = set.kink * sum_logs(d, &stream->shape, planes.sums[PRODUCTS]);
    gather_derivatives(d, &set, stream);
    return energies;
}

LANES_INLINE void add_hessian_on(int d, const struct curvature_stream *stream) {
    const struct setting set = setting_of(d, &stream->prior, &stream->shape);
    const struct curvature_prior prior = stream->prior;
    const struct lines lines = lines_of(d, &stream->shape, 0);
    const int width = stream->shape.free.size[TILE_X];
    if (stream->rows >= 2)
        find_products(d, &set, stream);
    if (stream->rows >= 4)
        find_rates(d, &set, stream, false);
    for (ptrdiff_t x = 0; stream->out && x < width; x += LANES) {
        struct means means =
            means_from(d, &set, planes_of(d, stream).sums[RATES] + lines.first + STREAM_SIDE + x);
        for (ptrdiff_t z = 0; z < stream->shape.free.size[TILE_Z]; z++)
            add_to_row((real *)stream->out + z * stream->out_stride + x,
                       hessian_at(d, &prior, next_mean(d, &set, &means)), width - x);
    }
}

static void add_gradient(const struct curvature_stream *stream) {
    if (stream->shape.first_axis == TILE_Z)
        advance(3, stream, false);
    else
        advance(2, stream, false);
}

static struct stream_energies add_gradient_and_measure(const struct curvature_stream *stream) {
    return stream->shape.first_axis == TILE_Z ? advance(3, stream, true) : advance(2, stream, true);
}

static void add_hessian(const struct curvature_stream *stream) {
    if (stream->shape.first_axis == TILE_Z)
        add_hessian_on(3, stream);
    else
        add_hessian_on(2, stream);
}

const struct whole_curvature_kernel SIMD_NAME(whole_curvature_kernel) = {
    add_gradient, add_gradient_and_measure, add_hessian};
