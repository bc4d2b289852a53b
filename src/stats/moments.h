/* The mean, standard deviation and Monte Carlo error of every pixel, accumulated over the draws of
 * any number of chains in fixed memory. The error comes from the spread of batch means about their
 * own chain's mean, so it leaves out the real differences between bases. Batches end after 1, 4,
 * 9... draws, so a chain that is lengthened later has the batches of one that was long at once. */
#pragma once

#include "base/simd.h"
#include "base/state.h"

/** The first three add up over chains, and so over ranks. */
enum moment {
    MOMENT_SUM,
    MOMENT_SQUARES,
    MOMENT_BATCH_SPREAD,
    MOMENT_CHAIN_SUM,
    MOMENT_BATCH_SUM,
    MOMENT_COUNT,
    MOMENTS_POOLED = MOMENT_CHAIN_SUM,
};

/** What moments_finish leaves in those three arrays. */
enum estimate { ESTIMATE_MEAN, ESTIMATE_STD, ESTIMATE_MCSE, ESTIMATE_COUNT };

struct moments {
    int64_t rows;
    int64_t width;
    int64_t draws;     /**< of each chain */
    int64_t closed_at; /**< the length at which the current chain was pooled; 0 while it runs */
    struct simd_backend backend;
    int threads;
    double *array[MOMENT_COUNT];
};

/** Release it even after a failure. */
nshmc_status moments_init(struct moments *moments, int64_t rows, int64_t width, int64_t draws,
                          struct simd_backend backend, int threads, nshmc_error *error);
void moments_release(struct moments *moments);

/** Empties the pool, or begins a chain. A chain must be begun or restored before its first draw. */
void moments_clear_pool(struct moments *moments);
void moments_clear_chain(struct moments *moments);

/** What a checkpoint keeps, when these are the rows from `first_row` of an image of `height`. */
void moments_list_pool(struct moments *moments, int64_t first_row, int64_t height,
                       struct state_list *list);
void moments_list_chain(struct moments *moments, int64_t first_row, int64_t height,
                        struct state_list *list);

/** Adds pixels - reference, two arrays of reals with rows `stride` apart. The reference may be
 * NULL, but one near the mean keeps the variance's digits. A chain's draws come in order, and its
 * last adds it to the pool. */
void moments_add(struct moments *moments, int64_t draw, const void *pixels, const void *reference,
                 int64_t stride);

/** Turns the sums over `chains` whole chains into estimates, times `gain`. */
void moments_finish(struct moments *moments, int64_t chains, double gain);

struct moments_kernel {
    void (*add)(const void *pixels, const void *reference, int64_t count, double *sum,
                double *squares);
};

SIMD_DISPATCH(moments_kernel)
