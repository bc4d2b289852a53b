#include "cli/region_table.h"

#include "cli/command.h"
#include "file/output_file.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

static void print_cell(double value, FILE *stream) {
    fprintf(stream, isfinite(value) ? ",%.10g" : ",", value);
}

/* Returns their first row, or NULL; the others follow it. */
static const struct summary_row *find_net_fluxes(const struct summary *summary) {
    for (const struct summary_row *row = summary->rows; row < summary->rows + summary->count; row++)
        if (summary_region_order(row->variable) == REGION_NET_FLUX)
            return row;
    return NULL;
}

/* Rows go by region, and then by plane. A name is "variable[label]" or "variable[label, plane]". */
static void print_rows(const struct summary *summary, const struct posterior_variable *variable,
                       double *const shapes[4], const double *flags, FILE *stream) {
    const int64_t planes = variable->rank > 4 ? (int64_t)variable->shape[4] : 1;
    const char *quantity = strchr(variable->name, '_') + 1;
    const struct summary_row *net = find_net_fluxes(summary);
    fprintf(stream, "label,%sarea,x,y,%s%s,%s_sd,%s_q5,%s_q95%s%s\n", planes > 1 ? "plane," : "",
            shapes[3] ? "z," : "", quantity, quantity, quantity, quantity, flags ? ",flags" : "",
            net ? ",net_flux,net_flux_sd" : "");
    for (const struct summary_row *row = summary->rows; row < summary->rows + summary->count;
         row++) {
        if (row->variable != variable->name)
            continue;
        fprintf(stream, "%lld", strtoll(strchr(row->name, '[') + 1, NULL, 10));
        if (planes > 1)
            fprintf(stream, ",%" PRId64, row->element % planes);
        for (int i = 0; i < (shapes[3] ? 4 : 3); i++)
            print_cell(shapes[i] ? shapes[i][row->element / planes] : NAN, stream);
        const double figures[] = {row->figures.mean, row->figures.sd, row->figures.q5,
                                  row->figures.q95};
        for (int i = 0; i < 4; i++)
            print_cell(figures[i], stream);
        if (flags)
            print_cell(flags[row->element], stream);
        if (net) {
            print_cell(net[row->element].figures.mean, stream);
            print_cell(net[row->element].figures.sd, stream);
        }
        fputc('\n', stream);
    }
}

nshmc_status region_table_write(const struct summary *summary, const struct arguments *arguments,
                                nshmc_error *error) {
    static const char *const paths[4] = {"regions/area", "regions/x", "regions/y", "regions/z"};
    const struct posterior *posterior = &summary->posterior;
    const struct posterior_variable *chosen = NULL;
    for (const struct posterior_variable *variable = posterior->variables;
         variable < posterior->variables + posterior->count; variable++)
        if (!isnan(posterior->sigma) && variable->rank > 3 &&
            summary_region_order(variable->name) >
                (chosen ? summary_region_order(chosen->name) : REGION_NET_FLUX))
            chosen = variable;
    if (!chosen)
        return error_invalid(error,
                             "--csv is a table of regions, and '%s' has none; run with --regions",
                             arguments->input);
    double *shapes[4];
    for (int i = 0; i < 4; i++)
        shapes[i] = posterior_read_vector(posterior, paths[i], (int64_t)chosen->shape[3], error);
    double *flags = posterior_read_vector(posterior, "regions/flags",
                                          chosen->elements / (int64_t)chosen->shape[2], error);
    struct output_file output;
    command_protect_inputs(arguments, arguments->csv, error);
    if (!output_file_claim(&output, arguments->csv, arguments->run.force, error)) {
        FILE *stream = fopen(output.temporary, "w");
        if (stream)
            print_rows(summary, chosen, shapes, flags, stream);
        if (!stream || (ferror(stream) | fclose(stream)))
            error_failed(error, "cannot write '%s': %s", arguments->csv, strerror(errno));
    }
    output_file_commit(&output, error);
    output_file_release(&output);
    free(flags);
    for (int i = 0; i < 4; i++)
        free(shapes[i]);
    return error->status;
}
