/* One thread's working arrays for a tile, with those of the energy's terms and of the mass. */
#pragma once

#include "positive/intensity.h"
#include "positive/mass.h"
#include "positive/term.h"

/** It must not be moved. Arrays are of reals, and have the tiling's shape. */
struct tile {
    const struct tiling *tiling; /**< borrowed, like the next two */
    const struct tile_shape *shape;
    const struct energy *energy;
    struct simd_backend backend;

    struct tile_state state;
    void *gradient;               /**< of the energy by u; the mass turns it into the velocity */
    void *hessian[HESSIAN_PARTS]; /**< the caller loads them, and a trajectory overwrites them */
    const void *observed;         /**< not zero where there is a datum; the likelihood owns it */
    void *scratch;                /**< as many arrays as any term asks for, and at least 2 */

    void *terms[MOST_TERMS]; /**< the `self` of each */
    const struct mass_kind *mass_kind;
    void *mass;
    void *memory;
};

/** `t` is each term's number, and tile->energy->terms[t] its kind. */
#define EACH_TERM(t, tile) for (int(t) = 0; (tile)->energy->terms[t]; (t)++)

double tile_bytes(const struct tiling *tiling, const struct term_kind *const *terms,
                  const struct mass_kind *mass, struct simd_backend backend);

/** Neither is thread-safe. Release it even after a failure. */
nshmc_status tile_init(struct tile *tile, const struct tiling *tiling, const struct energy *energy,
                       const struct mass_kind *mass, struct simd_backend backend,
                       nshmc_error *error);
void tile_release(struct tile *tile);

/** The `self` of a term that the energy has. */
void *tile_term(const struct tile *tile, const struct term_kind *kind);

/** Loads u and the data around a site, and makes them the start. The functions below follow it. */
void tile_begin(struct tile *tile, const struct field *u, const struct tile_site *site);

/** At the start, of a box of the free pixels. */
double tile_energy(const struct tile *tile, struct box box);

/** Leaves the energy's gradient at the start in `gradient`. */
void tile_find_gradient(const struct tile *tile);

/** Takes the Hessian diagonals that share of the way to their values at the start. */
void tile_learn_hessian(const struct tile *tile, double rate);

/** The square root of the estimated condition number. It sets the length of a trajectory. */
double tile_root_condition(const struct tile *tile);
