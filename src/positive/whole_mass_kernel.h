/* The inner loops of positive/whole_mass.c. Each works on one row, as [z][x], and may run on to the
 * end of a vector. */
#pragma once

#include "positive/box.h"

/** A weighted sum along a periodic axis; its indices may run past both ends. */
struct level_taps {
    int count;
    int64_t index[6];
    double weight[6];
};

/** Coarse value j spreads over fine ones 2 j - 1 to 2 j + 2, as a quadratic spline does. On an axis
 * of odd length, the last fine value is the mean of its two neighbours. */
static inline struct level_taps taps_to_fine(int64_t fine, int64_t coarse, int64_t i) {
    if (fine == coarse)
        return (struct level_taps){1, {i}, {1}};
    if (i == 2 * coarse)
        return (struct level_taps){2, {coarse - 1, coarse}, {0.5, 0.5}};
    return (struct level_taps){2, {i / 2, i / 2 + (i % 2 ? 1 : -1)}, {0.75, 0.25}};
}

/** The transpose of that. */
static inline struct level_taps taps_to_coarse(int64_t fine, int64_t coarse, int64_t j) {
    if (fine == coarse)
        return (struct level_taps){1, {j}, {1}};
    struct level_taps taps = {
        4, {2 * j - 1, 2 * j, 2 * j + 1, 2 * j + 2}, {0.25, 0.75, 0.75, 0.25, 0.5, 0.5}};
    if (fine % 2 && j == 0)
        taps.index[taps.count++] = taps.index[0]--;
    if (fine % 2 && j == coarse - 1)
        taps.index[taps.count++] = taps.index[3]++;
    return taps;
}

/** One row of a level, from some rows of the next. */
struct level_change {
    const int64_t *fine; /**< the levels' sizes */
    const int64_t *coarse;
    struct level_taps along_y;
    const void *rows[6]; /**< that those taps name */
    void *out;
    void *scratch; /**< two fine rows, with room before the first */
};

/** Momenta are in units of the root of their mass. A kick clips them at MOST_MOMENTUM. If one that
 * is clipped has also changed its sign, the motion there is unstable, and its inverse root mass is
 * multiplied by SLOWING.
 */
static const double MOST_MOMENTUM = 8, SLOWING = 0.8;

struct level_row {
    int64_t count;
    void *momentum;
    void *inverse_root_mass;
};

enum kick_sum { KICK_SQUARES, KICK_REVERSALS, KICK_SUMS };

/** p' = decay p + sqrt(1 - decay^2) noise, and the change is step (p + p') / 2 over the root of the
 * mass, plus that of the coarser levels. */
struct level_drift {
    double step;
    double decay;
    const void *bits;   /**< 16 random ones for each momentum, which make uniform noise */
    const void *coarse; /**< or NULL */
    bool adds;          /**< otherwise it sets `out` */
    void *out;
};

struct whole_mass_kernel {
    void (*to_coarse)(const struct level_change *change);
    void (*to_fine)(const struct level_change *change);
    /** Sets the sum of squares, and adds to the count of unstable reversals. */
    void (*kick)(const struct level_row *row, double step, const void *gradient,
                 double sums[KICK_SUMS]);
    void (*drift)(const struct level_row *row, const struct level_drift *drift);

    /* These take the mass `rate` of the way to a new value. The finest level's is the Hessian's
     * diagonal, which comes in two parts. */
    void (*begin_finest)(const struct level_row *row, double rate, const void *first);
    void (*end_finest)(const struct level_row *row, double rate, const void *second);
    /** The inverse mass is 1 / (data + own prior) - 1 / (data + finer prior). */
    void (*learn_coarse)(const struct level_row *row, double rate, const void *data,
                         const void *prior, double own, double finer);
};

SIMD_DISPATCH(whole_mass_kernel)
