#include "cli/command.h"

#include "format/image.h"

static nshmc_status run(const struct arguments *arguments, nshmc_error *error) {
    if (arguments->export.level >= 1)
        error_invalid(error, "--level is %g; it is a probability, such as 0.9",
                      arguments->export.level);
    struct image_source field;
    struct output_file output;
    struct field_choice choice = arguments->export;
    choice.listener = LISTENER(&arguments->run);
    result_open_field(arguments->input, choice, &field, error);
    command_protect_inputs(arguments, arguments->output, error);
    if (!image_claim(&output, arguments->output, &field, arguments->run.force, error))
        image_write(&output, &field, LISTENER(&arguments->run), error);
    output_file_release(&output);
    source_close(&field);
    return error->status;
}

const struct command command_export = {
    "export", "OUT.h5 -o FILE", "an estimate or its error bars, as an image", FOR_EXPORT, 1, run};
