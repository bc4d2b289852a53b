/* The arithmetic of the curvature prior at a vector of pixels, which its two kernels share. Each
 * function is inlined for d = 2 and d = 3, so that its loops over axes unroll. */
#pragma once

#include "positive/curvature.h"

#include "base/lanes_math.h"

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
                          .patch = (real)(prior->shape.patch / d),
                          .kink = (real)prior->kink,
                          .rounding = (real)fmax(prior->rounding, 1e-15)};
    const double *inverse_spacing = prior->inverse_spacing + TILE_AXES - d;
    LANES_EACH (i, 0, d) {
        set.stride[i] = i == d - 1 ? 1 : shape->stride[TILE_AXES - d + i];
        set.first[i] = (real)(prior->weight * sqrt(prior->shape.slope[TILE_AXES - d + i]) *
                              inverse_spacing[i] / 2);
        LANES_EACH (j, 0, d)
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

LANES_INLINE lanes norm_of(int d, const struct matrix *matrix) {
    lanes squares = {0};
    LANES_EACH (i, 0, d)
        LANES_EACH (j, 0, d)
            squares += matrix->at[i][j] * matrix->at[i][j];
    return lanes_sqrt(squares);
}

LANES_INLINE lanes three(const real *at, ptrdiff_t stride) {
    return lanes_load(at - stride) + lanes_load(at) + lanes_load(at + stride);
}

LANES_INLINE lanes trace_of(int d, const struct matrix *matrix) {
    lanes trace = matrix->at[0][0];
    LANES_EACH (i, 1, d)
        trace += matrix->at[i][i];
    return trace;
}

/* Replaces S by the inverse of I + S, by sweeping each pivot, and returns the determinant.
 * Cofactors would lose all their digits along a strong edge. */
LANES_INLINE lanes invert(int d, struct matrix *m) {
    const lanes lift = 1 + ISOTROPY * trace_of(d, m);
    lanes determinant = lanes_of(1);
    LANES_EACH (i, 0, d)
        m->at[i][i] += lift;
    LANES_EACH (k, 0, d) {
        determinant *= m->at[k][k];
        const lanes reciprocal = 1 / m->at[k][k];
        const struct matrix old = *m;
        LANES_EACH (i, 0, d)
            LANES_EACH (j, 0, i + 1) {
                const lanes ratio = old.at[i == k ? j : i][k] * reciprocal;
                m->at[i][j] = m->at[j][i] = i == k && j == k ? -reciprocal
                                            : i == k || j == k
                                                ? ratio
                                                : old.at[i][j] - ratio * old.at[k][j];
            }
    }
    LANES_EACH (i, 0, d)
        LANES_EACH (j, 0, d)
            m->at[i][j] = -m->at[i][j];
    return determinant;
}

/* The kink acts, on average, as a larger patch term. */
LANES_INLINE lanes hessian_at(int d, const struct curvature_prior *prior, struct matrix rate) {
    lanes sum = {0};
    LANES_EACH (i, 0, d)
        sum += rate.at[i][i] * (real)pow(prior->inverse_spacing[TILE_AXES - d + i], 4);
    return sum * (real)(6.5 * (1 + 2 * prior->kink / prior->shape.patch));
}

/* An entry of C C + g g'. */
LANES_INLINE lanes product_of(int d, const struct differences *of, int i, int j) {
    lanes product = of->first[i] * of->first[j];
    LANES_EACH (k, 0, d)
        product += of->second.at[i][k] * of->second.at[k][j];
    return product;
}

/* Replaces S by its term's rate, which is twice its derivative by S. Returns det(I + S). */
LANES_INLINE lanes make_rate(int d, const struct setting *set, struct matrix *m) {
    const lanes determinant = invert(d, m);
    const lanes lift = ISOTROPY * trace_of(d, m);
    LANES_EACH (i, 0, d)
        LANES_EACH (j, 0, i + 1)
            m->at[i][j] = m->at[j][i] = set->patch * (i == j ? m->at[i][j] + lift : m->at[i][j]);
    return determinant;
}

/* The derivatives of the energy by each difference, for j <= i, given the mean rate there. */
LANES_INLINE struct differences derivatives_of(int d, const struct setting *set,
                                               const struct differences *of, struct matrix rate) {
    struct differences by = {0};
    LANES_EACH (i, 0, d)
        LANES_EACH (k, 0, d)
            by.first[i] += rate.at[i][k] * of->first[k];
    const lanes norm = norm_of(d, &of->second);
    const lanes kink = set->kink / ((KINK_WIDTH + norm) * lanes_max(norm, lanes_of(set->rounding)));
    LANES_EACH (i, 0, d)
        rate.at[i][i] += kink;
    LANES_EACH (i, 0, d)
        LANES_EACH (j, 0, i + 1)
            LANES_EACH (k, 0, d) {
                by.second.at[i][j] += rate.at[i][k] * of->second.at[k][j];
                if (i != j)
                    by.second.at[i][j] += rate.at[j][k] * of->second.at[k][i];
            }
    return by;
}
