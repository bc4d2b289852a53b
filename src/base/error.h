/* Errors are sticky: the first one set is kept, so a run of calls needs one check at its end. */
#pragma once

#include "nshmc/common.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define PRINTF_LIKE(index) __attribute__((format(printf, index, (index) + 1)))

/** Bad arguments or input. Returns the error's status. */
nshmc_status error_invalid(nshmc_error *error, const char *format, ...) PRINTF_LIKE(2);

/** A failure while running. Returns the error's status. */
nshmc_status error_failed(nshmc_error *error, const char *format, ...) PRINTF_LIKE(2);

/** Puts "context: " before the message, if an error is set. Returns its status. */
nshmc_status error_prefix(nshmc_error *error, const char *format, ...) PRINTF_LIKE(2);

/** The callback that receives notes and warnings. */
struct listener {
    void (*note)(void *user, const char *text); /**< may be NULL */
    void *user;
};

void note_send(const struct listener *listener, const char *format, ...) PRINTF_LIKE(2);

/** Likewise, when the result may be wrong or the run slow. */
void warning_send(const struct listener *listener, const char *format, ...) PRINTF_LIKE(2);
