/* Breaks the sampler, to show that the statistical tests can fail. The linker routes calls here.
 * NSHMC_FAULT is `untested` (every move is accepted), `hot` (momenta are 5% too large) or `gamma`
 * (Gibbs draws have one degree of freedom too many). Use NSHMC_SIMD=baseline and double precision.
 * With `lockless`, the file system seems to have no locks. */
#include "base/noise.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

// NOLINTBEGIN(bugprone-reserved-identifier)
extern const struct noise_kernel __real_noise_kernel_baseline_double;
double __real_move_probability(double change);
double __wrap_move_probability(double change);
double __real_gsl_ran_gamma(const gsl_rng *random, double shape, double scale);
double __wrap_gsl_ran_gamma(const gsl_rng *random, double shape, double scale);

int __real_flock(int descriptor, int operation);
int __wrap_flock(int descriptor, int operation);

static bool fault_is(const char *name) {
    const char *fault = getenv("NSHMC_FAULT");
    return fault && strcmp(fault, name) == 0;
}

static void fill(struct random_key key, int64_t first, int64_t count, void *normal, void *uniform) {
    __real_noise_kernel_baseline_double.fill(key, first, count, normal, uniform);
    const double heat = fault_is("hot") ? 1.05 : 1;
    const double strictness = fault_is("untested") ? 1e-300 : 1;
    for (int64_t i = 0; i < count; i++) {
        ((double *)normal)[i] *= heat;
        ((double *)uniform)[i] *= strictness;
    }
}

static void fill_normals(struct random_key key, int64_t first, int64_t count, void *normal,
                         void *second) {
    __real_noise_kernel_baseline_double.fill_normals(key, first, count, normal, second);
    for (int64_t i = 0; i < count && key.purpose != RANDOM_BLUR && fault_is("hot"); i++) {
        ((double *)normal)[i] *= 1.05;
        ((double *)second)[i] *= 1.05;
    }
}

const struct noise_kernel __wrap_noise_kernel_baseline_double = {.fill = fill,
                                                                 .fill_normals = fill_normals};

double __wrap_move_probability(double change) {
    return fault_is("untested") ? 1 : __real_move_probability(change);
}

double __wrap_gsl_ran_gamma(const gsl_rng *random, double shape, double scale) {
    return __real_gsl_ran_gamma(random, shape + (fault_is("gamma") ? 0.5 : 0), scale);
}
int __wrap_flock(int descriptor, int operation) {
    errno = ENOSYS;
    return fault_is("lockless") ? -1 : __real_flock(descriptor, operation);
}
// NOLINTEND(bugprone-reserved-identifier)
