/* The mass and the momenta of whole-image dynamics. As in positive/mass_multiscale.c there are
 * momenta at several scales, but here their splines wrap round the whole field. */
#pragma once

#include "base/random.h"
#include "base/state.h"
#include "positive/term.h"

struct whole_mass;

/** Besides its two fields. */
double whole_mass_bytes(const struct tiling *tiling, const double inverse_spacing[TILE_AXES],
                        struct simd_backend backend, int threads, int64_t rows);

/** It borrows two fields, for the finest momenta and their mass. Free it even after a failure. */
struct whole_mass *whole_mass_create(const struct field fields[2],
                                     const double inverse_spacing[TILE_AXES], nshmc_error *error);
void whole_mass_free(struct whole_mass *mass);

void whole_mass_list_state(struct whole_mass *mass, struct state_list *list);

/** Sets the momenta and the mass to zero. */
void whole_mass_clear(const struct whole_mass *mass);

/* The rest are collective. */

/** Takes the mass `rate` of the way to what the Hessian's diagonal calls for. Call it with each
 * part in turn. */
void whole_mass_learn(const struct whole_mass *mass, enum hessian_part part,
                      const struct field *hessian, const struct energy *energy, double rate);

void whole_mass_kick(const struct whole_mass *mass, const struct field *gradient, double step);

/** Moves u by half a step, refreshes the momenta in part, and moves it by the other half. */
void whole_mass_drift(const struct whole_mass *mass, const struct field *u, double step,
                      double friction, struct random_key key);

struct momentum_sums {
    double count;
    double squares;   /**< after the last kick */
    double reversals; /**< that were unstable, since these were last taken */
};

struct momentum_sums whole_mass_take_sums(const struct whole_mass *mass);
