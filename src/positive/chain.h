/* One chain of the positive model: the state that its sweep and its updates share. */
#pragma once

#include "model/model.h"
#include "positive/aperture.h"
#include "positive/psf_sampler.h"
#include "positive/tile.h"

/** A checkpoint keeps these, as one array. */
struct tuning {
    double weight; /**< of the prior */
    double step;
    /** A running mean of the integrator's error. For tiles it is the change in energy over the step
     * squared, and for the whole image it is the temperature less 1. */
    double lag;
    double potential; /**< of the whole field; it is kept up only after warm-up */
};

enum { MOST_UPDATES = 8 };

/** What a chain is made of. The lists end with NULL. */
struct chain_parts {
    const struct term_kind *terms[MOST_TERMS + 1];
    const struct mass_kind *mass; /**< of a tile */
    const struct update_kind
        *updates[MOST_UPDATES + 1]; /**< only the first may observe the tiles */
    const struct sweep_kind *sweep;
};

/** What a chain starts from. */
struct first_guess {
    double observed; /**< the number of data */
    double mean_weight;
    double mean_intensity;
    double least_intensity;
    double weight;
    double most_weight; /**< among stars, it is not learnt beyond this */
    bool sparse;        /**< a few counts may then be a source, which a spectrum would not show */
};

/** It must not be moved. */
struct chain {
    const struct chain_parts *parts; /**< borrowed */
    struct field_layout layout;
    struct field u;
    struct field sweep_fields[2]; /**< the sweep's own, from the chain's start on */
    struct field scratch;
    struct data_fields data;
    struct energy energy;
    void *sweep; /**< the rest of its state */

    double (*star_state)[STAR_VALUES]; /**< with room for those of any plane; or NULL */
    int64_t most_stars;
    double *psf_state; /**< or NULL */
    int64_t psf_length;
    struct star_layer *stars; /**< NULL if this plane has none, like the next */
    struct psf_sampler *psf;

    struct sampler_settings settings;
    bool learns_weight;
    bool previews;                  /**< it stays at its start */
    int64_t start_iterations_asked; /**< of Richardson-Lucy; 0 to choose */
    int start_iterations;
    double iterations_from_rest; /**< a tile's first ones have no momentum, which smooths it */
    struct first_guess guess;
    struct random_stream stream;
    struct tuning tuning;
    double recent_pull; /**< a running mean of weight_pull, for each informed direction */
};

/** It borrows all that it points at. */
struct chain_request {
    const struct chain_parts *parts;
    const struct tiling *tiling;
    const double *inverse_spacing;
    struct simd_backend backend;
    int threads;
    bool uniform; /**< all data have one weight and one variance offset */
    int64_t most_stars;
    const struct psf_model *inferred_psf; /**< or NULL */
};

/** A way to move the image. From `start` on, the functions are collective. */
struct sweep_kind {
    bool takes_uniform_fields;
    struct tiling (*make_tiling)(struct tiling_request request);
    /** A few words for a run's summary. */
    void (*describe)(const struct tiling *tiling, char *text, size_t size);
    /** Besides the chain's fields, on a rank with that many rows. */
    double (*bytes)(const struct chain_request *request, int64_t rows);
    /** Of one iteration; see struct model_work. */
    double (*work)(const struct tiling *tiling, const struct sampler_settings *settings);
    /** Returns the chain's `sweep`, which is destroyed even after a failure, unless it is NULL. */
    void *(*create)(struct chain *chain, nshmc_error *error);
    void (*destroy)(struct chain *chain);
    void (*list_state)(struct chain *chain, struct state_list *list);

    /** Once the chain has its data, its stream and its weight. */
    void (*start)(struct chain *chain);
    struct model_step (*advance)(struct chain *chain, int64_t iteration);

    /** to = H' mix(H from). If `from` is u, its intensity is taken. */
    void (*project)(const struct chain *chain, const struct field *from, struct aperture_mix mix,
                    const struct field *to);
    /** Leaves the blurred intensity in the scratch, where there are data. */
    void (*blur)(const struct chain *chain);
};

extern const struct sweep_kind sweep_tiles, sweep_whole_image;

enum { UPDATE_TALLIES = 5 };

/** The shares of warm-up between which the prior's weight is learnt. */
static const double WEIGHT_BEGINS = 0.15, WEIGHT_ENDS = 0.8;

struct update_turn {
    int64_t iteration;
    double progress; /**< runs from 0 to 1 through warm-up, and is then 1 */
    /** Of the tallies; NULL if the chain is too hot for them to be trusted. */
    const double *totals;
};

/** A block of the state besides the image, which changes between sweeps. All but `step` may be
 * left out. */
struct update_kind {
    /** In warm-up, before a tile moves: fills in tallies, whose totals `step` gets. It may keep
     * values in the chain's scratch. */
    void (*observe)(const struct chain *chain, const struct tile *tile,
                    const struct tile_site *site, int64_t iteration,
                    double tallies[UPDATE_TALLIES]);
    /** Collective. */
    void (*step)(struct chain *chain, struct update_turn turn);
    struct model_trace trace;
    void (*fill_trace)(const struct chain *chain, double *values, int stride);
    void (*list_state)(struct chain *chain, struct state_list *list);
};

/** On a rank with that many rows. */
double chain_bytes(const struct chain_request *request, int64_t rows);

/** The caller then fills in the data, the rest of the energy, and the settings. Release it even
 * after a failure. */
nshmc_status chain_init(struct chain *chain, const struct chain_request *request,
                        const struct slab *slab, nshmc_error *error);
void chain_release(struct chain *chain);

/** After the values of the tiling's PSF have changed. The chain must then be started. */
nshmc_status chain_replace_psf(struct chain *chain, nshmc_error *error);

/** Collective, once the chain has the data of that plane. Leaves the data as star_layer_calm does,
 * for the chain's start. */
void chain_take_stars(struct chain *chain, const struct observation *plane, nshmc_error *error);

/** Collective, once the chain has its stream and its weight. */
void chain_start(struct chain *chain);

/** Collective. Takes each update in turn. */
void chain_update(struct chain *chain, struct update_turn turn);

void chain_list_state(struct chain *chain, struct state_list *list);

/** After the state has been loaded, rebuilds the PSF and the data less the stars. */
void chain_restore(const struct chain *chain);
