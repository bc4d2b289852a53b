/* The commands, and reading their command lines. */
#pragma once

#include "input/arguments.h"

struct command {
    const char *name;
    const char *usage; /**< what follows the name */
    const char *purpose;
    enum command_bit bit;
    int operands;
    nshmc_status (*run)(const struct arguments *arguments, nshmc_error *error);
};

extern const struct command command_denoise, command_deconvolve, command_reconstruct,
    command_sample, command_summary, command_export, command_report, command_degrade,
    command_compare, command_psf;

/** Ends with NULL. */
extern const struct command *const command_table[];

/** NULL if there is none of that name. */
const struct command *command_find(const char *name);

/** Reads the program's arguments, of which argv[1] names the command, and any config file. Release
 * `arguments` even after a failure. */
nshmc_status command_parse(const struct command *command, int argc, char **argv,
                           struct arguments *arguments, nshmc_error *error);
void arguments_release(struct arguments *arguments);

/** Collective, over the arguments' communicator. `error` may hold a failure to parse, so that all
 * ranks leave together with one message. */
nshmc_status command_run_on_ranks(const struct command *command, struct arguments *arguments,
                                  nshmc_error *error);

void command_print_help(const struct command *command);

/** Refuses an output that would replace an input or the config file, even with --force. */
nshmc_status command_protect_inputs(const struct arguments *arguments, const char *output,
                                    nshmc_error *error);
