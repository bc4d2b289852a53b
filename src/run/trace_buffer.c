#include "run/trace_buffer.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <inttypes.h>
#include <string.h>

enum {
    BUFFER_VALUES = 1 << 19,
    SORTED_AT_ONCE = 64, /* values of every member, which stay in the first-level cache */
};

static const struct trace statistic_traces[STATISTIC_COUNT] = {
    [STATISTIC_LP] = {.name = "lp"},
    [STATISTIC_ACCEPTANCE] = {.name = "acceptance_rate"},
    [STATISTIC_STEP_SIZE] = {.name = "step_size"},
    [STATISTIC_STEPS] = {.name = "n_steps", .type = ARRAY_INTEGER},
    [STATISTIC_ENERGY] = {.name = "energy"},
    [STATISTIC_DIVERGING] = {.name = "diverging", .type = ARRAY_BOOLEAN},
};

static struct array_layout layout_of(const struct job *job, const char *group,
                                     const struct trace *trace) {
    const struct schedule *schedule = job->schedule;
    const int64_t planes = job->frames * job->channels;
    struct array_layout array = {
        .group = group,
        .name = trace->name,
        .type = trace->type,
        .axes = {array_axis("chain", schedule->chains), array_axis("draw", schedule->draws)},
        .coordinates = trace->coordinates};
    array_add_axis(&array, array_axis(schedule->bases && !trace->lacks_basis ? "basis" : NULL,
                                      schedule->bases));
    array_add_axis(&array, trace->axis);
    array_add_axis(&array, array_axis(planes > 1 || job->has_planes ? "plane" : NULL, planes));
    return array;
}

struct trace_columns trace_columns_declare(const struct job *job) {
    struct trace_columns columns = {.count = job->trace_count + STATISTIC_COUNT,
                                    .together = job->channels * job->batch};
    int64_t row_width = 0;
    for (int c = 0; c < columns.count; c++) {
        const bool posterior = c < job->trace_count;
        const struct trace *trace =
            posterior ? &job->traces[c] : &statistic_traces[c - job->trace_count];
        columns.width[c] = (trace->axis.name ? trace->axis.length : 1) * columns.together;
        if (job->batch > 1)
            columns.scratch_width = int_max(columns.scratch_width, columns.width[c]);
        row_width += columns.width[c];
        if (job->result)
            columns.array[c] = result_declare(
                job->result,
                layout_of(job, posterior && !trace->is_statistic ? "posterior" : "sample_stats",
                          trace));
    }
    columns.capacity = int_min(job->schedule->draws, 1 + BUFFER_VALUES / int_max(row_width, 1));
    return columns;
}

static int64_t kept_count(const struct trace_columns *columns, const struct job *job, int column) {
    return schedule_all_chains(job->schedule) * job->schedule->draws * columns->width[column] *
           job->frames;
}

nshmc_status trace_columns_keep(struct trace_columns *columns, const struct job *job,
                                nshmc_error *error) {
    for (int c = 0; job->keeps_traces && c < job->trace_count; c++)
        columns->kept[c] = memory_alloc(kept_count(columns, job, c), sizeof(double), error);
    return error->status;
}

void trace_columns_release(struct trace_columns *columns) {
    for (int c = 0; c < JOB_MOST_TRACES; c++)
        free(columns->kept[c]);
}

static struct posterior_variable variable_of(const struct array_layout *array, const double *values,
                                             nshmc_error *error) {
    struct posterior_variable variable = {memory_format(error, "%s", array->name),
                                          .values = values,
                                          .rank = array_rank(array),
                                          .chains = array->axes[0].length,
                                          .draws = array->axes[1].length,
                                          .elements = 1};
    for (int a = 0; a < variable.rank; a++) {
        const struct array_axis *axis = &array->axes[a];
        variable.shape[a] = (hsize_t)axis->length;
        variable.elements *= a < 2 ? 1 : axis->length;
        if (axis->labels)
            variable.labels[a] = memory_alloc(axis->length, sizeof(char *), error);
        for (int64_t i = 0; variable.labels[a] && i < axis->length; i++)
            variable.labels[a][i] = memory_format(error, "%" PRId64, axis->labels[i]);
    }
    return variable;
}

struct posterior trace_columns_gather(const struct trace_columns *columns, const struct job *job,
                                      nshmc_error *error) {
    struct posterior posterior = {
        .variables = memory_alloc(job->trace_count, sizeof *posterior.variables, error),
        .shape = job->shape,
        *job->facts};
    posterior_set_sigmas(&posterior, job->sigmas, job->frames * job->channels);
    for (int c = 0; c < job->trace_count; c++) {
        comm_sum(job->placement->world, columns->kept[c], kept_count(columns, job, c));
        const struct array_layout array = layout_of(job, "posterior", &job->traces[c]);
        if (posterior.variables)
            posterior.variables[posterior.count++] = variable_of(&array, columns->kept[c], error);
    }
    return posterior;
}

nshmc_status trace_buffer_init(struct trace_buffer *buffer, const struct trace_columns *columns,
                               nshmc_error *error) {
    *buffer =
        (struct trace_buffer){.by_chain = memory_alloc(columns->capacity * columns->scratch_width,
                                                       sizeof(double), error)};
    for (int c = 0; c < columns->count; c++)
        buffer->column[c] =
            memory_alloc(columns->capacity * columns->width[c], sizeof(double), error);
    return error->status;
}

void trace_buffer_release(struct trace_buffer *buffer) {
    for (int c = 0; c < TRACE_MOST_COLUMNS; c++)
        free(buffer->column[c]);
    free(buffer->by_chain);
}

void trace_buffer_append(struct trace_buffer *buffer, const struct trace_columns *columns,
                         int64_t draw, const struct statistics *statistics, double *values[]) {
    const int traces = columns->count - STATISTIC_COUNT;
    for (int c = 0; c < traces; c++)
        values[c] = buffer->column[c] + buffer->draws * columns->width[c];
    for (int s = 0; s < STATISTIC_COUNT; s++)
        memcpy(buffer->column[traces + s] + buffer->draws * columns->together, statistics->of[s],
               (size_t)columns->together * sizeof(double));
    buffer->first_draw = draw - buffer->draws++;
}

/* From [value][member] to [chain][value], without the batch's spare members. */
static const double *sort_by_chain(const struct trace_buffer *buffer, int column, int64_t values,
                                   int batch, int64_t chains) {
    if (batch == 1)
        return buffer->column[column];
    for (int64_t first = 0; first < values; first += SORTED_AT_ONCE)
        for (int64_t m = 0; m < chains; m++)
            for (int64_t i = first; i < int_min(first + SORTED_AT_ONCE, values); i++)
                buffer->by_chain[m * values + i] = buffer->column[column][i * batch + m];
    return buffer->by_chain;
}

/* From [draw][element][channel] to [chain][draw][basis][element][plane]. */
static void keep(const struct trace_buffer *buffer, const struct trace_columns *columns, int column,
                 const struct job *job, struct task task) {
    const int64_t elements = columns->width[column] / job->channels;
    for (int64_t i = 0; i < buffer->draws * elements; i++) {
        const int64_t draw = task.chain * job->schedule->draws + buffer->first_draw + i / elements;
        const int64_t element =
            (draw * job->schedule->bases + task.basis) * elements + i % elements;
        memcpy(columns->kept[column] + (element * job->frames + task.frame) * job->channels,
               buffer->column[column] + i * job->channels, (size_t)job->channels * sizeof(double));
    }
}

void trace_buffer_flush(struct trace_buffer *buffer, const struct trace_columns *columns,
                        const struct job *job, struct task task, nshmc_error *error) {
    for (int c = 0; job->keeps_traces && placement_leads(job->placement) && c < job->trace_count;
         c++)
        keep(buffer, columns, c, job, task);
    for (int c = 0; job->result && placement_leads(job->placement) && c < columns->count; c++) {
        int64_t start[H5_MOST_AXES] = {task.chain, buffer->first_draw, task.basis};
        int64_t count[H5_MOST_AXES] = {job_chains_of(job, task), buffer->draws, 1};
        const bool lacks_basis = c < job->trace_count && job->traces[c].lacks_basis;
        count[job->schedule->bases && !lacks_basis ? 3 : 2] = columns->width[c] / columns->together;
        if (job->frames * job->channels > 1 || job->has_planes) {
            const int last = array_rank(&job->result->arrays[columns->array[c]]) - 1;
            start[last] = task.frame * job->channels;
            count[last] = job->channels;
        }
        const int64_t values = buffer->draws * columns->width[c] / job->batch;
        result_write(job->result, columns->array[c], start, count,
                     sort_by_chain(buffer, c, values, job->batch, count[0]), error);
    }
    buffer->draws = 0;
}
