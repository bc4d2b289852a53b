/* Messages name the program's flags. A caller in C has fields instead. */
#pragma once

#include "nshmc/options.h"

/** In place: "--step-size" becomes "options.step_size". Text in quotes is the user's, and stays. */
void wording_for_c(char *text, size_t size);

/** Passes on the callbacks of the options, with notes reworded. */
struct interpreter {
    nshmc_options caller;
};

/** The interpreter must outlive the use of `options`. */
void interpreter_attach(struct interpreter *interpreter, nshmc_options *options);

/** Rewords the message, and returns the status. */
nshmc_status interpreter_conclude(nshmc_error *error);
