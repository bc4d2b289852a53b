#include "sampler/scatter.h"

#include "base/memory.h"

#include <math.h>
#include <string.h>

enum { MOST_TRIALS = 100 };

/* The index of the first term that is not finite, or `count`. */
static size_t first_fault(const double *terms, size_t count) {
    size_t i = 0;
    while (i < count && isfinite(terms[i]))
        i++;
    return i;
}

/* Fills `terms`. What lies outside the domain is first moved in, by a prox too slight to do more.
 */
static nshmc_status evaluate(struct plain *plain, const double *scale, double *x, double *terms,
                             nshmc_error *error) {
    const size_t dim = plain->energy.dim;
    if (plain_terms(plain, x, terms, error) || first_fault(terms, dim) == dim ||
        !own_has_prox(&plain->energy))
        return error->status;
    for (size_t i = 0; i < dim; i++)
        plain->mu[i] = 1e-12 * scale[i] * scale[i];
    if (plain_prox(plain, x, error))
        return error->status;
    for (size_t i = 0; i < dim; i++)
        if (isfinite(plain->scratch[i]) &&
            !(own_convex_part_is_separable(&plain->energy) && isfinite(terms[i])))
            x[i] = own_clamp(&plain->energy, i, plain->scratch[i]);
    return plain_terms(plain, x, terms, error);
}

static nshmc_status find_base(struct plain *plain, const double *centre, double *scale,
                              double *base, nshmc_error *error) {
    const size_t dim = plain->energy.dim;
    if (first_fault(centre, dim) < dim)
        return error_invalid(error, "coordinate %zu of the start is not finite",
                             first_fault(centre, dim));
    for (size_t i = 0; i < dim; i++) {
        const double lower = own_lower(&plain->energy, i);
        const double upper = own_upper(&plain->energy, i);
        scale[i] = fmin(plain->energy.scales ? plain->energy.scales[i] : 1, (upper - lower) / 4);
        base[i] = centre[i] <= lower   ? lower + scale[i]
                  : centre[i] >= upper ? upper - scale[i]
                                       : centre[i];
    }
    if (!evaluate(plain, scale, base, plain->old_terms, error) &&
        first_fault(plain->old_terms, dim) < dim)
        error_invalid(error, "the energy is not finite at the start; give a start where it is");
    return error->status;
}

/* The search of one coordinate, or of all. It starts at the given scale, or 1, and doubles while
 * the change is small or halves until it is. */
enum search { UNTRIED, TURNED, GROWING, SHRINKING, DONE };

static enum search judge_trial(const struct plain *plain, size_t first, size_t end,
                               enum search search, const double *base, double *scale, double *x) {
    double change = 0;
    bool moved = false;
    for (size_t i = first; i < end; i++) {
        change += plain->new_terms[i] - plain->old_terms[i];
        moved |= plain->position[i] != x[i] && plain->position[i] != base[i];
    }
    if (!moved && search == UNTRIED) { /* it started on a bound, and faces it */
        for (size_t i = first; i < end; i++)
            real_set(plain->backend, plain->normal, (int64_t)i,
                     -real_get(plain->backend, plain->normal, (int64_t)i));
        return TURNED;
    }
    if (!moved && search != TURNED) /* it has reached a bound, or is lost in rounding */
        return DONE;
    bool near = fabs(change) <= 2 * (double)(end - first);
    for (size_t i = first; i < end;
         i++) /* between two bounds, mirrors would keep it near for ever */
        near &= plain->step[i] <= own_upper(&plain->energy, i) - own_lower(&plain->energy, i);
    for (size_t i = first; i < end; i++) {
        if (near) {
            x[i] = plain->position[i];
            scale[i] = plain->step[i];
        }
        plain->step[i] *= near ? 2 : 0.5;
    }
    if (search == (near ? SHRINKING : GROWING))
        return DONE;
    return near ? GROWING : SHRINKING;
}

nshmc_status scatter_start(struct plain *plain, struct random_stream stream, const double *centre,
                           double *scale, double *x, nshmc_error *error) {
    const size_t dim = plain->energy.dim;
    const size_t piece = energy_is_separable(&plain->energy) ? 1 : dim;
    double *base = plain->momentum; /* this and `step` are idle between moves */
    unsigned char *searches = memory_alloc((int64_t)(dim / piece), 1, error);
    if (!searches || find_base(plain, centre, scale, base, error)) {
        free(searches);
        return error->status;
    }
    memcpy(x, base, dim * sizeof *x);
    memcpy(plain->step, scale, dim * sizeof *scale);
    plain_draw_noise(plain, (struct random_key){stream, 0, RANDOM_START});

    bool searching = true;
    for (int trial = 0; trial < MOST_TRIALS && searching; trial++) {
        for (size_t i = 0; i < dim; i++) {
            double normal = real_get(plain->backend, plain->normal, (int64_t)i);
            plain->position[i] =
                base[i] + plain->step[i] * copysign(0.5 + fabs(normal) / 2, normal);
            own_fold(&plain->energy, i, &plain->position[i]);
        }
        if (evaluate(plain, plain->step, plain->position, plain->new_terms, error))
            break;
        searching = false;
        for (size_t k = 0; k < dim / piece; k++) {
            if (searches[k] != DONE)
                searches[k] =
                    judge_trial(plain, k * piece, (k + 1) * piece, searches[k], base, scale, x);
            searching |= searches[k] != DONE;
        }
    }
    free(searches);
    return error->status;
}
