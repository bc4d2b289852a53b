/* Messages name the program's flags. A caller in C has fields instead. */
#pragma once

#include "input/arguments.h"

/** In place: "--step-size" becomes "options.step_size". Text in quotes is the user's, and stays.
 * `commands` are the bits of those that the call stands for. */
void option_names_for_c(unsigned commands, char *text, size_t size);

/** Passes on the callbacks of the options, with notes reworded. */
struct c_listener {
    nshmc_options caller;
    unsigned commands;
};

/** The listener must outlive the use of `options`. */
void c_listener_attach(struct c_listener *listener, unsigned commands, nshmc_options *options);

/** Rewords the message, and returns the status. */
nshmc_status option_names_in_error(unsigned commands, nshmc_error *error);
