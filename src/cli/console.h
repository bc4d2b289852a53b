/* What the user sees of a run. Results go to standard output, and all else to standard error. */
#pragma once

#include "base/simd.h"
#include "input/arguments.h"
#include "run/job.h"
#include "run/memory_limit.h"

#include <stdio.h>

struct progress_bar {
    bool terminal;
    double began;
    double last_shown;
    double first_fraction; /**< negative until the first report */
};

struct progress_bar progress_bar_make(void);

/** The callbacks of nshmc_options. `state` is a struct progress_bar, and may be NULL for a note. */
void console_progress(void *state, double fraction);
void console_note(void *state, const char *text);

void console_error(const nshmc_error *error);

/** Prints text that may hold a user's, with control characters made visible. */
void console_print_text(const char *text, FILE *stream);

/** The lines of the closing summary that every run has. */
void console_report(FILE *out, const nshmc_options *options, const struct run_report *report,
                    struct simd_backend backend, int ranks);

void console_wrote(FILE *out, const char *path);

/** The lines of --dry-run that every run has. */
void console_plan(FILE *out, const nshmc_options *options, struct split split,
                  int64_t chains_at_once, int ranks, const struct memory_plan *memory,
                  double output_bytes, double checkpoint_bytes);

/** For --resume with nothing left to do. */
void console_complete(const struct arguments *arguments);

/** Ends a run: the timing table if asked for, and any warnings about convergence. */
void console_conclude(const struct arguments *arguments, const struct run_report *report);

/** The last line of a dry run for an image. */
void console_forecast(FILE *out, double seconds);
