/* Checks a run's options, and replaces those left to us by their values. */
#pragma once

#include "base/simd.h"
#include "nshmc/options.h"
#include "run/schedule.h"
#include "sampler/tuner.h"

#include <mpi.h>

/** The names on the command line, indexed by the enums and ending in NULL. Entry 0 is "auto". */
extern const char *const sampler_names[],
    *const accept_names[], *const precision_names[], *const model_names[], *const boundary_names[];

/** Here entry 0 is the unset default. */
extern const char *const noise_names[];

/** The counts that a command uses when it is not told. */
struct run_length {
    int64_t chains;
    int64_t warmup;
    int64_t draws;
};

/** Settles the options that every run has, except the precision and the threads. */
nshmc_status options_resolve(nshmc_options *options, struct run_length defaults,
                             nshmc_error *error);

/** Collective. Agrees on any error so far, refuses options that differ, settles the threads, and
 * silences all ranks but 0. */
nshmc_status options_join_ranks(nshmc_options *options, MPI_Comm comm, nshmc_error *error);

/** Refuses a value outside [lowest, highest], or NaN. `name` is the option's. */
nshmc_status options_check_range(const char *name, double value, double lowest, double highest,
                                 nshmc_error *error);

/** Collective. The best build that every rank can run, so that all get the same bits. */
nshmc_status options_backend(const nshmc_options *options, MPI_Comm comm,
                             struct simd_backend *backend, nshmc_error *error);

/* The parts of resolved options that the layers below the jobs take. */
struct schedule options_schedule(const nshmc_options *options);
struct sampler_settings options_sampler(const nshmc_options *options);
#define LISTENER(options) (&(struct listener){(options)->note, (options)->user})

static inline bool options_have_resolution(const nshmc_options *options) {
    return options->resolution[0] != 0 || options->resolution[1] != 0 ||
           options->resolution[2] != 0;
}

extern const char *const screen_names[], *const prior_names[];
