/* Calls to a user's energy. A part that it lacks is zero, and a callback's failure is the error. */
#pragma once

#include "energy/term.h"
#include "nshmc/energy.h"

#include <math.h>

enum own_function { OWN_VALUE, OWN_SUBGRADIENT, OWN_SMOOTH_VALUE, OWN_SMOOTH_GRADIENT };

/** Its name in messages, which is its field in nshmc_energy unless a log density gives it. */
const char *own_function_name(const nshmc_energy *energy, enum own_function function);

nshmc_status own_call(const nshmc_energy *energy, enum own_function function, const double *x,
                      double *out, nshmc_error *error);

/** F and its gradient in one call, for an energy with a log density. */
nshmc_status own_smooth_part(const nshmc_energy *energy, const double *x, double *value,
                             double *gradient, nshmc_error *error);

/** What the result keeps of a point: own_kept_dim values. */
nshmc_status own_transform(const nshmc_energy *energy, const double *x, double *out,
                           nshmc_error *error);

nshmc_status own_prox(const nshmc_energy *energy, const double *x, const double *mu, double *out,
                      nshmc_error *error);

/** Refuses fields that contradict each other, without a call. */
nshmc_status own_check_fields(const nshmc_energy *energy, nshmc_error *error);

/** Such as "coordinate 3 ('age')". */
struct own_label {
    char text[112];
};

struct own_label own_label(const nshmc_energy *energy, size_t coordinate);

static inline bool own_has_convex_part(const nshmc_energy *energy) {
    return energy->term || energy->value;
}

static inline bool own_has_smooth_part(const nshmc_energy *energy) {
    return energy->smooth_value || energy->log_density;
}

static inline size_t own_kept_dim(const nshmc_energy *energy) {
    return energy->transform ? energy->transformed_dim : energy->dim;
}

/** Where a chain begins, or what it is scattered about; NULL for zeros. */
static inline const double *own_start(const nshmc_energy *energy, int64_t chain) {
    return energy->starts ? energy->starts + (size_t)chain * energy->dim : energy->start;
}

static inline bool own_has_prox(const nshmc_energy *energy) {
    return energy->term || energy->prox;
}

static inline bool own_convex_part_is_separable(const nshmc_energy *energy) {
    return energy->term ? term_is_separable(energy->term) : energy->separable || !energy->value;
}

static inline bool energy_is_separable(const nshmc_energy *energy) {
    return own_convex_part_is_separable(energy) &&
           (!own_has_smooth_part(energy) || energy->smooth_separable);
}

static inline double own_lower(const nshmc_energy *energy, size_t i) {
    return energy->lower ? energy->lower[i] : -INFINITY;
}

static inline double own_upper(const nshmc_energy *energy, size_t i) {
    return energy->upper ? energy->upper[i] : INFINITY;
}

static inline double own_clamp(const nshmc_energy *energy, size_t i, double x) {
    return fmin(fmax(x, own_lower(energy, i)), own_upper(energy, i));
}

/** Mirrors a coordinate into its bounds. Returns -1 after an odd number of mirrors, or else 1. */
int own_fold(const nshmc_energy *energy, size_t i, double *x);
