/* Messages name the program's flags. A caller in C has fields instead. */
#pragma once

#include "nshmc/options.h"

/** In place: "--step-size" becomes "options.step_size". Text in quotes is the user's, and stays. */
void option_names_for_c(char *text, size_t size);

/** Passes on the callbacks of the options, with notes reworded. */
struct c_listener {
    nshmc_options caller;
};

/** The listener must outlive the use of `options`. */
void c_listener_attach(struct c_listener *listener, nshmc_options *options);

/** Rewords the message, and returns the status. */
nshmc_status option_names_in_error(nshmc_error *error);
