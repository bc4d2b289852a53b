#include "run/prelude.h"

#include <math.h>
#include <omp.h>
#include <string.h>

/* A phase that is over sooner leaves no file, and a stop then finds chains to save. */
static const double KEEPS_AFTER = 0.25, STOPS_AFTER = 0.75, SHOWS_AFTER = 2;

static const char ON_REQUEST[] = "on request", BY_THE_LIMIT[] = "by the time limit";

static bool recall(struct watch *watch, int64_t item, void *bytes, size_t size) {
    const struct prelude *prelude = (struct prelude *)watch;
    return prelude->memo.path && prelude->schedule->resume &&
           memo_read(prelude->memo, item, bytes, size);
}

static void keep(struct watch *watch, int64_t item, const void *bytes, size_t size) {
    struct prelude *prelude = (struct prelude *)watch;
    if (prelude->memo.path && omp_get_wtime() - prelude->began > KEEPS_AFTER &&
        memo_write(prelude->memo, item, bytes, size)) {
#pragma omp atomic write
        prelude->has_kept = 1;
    }
}

/* The time limit waits for some progress, or a job could be requeued for ever. */
static nshmc_status poll(struct watch *watch, nshmc_error *error) {
    struct prelude *prelude = (struct prelude *)watch;
    const struct schedule *schedule = prelude->schedule;
    const double now = omp_get_wtime();
    if (error->status || now - prelude->began < STOPS_AFTER)
        return error->status;
    if (schedule->progress &&
        now - prelude->shown > SHOWS_AFTER + (prelude->shown - prelude->began) / 4) {
        note_send(&schedule->listener, "the %s is %.0f%% done, after %.0f s", prelude->name,
                  floor(100 * watch->done), now - prelude->began);
        prelude->shown = now;
    }
    const bool asked = schedule->stop && *schedule->stop;
    if (asked || (prelude->has_kept && now >= prelude->deadline)) {
        error_failed(error, "stopped %s during the %s%s", asked ? ON_REQUEST : BY_THE_LIMIT,
                     prelude->name, prelude->memo.path ? "; run again with --resume" : "");
        error->status = NSHMC_STOPPED;
    }
    return error->status;
}

struct prelude prelude_begin(enum result_memo kind, const struct schedule *schedule,
                             const struct result *result, double run_began) {
    const double now = omp_get_wtime();
    return (struct prelude){
        .watch = {recall, keep, poll, 0},
        .name = result_memo_names[kind],
        .schedule = schedule,
        .memo = {result ? result->memo_paths[kind] : NULL, result ? result->memo_key : 0},
        .deadline = schedule->time_limit > 0 ? run_began + schedule->time_limit : INFINITY,
        .began = now,
        .shown = now};
}

const char *prelude_reason(const nshmc_error *error) {
    return strstr(error->message, BY_THE_LIMIT) ? BY_THE_LIMIT : ON_REQUEST;
}
