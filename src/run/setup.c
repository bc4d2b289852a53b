#include "run/setup.h"

#include <math.h>
#include <omp.h>
#include <string.h>

/* Seconds before a phase caches its work, heeds a stop, and shows its progress. So a short one
 * leaves no file, and a stop during it waits for the chains, which can save a checkpoint. */
static const double KEEPS_AFTER = 0.25, STOPS_AFTER = 0.75, SHOWS_AFTER = 2;

static const char ON_REQUEST[] = "on request", BY_THE_LIMIT[] = "by the time limit";

static bool recall(struct watch *watch, int64_t item, void *bytes, size_t size) {
    const struct setup *setup = (struct setup *)watch;
    return setup->cache.path && setup->schedule->resume &&
           cache_read(setup->cache, item, bytes, size);
}

static void keep(struct watch *watch, int64_t item, const void *bytes, size_t size) {
    struct setup *setup = (struct setup *)watch;
    if (setup->cache.path && omp_get_wtime() - setup->began > KEEPS_AFTER &&
        cache_write(setup->cache, item, bytes, size)) {
#pragma omp atomic write
        setup->has_kept = 1;
    }
}

/* The time limit waits for some progress, or a job could be requeued for ever. */
static nshmc_status poll(struct watch *watch, nshmc_error *error) {
    struct setup *setup = (struct setup *)watch;
    const struct schedule *schedule = setup->schedule;
    const double now = omp_get_wtime();
    if (error->status || now - setup->began < STOPS_AFTER)
        return error->status;
    if (schedule->progress &&
        now - setup->shown > SHOWS_AFTER + (setup->shown - setup->began) / 4) {
        if (watch->done >= 0)
            note_send(&schedule->listener, "the %s is %.0f%% done, after %.0f s", setup->name,
                      floor(100 * watch->done), now - setup->began);
        else
            note_send(&schedule->listener, "the %s is still running, after %.0f s", setup->name,
                      now - setup->began);
        setup->shown = now;
    }
    const bool asked = schedule->stop && *schedule->stop;
    if (asked || (setup->has_kept && now >= setup->deadline)) {
        error_failed(error, "stopped %s during the %s%s", asked ? ON_REQUEST : BY_THE_LIMIT,
                     setup->name, setup->cache.path ? "; run again with --resume" : "");
        error->status = NSHMC_STOPPED;
    }
    return error->status;
}

struct setup setup_begin(enum result_cache kind, const struct schedule *schedule,
                         const struct result *result, double run_began) {
    const double now = omp_get_wtime();
    return (struct setup){
        .watch = {recall, keep, poll, 0},
        .name = kind == CACHE_PILOT ? "pilot" : "measurement of the frame",
        .schedule = schedule,
        .cache = {result ? result->cache_paths[kind] : NULL, result ? result->cache_key : 0},
        .deadline = schedule->time_limit > 0 ? run_began + schedule->time_limit : INFINITY,
        .began = now,
        .shown = now};
}

void setup_turn_to(struct watch *watch, const char *name) {
    ((struct setup *)watch)->name = name;
    watch->done = -1;
}

const char *setup_reason(const nshmc_error *error) {
    return strstr(error->message, BY_THE_LIMIT) ? BY_THE_LIMIT : ON_REQUEST;
}
