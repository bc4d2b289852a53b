/* A chain of the positive model: in each iteration every tile has a trajectory and a test. */
#pragma once

#include "model/mosaic.h"
#include "sampler/tuner.h"

struct tiled_chain {
    const struct mosaic *mosaic; /**< borrowed */
    struct sampler_settings settings;
    bool learns_weight;
    double cold_iterations; /**< the first ones, which start from rest to smooth the state */
    struct tile_energy energy;
    struct random_stream stream;

    /* A checkpoint keeps these, as one array. */
    double weight;
    double step;
    double lag;       /**< the recent mean of a tile's error, over the step squared */
    double potential; /**< of the whole field; it is kept up only after warm-up */
};

struct tiled_report {
    double steps; /**< the mean over the tiles */
    struct outcome outcome;
};

/** Collective, like the next. Begins from the mosaic's u, with the weight given. */
void tiled_chain_start(struct tiled_chain *chain, struct random_stream stream, double weight);

struct tiled_report tiled_chain_advance(struct tiled_chain *chain, int64_t number);
