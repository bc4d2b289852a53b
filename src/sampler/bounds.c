#include "sampler/bounds.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "sampler/parabola.h"

#include <string.h>

/* A prox with so small a mu only projects on the domain. */
static const double SLIGHT = 1e-100;

nshmc_status bounds_init(struct bounds *bounds, const nshmc_energy *energy,
                         const struct metric *metric, nshmc_error *error) {
    *bounds = (struct bounds){.energy = energy, .metric = metric};
    double **const arrays[] = {&bounds->lower,          &bounds->upper,    &bounds->constant_force,
                               &bounds->whitened_force, &bounds->fall,     &bounds->hits,
                               &bounds->hit_places,     &bounds->velocity, &bounds->normal,
                               &bounds->turn,           &bounds->probe,    &bounds->mu};
    const int64_t length = matrix_padded(metric->dim + 1);
    bounds->block = memory_alloc(length, COUNT_OF(arrays) * sizeof(double), error);
    for (size_t i = 0; bounds->block && i < COUNT_OF(arrays); i++)
        *arrays[i] = bounds->block + (int64_t)i * length;
    for (int64_t i = 0; bounds->block && i < length; i++)
        bounds->mu[i] = SLIGHT;
    return error->status;
}

void bounds_release(struct bounds *bounds) {
    free(bounds->block);
}

/* Finds bounds by projecting a far point with the prox. One is accepted only if the energy is
 * infinite just beyond it. */
static void look_far(struct bounds *bounds, const double *x, int look, nshmc_error *error) {
    const nshmc_energy *energy = bounds->energy;
    const bool separable = own_convex_part_is_separable(energy);
    for (size_t i = 0; i < energy->dim; i++) {
        const bool upward = (look + (look < 2 ? 0 : (int)(i >> (look / 2 - 1) & 1))) % 2;
        bounds->probe[i] = x[i] + (upward ? 1e9 : -1e9) * (1 + fabs(x[i]));
        bounds->probe[i] = own_clamp(energy, i, bounds->probe[i]);
    }
    own_prox(energy, bounds->probe, bounds->mu, bounds->normal, error);
    bool moved = false;
    for (size_t i = 0; i < energy->dim; i++) {
        const double gap = bounds->probe[i] - bounds->normal[i];
        const bool left = fabs(gap) > 1e-3 * fabs(bounds->probe[i] - x[i]) && isfinite(gap);
        bounds->probe[i] = left        ? bounds->normal[i] + 1e-12 * gap
                           : separable ? x[i]
                                       : bounds->probe[i];
        moved |= left;
    }
    if (!moved || own_call(energy, OWN_VALUE, bounds->probe, bounds->turn, error))
        return;
    for (size_t i = 0; i < energy->dim; i++) {
        if (bounds->turn[i] == INFINITY && !separable)
            bounds->curved = true;
        else if (bounds->turn[i] == INFINITY && look % 2 && bounds->normal[i] >= x[i])
            bounds->upper[i] = bounds->normal[i];
        else if (bounds->turn[i] == INFINITY && look % 2 == 0 && bounds->normal[i] <= x[i])
            bounds->lower[i] = bounds->normal[i];
    }
}

nshmc_status bounds_find(struct bounds *bounds, const double *x, bool trusted, nshmc_error *error) {
    const nshmc_energy *energy = bounds->energy;
    bounds->bounded = bounds->curved = false;
    for (size_t i = 0; i < energy->dim; i++) {
        bounds->lower[i] = own_lower(energy, i);
        bounds->upper[i] = own_upper(energy, i);
    }
    const int looks = !trusted || !own_has_prox(energy)      ? 0
                      : own_convex_part_is_separable(energy) ? 2
                                                             : 4;
    for (int look = 0; look < looks && !bounds->curved; look++)
        look_far(bounds, x, look, error);
    for (size_t i = 0; i < energy->dim; i++)
        bounds->bounded |= isfinite(bounds->lower[i]) || isfinite(bounds->upper[i]);
    return error->status;
}

void bounds_publish(struct bounds *bounds) {
    metric_apply_transpose(bounds->metric, bounds->constant_force, bounds->whitened_force);
    metric_apply(bounds->metric, bounds->whitened_force, bounds->fall);
}

enum crossing { NO_CROSSING, CROSSING, LOST };

/* A point outside and its projection give a plane that the domain lies behind, and where the path
 * meets that plane is the next point to try. The last plane's normal is left in `turn`. */
static enum crossing first_crossing(struct bounds *bounds, const double *x, double *time,
                                    nshmc_error *error) {
    const int64_t dim = bounds->metric->dim;
    for (int trial = 0; trial < 60; trial++) {
        for (int64_t i = 0; i < dim; i++)
            bounds->probe[i] =
                fmin(fmax(x[i] + *time * bounds->velocity[i], bounds->lower[i]), bounds->upper[i]);
        if (!isfinite(vector_dot(dim, bounds->probe, bounds->probe)) ||
            own_prox(bounds->energy, bounds->probe, bounds->mu, bounds->normal, error))
            return LOST;
        bool outside = false;
        for (int64_t i = 0; i < dim; i++) {
            const double gap = bounds->normal[i] = bounds->probe[i] - bounds->normal[i];
            outside |= gap * gap > 1e-22 * bounds->metric->variance[i] + 1e-28 * x[i] * x[i];
        }
        if (!outside)
            return trial ? CROSSING : NO_CROSSING;
        memcpy(bounds->turn, bounds->normal, (size_t)dim * sizeof *x);
        const double approach = vector_dot(dim, bounds->turn, bounds->velocity);
        if (!(approach > 0))
            return LOST;
        *time = fmax(0, *time - vector_dot(dim, bounds->turn, bounds->turn) / approach);
    }
    return LOST;
}

bool bounds_drift(struct bounds *bounds, double time, double *x, double *momentum,
                  nshmc_error *error) {
    const int64_t dim = bounds->metric->dim;
    const struct parabola_kernel *kernel = parabola_kernel_for(bounds->metric->backend);
    const struct parabola path = {
        dim, bounds->lower,    bounds->upper, bounds->fall, bounds->whitened_force,
        x,   bounds->velocity, momentum};
    metric_apply(bounds->metric, momentum, bounds->velocity);
    for (int64_t reflections = 0; reflections < 100 + 20 * dim; reflections++) {
        double leg = time;
        const int64_t bound = bounds->bounded ? kernel->first_bound(&path, &leg) : -1;
        const enum crossing crossing =
            bounds->curved ? first_crossing(bounds, x, &leg, error) : NO_CROSSING;
        if (crossing == LOST || !kernel->advance(&path, leg))
            return false;
        if (crossing == CROSSING) {
            metric_apply_transpose(bounds->metric, bounds->turn, bounds->normal);
            metric_apply(bounds->metric, bounds->normal, bounds->turn);
            bounds->hits[dim]++;
        } else if (bound >= 0) {
            metric_face(bounds->metric, bound, bounds->normal, bounds->turn);
            bounds->hits[bound]++;
            bounds->hit_places[bound] += x[bound];
        } else {
            return true;
        }
        const double impulse = crossing == CROSSING
                                   ? vector_dot(dim, bounds->normal, momentum) /
                                         vector_dot(dim, bounds->normal, bounds->normal)
                                   : bounds->velocity[bound] / bounds->turn[bound];
        kernel->reflect(&path, -2 * impulse, bounds->normal, bounds->turn);
        time -= leg;
    }
    return false;
}
