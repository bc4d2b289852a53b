/* One way of quoting that both a shell and a config file read back, whatever the bytes. */
#pragma once

#include "base/error.h"

#include <stdio.h>

/** Prints the word bare, as 'word', or as $'w\x6frd' if need be. The output is one line of UTF-8.
 */
void quote_word(const char *word, FILE *stream);

/** Turns the rest of a config line into its value, in place: drops quotes, or else a comment. */
nshmc_status unquote_value(char *text, nshmc_error *error);
