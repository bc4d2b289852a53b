/* The curvature prior within a tile. */
#include "positive/curvature_lanes.h"

// NOLINTBEGIN(bugprone-macro-parentheses): `at` is declared
#define DOWN(at, top, shape, box)                                                                  \
    for (ptrdiff_t at = (top), pace_ = (shape)->stride[TILE_Y],                                    \
                   end_ = at + (box).size[TILE_Y] * pace_;                                         \
         at < end_; at += pace_)
// NOLINTEND(bugprone-macro-parentheses)

LANES_INLINE struct differences differences_at(int d, const struct setting *set, const real *u) {
    struct differences of;
    LANES_EACH (i, 0, d) {
        of.first[i] = set->first[i] * across(u, set->stride[i]);
        LANES_EACH (j, 0, i + 1)
            of.second.at[i][j] = of.second.at[j][i] = second_difference(set, u, i, j);
    }
    return of;
}

/* Means over 3 x 3 pixels, down a column; sum_along_z has done a third axis, in place. */
struct means {
    const real *next;      /* the row below the next mean */
    struct matrix rows[2]; /* the sums of the two rows above that */
};

LANES_INLINE struct matrix next_mean(int d, const struct setting *set, struct means *means) {
    struct matrix mean;
    LANES_EACH (i, 0, d)
        LANES_EACH (j, 0, i + 1) {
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
    LANES_EACH (row, 0, 2)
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
            LANES_EACH (i, 0, d)
                LANES_EACH (j, 0, i + 1)
                    lanes_store(products + place(set, i, j) + at, product_of(d, &of, i, j));
        }
    return prepare_means(d, shape, box, products);
}

LANES_INLINE const real *find_rates(int d, const struct setting *set,
                                    const struct tile_shape *shape, struct box box,
                                    const real *products, real *rates) {
    rates = aligned_for(box, rates);
    EACH_COLUMN (top, shape, box, LANES) {
        struct means means = means_from(d, set, products + top);
        DOWN (at, top, shape, box) {
            struct matrix m = next_mean(d, set, &means);
            make_rate(d, set, &m);
            LANES_EACH (i, 0, d)
                LANES_EACH (j, 0, i + 1)
                    lanes_store(rates + place(set, i, j) + at, m.at[i][j]);
        }
    }
    return prepare_means(d, shape, box, rates);
}

LANES_INLINE void store_derivatives(int d, const struct setting *set, const real *u,
                                    struct matrix rate, real *second, real *first) {
    const struct differences of = differences_at(d, set, u);
    const struct differences by = derivatives_of(d, set, &of, rate);
    LANES_EACH (i, 0, d) {
        lanes_store(first + i * set->count, by.first[i]);
        LANES_EACH (j, 0, i + 1)
            lanes_store(second + place(set, i, j), by.second.at[i][j]);
    }
}

LANES_INLINE lanes gather_derivatives(int d, const struct setting *set, const real *second,
                                      const real *first) {
    lanes gradient = {0};
    LANES_EACH (i, 0, d) {
        gradient -= set->first[i] * across(first + i * set->count, set->stride[i]);
        LANES_EACH (j, 0, i + 1)
            gradient += second_difference(set, second + place(set, i, j), i, j);
    }
    return gradient;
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
