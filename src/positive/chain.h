/* One chain of the positive model: the state that its sweep and its updates share. */
#pragma once

#include "model/model.h"
#include "positive/tile.h"

/** A checkpoint keeps these, as one array. */
struct tuning {
    double weight; /**< of the prior */
    double step;
    double lag;       /**< the recent mean of a tile's error in energy, over the step squared */
    double potential; /**< of the whole field; it is kept up only after warm-up */
};

/** What a chain is made of. The lists end with NULL. */
struct chain_parts {
    const struct term_kind *terms[MOST_TERMS + 1];
    const struct mass_kind *mass;
    const struct update_kind *updates[2];
};

/** It must not be moved. */
struct chain {
    const struct chain_parts *parts; /**< borrowed */
    struct field_layout layout;
    struct field u;
    struct field hessian[HESSIAN_PARTS];
    struct data_fields data;
    struct energy energy;
    struct tile *tiles; /**< one for each thread */

    struct sampler_settings settings;
    bool learns_weight;
    double iterations_from_rest; /**< the first ones have no momentum, and so smooth the state */
    struct random_stream stream;
    struct tuning tuning;
};

enum { UPDATE_TALLIES = 2 };

/** The shares of warm-up between which the prior's weight is learnt. */
static const double WEIGHT_BEGINS = 0.15, WEIGHT_ENDS = 0.8;

/** A block of the state besides the image, which changes between sweeps. */
struct update_kind {
    /** In warm-up, before a tile moves: fills in tallies, whose totals `step` gets. */
    void (*observe)(const struct tile *tile, double tallies[UPDATE_TALLIES]);
    /** Collective. `progress` runs from 0 to 1 through warm-up, and is then 1. */
    void (*step)(struct chain *chain, double progress, const double totals[UPDATE_TALLIES]);
    struct model_trace trace;
    void (*fill_trace)(const struct chain *chain, double *values, int stride);
};

extern const struct update_kind update_weight;

double chain_bytes(const struct chain_parts *parts, const struct tiling *tiling,
                   struct simd_backend backend, int threads, int64_t rows);

/** It borrows the parts and the tiling. The caller then fills in the data, the rest of the energy,
 * and the settings. Release it even after a failure. */
nshmc_status chain_init(struct chain *chain, const struct chain_parts *parts,
                        const struct tiling *tiling, const struct slab *slab,
                        struct simd_backend backend, int threads, nshmc_error *error);
void chain_release(struct chain *chain);

/** After the values of the tiling's PSF have changed. */
nshmc_status chain_replace_psf(struct chain *chain, nshmc_error *error);

void chain_list_state(struct chain *chain, struct state_list *list);
