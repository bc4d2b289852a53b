#include "energy/term.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static bool is_left_out(const nshmc_term *term, size_t i) {
    return term->kind == NSHMC_TERM_TOTAL_VARIATION && term->groups && term->groups[i] < 0;
}

/* Whether total variation counts the difference between coordinates i - 1 and i. */
static bool is_tied(const nshmc_term *term, size_t i) {
    return i > 0 && !is_left_out(term, i) &&
           (!term->groups || term->groups[i] == term->groups[i - 1]);
}

static double weight_of(const nshmc_term *term, size_t i) {
    return is_left_out(term, i) ? 0 : term->weights ? term->weights[i] : 1;
}

static double clamp_to_box(const nshmc_term *term, size_t i, double x) {
    x = term->lower && x < term->lower[i] ? term->lower[i] : x;
    return term->upper && x > term->upper[i] ? term->upper[i] : x;
}

/* Soft thresholding, without a branch: a lasso's signs would make one unpredictable. */
static double shrink(double x, double threshold) {
    const double below = x < threshold ? x : threshold;
    return x - (below > -threshold ? below : -threshold);
}

/* Each group's norm, into `norms`, which starts as zeros. False if a group is out of range. */
static bool measure_groups(const nshmc_term *term, size_t dim, const double *x, double *norms) {
    for (size_t i = 0; i < dim; i++) {
        if (term->groups[i] >= (int64_t)dim)
            return false;
        if (term->groups[i] >= 0)
            norms[term->groups[i]] += x[i] * x[i];
    }
    for (size_t i = 0; i < dim; i++)
        norms[i] = sqrt(norms[i]);
    return true;
}

int nshmc_term_value(void *user, size_t dim, const double *x, double *out) {
    const nshmc_term *term = user;
    memset(out, 0, dim * sizeof *out);
    if (term->kind == NSHMC_TERM_GROUP_L1 && !measure_groups(term, dim, x, out))
        return 1;
    for (size_t i = 0; i < dim; i++) {
        if (term->kind == NSHMC_TERM_GROUP_L1)
            out[i] *= term->weight;
        else if (term->kind == NSHMC_TERM_BOX)
            out[i] = clamp_to_box(term, i, x[i]) == x[i] ? 0 : INFINITY;
        else
            out[i] = weight_of(term, i) * fabs(x[i]) * (term->l1 + term->l2 * fabs(x[i]));
        if (term->kind == NSHMC_TERM_TOTAL_VARIATION && is_tied(term, i))
            out[i] += term->weight * fabs(x[i] - x[i - 1]);
    }
    return 0;
}

/* The taut string: the running sum of x - out stays within the threshold, and ends at 0. A run
 * goes on while some level keeps it so, and then ends where the level was last pinned. */
static void flatten(size_t dim, const double *x, double threshold, double *out) {
    double carried = 0;
    for (size_t first = 0; first < dim;) {
        double levels[2] = {-INFINITY, INFINITY};
        size_t pinned[2] = {first, first};
        double sum = carried;
        int side = 0;
        for (size_t i = first; i < dim; i++) {
            const double room = i + 1 < dim ? threshold : 0;
            const double share = 1 / (double)(i + 1 - first);
            sum += x[i];
            const double bounds[2] = {(sum - room) * share, (sum + room) * share};
            side = bounds[0] > levels[1];
            if (side || bounds[1] < levels[0])
                break;
            if (!(bounds[0] < levels[0]))
                levels[0] = bounds[0], pinned[0] = i;
            if (!(bounds[1] > levels[1]))
                levels[1] = bounds[1], pinned[1] = i;
        }
        for (; first <= pinned[side]; first++)
            out[first] = levels[side];
        carried = side ? -threshold : threshold;
    }
}

static int shrink_groups(const nshmc_term *term, size_t dim, const double *x, double mu,
                         double *out) {
    double *norms = calloc(dim, sizeof *norms);
    const bool measured = norms && measure_groups(term, dim, x, norms);
    for (size_t i = 0; measured && i < dim; i++) {
        const double norm = term->groups[i] < 0 ? INFINITY : norms[term->groups[i]];
        out[i] = norm > mu * term->weight ? x[i] * (1 - mu * term->weight / norm) : 0;
    }
    free(norms);
    return !measured;
}

int nshmc_term_prox(void *user, size_t dim, const double *x, const double *mu, double *out) {
    const nshmc_term *term = user;
    if (term->kind == NSHMC_TERM_GROUP_L1)
        return shrink_groups(term, dim, x, mu[0], out);
    if (term->kind == NSHMC_TERM_TOTAL_VARIATION) {
        for (size_t first = 0, end = 1; first < dim; first = end++) {
            while (end < dim && is_tied(term, end))
                end++;
            flatten(end - first, x + first, mu[0] * term->weight, out + first);
        }
        x = out;
    }
    for (size_t i = 0; i < dim; i++) {
        const double reach = mu[i] * weight_of(term, i);
        out[i] = term->kind == NSHMC_TERM_BOX ? clamp_to_box(term, i, x[i])
                                              : shrink(x[i], reach * term->l1);
        if (term->l2 > 0)
            out[i] /= 1 + 2 * reach * term->l2;
    }
    return 0;
}

static bool is_a_weight(double value) {
    return value >= 0 && isfinite(value);
}

nshmc_status term_check(const nshmc_term *term, size_t dim, nshmc_error *error) {
    if (term->size != sizeof *term || (unsigned)term->kind > NSHMC_TERM_BOX)
        return error_invalid(error, "make the term with one of the functions of nshmc/term.h");
    bool good = is_a_weight(term->l1) && is_a_weight(term->l2) && is_a_weight(term->weight);
    for (size_t i = 0; i < dim; i++) {
        good &= is_a_weight(weight_of(term, i));
        if (term->kind == NSHMC_TERM_GROUP_L1 && !(term->groups && term->groups[i] < (int64_t)dim))
            return error_invalid(error, "the term needs a group below dim for coordinate %zu", i);
        if (!((term->lower ? term->lower[i] : -INFINITY) <
              (term->upper ? term->upper[i] : INFINITY)))
            return error_invalid(
                error, "the box's lower bound is not below its upper bound at coordinate %zu", i);
    }
    return good ? error->status
                : error_invalid(error, "the term's weights must be finite, and not negative");
}
