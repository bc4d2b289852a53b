#include "job/window_sample.h"

#include "base/memory.h"
#include "base/numbers.h"

enum { MOST_WINDOWS = 32, FEWEST_PIXELS = 1 << 17, MOST_PIXELS = 1 << 20, SAMPLED_SHARE = 8 };

/* Of differences, it takes only pairs that share no plane. */
static bool is_wanted(const struct sample_request *request, int64_t plane) {
    const int64_t step = plane_axis_index(request->steps, plane);
    return (request->channel < 0 ||
            plane_axis_index(stack_axis(request->file, 'C'), plane) == request->channel) &&
           (request->steps.length == 1 || (step % 2 == 0 && step + 1 < request->steps.length));
}

static void read_window(const struct sample_request *request, int64_t plane, struct window place,
                        double *row, struct noise_window *window, nshmc_error *error) {
    const int64_t first_row =
        volume_of_plane(request->z, plane) * request->pixels->height + place.y;
    const int64_t left = plane_axis_index(request->z, plane) * request->file->width + place.x;
    double *values = memory_alloc(place.height * place.width, sizeof *values, error);
    *window = (struct noise_window){(int)place.height, (int)place.width, values};
    for (int64_t y = 0; y < place.height && !error->status &&
                        !source_read_gappy(request->pixels, first_row + y, row, error);
         y++)
        for (int64_t x = left; x < left + place.width; x++)
            *values++ =
                request->stabiliser ? stabiliser_forward(request->stabiliser, row[x]) : row[x];
}

nshmc_status window_sample_read(struct window_sample *sample, const struct sample_request *request,
                                nshmc_error *error) {
    const struct image_source *file = request->file;
    const int64_t down = int_ceil_divide(file->height, WINDOW_SIDE);
    const int64_t across = int_ceil_divide(file->width, WINDOW_SIDE);
    struct window place = {.height = file->height / down, .width = file->width / across};
    int64_t *planes = memory_alloc(file->planes, sizeof *planes, error);
    double *row = memory_alloc(request->pixels->width, sizeof *row, error);
    int64_t wanted = 0;
    for (int64_t plane = 0; planes && plane < file->planes; plane++)
        if (is_wanted(request, plane))
            planes[wanted++] = plane;
    const int64_t all = wanted * down * across;
    const int64_t pixels = place.height * place.width;
    const int64_t sampled =
        request->generous
            ? MOST_PIXELS
            : int_max(FEWEST_PIXELS, int_min(all * pixels / SAMPLED_SHARE, MOST_PIXELS));
    const int count = (int)int_min(int_min(all, MOST_WINDOWS), int_ceil_divide(sampled, pixels));
    *sample = (struct window_sample){0, (int)int_max(place.height, place.width),
                                     memory_alloc(count, sizeof *sample->windows, error), NULL};
    if (request->steps.length > 1)
        sample->sums = memory_alloc(count, sizeof *sample->sums, error);
    for (int i = 0; i < count && !error->status; i++) {
        const int64_t index = int_share_start(all, 2L * i + 1, 2L * count);
        const int64_t plane = planes[index / (down * across)];
        /* Each row of windows is turned by the golden ratio, so that they do not line up. */
        const int64_t line = index / across;
        place.y = line % down * place.height;
        place.x = (index + (int64_t)(0.618034 * (double)(line * across))) % across * place.width;
        sample->count++;
        read_window(request, plane, place, row, &sample->windows[i], error);
        if (!sample->sums)
            continue;
        read_window(request, plane + request->steps.stride, place, row, &sample->sums[i], error);
        for (int64_t at = 0; at < pixels && !error->status; at++) {
            const double next = sample->sums[i].values[at];
            sample->sums[i].values[at] += sample->windows[i].values[at];
            sample->windows[i].values[at] -= next;
        }
    }
    free(planes);
    free(row);
    return error->status;
}

void window_sample_release(struct window_sample *sample) {
    for (int i = 0; i < sample->count; i++) {
        free(sample->windows[i].values);
        free(sample->sums ? sample->sums[i].values : NULL);
    }
    free(sample->sums);
    free(sample->windows);
}
