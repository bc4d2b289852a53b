/* Counter-based random numbers. Every number is a function of (seed, chain, basis, plane,
 * iteration, purpose, index), so results do not depend on who computes them, or when. */
#pragma once

#include <gsl/gsl_rng.h>
#include <stdint.h>

/** The Philox key of one chain. */
struct random_stream {
    uint32_t key[2];
};

/** Add new purposes at the end, so that existing chains keep their random numbers. */
enum random_purpose {
    RANDOM_START,
    RANDOM_START_SCALES,
    RANDOM_MOVE,
    RANDOM_COORDINATES,
    RANDOM_SCALES,
    RANDOM_NOISE_VARIANCE,
    RANDOM_DEGRADE,
    RANDOM_GAPS,
    RANDOM_BLUR,
    RANDOM_RATES,
    RANDOM_PILOT,
    RANDOM_SATURATED,
    RANDOM_FLUXES,
    RANDOM_TILES,
    RANDOM_STARS,
    RANDOM_PSF,
    RANDOM_PROBES,
    RANDOM_MOMENTA,
};

/** Everything that names a random number, but its index. */
struct random_key {
    struct random_stream stream;
    int64_t iteration;
    enum random_purpose purpose;
};

/** The purpose shares a counter word with the index, which keeps 56 bits. */
enum { RANDOM_PURPOSE_SHIFT = 24 };

struct random_stream random_stream_make(uint64_t seed, int64_t chain, int64_t basis, int64_t plane);

/** The words of one key in order, for GSL's distributions. */
struct random_sequence {
    gsl_rng generator;
    struct random_key key;
    uint64_t used;
    uint32_t words[4];
};

/** The generator points into `sequence` and needs no release. */
const gsl_rng *random_sequence_start(struct random_sequence *sequence, struct random_key key);
