#include "cli/command.h"

#include "base/numbers.h"
#include "cli/console.h"
#include "cli/json.h"
#include "cli/region_table.h"
#include "run/summary.h"
#include "store/checkpoint_file.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { SHORT_TABLE = 30 };

#define COLUMN(name, format)                                                                       \
    { #name, format, offsetof(struct diagnostics, name) }
static const struct column {
    const char *name;
    const char *format;
    size_t offset;
} columns[] = {
    COLUMN(mean, "%11.5g"),     COLUMN(sd, "%11.4g"),       COLUMN(mcse_mean, "%11.2g"),
    COLUMN(q5, "%11.5g"),       COLUMN(q50, "%11.5g"),      COLUMN(q95, "%11.5g"),
    COLUMN(ess_bulk, "%11.0f"), COLUMN(ess_tail, "%11.0f"), COLUMN(r_hat, "%11.3f"),
};

static double figure(const struct summary_row *row, const struct column *column) {
    return *(const double *)((const char *)&row->figures + column->offset);
}

/* Takes the next of the run's own warnings, or gives NULL. */
static const char *next_warning(char **rest) {
    return *rest && **rest ? strsep(rest, "\n") : NULL;
}

static bool has_fluxes(const struct summary *summary) {
    return summary->count > 0 && summary_region_order(summary->rows->variable) == REGION_FLUX;
}

static void print_json(const struct summary *summary, FILE *out, nshmc_error *error) {
    json_t *variables = json_object();
    json_t *warnings = json_array();
    json_t *notes = json_array();
    for (const struct summary_row *row = summary->rows; row < summary->rows + summary->count;
         row++) {
        json_t *figures = json_object();
        for (const struct column *column = columns; column < columns + COUNT_OF(columns); column++)
            json_object_set_new(figures, column->name, json_number_or_null(figure(row, column)));
        if (json_object_set_new(variables, row->name, figures) != 0)
            error_invalid(error, "the name '%s' is not UTF-8, which JSON needs", row->name);
    }
    char *rest = summary->posterior.warnings;
    for (const char *line; (line = next_warning(&rest));)
        json_array_append_new(warnings, json_text(line));
    for (int i = 0; i < summary->verdict.warning_count; i++)
        json_array_append_new(warnings, json_text(summary->verdict.warnings[i]));
    if (summary->verdict.remark[0])
        json_array_append_new(notes, json_text(summary->verdict.remark));
    if (summary->partial)
        json_array_append_new(notes, json_text(SUMMARY_PARTIAL_NOTE));
    json_print(
        out, json_pack("{so so so}", "variables", variables, "warnings", warnings, "notes", notes),
        error);
}

static int region_order(const struct summary_row *row) {
    return (int)summary_region_order(row->variable);
}

/* Regions come first, in their own order, and then the rows that converged worst. */
static int worst_first(const void *first, const void *second) {
    const struct summary_row *rows[2] = {first, second};
    if (region_order(rows[0]) != region_order(rows[1]))
        return region_order(rows[1]) - region_order(rows[0]);
    if (region_order(rows[0]))
        return (rows[0]->element > rows[1]->element) - (rows[0]->element < rows[1]->element);
    const double a = verdict_badness(&rows[0]->figures);
    const double b = verdict_badness(&rows[1]->figures);
    return (a < b) - (a > b);
}

/* Otherwise a healthy image's worst rows would look like a fault that the verdict had missed. */
static void explain_high_r_hats(const struct summary *summary, FILE *out) {
    bool high = false;
    for (int64_t i = 0; i < summary->count; i++)
        high |= summary->rows[i].figures.r_hat > 1.1;
    if (high && !isnan(summary->posterior.sigma))
        fprintf(out,
                "Each chain has only %" PRId64 " draws, so some rows have a high r_hat by chance. "
                "An image is judged on all its traced pixels together.\n",
                summary->posterior.variables->draws);
}

static void print_table(struct summary *summary, bool all, FILE *out) {
    if (summary->count > SHORT_TABLE || !isnan(summary->posterior.sigma))
        qsort(summary->rows, (size_t)summary->count, sizeof *summary->rows, worst_first);
    int64_t regions = 0;
    for (int64_t i = 0; i < summary->count; i++)
        regions += region_order(&summary->rows[i]) > 0;
    const int64_t shown =
        all ? summary->count : int_min(summary->count, int_max(SHORT_TABLE, regions + 5));
    int width = 0;
    for (int64_t i = 0; i < shown; i++)
        width = (int)int_max(width, (int64_t)strlen(summary->rows[i].name));

    fprintf(out, "%*s", width, "");
    for (size_t c = 0; c < COUNT_OF(columns); c++)
        fprintf(out, " %11s", columns[c].name);
    for (const struct summary_row *row = summary->rows; row < summary->rows + shown; row++) {
        fputc('\n', out);
        console_print_text(row->name, out);
        fprintf(out, "%*s", width - (int)strlen(row->name), "");
        for (const struct column *column = columns; column < columns + COUNT_OF(columns);
             column++) {
            fputc(' ', out);
            if (isfinite(figure(row, column)))
                fprintf(out, column->format, figure(row, column));
            else
                fprintf(out, "%11s", "-");
        }
    }
    fputc('\n', out);
    if (shown < summary->count)
        fprintf(out, "These are the worst of %" PRId64 " rows; --all shows the rest.\n",
                summary->count);
    if (has_fluxes(summary))
        fputs(SUMMARY_FLUX_NOTE ".\n", out);
    if (summary->posterior.sampler.approximate)
        fprintf(out, "This is %s.\n",
                summary->posterior.sampler.preview ? RESULT_PREVIEW : RESULT_APPROXIMATE);
    if (summary->verdict.warning_count == 0 && !summary->posterior.sampler.preview) {
        explain_high_r_hats(summary, out);
        fprintf(out, "No sign of trouble with convergence%s.\n",
                summary->posterior.fits ? " or with the fit" : "");
    }
    fflush(out);
}

static nshmc_status print_progress(const struct arguments *arguments, double progress,
                                   nshmc_error *error) {
    if (!error->status && arguments->csv)
        error_invalid(error,
                      "'%s' is a checkpoint, which has no fluxes for --csv yet; finish the run "
                      "with --resume, and give its result",
                      arguments->input);
    if (!error->status && arguments->json)
        json_print(arguments->out, json_pack("{sf}", "progress", progress), error);
    else if (!error->status)
        fprintf(arguments->out, "This is a checkpoint, with %.1f%% of its run's iterations done.\n",
                floor(1000 * progress) / 10);
    return error->status;
}

static nshmc_status run(const struct arguments *arguments, nshmc_error *error) {
    double progress = 0;
    if (checkpoint_file_progress(arguments->input, &progress, error))
        return print_progress(arguments, progress, error);
    struct summary summary;
    if (!summary_make(&summary, arguments->input, arguments->quick, error) && arguments->csv)
        region_table_write(&summary, arguments, error);
    if (!error->status && arguments->json) {
        print_json(&summary, arguments->out, error);
    } else if (!error->status) {
        print_table(&summary, arguments->all, arguments->out);
        char *rest = summary.posterior.warnings;
        for (const char *line; (line = next_warning(&rest));)
            warning_send(LISTENER(&arguments->run), "%s", line);
        summary_send_verdict(&summary.verdict, summary.partial, LISTENER(&arguments->run));
    }
    summary_release(&summary);
    return error->status;
}

const struct command command_summary = {
    "summary", "FILE", "estimates and convergence diagnostics", FOR_SUMMARY, 1, run};
