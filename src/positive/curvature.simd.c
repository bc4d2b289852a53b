/* Each function is inlined for d = 2 and d = 3, so that its loops over axes unroll. */
#include "positive/curvature.h"

#include "base/lanes_math.h"

// NOLINTBEGIN(bugprone-macro-parentheses): `index` is declared
#define EACH(index, first, end)                                                                    \
    _Pragma("GCC unroll 9") for (int index = (first); index < (end); index++)
#define DOWN(at, top, shape, box)                                                                  \
    for (ptrdiff_t at = (top), pace_ = (shape)->stride[TILE_Y],                                    \
                   end_ = at + (box).size[TILE_Y] * pace_;                                         \
         at < end_; at += pace_)
// NOLINTEND(bugprone-macro-parentheses)

static const real ISOTROPY = (real)1e-3, KINK_WIDTH = 1.5F;

struct setting {
    ptrdiff_t stride[TILE_AXES]; /* of the d axes */
    ptrdiff_t count;
    real first[TILE_AXES]; /* factors of the differences */
    real second[TILE_AXES][TILE_AXES];
    real patch;
    real kink;
    real rounding;
};

struct matrix {
    lanes at[TILE_AXES][TILE_AXES];
};

struct differences {
    struct matrix second;
    lanes first[TILE_AXES];
};

LANES_INLINE struct setting setting_of(int d, const struct curvature_prior *prior,
                                       const struct tile_shape *shape) {
    struct setting set = {.count = shape->count,
                          .patch = (real)(prior->patch / d),
                          .kink = (real)prior->kink,
                          .rounding = (real)fmax(prior->rounding, 1e-15)};
    const double *inverse_spacing = prior->inverse_spacing + TILE_AXES - d;
    EACH (i, 0, d) {
        set.stride[i] = i == d - 1 ? 1 : shape->stride[TILE_AXES - d + i];
        set.first[i] = (real)(prior->weight * sqrt(prior->slope) * inverse_spacing[i] / 2);
        EACH (j, 0, d)
            set.second[i][j] =
                (real)(prior->weight * inverse_spacing[i] * inverse_spacing[j] / (i == j ? 1 : 4));
    }
    return set;
}

LANES_INLINE int entries(int d) {
    return d * (d + 1) / 2;
}

/* Of the array that holds an entry of a symmetric matrix, for j <= i. */
LANES_INLINE ptrdiff_t place(const struct setting *set, int i, int j) {
    return (entries(i) + j) * set->count;
}

LANES_INLINE lanes across(const real *at, ptrdiff_t stride) {
    return lanes_load(at + stride) - lanes_load(at - stride);
}

LANES_INLINE lanes bend(const real *at, ptrdiff_t stride) {
    return (lanes_load(at + stride) - lanes_load(at)) + (lanes_load(at - stride) - lanes_load(at));
}

LANES_INLINE lanes twist(const real *at, ptrdiff_t one, ptrdiff_t other) {
    return across(at + one, other) - across(at - one, other);
}

LANES_INLINE lanes second_difference(const struct setting *set, const real *at, int i, int j) {
    return set->second[i][j] *
           (i == j ? bend(at, set->stride[i]) : twist(at, set->stride[i], set->stride[j]));
}

LANES_INLINE struct differences differences_at(int d, const struct setting *set, const real *u) {
    struct differences of;
    EACH (i, 0, d) {
        of.first[i] = set->first[i] * across(u, set->stride[i]);
        EACH (j, 0, i + 1)
            of.second.at[i][j] = of.second.at[j][i] = second_difference(set, u, i, j);
    }
    return of;
}

LANES_INLINE lanes norm_of(int d, const struct matrix *matrix) {
    lanes squares = {0};
    EACH (i, 0, d)
        EACH (j, 0, d)
            squares += matrix->at[i][j] * matrix->at[i][j];
    return lanes_sqrt(squares);
}

LANES_INLINE lanes three(const real *at, ptrdiff_t stride) {
    return lanes_load(at - stride) + lanes_load(at) + lanes_load(at + stride);
}

/* Means over 3 x 3 pixels, down a column; sum_along_z has done a third axis, in place. */
struct means {
    const real *next;      /* the row below the next mean */
    struct matrix rows[2]; /* the sums of the two rows above that */
};

LANES_INLINE struct matrix next_mean(int d, const struct setting *set, struct means *means) {
    struct matrix mean;
    EACH (i, 0, d)
        EACH (j, 0, i + 1) {
            const lanes row = three(means->next + place(set, i, j), 1);
            mean.at[i][j] = mean.at[j][i] =
                (means->rows[0].at[i][j] + means->rows[1].at[i][j] + row) *
                (real)(d == 2 ? 1. / 9 : 1. / 27);
            means->rows[0].at[i][j] = means->rows[1].at[i][j];
            means->rows[1].at[i][j] = row;
        }
    means->next += set->stride[d - 2];
    return mean;
}

LANES_INLINE struct means means_from(int d, const struct setting *set, const real *top) {
    struct means means = {.next = top - set->stride[d - 2]};
    EACH (row, 0, 2)
        next_mean(d, set, &means);
    return means;
}

/* Scratch is moved so that the box's rows start on a vector's boundary. */
LANES_INLINE real *aligned_for(struct box box, real *arrays) {
    return arrays - box.low[TILE_X] % LANES;
}

/* In place: each sum lands one slice before its middle. */
static void sum_along_z(const struct tile_shape *shape, struct box box, real *arrays) {
    box.size[TILE_Z] -= 2;
    for (int entry = 0; entry < entries(TILE_AXES); entry++, arrays += shape->count)
        EACH_ROW (row, shape, box)
            for (ptrdiff_t at = row.at; at < row.at + box.size[TILE_X]; at += LANES)
                lanes_store(arrays + at,
                            three(arrays + at + shape->stride[TILE_Z], shape->stride[TILE_Z]));
}

/* Returns what the means are of. */
LANES_INLINE const real *prepare_means(int d, const struct tile_shape *shape, struct box box,
                                       real *arrays) {
    if (d == 2)
        return arrays;
    sum_along_z(shape, box, arrays);
    return arrays - shape->stride[TILE_Z];
}

LANES_INLINE const real *find_products(int d, const struct setting *set,
                                       const struct tile_shape *shape, struct box box,
                                       const real *u, real *products) {
    products = aligned_for(box, products);
    EACH_ROW (row, shape, box)
        for (ptrdiff_t at = row.at; at < row.at + box.size[TILE_X]; at += LANES) {
            const struct differences of = differences_at(d, set, u + at);
            EACH (i, 0, d)
                EACH (j, 0, i + 1) {
                    lanes product = of.first[i] * of.first[j];
                    EACH (k, 0, d)
                        product += of.second.at[i][k] * of.second.at[k][j];
                    lanes_store(products + place(set, i, j) + at, product);
                }
        }
    return prepare_means(d, shape, box, products);
}

LANES_INLINE lanes trace_of(int d, const struct matrix *matrix) {
    lanes trace = matrix->at[0][0];
    EACH (i, 1, d)
        trace += matrix->at[i][i];
    return trace;
}

/* Replaces S by the inverse of I + S, by sweeping each pivot, and returns the determinant.
 * Cofactors would lose all their digits along a strong edge. */
LANES_INLINE lanes invert(int d, struct matrix *m) {
    const lanes lift = 1 + ISOTROPY * trace_of(d, m);
    lanes determinant = lanes_of(1);
    EACH (i, 0, d)
        m->at[i][i] += lift;
    EACH (k, 0, d) {
        determinant *= m->at[k][k];
        const lanes reciprocal = 1 / m->at[k][k];
        const struct matrix old = *m;
        EACH (i, 0, d)
            EACH (j, 0, i + 1) {
                const lanes ratio = old.at[i == k ? j : i][k] * reciprocal;
                m->at[i][j] = m->at[j][i] = i == k && j == k ? -reciprocal
                                            : i == k || j == k
                                                ? ratio
                                                : old.at[i][j] - ratio * old.at[k][j];
            }
    }
    EACH (i, 0, d)
        EACH (j, 0, d)
            m->at[i][j] = -m->at[i][j];
    return determinant;
}

/* Twice the derivative of each term by its S. */
LANES_INLINE const real *find_rates(int d, const struct setting *set,
                                    const struct tile_shape *shape, struct box box,
                                    const real *products, real *rates) {
    rates = aligned_for(box, rates);
    EACH_COLUMN (top, shape, box, LANES) {
        struct means means = means_from(d, set, products + top);
        DOWN (at, top, shape, box) {
            struct matrix m = next_mean(d, set, &means);
            invert(d, &m);
            const lanes lift = ISOTROPY * trace_of(d, &m);
            EACH (i, 0, d)
                EACH (j, 0, i + 1)
                    lanes_store(rates + place(set, i, j) + at,
                                set->patch * (i == j ? m.at[i][j] + lift : m.at[i][j]));
        }
    }
    return prepare_means(d, shape, box, rates);
}

/* The derivatives of the energy by each second difference, and by each first. */
LANES_INLINE void store_derivatives(int d, const struct setting *set, const real *u,
                                    struct matrix rate, real *second, real *first) {
    const struct differences of = differences_at(d, set, u);
    EACH (i, 0, d) {
        lanes derivative = {0};
        EACH (k, 0, d)
            derivative += rate.at[i][k] * of.first[k];
        lanes_store(first + i * set->count, derivative);
    }
    const lanes norm = norm_of(d, &of.second);
    const lanes kink = set->kink / ((KINK_WIDTH + norm) * lanes_max(norm, lanes_of(set->rounding)));
    EACH (i, 0, d)
        rate.at[i][i] += kink;
    EACH (i, 0, d)
        EACH (j, 0, i + 1) {
            lanes derivative = {0};
            EACH (k, 0, d) {
                derivative += rate.at[i][k] * of.second.at[k][j];
                if (i != j)
                    derivative += rate.at[j][k] * of.second.at[k][i];
            }
            lanes_store(second + place(set, i, j), derivative);
        }
}

LANES_INLINE lanes gather_derivatives(int d, const struct setting *set, const real *second,
                                      const real *first) {
    lanes gradient = {0};
    EACH (i, 0, d) {
        gradient -= set->first[i] * across(first + i * set->count, set->stride[i]);
        EACH (j, 0, i + 1)
            gradient += second_difference(set, second + place(set, i, j), i, j);
    }
    return gradient;
}

/* The kink acts, on average, as a larger patch term. */
LANES_INLINE lanes hessian_at(int d, const struct curvature_prior *prior, struct matrix rate) {
    lanes sum = {0};
    EACH (i, 0, d)
        sum += rate.at[i][i] * (real)pow(prior->inverse_spacing[TILE_AXES - d + i], 4);
    return sum * (real)(6.5 * (1 + 2 * prior->kink / prior->patch));
}

/* The rates around the free pixels. They lie in the second part of the scratch. */
LANES_INLINE const real *rates_of(int d, const struct setting *set, const struct tile_shape *shape,
                                  const real *u, real *scratch) {
    const real *products =
        find_products(d, set, shape, box_grow(shape, shape->free, 3), u, scratch);
    return find_rates(d, set, shape, box_grow(shape, shape->free, 2), products,
                      scratch + set->count * entries(d));
}

LANES_INLINE void add_gradient_on(int d, const struct curvature_prior *prior,
                                  const struct tile_shape *shape, const real *u, real *scratch,
                                  real *gradient) {
    const struct setting set = setting_of(d, prior, shape);
    const struct box box = shape->free;
    const struct box near = box_grow(shape, box, 1);
    real *second = aligned_for(near, scratch);
    real *first = second + 2 * set.count * entries(d);
    const real *rates = rates_of(d, &set, shape, u, scratch);
    EACH_COLUMN (top, shape, near, LANES) {
        struct means means = means_from(d, &set, rates + top);
        DOWN (at, top, shape, near)
            store_derivatives(d, &set, u + at, next_mean(d, &set, &means), second + at, first + at);
    }
    EACH_ROW (row, shape, box)
        for (ptrdiff_t at = row.at; at < row.at + box.size[TILE_X]; at += LANES)
            lanes_store(gradient + at, lanes_load(gradient + at) +
                                           gather_derivatives(d, &set, second + at, first + at));
}

LANES_INLINE void add_hessian_on(int d, const struct curvature_prior *prior,
                                 const struct tile_shape *shape, const real *u, real *scratch,
                                 real *hessian) {
    const struct setting set = setting_of(d, prior, shape);
    const struct box box = shape->free;
    const real *rates = rates_of(d, &set, shape, u, scratch);
    EACH_COLUMN (top, shape, box, LANES) {
        struct means means = means_from(d, &set, rates + top);
        DOWN (at, top, shape, box)
            lanes_store(hessian + at, lanes_load(hessian + at) +
                                          hessian_at(d, prior, next_mean(d, &set, &means)));
    }
}

LANES_INLINE struct prior_sums measure_on(int d, const struct curvature_prior *prior,
                                          const struct tile_shape *shape, struct box box,
                                          const real *u, real *scratch, const real *counted) {
    const struct setting set = setting_of(d, prior, shape);
    const real *products = find_products(d, &set, shape, box_grow(shape, box, 1), u, scratch);
    struct prior_sums sums = {0};
    EACH_ROW (row, shape, box) {
        lanes energy = {0};
        lanes virial = {0};
        lanes terms = {0};
        for (ptrdiff_t x = 0, at = row.at; x < box.size[TILE_X]; x += LANES, at += LANES) {
            lane_mask mask = lanes_first(box.size[TILE_X] - x);
            if (counted)
                mask &= (lane_mask)(lanes_load(counted + at) != 0);
            struct means means = means_from(d, &set, products + at);
            struct matrix m = next_mean(d, &set, &means);
            const lanes determinant = invert(d, &m);
            const struct differences of = differences_at(d, &set, u + at);
            const lanes norm = norm_of(d, &of.second);
            energy += lanes_keep(mask, set.patch / 2 * lanes_log(determinant) +
                                           set.kink * lanes_log(1 + norm / KINK_WIDTH));
            virial += lanes_keep(mask, set.patch * ((real)d - trace_of(d, &m)) +
                                           set.kink * norm / (KINK_WIDTH + norm));
            terms += lanes_keep(mask, lanes_of(1));
        }
        sums.energy += lanes_total(energy);
        sums.virial += lanes_total(virial);
        sums.pixels += lanes_total(terms);
    }
    return sums;
}

static void add_gradient(const struct curvature_prior *prior, const struct tile_shape *shape,
                         const void *u, void *scratch, void *gradient) {
    if (shape->first_axis == TILE_Z)
        add_gradient_on(3, prior, shape, u, scratch, gradient);
    else
        add_gradient_on(2, prior, shape, u, scratch, gradient);
}

static void add_hessian(const struct curvature_prior *prior, const struct tile_shape *shape,
                        const void *u, void *scratch, void *hessian) {
    if (shape->first_axis == TILE_Z)
        add_hessian_on(3, prior, shape, u, scratch, hessian);
    else
        add_hessian_on(2, prior, shape, u, scratch, hessian);
}

static struct prior_sums measure(const struct curvature_prior *prior,
                                 const struct tile_shape *shape, struct box box, const void *u,
                                 void *scratch, const void *counted) {
    return shape->first_axis == TILE_Z ? measure_on(3, prior, shape, box, u, scratch, counted)
                                       : measure_on(2, prior, shape, box, u, scratch, counted);
}

const struct curvature_kernel SIMD_NAME(curvature_kernel) = {add_gradient, add_hessian, measure};
