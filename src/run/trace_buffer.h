/* A chain's recent draws, on their way to the result file. */
#pragma once

#include "run/job.h"
#include "store/posterior.h"

enum { TRACE_MOST_COLUMNS = JOB_MOST_TRACES + STATISTIC_COUNT };

/** The job's traces, and then the statistics. */
struct trace_columns {
    int count;
    int together;                  /**< channels or chains */
    int array[TRACE_MOST_COLUMNS]; /**< in the result */
    int64_t width[TRACE_MOST_COLUMNS];
    int64_t scratch_width;
    int64_t capacity;              /**< draws that a buffer holds */
    double *kept[JOB_MOST_TRACES]; /**< if the job keeps its traces, laid out as in a result */
};

/** Also declares them in the job's result, if it has one. */
struct trace_columns trace_columns_declare(const struct job *job);

/** Makes room if the job keeps its traces. Release them even after a failure. */
nshmc_status trace_columns_keep(struct trace_columns *columns, const struct job *job,
                                nshmc_error *error);
void trace_columns_release(struct trace_columns *columns);

/** Collective. The kept traces of all ranks, which it borrows. */
struct posterior trace_columns_gather(const struct trace_columns *columns, const struct job *job,
                                      nshmc_error *error);

struct trace_buffer {
    double *column[TRACE_MOST_COLUMNS];
    double *by_chain; /**< scratch, for a batch */
    int64_t first_draw;
    int64_t draws;
};

/** Release it even after a failure. */
nshmc_status trace_buffer_init(struct trace_buffer *buffer, const struct trace_columns *columns,
                               nshmc_error *error);
void trace_buffer_release(struct trace_buffer *buffer);

/** Adds a draw with its statistics, and points `values` at the room for its traces.
 */
void trace_buffer_append(struct trace_buffer *buffer, const struct trace_columns *columns,
                         int64_t draw, const struct statistics *statistics, double *values[]);

/** Empties the buffer; the group's first member writes it. */
void trace_buffer_flush(struct trace_buffer *buffer, const struct trace_columns *columns,
                        const struct job *job, struct task task, nshmc_error *error);
