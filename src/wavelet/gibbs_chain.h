/* The Gibbs sampler that the wavelet models share: the noise's variance, the prior's scales, and
 * then the coefficients by the fused kernel, in one basis at a time. */
#pragma once

#include "wavelet/plan.h"

/** It must not be moved. */
struct gibbs_chain {
    struct wavelet_plan plan;
    struct coefficients x;
    struct tuner tuner;
    double sigma;    /**< of the plane, as first measured */
    double variance; /**< of the noise, over that squared */
    double bound;    /**< the kernel's precision is this over the variance */
    struct move move;
    struct outcome outcome;
};

/** The data's part in the posterior, at the current state. */
struct data_fit {
    double pixels;
    double residual; /**< the sum of their squared, weighted errors */
};

double gibbs_chain_bytes(const struct model_plan *plan, int64_t rows);

/** Release it even after a failure. */
void gibbs_chain_init(struct gibbs_chain *chain, const struct model_plan *plan,
                      const struct slab *slab, nshmc_error *error);
void gibbs_chain_release(struct gibbs_chain *chain);

void gibbs_chain_read(struct gibbs_chain *chain, const struct observed_plane *plane, MPI_Comm team,
                      nshmc_error *error);
void gibbs_chain_start(struct gibbs_chain *chain, int64_t index, int64_t basis, int64_t plane);

/** An iteration is these two, with any change of the centres between them. */
void gibbs_chain_draw_variance(struct gibbs_chain *chain, int64_t iteration, struct data_fit fit);
void gibbs_chain_advance(struct gibbs_chain *chain, int64_t iteration);

/** The fit, if the centres are the data's own coefficients. */
struct data_fit gibbs_chain_fit(const struct gibbs_chain *chain);

struct model_step gibbs_chain_report(const struct gibbs_chain *chain, struct data_fit fit);

/** Fills `pixels`, to which the image refers. */
void gibbs_chain_synthesise(struct gibbs_chain *chain);
struct model_image gibbs_chain_image(const struct gibbs_chain *chain);

/** As in struct model_kind, for a model that begins with its chain. */
void gibbs_chain_fill_traces(const void *self, double *const values[], int channel, int channels);

void gibbs_chain_list_state(struct gibbs_chain *chain, struct state_list *list);
