#include "binding/binding.h"

#include "api/adopt.h"
#include "binding/guest_mpi.h"
#include "cli/command.h"
#include "file/h5.h"

#include <gsl/gsl_errno.h>
#include <locale.h>
#include <stdlib.h>

static void on_progress(void *call, double fraction) {
    ((struct binding_call *)call)->progress = fraction;
}

static void run_on_ranks(const struct command *command, struct arguments *arguments,
                         struct binding_call *call) {
    nshmc_error fault = {0};
    if (guest_mpi_join(call->has_comm ? &call->comm : NULL, &arguments->comm, &fault)) {
        call->error = fault;
        return;
    }
    command_run_on_ranks(command, arguments, &call->error);
    MPI_Comm_free(&arguments->comm);
}

static void run(const struct command *command, struct binding_call *call, FILE *printed) {
    struct arguments arguments;
    command_parse(command, call->word_count, call->words, &arguments, &call->error);
    const nshmc_energy energy =
        call->energy ? adopt_energy(call->energy, &call->error) : nshmc_energy_default(0);
    arguments.energy = call->energy ? &energy : NULL;
    arguments.op = call->op;
    arguments.arrays = call->arrays;
    arguments.array_count = call->array_count;
    arguments.out = printed;
    arguments.run.stop = &call->stop;
    arguments.run.note = call->note;
    arguments.run.progress = on_progress;
    arguments.run.user = call;
    if (command->bit & FOR_RUNS)
        run_on_ranks(command, &arguments, call);
    else if (!call->error.status)
        command->run(&arguments, &call->error);
    arguments_release(&arguments);
}

void binding_run(struct binding_call *call) {
    const struct command *command = command_find(call->words[1]);
    size_t size = 0;
    FILE *printed = open_memstream(&call->printed, &size);
    /* The interpreter's locale may have a decimal comma. */
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    if (command && printed && plain) {
        locale_t theirs = uselocale(plain);
        gsl_error_handler_t *handler = gsl_set_error_handler_off();
        H5_QUIETLY(run(command, call, printed));
        gsl_set_error_handler(handler);
        uselocale(theirs);
    } else {
        error_failed(&call->error, command ? "out of memory" : "there is no such command");
    }
    if (plain)
        freelocale(plain);
    if (printed)
        fclose(printed);
}

void binding_free(char *printed) {
    free(printed);
}

char binding_dimension_letter(const char *name) {
    return dimension_letter(name);
}

void binding_finish(void) {
    guest_mpi_finish();
}

size_t binding_struct_bytes(void) {
    return sizeof(struct binding_call) + sizeof(struct held_array) + sizeof(nshmc_energy) +
           sizeof(nshmc_operator);
}
