#include "cli/command.h"

#include "cli/star_table.h"
#include "format/image.h"
#include "store/result_stars.h"

static nshmc_status run(const struct arguments *arguments, nshmc_error *error) {
    if (arguments->export.level >= 1)
        error_invalid(error, "--level is %g; it is a probability, such as 0.9",
                      arguments->export.level);
    if (arguments->export.field == FIELD_STARS)
        return star_table_write(arguments, error);
    struct image_source field;
    struct output_file output;
    struct field_choice choice = arguments->export;
    choice.listener = LISTENER(&arguments->run);
    if (choice.field == FIELD_PSF)
        result_open_psf(arguments->input, &field, error);
    else
        result_open_field(arguments->input, choice, &field, error);
    command_protect_inputs(arguments, arguments->output, error);
    if (!image_claim(&output, arguments->output, &field, arguments->run.force, error))
        image_write(&output, &field, LISTENER(&arguments->run), error);
    output_file_release(&output);
    source_close(&field);
    return error->status;
}

const struct command command_export = {
    "export",
    "OUT.h5 -o FILE",
    "an estimate or its error bars as an image, or the stars as a table",
    FOR_EXPORT,
    1,
    run};
