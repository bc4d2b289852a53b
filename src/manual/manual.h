/* What the build writes from the tables of commands and options. It is no part of the program. */
#pragma once

#include "cli/command.h"

void manual_write_man_page(FILE *stream);
void manual_write_completion(FILE *stream);
void manual_write_keywords(FILE *stream);
