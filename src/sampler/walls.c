#include "sampler/walls.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "sampler/parabola.h"

#include <string.h>

/* A prox with so small a mu only projects on the domain. */
static const double SLIGHT = 1e-100;

nshmc_status walls_init(struct walls *walls, const nshmc_energy *energy,
                        const struct metric *metric, nshmc_error *error) {
    *walls = (struct walls){.energy = energy, .metric = metric};
    double **const arrays[] = {&walls->lower,  &walls->upper, &walls->lean,       &walls->pulled,
                               &walls->fall,   &walls->hits,  &walls->hit_places, &walls->velocity,
                               &walls->normal, &walls->turn,  &walls->probe,      &walls->mu};
    const int64_t length = matrix_padded(metric->dim + 1);
    walls->block = memory_alloc(length, COUNT_OF(arrays) * sizeof(double), error);
    for (size_t i = 0; walls->block && i < COUNT_OF(arrays); i++)
        *arrays[i] = walls->block + (int64_t)i * length;
    for (int64_t i = 0; walls->block && i < length; i++)
        walls->mu[i] = SLIGHT;
    return error->status;
}

void walls_release(struct walls *walls) {
    free(walls->block);
}

/* Projects a far point, and believes only what an infinite value confirms. */
static void look_far(struct walls *walls, const double *x, int look, nshmc_error *error) {
    const nshmc_energy *energy = walls->energy;
    const bool separable = own_convex_part_is_separable(energy);
    for (size_t i = 0; i < energy->dim; i++) {
        const bool upward = (look + (look < 2 ? 0 : (int)(i >> (look / 2 - 1) & 1))) % 2;
        walls->probe[i] = x[i] + (upward ? 1e9 : -1e9) * (1 + fabs(x[i]));
        walls->probe[i] = own_clamp(energy, i, walls->probe[i]);
    }
    own_prox(energy, walls->probe, walls->mu, walls->normal, error);
    bool moved = false;
    for (size_t i = 0; i < energy->dim; i++) {
        const double gap = walls->probe[i] - walls->normal[i];
        const bool left = fabs(gap) > 1e-3 * fabs(walls->probe[i] - x[i]) && isfinite(gap);
        walls->probe[i] = left        ? walls->normal[i] + 1e-12 * gap
                          : separable ? x[i]
                                      : walls->probe[i];
        moved |= left;
    }
    if (!moved || own_call(energy, OWN_VALUE, walls->probe, walls->turn, error))
        return;
    for (size_t i = 0; i < energy->dim; i++) {
        if (walls->turn[i] == INFINITY && !separable)
            walls->curved = true;
        else if (walls->turn[i] == INFINITY && look % 2 && walls->normal[i] >= x[i])
            walls->upper[i] = walls->normal[i];
        else if (walls->turn[i] == INFINITY && look % 2 == 0 && walls->normal[i] <= x[i])
            walls->lower[i] = walls->normal[i];
    }
}

nshmc_status walls_find(struct walls *walls, const double *x, bool trusted, nshmc_error *error) {
    const nshmc_energy *energy = walls->energy;
    walls->bounded = walls->curved = false;
    for (size_t i = 0; i < energy->dim; i++) {
        walls->lower[i] = own_lower(energy, i);
        walls->upper[i] = own_upper(energy, i);
    }
    const int looks = !trusted || !own_has_prox(energy)      ? 0
                      : own_convex_part_is_separable(energy) ? 2
                                                             : 4;
    for (int look = 0; look < looks && !walls->curved; look++)
        look_far(walls, x, look, error);
    for (size_t i = 0; i < energy->dim; i++)
        walls->bounded |= isfinite(walls->lower[i]) || isfinite(walls->upper[i]);
    return error->status;
}

void walls_publish(struct walls *walls) {
    metric_pull(walls->metric, walls->lean, walls->pulled);
    metric_push(walls->metric, walls->pulled, walls->fall);
}

enum crossing { NO_CROSSING, CROSSING, LOST };

/* A point outside and its projection give a plane that the domain lies behind, and where the path
 * meets that plane is the next point to try. The last plane's normal is left in `turn`. */
static enum crossing first_crossing(struct walls *walls, const double *x, double *time,
                                    nshmc_error *error) {
    const int64_t dim = walls->metric->dim;
    for (int trial = 0; trial < 60; trial++) {
        for (int64_t i = 0; i < dim; i++)
            walls->probe[i] =
                fmin(fmax(x[i] + *time * walls->velocity[i], walls->lower[i]), walls->upper[i]);
        if (!isfinite(vector_dot(dim, walls->probe, walls->probe)) ||
            own_prox(walls->energy, walls->probe, walls->mu, walls->normal, error))
            return LOST;
        bool outside = false;
        for (int64_t i = 0; i < dim; i++) {
            const double gap = walls->normal[i] = walls->probe[i] - walls->normal[i];
            outside |= gap * gap > 1e-22 * walls->metric->variance[i] + 1e-28 * x[i] * x[i];
        }
        if (!outside)
            return trial ? CROSSING : NO_CROSSING;
        memcpy(walls->turn, walls->normal, (size_t)dim * sizeof *x);
        const double approach = vector_dot(dim, walls->turn, walls->velocity);
        if (!(approach > 0))
            return LOST;
        *time = fmax(0, *time - vector_dot(dim, walls->turn, walls->turn) / approach);
    }
    return LOST;
}

bool walls_drift(struct walls *walls, double time, double *x, double *momentum,
                 nshmc_error *error) {
    const int64_t dim = walls->metric->dim;
    const struct parabola_kernel *kernel = parabola_kernel_for(walls->metric->backend);
    const struct parabola path = {dim, walls->lower,    walls->upper, walls->fall, walls->pulled,
                                  x,   walls->velocity, momentum};
    metric_push(walls->metric, momentum, walls->velocity);
    for (int64_t rebounds = 0; rebounds < 100 + 20 * dim; rebounds++) {
        double leg = time;
        const int64_t bound = walls->bounded ? kernel->first_bound(&path, &leg) : -1;
        const enum crossing crossing =
            walls->curved ? first_crossing(walls, x, &leg, error) : NO_CROSSING;
        if (crossing == LOST || !kernel->fly(&path, leg))
            return false;
        if (crossing == CROSSING) {
            metric_pull(walls->metric, walls->turn, walls->normal);
            metric_push(walls->metric, walls->normal, walls->turn);
            walls->hits[dim]++;
        } else if (bound >= 0) {
            metric_face(walls->metric, bound, walls->normal, walls->turn);
            walls->hits[bound]++;
            walls->hit_places[bound] += x[bound];
        } else {
            return true;
        }
        const double impulse = crossing == CROSSING
                                   ? vector_dot(dim, walls->normal, momentum) /
                                         vector_dot(dim, walls->normal, walls->normal)
                                   : walls->velocity[bound] / walls->turn[bound];
        kernel->rebound(&path, -2 * impulse, walls->normal, walls->turn);
        time -= leg;
    }
    return false;
}
