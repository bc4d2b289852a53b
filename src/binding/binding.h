/* What the Python package calls: the program's commands, run in the caller's process. It is private
 * to the package, whose _library.py mirrors these structs. One call may run at a time. */
#pragma once

#include "format/held_array.h"
#include "nshmc/energy.h"
#include "nshmc/problem.h"

struct binding_call {
    int word_count;
    char **words; /**< a command line, from the program's name on */
    int array_count;
    const struct held_array *arrays;
    const nshmc_energy *energy; /**< of `sample`, in place of --target */
    const nshmc_operator *op;   /**< of `reconstruct`, in place of --matrix */
    bool has_comm;              /**< otherwise the process works alone */
    int comm;                   /**< its Fortran handle, which is an integer in any MPI */
    void (*note)(void *user, const char *text);

    /* Another thread may set the first, and read the second. */
    volatile int stop;
    volatile double progress;

    char *printed; /**< what the program would have on standard output; see binding_free */
    nshmc_error error;
};

/** Starts MPI, if the command needs it and nobody has. */
NSHMC_API void binding_run(struct binding_call *call);

NSHMC_API void binding_free(char *printed);

/** See format/array_shape.h. */
NSHMC_API char binding_dimension_letter(const char *name);

/** Ends MPI, if it was started here. */
NSHMC_API void binding_finish(void);

/** So that the package can tell that its mirrors fit. */
NSHMC_API size_t binding_struct_bytes(void);
