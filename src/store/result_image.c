#include "store/result_image.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "file/attribute.h"
#include "grid/stack.h"
#include "store/interim.h"
#include "store/result_setting.h"

#include <gsl/gsl_cdf.h>
#include <inttypes.h>
#include <math.h>
#include <string.h>
#include <unistd.h>

static const char GROUP[] = "observed_data";

/* As in the estimates, where colour runs fastest among the planes. */
static int list_axes(const struct image_source *source, struct image_attributes *attributes) {
    const struct image_description *description = &source->description;
    const struct stack stack = stack_of(source);
    const int count =
        sprintf(attributes->letters, "%s%sYX", stack.letters, source->colour ? "S" : "");
    char *units = attributes->units;
    for (int i = 0; i < count; i++) {
        const enum axis axis = axis_named(attributes->letters[i]);
        const double resolution = axis < AXIS_COUNT ? description->axes[axis].resolution : 0;
        attributes->sizes[i] = (double)(axis == AXIS_X            ? source->width
                                        : axis == AXIS_Y          ? source->height
                                        : i < stack_count(&stack) ? stack.lengths[i]
                                                                  : MOST_CHANNELS);
        attributes->steps[i] = resolution > 0 ? 1 / resolution : NAN;
        units +=
            sprintf(units, "%s%s", i ? "," : "",
                    resolution > 0 ? description->axes[axis == AXIS_Y ? AXIS_X : axis].unit : "");
    }
    return count;
}

static void describe_axes(struct result *result, const struct image_source *source,
                          struct image_attributes *attributes) {
    const struct image_description *description = &source->description;
    const struct stack stack = stack_of(source);
    const int count = list_axes(source, attributes);
    attributes->interleaved = stack.interleaved;
    const bool of_channels =
        description->names && stack_count_names(description->names) == stack_length(&stack, 'C');
    const struct result_attribute all[] = {
        {GROUP, "axes", .text = attributes->letters},
        {GROUP, "axis_sizes", .numbers = attributes->sizes, count},
        {GROUP, "axis_steps", .numbers = attributes->steps, count},
        {GROUP, "axis_units", .text = attributes->units},
        {GROUP, "interleaved", .numbers = stack.interleaved ? &attributes->interleaved : NULL, 1},
        {GROUP, of_channels ? "channel_names" : "plane_names", .text = description->names}};
    for (size_t i = 0; i < COUNT_OF(all); i++)
        if (all[i].numbers || (all[i].text && *all[i].text))
            result_annotate(result, all[i]);
}

void result_describe_image(struct result *result, const struct image_source *source,
                           struct image_attributes *attributes) {
    const struct image_description *description = &source->description;
    *attributes = (struct image_attributes){
        description->bit_depth, source_channels(source),
        .resolution = {description->axes[AXIS_X].resolution, description->axes[AXIS_Y].resolution}};
    describe_axes(result, source, attributes);
    result_describe_setting(result, description, &attributes->setting);
    result_annotate(result, (struct result_attribute){GROUP, "bit_depth",
                                                      .numbers = &attributes->bit_depth, 1});
    result_annotate(
        result, (struct result_attribute){GROUP, "channels", .numbers = &attributes->channels, 1});
    if (description->fits_cards && *description->fits_cards)
        result_annotate(result, (struct result_attribute){GROUP, "fits_cards",
                                                          .text = description->fits_cards});
    if (description->fits_extensions && *description->fits_extensions)
        result_annotate(result, (struct result_attribute){GROUP, "fits_extensions",
                                                          .text = description->fits_extensions});
    if (description->axes[AXIS_X].resolution > 0)
        result_annotate(result, (struct result_attribute){GROUP, "resolution",
                                                          .numbers = attributes->resolution, 2});
    if (description->axes[AXIS_X].resolution > 0 && *description->axes[AXIS_X].unit)
        result_annotate(result, (struct result_attribute){GROUP, "length_unit",
                                                          .text = description->axes[AXIS_X].unit});
}

static void read_unit(hid_t file, const char *name, struct image_axis *axis) {
    char *unit = h5_get_text(file, GROUP, name);
    snprintf(axis->unit, sizeof axis->unit, "%s", unit ? unit : "");
    free(unit);
}

/* Version 1.0 kept none of these. */
static void read_stack(hid_t file, struct image_description *description) {
    char *letters = h5_get_text(file, GROUP, "axes");
    char *units = h5_get_text(file, GROUP, "axis_units");
    struct image_attributes found = {0};
    const int count = letters ? (int)int_min((int64_t)strlen(letters), COUNT_OF(found.sizes)) : 0;
    h5_get_numbers(file, GROUP, "axis_sizes", H5T_NATIVE_DOUBLE, found.sizes, count);
    h5_get_numbers(file, GROUP, "axis_steps", H5T_NATIVE_DOUBLE, found.steps, count);
    const char *unit = units ? units : "";
    for (int i = 0; i < count && strchr("TZCQ", letters[i]) && found.sizes[i] >= 1 &&
                    found.sizes[i] <= 1 << 20;
         i++) {
        const int length = (int)strcspn(unit, ",");
        stack_add(&description->stack, letters[i], (int64_t)found.sizes[i]);
        if (axis_named(letters[i]) < AXIS_COUNT && found.steps[i] > 0) {
            struct image_axis *axis = &description->axes[axis_named(letters[i])];
            axis->resolution = 1 / found.steps[i];
            snprintf(axis->unit, sizeof axis->unit, "%.*s", length, unit);
        }
        unit += length + (unit[length] == ',');
    }
    description->stack.interleaved = h5_get_number(file, GROUP, "interleaved") == 1;
    description->names = h5_get_text(file, GROUP, "channel_names");
    if (!description->names)
        description->names = h5_get_text(file, GROUP, "plane_names");
    free(letters);
    free(units);
}

static void read_description(hid_t file, struct image_source *source) {
    struct image_description *description = &source->description;
    const double depth = h5_get_number(file, GROUP, "bit_depth");
    description->bit_depth = depth == 8 || depth == 16 ? (int)depth : 0;
    source->colour = h5_get_number(file, GROUP, "channels") == MOST_CHANNELS &&
                     source->planes % MOST_CHANNELS == 0;
    description->fits_cards = h5_get_text(file, GROUP, "fits_cards");
    description->fits_extensions = h5_get_text(file, GROUP, "fits_extensions");
    double pair[2] = {0};
    h5_get_numbers(file, GROUP, "resolution", H5T_NATIVE_DOUBLE, pair, 2);
    description->axes[AXIS_X].resolution = pair[0];
    description->axes[AXIS_Y].resolution = pair[1];
    read_unit(file, "length_unit", &description->axes[AXIS_X]);
    read_stack(file, description);
    result_read_setting(file, description);
}

/* Its place along each axis is kept, for a header's coordinates. */
static void pick_frame(struct image_source *source, int64_t frame) {
    struct image_description *description = &source->description;
    const struct stack stack = stack_of(source);
    for (int i = stack_count(&stack) - 1; i >= 0; frame /= stack.lengths[i--]) {
        const int64_t index = frame % stack.lengths[i];
        description->picked[stack_count(&stack) - 1 - i] = index;
        if (stack.letters[i] == 'Z')
            description_move_origin(description, AXIS_Z, index);
        if (stack.letters[i] == 'C')
            microscope_keep_channels(&description->microscope, &index, 1);
    }
    source->planes = source_channels(source);
    description->stack = (struct stack){0};
    free(description->names);
    description->names = NULL;
}

/* values + z std */
struct field_reader {
    hid_t file;
    hid_t values;
    hid_t std;
    struct interim *interim; /* or NULL, once the run has finished */
    hid_t observed;          /* if its gaps are kept */
    double z;
    bool is_std;
    int rank;
    int64_t first_plane;
    double *scratch;
    char history[72];
};

static nshmc_status read_row(const struct image_source *source, int64_t row, double *pixels,
                             nshmc_error *error) {
    const struct field_reader *reader = source->state;
    const hsize_t start[3] = {(hsize_t)(reader->first_plane + row / source->height),
                              (hsize_t)(row % source->height), 0};
    const hsize_t count[3] = {1, 1, (hsize_t)source->width};
    const int skipped = 3 - reader->rank;
    if (reader->interim && interim_read(reader->interim, (int64_t)start[0], (int64_t)start[1],
                                        pixels, reader->scratch, error)) {
        for (int64_t x = 0; x < source->width && (reader->is_std || reader->z != 0); x++)
            pixels[x] =
                reader->is_std ? reader->scratch[x] : pixels[x] + reader->z * reader->scratch[x];
        return error->status;
    }
    h5_read_block(reader->values, H5T_NATIVE_DOUBLE, start + skipped, count + skipped, pixels,
                  error);
    if (reader->z != 0 && !h5_read_block(reader->std, H5T_NATIVE_DOUBLE, start + skipped,
                                         count + skipped, reader->scratch, error))
        for (int64_t x = 0; x < source->width; x++)
            pixels[x] += reader->z * reader->scratch[x];
    if (reader->observed && !h5_read_block(reader->observed, H5T_NATIVE_DOUBLE, start + skipped,
                                           count + skipped, reader->scratch, error))
        for (int64_t x = 0; x < source->width; x++)
            pixels[x] = isnan(reader->scratch[x]) ? NAN : pixels[x];
    return error->status;
}

static void close_reader(void *state) {
    struct field_reader *reader = state;
    interim_close(reader->interim);
    h5_close(reader->values);
    h5_close(reader->std);
    h5_close(reader->observed);
    h5_close(reader->file);
    free(reader->scratch);
    free(reader);
}

static nshmc_status open_arrays(struct field_reader *reader, struct field_choice choice,
                                struct image_source *source, nshmc_error *error) {
    static const char *const names[] = {[FIELD_STD] = "estimate/std",
                                        [FIELD_MCSE] = "estimate/mcse",
                                        [FIELD_PREDICTED] = "estimate/predicted",
                                        [FIELD_FLAGS] = "estimate/flags",
                                        [FIELD_DIFFUSE] = "estimate/diffuse"};
    const char *name = names[choice.field] ? names[choice.field] : "estimate/mean";
    if (result_approximation(reader->file) == APPROXIMATION_PREVIEW && choice.field > FIELD_MEAN)
        return error_invalid(error,
                             "it is a preview, which has only a mean; run without --preview");
    reader->values = H5Dopen2(reader->file, name, H5P_DEFAULT);
    reader->std = H5Dopen2(reader->file, "estimate/std", H5P_DEFAULT);
    if (choice.footprint)
        reader->observed = H5Dopen2(reader->file, "observed_data/image", H5P_DEFAULT);
    if (choice.field == FIELD_PREDICTED && reader->std >= 0 &&
        H5Lexists(reader->file, "estimate/predicted_data", H5P_DEFAULT) > 0)
        return error_invalid(error, "a reconstruction's predicted data are not an image; read its "
                                    "/estimate/predicted_data");
    if (reader->values < 0 && reader->std >= 0)
        return error_invalid(
            error, "it has no /%s, which %s", name,
            choice.field == FIELD_FLAGS ? "results have from version 1.2 on"
            : choice.field == FIELD_DIFFUSE
                ? "is the mean without the stars, and is stored where there are any"
                : "is stored only by deconvolve, or with --resolution");
    hsize_t shape[H5S_MAX_RANK];
    hsize_t std_shape[H5S_MAX_RANK];
    const int rank = reader->rank = h5_shape(reader->values, shape);
    if (rank < 2 || rank > 3 || h5_shape(reader->std, std_shape) != rank)
        return error_invalid(error, "it has no /estimate, so it is not the result for an image");
    source->planes = rank == 3 ? (int64_t)shape[0] : 1;
    source->height = (int64_t)shape[rank - 2];
    source->width = (int64_t)shape[rank - 1];
    if (!source_check_size((uint64_t)source->planes, shape[rank - 2], shape[rank - 1], error))
        reader->scratch = memory_alloc(source->width, sizeof(double), error);
    read_description(reader->file, source);

    source->description.stretched = choice.field == FIELD_STD || choice.field == FIELD_MCSE;
    if (choice.field == FIELD_FLAGS)
        source->description.bit_depth = 8;
    source->description.history = reader->history;
    char *fingerprint = h5_get_text(reader->file, "/", "fingerprint");
    source->description.deconvolved = fingerprint && strstr(fingerprint, "command = deconvolve");
    free(fingerprint);
    if (choice.field == FIELD_LOWER || choice.field == FIELD_UPPER)
        reader->z =
            gsl_cdf_ugaussian_Qinv((1 - choice.level) / 2) * (choice.field == FIELD_LOWER ? -1 : 1);
    snprintf(reader->history, sizeof reader->history,
             reader->z != 0 ? "posterior %s %+.4f std" : "posterior %s", strchr(name, '/') + 1,
             reader->z);
    return error->status;
}

static void open_unfinished(struct field_reader *reader, const char *name,
                            struct field_choice choice, struct image_source *source,
                            nshmc_error *error) {
    char partial[PATH_MAX + 8];
    snprintf(partial, sizeof partial, "%s.part", name);
    if (choice.footprint || choice.field == FIELD_MCSE || choice.field >= FIELD_PREDICTED)
        error_invalid(error, "the run has not finished, so it has only mean, std, lower and upper, "
                             "and no --footprint");
    else if (access(partial, F_OK) != 0)
        error_invalid(error, "there is no '%s' beside it; if the run has finished, export '%s'",
                      partial, name);
    else
        reader->file = result_open_to_read(partial, error);
    if (error->status || open_arrays(reader, choice, source, error))
        return;
    reader->is_std = choice.field == FIELD_STD;
    reader->interim = interim_open(name, reader->file, source, error);
    if (error->status)
        return;
    const struct interim_progress progress = interim_progress(reader->interim);
    note_send(choice.listener,
              "the run has not finished; this is from the %" PRId64
              " draws in its checkpoint, whose convergence is not checked",
              progress.draws);
    if (progress.planes_without > 0)
        warning_send(choice.listener, "%" PRId64 " planes have no draws yet, and are NaN",
                     progress.planes_without);
}

nshmc_status result_open_field(const char *path, struct field_choice choice,
                               struct image_source *source, nshmc_error *error) {
    *source = (struct image_source){.name = memory_format(error, "%s", path), .read_row = read_row};
    struct field_reader *reader = memory_alloc(1, sizeof *reader, error);
    if (!reader)
        return error->status;
    source->state = reader;
    source->close = close_reader;
    if (error->status)
        return error->status;
    char *unfinished = choice.listener ? interim_find(path, error) : NULL;
    if (unfinished) {
        open_unfinished(reader, unfinished, choice, source, error);
    } else {
        reader->file = result_open_to_read(path, error);
        if (!error->status)
            open_arrays(reader, choice, source, error);
    }
    free(unfinished);
    if (!error->status && choice.frame >= 0) {
        if (choice.frame >= source_frames(source))
            error_invalid(error, "it has no --plane %" PRId64 "; the last is %" PRId64,
                          choice.frame, source_frames(source) - 1);
        pick_frame(source, choice.frame);
        reader->first_plane = choice.frame * source->planes;
    }
    return error_prefix(error, "cannot read '%s'", path);
}
