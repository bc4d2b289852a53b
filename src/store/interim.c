#include "store/interim.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "file/attribute.h"
#include "grid/volume.h"
#include "store/checkpoint_file.h"
#include "store/file_checksum.h"

#include <math.h>
#include <string.h>
#include <unistd.h>

struct interim {
    struct checkpoint_file file;
    char *path;
    int64_t planes;
    int64_t height;
    int64_t width;
    int channels;
    struct plane_axis z; /* of length 1 unless the planes are sampled as volumes */
    int64_t frames;
    int64_t chains;
    int64_t *task_rows;
    int64_t *frame_rows;
    int64_t *draws; /* of each task */
    double *floors; /* of each plane, like the next */
    double *units;
    double *scratch;
};

char *interim_find(const char *path, nshmc_error *error) {
    const size_t length = strlen(path);
    if (length > 5 && strcmp(path + length - 5, ".ckpt") == 0 && access(path, F_OK) == 0)
        return memory_format(error, "%.*s", (int)length - 5, path);
    char beside[PATH_MAX + 8];
    snprintf(beside, sizeof beside, "%s.ckpt", path);
    return access(path, F_OK) != 0 && access(beside, F_OK) == 0 ? memory_format(error, "%s", path)
                                                                : NULL;
}

static int64_t length_of(const struct interim *interim, const char *path) {
    hsize_t shape[H5S_MAX_RANK] = {0};
    hid_t dataset = H5Dopen2(interim->file.saved, path, H5P_DEFAULT);
    h5_shape(dataset, shape);
    h5_close(dataset);
    return (int64_t)shape[1];
}

static int64_t setting_of(const char *config, const char *line) {
    const char *found = config ? strstr(config, line) : NULL;
    return found ? strtoll(found + strlen(line), NULL, 10) : 0;
}

static void read_progress(struct interim *interim, hid_t partial, nshmc_error *error) {
    const int64_t tasks = length_of(interim, "run/iterations");
    int64_t run_ids[2] = {0, 1};
    interim->frames = length_of(interim, "run/frame_rows");
    interim->chains = tasks / int_max(1, interim->frames);
    interim->draws = memory_alloc(tasks, sizeof(int64_t), error);
    interim->task_rows = memory_alloc(tasks, sizeof(int64_t), error);
    interim->frame_rows = memory_alloc(interim->frames, sizeof(int64_t), error);
    struct state_list list = {0};
    state_add(&list, "run_id", STATE_INTEGER, run_ids, 1);
    state_add(&list, "iterations", STATE_INTEGER, interim->draws, tasks);
    state_add(&list, "task_rows", STATE_INTEGER, interim->task_rows, tasks);
    state_add(&list, "frame_rows", STATE_INTEGER, interim->frame_rows, interim->frames);
    checkpoint_file_read(&interim->file, "run", 0, &list, error);
    h5_get_numbers(partial, "/", "run_id", H5T_NATIVE_INT64, run_ids + 1, 1);
    if (interim->frames * interim->channels == interim->planes)
        interim->z = (struct plane_axis){1, 1};
    if (run_ids[0] != run_ids[1] ||
        interim->frames * interim->channels * interim->z.length != interim->planes)
        error_invalid(error, "its checkpoint is of another run");
    char *config = h5_get_text(partial, "/", "config");
    for (int64_t task = 0; task < tasks && !error->status; task++)
        interim->draws[task] =
            int_max(0, interim->draws[task] - setting_of(config, "\nwarmup = ")) /
            int_max(1, setting_of(config, "\nthin = "));
    free(config);
}

static int64_t draws_of(const struct interim *interim, int64_t frame) {
    int64_t draws = 0;
    for (int64_t chain = 0; chain < interim->chains; chain++)
        draws += interim->draws[frame * interim->chains + chain];
    return draws;
}

struct interim_progress interim_progress(const struct interim *interim) {
    struct interim_progress progress = {INT64_MAX, 0};
    for (int64_t frame = 0; frame < interim->frames; frame++) {
        const int64_t draws = draws_of(interim, frame);
        progress.draws = draws ? int_min(progress.draws, draws) : progress.draws;
        progress.planes_without += draws ? 0 : interim->planes / interim->frames;
    }
    return progress;
}

struct interim *interim_open(const char *name, hid_t partial, const struct image_source *image,
                             nshmc_error *error) {
    struct interim *interim = memory_alloc(1, sizeof *interim, error);
    if (!interim)
        return NULL;
    char *path = memory_format(error, "%s.ckpt", name);
    *interim = (struct interim){{.path = path},
                                path,
                                image->planes,
                                image->height,
                                image->width,
                                source_channels(image),
                                stack_axis(image, 'Z'),
                                .floors = memory_alloc(image->planes, sizeof(double), error),
                                memory_alloc(image->planes, sizeof(double), error),
                                memory_alloc(2 * image->width, sizeof(double), error)};
    if (error->status || file_checksum_verify(MPI_COMM_NULL, path, error))
        return interim;
    if (h5_get_numbers(partial, "estimate", "unit", H5T_NATIVE_DOUBLE, interim->units,
                       image->planes) != image->planes ||
        h5_get_numbers(partial, "estimate", "floor", H5T_NATIVE_DOUBLE, interim->floors,
                       image->planes) != image->planes)
        error_invalid(error, "the run has not finished, and only the positive model's checkpoints "
                             "from version 1.2 on give an image; finish it with --resume");
    else
        interim->file.saved = h5_open_to_read(path, error);
    if (!error->status)
        read_progress(interim, partial, error);
    if (!error->status && interim_progress(interim).planes_without == interim->planes)
        error_invalid(error,
                      "its checkpoint is still in warm-up, and has no draws; go on with --resume");
    return interim;
}

void interim_close(struct interim *interim) {
    if (!interim)
        return;
    h5_close(interim->file.saved);
    free(interim->path);
    free(interim->task_rows);
    free(interim->frame_rows);
    free(interim->draws);
    free(interim->floors);
    free(interim->units);
    free(interim->scratch);
    free(interim);
}

/* Adds a chain's sums, unless they have already been added to those of its frame. */
static void add_chain(const struct interim *interim, int64_t task, int channel, int64_t first,
                      double *sums, nshmc_error *error) {
    const int64_t width = interim->width;
    int64_t closed_at = 0;
    struct state_list list = {.channel = channel};
    state_add(&list, "closed_at", STATE_INTEGER, &closed_at, 1);
    for (int i = 0; i < 2; i++)
        state_add_run(&list, i ? "batch_sum" : "chain_sum", STATE_DOUBLE,
                      interim->scratch + i * width, first, width,
                      interim->height * interim->z.length * width);
    checkpoint_file_read(&interim->file, CHECKPOINT_TASKS, interim->task_rows[task], &list, error);
    for (int64_t x = 0; x < width && !closed_at; x++)
        sums[x] += interim->scratch[x] + interim->scratch[width + x];
}

bool interim_read(const struct interim *interim, int64_t plane, int64_t y, double *mean,
                  double *std, nshmc_error *error) {
    const int64_t width = interim->width;
    const lldiv_t place = lldiv(volume_of_plane(interim->z, plane), interim->channels);
    const int64_t frame = place.quot;
    const int64_t first = (y * interim->z.length + plane_axis_index(interim->z, plane)) * width;
    const double draws = (double)draws_of(interim, frame);
    if (draws > 0 && interim->frame_rows[frame] < 0)
        return false;
    struct state_list list = {.channel = (int)place.rem};
    for (int i = 0; i < 2 && draws > 0; i++)
        state_add_run(&list, i ? "squares" : "sum", STATE_DOUBLE, i ? std : mean, first, width,
                      interim->height * interim->z.length * width);
    checkpoint_file_read(&interim->file, CHECKPOINT_FRAMES, interim->frame_rows[frame], &list,
                         error);
    for (int64_t task = frame * interim->chains; task < (frame + 1) * interim->chains; task++)
        if (interim->draws[task] > 0 && interim->task_rows[task] >= 0)
            add_chain(interim, task, (int)place.rem, first, mean, error);
    for (int64_t x = 0; x < width; x++) {
        const double average = draws > 0 ? mean[x] / draws : NAN;
        const double squares = std[x] - draws * average * average;
        std[x] = draws > 1 ? interim->units[plane] * sqrt(fmax(0, squares) / (draws - 1)) : NAN;
        mean[x] = interim->floors[plane] + interim->units[plane] * average;
    }
    return true;
}
