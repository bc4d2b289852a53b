/* Callers' structs, which may come from an older version of the headers and so be shorter. */
#pragma once

#include "base/error.h"
#include "nshmc/run.h"

/** `given` may be NULL for the defaults. */
nshmc_options adopt_options(const nshmc_options *given, nshmc_error *error);

nshmc_energy adopt_energy(const nshmc_energy *given, nshmc_error *error);

/** The error to work with, cleared: the caller's, or `spare` if they passed NULL. */
nshmc_error *adopt_error(nshmc_error *given, nshmc_error *spare);

nshmc_image adopt_image(const nshmc_image *given, nshmc_error *error);
nshmc_estimate adopt_estimate(const nshmc_estimate *given, nshmc_error *error);
nshmc_operator adopt_operator(const nshmc_operator *given, nshmc_error *error);
nshmc_problem adopt_problem(const nshmc_problem *given, nshmc_error *error);

/** Replaces it by a duplicate, which keeps our messages apart from the caller's. */
nshmc_status adopt_comm(MPI_Comm *comm, nshmc_error *error);
