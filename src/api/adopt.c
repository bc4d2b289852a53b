#include "api/adopt.h"

#include <string.h>

/* The structs begin with their size. */
static void overlay(void *ours, size_t our_size, const size_t *theirs, const char *type,
                    nshmc_error *error) {
    if (!theirs || *theirs <= sizeof *theirs)
        error_invalid(error, "make the %s with %s_default()", type, type);
    else if (*theirs > our_size)
        error_invalid(error, "the %s is from a later version than this library, %s; upgrade it",
                      type, nshmc_version());
    else
        memcpy(ours, theirs, *theirs);
}

nshmc_options adopt_options(const nshmc_options *given, nshmc_error *error) {
    nshmc_options options = nshmc_options_default();
    if (given)
        overlay(&options, sizeof options, (const size_t *)given, "nshmc_options", error);
    return options;
}

nshmc_energy adopt_energy(const nshmc_energy *given, nshmc_error *error) {
    nshmc_energy energy = nshmc_energy_default(0);
    overlay(&energy, sizeof energy, (const size_t *)given, "nshmc_energy", error);
    return energy;
}

nshmc_error *adopt_error(nshmc_error *given, nshmc_error *spare) {
    nshmc_error *error = given ? given : spare;
    error->status = NSHMC_OK;
    error->message[0] = '\0';
    return error;
}

nshmc_status adopt_comm(MPI_Comm *comm, nshmc_error *error) {
    int started = 0;
    int ended = 0;
    MPI_Initialized(&started);
    MPI_Finalized(&ended);
    if (!started || ended || *comm == MPI_COMM_NULL)
        return error_invalid(error, "call MPI_Init_thread first, and pass a valid communicator");
    MPI_Comm_dup(*comm, comm);
    return NSHMC_OK;
}

nshmc_image adopt_image(const nshmc_image *given, nshmc_error *error) {
    nshmc_image image = nshmc_image_default(NULL, 1, 1);
    overlay(&image, sizeof image, (const size_t *)given, "nshmc_image", error);
    return image;
}

nshmc_estimate adopt_estimate(const nshmc_estimate *given, nshmc_error *error) {
    nshmc_estimate estimate = nshmc_estimate_default(NULL, NULL);
    overlay(&estimate, sizeof estimate, (const size_t *)given, "nshmc_estimate", error);
    return estimate;
}

nshmc_operator adopt_operator(const nshmc_operator *given, nshmc_error *error) {
    nshmc_operator op = nshmc_operator_default(0, 0);
    overlay(&op, sizeof op, (const size_t *)given, "nshmc_operator", error);
    return op;
}

nshmc_problem adopt_problem(const nshmc_problem *given, nshmc_error *error) {
    nshmc_problem problem = nshmc_problem_default(NULL, 0, 1, 1);
    overlay(&problem, sizeof problem, (const size_t *)given, "nshmc_problem", error);
    return problem;
}
