#include "api/adopt.h"

#include <string.h>

/* Both structs begin with their size. */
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
