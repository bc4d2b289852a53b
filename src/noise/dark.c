#include "noise/dark.h"

#include "base/memory.h"
#include "noise/pixel_stats.h"
#include "noise/shrinkage.h"

#include <math.h>

struct reading {
    const struct image_source *frames;
    struct plane_axis channels; /* among their planes */
    struct window window;       /* of this rank's rows, within a frame */
    int64_t first_row;          /* the same, within the image */
};

/* Where the image begins in a frame, along one axis. */
static int64_t find_start(const struct image_source *frames, const struct image_source *image,
                          enum axis axis, nshmc_error *error) {
    const struct crop *crop = &image->description.crop;
    const int64_t length = axis == AXIS_X ? frames->width : frames->height;
    if (length == (axis == AXIS_X ? image->width : image->height))
        return 0;
    if (length != crop->whole[axis])
        error_invalid(error,
                      "'%s' is %s, and the image is %s; they must have the same rows and columns",
                      frames->name, source_shape(frames).text, source_shape(image).text);
    return crop->start[axis];
}

/* Welford's update. A frame is read at a time, since files are slow to change between them. */
static void add_frame(struct dark *dark, const struct reading *reading, int64_t plane, double count,
                      double *sums, nshmc_error *error) {
    const struct window window = reading->window;
    double *row = sums + 2 * window.height * window.width;
    for (int64_t y = 0; y < window.height; y++) {
        const int64_t first = plane * reading->frames->height;
        if (source_read(reading->frames, first + window.y + y, 1, row, error))
            return;
        dark->checksum += checksum_row(METHOD_NEWEST, first + reading->first_row + y,
                                       row + window.x, window.width);
        for (int64_t x = 0; x < window.width; x++, sums += 2) {
            const double step = row[window.x + x] - sums[0];
            sums[0] += step / count;
            sums[1] += step * (row[window.x + x] - sums[0]);
        }
    }
}

static void measure_channel(struct dark *dark, const struct reading *reading, int64_t channel,
                            MPI_Comm comm, nshmc_error *error) {
    const int64_t pixels = reading->window.height * reading->window.width;
    const double frames = (double)dark->frames;
    double *sums = memory_alloc(2 * pixels + reading->frames->width, sizeof *sums, error);
    for (int64_t plane = 0, count = 0; plane < reading->frames->planes && !error->status; plane++)
        if (plane_axis_index(reading->channels, plane) == channel)
            add_frame(dark, reading, plane, (double)++count, sums, error);
    float *offsets = pixel_map_row(&dark->offsets, channel, reading->first_row);
    float *variances = pixel_map_row(&dark->read_noises, channel, reading->first_row);
    for (int64_t i = 0; i < pixels && !error->status; i++) {
        variances[i] = (float)(sums[2 * i + 1] / (frames - 1) * (1 + 1 / frames));
        offsets[i] = (float)sums[2 * i];
        if (!isfinite(offsets[i] + variances[i]))
            offsets[i] = variances[i] = NAN;
    }
    free(sums);
    if (!comm_agree(comm, error) && !shrinkage_apply(variances, pixels, frames - 1, comm))
        error_invalid(error,
                      "the frames of '%s' are all the same, so they show no read noise; give one "
                      "of them to --offset",
                      reading->frames->name);
    for (int64_t i = 0; i < pixels; i++)
        variances[i] = sqrtf(variances[i]);
}

nshmc_status dark_measure(struct dark *dark, const struct image_source *frames,
                          const struct image_source *image, MPI_Comm comm, nshmc_error *error) {
    const struct plane_axis wanted = stack_axis(image, 'C');
    const struct plane_axis own = stack_axis(frames, 'C');
    const struct plane_axis one = {1, 1};
    const struct share share = comm_share(comm, image->height);
    const struct reading reading = {frames,
                                    own.length == wanted.length ? own : one,
                                    {find_start(frames, image, AXIS_Y, error) + share.first,
                                     find_start(frames, image, AXIS_X, error),
                                     share.end - share.first, image->width},
                                    share.first};
    *dark = (struct dark){.frames = frames->planes / reading.channels.length};
    /* Three plain frames may pass for colours. */
    if (own.length > 1 && own.length != wanted.length && !frames->colour)
        error_invalid(error,
                      "'%s' has %d channels, and the image has %d; dark frames need the image's "
                      "channels, or a single one",
                      frames->name, (int)own.length, (int)wanted.length);
    if (dark->frames < 2)
        error_invalid(error,
                      "'%s' has one frame, which cannot show the read noise; if it is a mean of "
                      "many, give it to --offset",
                      frames->name);
    const struct plane_axis channels = reading.channels.length > 1 ? wanted : one;
    pixel_map_init(&dark->offsets, image->height, image->width, channels, error);
    pixel_map_init(&dark->read_noises, image->height, image->width, channels, error);
    for (int64_t c = 0; c < channels.length && !comm_agree(comm, error); c++)
        measure_channel(dark, &reading, c, comm, error);
    if (error->status)
        return error->status;
    pixel_map_gather(&dark->offsets, comm);
    pixel_map_gather(&dark->read_noises, comm);
    MPI_Allreduce(MPI_IN_PLACE, &dark->checksum, 1, MPI_UINT32_T, MPI_SUM, comm);
    return NSHMC_OK;
}

void dark_release(struct dark *dark) {
    free(dark->offsets.values);
    free(dark->read_noises.values);
}
