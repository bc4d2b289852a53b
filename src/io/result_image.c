#include "io/result_image.h"

#include "base/memory.h"
#include "io/attribute.h"

#include <gsl/gsl_cdf.h>
#include <inttypes.h>
#include <string.h>

static const char GROUP[] = "observed_data";

void result_describe_image(struct result *result, const struct image_source *source,
                           struct image_attributes *attributes) {
    const struct image_metadata *metadata = &source->metadata;
    *attributes = (struct image_attributes){metadata->bit_depth, source_channels(source)};
    result_annotate(result, (struct result_attribute){GROUP, "bit_depth",
                                                      .numbers = &attributes->bit_depth, 1});
    result_annotate(
        result, (struct result_attribute){GROUP, "channels", .numbers = &attributes->channels, 1});
    if (metadata->fits_cards && *metadata->fits_cards)
        result_annotate(
            result, (struct result_attribute){GROUP, "fits_cards", .text = metadata->fits_cards});
    if (metadata->resolution[0] > 0)
        result_annotate(result, (struct result_attribute){GROUP, "resolution",
                                                          .numbers = metadata->resolution, 2});
    if (metadata->resolution[0] > 0 && *metadata->length_unit)
        result_annotate(
            result, (struct result_attribute){GROUP, "length_unit", .text = metadata->length_unit});
}

static void read_metadata(hid_t file, struct image_source *source) {
    struct image_metadata *metadata = &source->metadata;
    const double depth = h5_get_number(file, GROUP, "bit_depth");
    metadata->bit_depth = depth == 8 || depth == 16 ? (int)depth : 0;
    source->colour = h5_get_number(file, GROUP, "channels") == MOST_CHANNELS &&
                     source->planes % MOST_CHANNELS == 0;
    metadata->fits_cards = h5_get_text(file, GROUP, "fits_cards");
    h5_get_numbers(file, GROUP, "resolution", H5T_NATIVE_DOUBLE, metadata->resolution, 2);
    char *unit = h5_get_text(file, GROUP, "length_unit");
    snprintf(metadata->length_unit, sizeof metadata->length_unit, "%s", unit ? unit : "");
    free(unit);
}

/* values + z std */
struct field_reader {
    hid_t file;
    hid_t values;
    hid_t std;
    double z;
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
    h5_read_block(reader->values, H5T_NATIVE_DOUBLE, start + skipped, count + skipped, pixels,
                  error);
    if (reader->z != 0 && !h5_read_block(reader->std, H5T_NATIVE_DOUBLE, start + skipped,
                                         count + skipped, reader->scratch, error))
        for (int64_t x = 0; x < source->width; x++)
            pixels[x] += reader->z * reader->scratch[x];
    return error->status;
}

static void close_reader(void *state) {
    struct field_reader *reader = state;
    h5_close(reader->values);
    h5_close(reader->std);
    h5_close(reader->file);
    free(reader->scratch);
    free(reader);
}

static nshmc_status open_arrays(struct field_reader *reader, struct field_choice choice,
                                struct image_source *source, nshmc_error *error) {
    const char *name = choice.field == FIELD_STD    ? "estimate/std"
                       : choice.field == FIELD_MCSE ? "estimate/mcse"
                                                    : "estimate/mean";
    reader->values = H5Dopen2(reader->file, name, H5P_DEFAULT);
    reader->std = H5Dopen2(reader->file, "estimate/std", H5P_DEFAULT);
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
    read_metadata(reader->file, source);

    source->metadata.stretched = choice.field == FIELD_STD || choice.field == FIELD_MCSE;
    source->metadata.history = reader->history;
    if (choice.field >= FIELD_LOWER)
        reader->z =
            gsl_cdf_ugaussian_Qinv((1 - choice.level) / 2) * (choice.field == FIELD_LOWER ? -1 : 1);
    snprintf(reader->history, sizeof reader->history,
             reader->z != 0 ? "posterior %s %+.4f std" : "posterior %s", strchr(name, '/') + 1,
             reader->z);
    return error->status;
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
    reader->file = result_open_to_read(path, error);
    if (!error->status && !open_arrays(reader, choice, source, error) && choice.frame >= 0) {
        if (choice.frame >= source_frames(source))
            error_invalid(error, "it has no --plane %" PRId64 "; the last is %" PRId64,
                          choice.frame, source_frames(source) - 1);
        source->planes = source_channels(source);
        reader->first_plane = choice.frame * source->planes;
    }
    return error_prefix(error, "cannot read '%s'", path);
}
