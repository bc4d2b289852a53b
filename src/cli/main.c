#include "cli/command.h"
#include "cli/console.h"
#include "cli/process.h"

#include <errno.h>
#include <string.h>

static void print_overview(FILE *stream) {
    fputs("Usage: nshmc COMMAND [ARGUMENT...]\n"
          "Non-smooth Hamiltonian Monte Carlo: restored images with error bars, and chains from\n"
          "densities with kinks.\n\n",
          stream);
    for (const struct command *const *command = command_table; *command; command++)
        fprintf(stream, "  %-12s%-27s%s\n", (*command)->name, (*command)->usage,
                (*command)->purpose);
    fputs("\nCommands that sample also run under mpirun or srun.\n"
          "'nshmc COMMAND --help' lists its options, and 'nshmc --version' gives the version.\n",
          stream);
}

static int finish(nshmc_error *error, bool speaks) {
    if (fflush(stdout) != 0)
        error_failed(error, "cannot write to standard output: %s", strerror(errno));
    if (error->status && speaks)
        console_error(error);
    return (int)error->status;
}

static int run_on_ranks(const struct command *command, struct arguments *arguments,
                        nshmc_error *error) {
    process_start_mpi(MPI_THREAD_FUNNELED);
    struct progress_bar bar = progress_bar_make();
    arguments->comm = MPI_COMM_WORLD;
    arguments->run.progress = arguments->quiet ? NULL : console_progress;
    arguments->run.user = &bar;
    command_run_on_ranks(command, arguments, error);
    const int status = finish(error, comm_rank(MPI_COMM_WORLD) == 0);
    MPI_Finalize();
    return status;
}

static int run_command(const struct command *command, int argc, char **argv) {
    nshmc_error error = {0};
    struct arguments arguments;
    const volatile int *stop = command->bit & FOR_RUNS ? process_catch_signals() : NULL;
    command_parse(command, argc, argv, &arguments, &error);
    arguments.run.stop = stop;
    int status = 0;
    if (command->bit & FOR_RUNS && !arguments.help) {
        status = run_on_ranks(command, &arguments, &error);
    } else {
        if (arguments.help && !error.status && process_is_first())
            command_print_help(command);
        else if (!arguments.help && !error.status)
            command->run(&arguments, &error);
        status = finish(&error, true);
    }
    arguments_release(&arguments);
    return status;
}

int main(int argc, char **argv) {
    process_prepare();
    const char *word = argc > 1 ? argv[1] : "";
    if (command_find(word))
        return run_command(command_find(word), argc, argv);

    /* Other ranks exit with 0, or the launcher could stop rank 0 before it has printed. */
    if (!process_is_first())
        return 0;
    nshmc_error error = {0};
    if (argc < 2) {
        print_overview(stderr);
        return NSHMC_INVALID;
    }
    if (strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0 || strcmp(word, "help") == 0)
        print_overview(stdout);
    else if (strcmp(word, "--version") == 0)
        printf("nshmc %s\n", nshmc_version());
    else
        error_invalid(&error, "unknown command '%s'; 'nshmc --help' lists the commands", word);
    return finish(&error, true);
}
