#include "cli/star_table.h"

#include "base/memory.h"
#include "cli/command.h"
#include "format/sky.h"
#include "format/table_writer.h"
#include "store/result_stars.h"

enum { RATIO, RA, DEC, ADDED };

/* Returns the frame of the coordinates, or NULL if there are none. A WCS that is not supported does
 * not cost the catalogue. */
static const char *locate(const struct arguments *arguments, const struct catalogue *catalogue,
                          double *const added[ADDED], nshmc_error *error) {
    const struct listener *notes = LISTENER(&arguments->run);
    struct image_source mean;
    nshmc_error refusal = {0};
    struct sky *sky = NULL;
    if (!result_open_field(arguments->input, (struct field_choice){.frame = -1}, &mean, error))
        sky = sky_open(&mean.description, notes, &refusal);
    if (refusal.status)
        warning_send(notes, "the stars get no ra and dec: %s", refusal.message);
    for (int64_t i = 0; sky && i < catalogue->rows; i++)
        sky_from_pixel(sky, catalogue->columns[CATALOGUE_X][i], catalogue->columns[CATALOGUE_Y][i],
                       &added[RA][i], &added[DEC][i]);
    const char *frame = !sky ? NULL : sky_equatorial_frame(sky) == SKY_FK5 ? "FK5, J2000" : "ICRS";
    sky_close(sky);
    source_close(&mean);
    return frame;
}

static void write_fields(const struct arguments *arguments, const struct catalogue *catalogue,
                         double *const added[ADDED], const char *frame, nshmc_error *error) {
    double *const *of = catalogue->columns;
    const struct table_field all[] = {
        {"id", NULL, "from the list, or by falling flux", true, of[CATALOGUE_ID]},
        {"x", "pixel", "column, counted from 0", false, of[CATALOGUE_X]},
        {"y", "pixel", "row, counted from 0", false, of[CATALOGUE_Y]},
        {"flux", NULL, "total, in the image's units, without the sky", false, of[CATALOGUE_FLUX]},
        {"x_sd", "pixel", "posterior standard deviation", false, of[CATALOGUE_X_SD]},
        {"y_sd", "pixel", "posterior standard deviation", false, of[CATALOGUE_Y_SD]},
        {"flux_sd", NULL, "posterior standard deviation", false, of[CATALOGUE_FLUX_SD]},
        {"flags", NULL, "see nshmc's manual", true, of[CATALOGUE_FLAGS]},
        {"ra", "deg", frame, false, frame ? added[RA] : NULL},
        {"dec", "deg", frame, false, frame ? added[DEC] : NULL},
        {"snr", NULL, "flux over flux_sd", false, added[RATIO]},
        {"flux_q5", NULL, "5% quantile of the draws", false, of[CATALOGUE_FLUX_Q5]},
        {"flux_q95", NULL, "95% quantile, which is an upper limit", false, of[CATALOGUE_FLUX_Q95]},
        {"plane", NULL, "counted from 0", true,
         catalogue->planes > 1 ? of[CATALOGUE_PLANE] : NULL}};
    struct table_field fields[COUNT_OF(all)];
    int count = 0;
    for (size_t i = 0; i < COUNT_OF(all); i++)
        if (all[i].values)
            fields[count++] = all[i];
    struct output_file output;
    command_protect_inputs(arguments, arguments->output, error);
    if (!output_file_claim(&output, arguments->output, arguments->run.force, error))
        table_write(&output, arguments->output, fields, count, catalogue->rows, error);
    output_file_release(&output);
}

nshmc_status star_table_write(const struct arguments *arguments, nshmc_error *error) {
    if (table_check_name(arguments->output, error))
        return error->status;
    struct catalogue catalogue;
    result_read_catalogue(arguments->input, arguments->export.frame, &catalogue, error);
    double *values = memory_alloc(ADDED * catalogue.rows, sizeof *values, error);
    if (!error->status) {
        double *const added[ADDED] = {values, values + catalogue.rows, values + 2 * catalogue.rows};
        for (int64_t i = 0; i < catalogue.rows; i++)
            added[RATIO][i] =
                catalogue.columns[CATALOGUE_FLUX][i] / catalogue.columns[CATALOGUE_FLUX_SD][i];
        write_fields(arguments, &catalogue, added, locate(arguments, &catalogue, added, error),
                     error);
    }
    free(values);
    catalogue_release(&catalogue);
    return error->status;
}
