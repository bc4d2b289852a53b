#include "sampler/gradient_check.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "linop/matrix.h"
#include "sampler/scatter.h"

#include <string.h>

enum { POINTS = 2, MOST_BLOCKS = 256, MOST_PROX_COORDINATES = 32 };

/* The arrays are borrowed from a struct plain, which makes no move meanwhile. */
struct trial {
    const nshmc_energy *energy;
    size_t dim;
    const double *x;
    const double *scale;
    const double *signs; /* random numbers, of which only the sign counts */
    double *moved, *terms, *others, *slope, *mu;
};

static double sign_of(const struct trial *trial, size_t i) {
    return copysign(1, trial->signs[i]);
}

/* Moves the coordinates whose index has a bit set, or clear. Any two differ in some bit. */
static void check_separable(const struct trial *trial, enum own_function function,
                            const char *claim, nshmc_error *error) {
    own_call(trial->energy, function, trial->x, trial->terms, error);
    for (size_t split = 0; (size_t)1 << split / 2 < trial->dim && !error->status; split++) {
        for (size_t i = 0; i < trial->dim; i++) {
            const bool moves = (i >> split / 2 & 1) == split % 2;
            trial->moved[i] = trial->x[i] + moves * sign_of(trial, i) * trial->scale[i] / 3;
            own_fold(trial->energy, i, &trial->moved[i]);
        }
        own_call(trial->energy, function, trial->moved, trial->others, error);
        for (size_t i = 0; i < trial->dim && !error->status; i++) {
            const double change = fabs(trial->others[i] - trial->terms[i]);
            if (trial->moved[i] == trial->x[i] && change > 1e-7 + 1e-12 * fabs(trial->terms[i]))
                error_invalid(error,
                              "%s is set, but the term that %s gives for %s changed when only "
                              "other coordinates moved; give each coordinate its own term, or "
                              "unset %s",
                              claim, own_function_name(trial->energy, function),
                              own_label(trial->energy, i).text, claim);
        }
    }
}

/* A run of coordinates, which are moved together. */
struct block {
    size_t first;
    size_t end;
    enum own_function value;
    double slope; /* along the move, by the gradient */
    double difference;
};

/* The change in the value, term by term, which keeps more digits. NaN outside the bounds. */
static double change_along(const struct trial *trial, const struct block *block, double length,
                           double *rounding, nshmc_error *error) {
    memcpy(trial->moved, trial->x, trial->dim * sizeof(double));
    for (size_t i = block->first; i < block->end; i++) {
        trial->moved[i] += length * sign_of(trial, i) * trial->scale[i];
        *rounding += 4e-16 * fabs(trial->x[i] * trial->slope[i]);
        if (trial->moved[i] < own_lower(trial->energy, i) ||
            trial->moved[i] > own_upper(trial->energy, i))
            return NAN;
    }
    own_call(trial->energy, block->value, trial->moved, trial->others, error);
    double change = 0;
    for (size_t i = 0; i < trial->dim; i++) {
        change += trial->others[i] - trial->terms[i];
        *rounding +=
            ((float)fmin(fabs(trial->terms[i]), 1e38) == fabs(trial->terms[i]) ? 3e-7 : 1e-14) *
            fabs(trial->terms[i]) * (trial->others[i] != trial->terms[i] || i == 0);
    }
    return change;
}

/* True if no length of step agrees with the gradient, and two agree with each other. */
static bool is_refuted(const struct trial *trial, struct block *block, nshmc_error *error) {
    static const double lengths[] = {1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-2, 1e-1, 1, 1e1, 1e2};
    block->slope = 0;
    for (size_t i = block->first; i < block->end; i++)
        block->slope += trial->slope[i] * sign_of(trial, i) * trial->scale[i];
    if (isnan(block->slope)) /* which only rejects a move */
        return false;
    double estimates[COUNT_OF(lengths)];
    size_t count = 0;
    bool refuted = false;
    for (size_t k = 0; k < COUNT_OF(lengths) && !(refuted && lengths[k] > 1e-3); k++) {
        double rounding = 0;
        const double ahead = change_along(trial, block, lengths[k], &rounding, error) / lengths[k];
        const double behind =
            -change_along(trial, block, -lengths[k], &rounding, error) / lengths[k];
        const double central = (ahead + behind) / 2;
        const double size = fmax(fabs(central), fabs(block->slope));
        const double miss = fabs(central - block->slope);
        if (miss <= 1e-2 * size)
            return false;
        if (!isfinite(central) || miss <= 4 * fabs(ahead - behind) + rounding / lengths[k])
            continue;
        for (size_t other = 0; other < count && !refuted; other++)
            refuted = fabs(estimates[other] - central) <= 1e-2 * fabs(central);
        block->difference = estimates[count++] = central;
    }
    return refuted && !error->status;
}

static void check_gradient(const struct trial *trial, enum own_function value,
                           enum own_function gradient, nshmc_error *error) {
    own_call(trial->energy, value, trial->x, trial->terms, error);
    own_call(trial->energy, gradient, trial->x, trial->slope, error);
    const double sign = value == OWN_SMOOTH_VALUE && trial->energy->log_density ? -1 : 1;
    const size_t length = (size_t)int_ceil_divide((int64_t)trial->dim, MOST_BLOCKS);
    for (size_t first = 0; first < trial->dim && !error->status; first += length) {
        struct block block = {first, first + length < trial->dim ? first + length : trial->dim,
                              value, 0, 0};
        bool refuted = is_refuted(trial, &block, error);
        while (refuted && block.end - block.first > 1) {
            const size_t end = block.end;
            block.end = (block.first + end) / 2;
            if (is_refuted(trial, &block, error))
                continue;
            block = (struct block){block.end, end, value, 0, 0};
            refuted = is_refuted(trial, &block, error);
        }
        if (refuted)
            error_invalid(
                error,
                "%s gives %.4g for %s, but finite differences of %s give %.4g; correct one of them",
                own_function_name(trial->energy, gradient), sign * trial->slope[block.first],
                own_label(trial->energy, block.first).text, own_function_name(trial->energy, value),
                sign * block.difference * sign_of(trial, block.first) / trial->scale[block.first] +
                    0.0);
    }
}

/* What the prox minimises, coordinate by coordinate. Its input is `moved`. */
static void find_objective(const struct trial *trial, const double *at, double *objective,
                           nshmc_error *error) {
    own_call(trial->energy, OWN_VALUE, at, objective, error);
    for (size_t i = 0; i < trial->dim; i++)
        objective[i] += pow(at[i] - trial->moved[i], 2) / (2 * trial->mu[i]);
}

/* Tries the answer, in `slope`, against a point `length` away: toward the input for the direction
 * -2, at random for -1, or else along that coordinate. */
static void challenge_prox(const struct trial *trial, int64_t direction, double length,
                           double *rival, nshmc_error *error) {
    for (size_t i = 0; i < trial->dim; i++) {
        const double stride = direction == -2 ? trial->moved[i] - trial->slope[i]
                              : direction == -1 || (size_t)direction == i
                                  ? sign_of(trial, i) * sqrt(trial->mu[i])
                                  : 0;
        rival[i] = own_clamp(trial->energy, i, trial->slope[i] + length * stride);
    }
    find_objective(trial, rival, trial->others, error);
    const size_t piece = trial->energy->separable ? 1 : trial->dim;
    for (size_t first = 0; first < trial->dim && !error->status; first += piece) {
        double gain = 0;
        double size = 0;
        size_t farthest = first;
        for (size_t i = first; i < first + piece; i++) {
            gain += trial->terms[i] - trial->others[i];
            size += fabs(trial->terms[i]);
            farthest =
                fabs(rival[i] - trial->slope[i]) > fabs(rival[farthest] - trial->slope[farthest])
                    ? i
                    : farthest;
        }
        if (gain > 1e-3 + 1e-5 * size)
            error_invalid(error,
                          "prox does not minimise value(y) + (y - x)^2 / (2 mu): for %s, at x = "
                          "%.4g and mu = %.4g, it gives %.4g, and %.4g is better; correct the prox",
                          own_label(trial->energy, farthest).text, trial->moved[farthest],
                          trial->mu[farthest], trial->slope[farthest], rival[farthest]);
    }
}

static bool all_finite(const double *values, size_t count) {
    return isfinite(vector_dot((int64_t)count, values, values));
}

static void check_prox(const struct trial *trial, double reach, double *rival, nshmc_error *error) {
    const bool separable = trial->energy->separable;
    double least = INFINITY;
    for (size_t i = 0; i < trial->dim; i++)
        least = fmin(least, trial->scale[i]);
    for (size_t i = 0; i < trial->dim; i++) {
        trial->mu[i] = pow(reach * (separable ? trial->scale[i] * (i % 2 ? 0.7 : 1) : least), 2);
        trial->moved[i] = trial->x[i] - reach * sign_of(trial, i) * trial->scale[i] * 0.9;
        own_fold(trial->energy, i, &trial->moved[i]);
    }
    if (own_prox(trial->energy, trial->moved, trial->mu, trial->slope, error) ||
        !all_finite(trial->slope, trial->dim))
        return;
    for (size_t i = 0; i < trial->dim; i++) { /* rounding may leave a projection just outside */
        if (trial->slope[i] < own_lower(trial->energy, i) ||
            trial->slope[i] > own_upper(trial->energy, i))
            if (!separable)
                return;
        trial->slope[i] += 1e-6 * (trial->x[i] - trial->slope[i]);
        trial->slope[i] = own_clamp(trial->energy, i, trial->slope[i]);
    }
    find_objective(trial, trial->slope, trial->terms, error);
    static const double lengths[] = {0.5, -0.5, 0.1, -0.1};
    const int64_t coordinates = separable ? 0 : int_min((int64_t)trial->dim, MOST_PROX_COORDINATES);
    for (int64_t k = -2; k < coordinates; k++)
        for (size_t l = 0; l < COUNT_OF(lengths); l++)
            challenge_prox(trial, k < 0 ? k : k * (int64_t)trial->dim / coordinates, lengths[l],
                           rival, error);
}

static void check_forces(const struct trial *trial, double *spare, nshmc_error *error) {
    if (own_has_smooth_part(trial->energy))
        check_gradient(trial, OWN_SMOOTH_VALUE, OWN_SMOOTH_GRADIENT, error);
    if (trial->energy->subgradient)
        check_gradient(trial, OWN_VALUE, OWN_SUBGRADIENT, error);
    for (int i = 0; i < 2 && trial->energy->prox; i++)
        check_prox(trial, i ? 0.3 : 1.5, spare, error);
}

struct gradient_check gradient_check_run(const nshmc_energy *energy, const double *centre,
                                         const struct listener *lenient, nshmc_error *error) {
    struct gradient_check check = {0};
    if (energy->skip_check || error->status)
        return check;
    struct plain plain;
    double *block = memory_alloc(4 * (int64_t)energy->dim, sizeof *block, error);
    nshmc_error failure = {0};
    plain_init(&plain, energy, (struct simd_backend){SIMD_BASELINE, false}, error);
    for (int point = 0; point < POINTS && !error->status && !failure.status; point++) {
        double *x = block + energy->dim;
        double *scale = x + energy->dim;
        const double *zeros = scale + energy->dim;
        if (scatter_start(&plain, random_stream_make(0, point, 1, 0), centre ? centre : zeros,
                          scale, x, error))
            break;
        plain_terms(&plain, x, plain.old_terms, error);
        for (size_t i = 0; i < energy->dim; i++)
            check.energy += plain.old_terms[i];
        const struct trial trial = {
            energy,          energy->dim,     x,           scale,   plain.normal, plain.position,
            plain.old_terms, plain.new_terms, plain.force, plain.mu};
        if (energy->value && energy->separable)
            check_separable(&trial, OWN_VALUE, "separable", error);
        if (energy->smooth_value && energy->smooth_separable)
            check_separable(&trial, OWN_SMOOTH_VALUE, "smooth_separable", error);
        if (!error->status)
            check_forces(&trial, block, &failure);
    }
    if (failure.status == NSHMC_INVALID && lenient)
        warning_send(lenient, "%s", failure.message);
    else if (failure.status == NSHMC_INVALID)
        error_invalid(error, "%.1900s, or set skip_check", failure.message);
    else if (failure.status && !error->status)
        *error = failure;
    plain_release(&plain);
    free(block);
    check.passed = !error->status && !failure.status;
    return check;
}
