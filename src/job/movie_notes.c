#include "job/movie_notes.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "job/movie.h"
#include "job/options.h"

enum { PAIRS = 3, MOST_ROWS = 128, BLOCK = 4, FEWEST_STEPS = 50 };

/* The middle rows of two frames, with even noise. */
struct pair {
    int64_t height;
    int64_t width;
    double *frames[2];
};

/* The variance of a frame's noise, from the finest diagonal detail of first - share * second. */
static double finest_variance(const struct pair *pair, double share) {
    double sum = 0;
    double count = 0;
    for (int64_t y = 0; y + 1 < pair->height; y += 2) {
        for (int64_t x = 0; x + 1 < pair->width; x += 2) {
            double detail[2];
            for (int k = 0; k < 2; k++) {
                const double *at = pair->frames[k] + y * pair->width + x;
                detail[k] = (at[0] - at[1] - at[pair->width] + at[pair->width + 1]) / 2;
            }
            const double value = detail[0] - share * detail[1];
            sum += isnan(value) ? 0 : value * value;
            count += !isnan(value);
        }
    }
    return sum / fmax(count, 1) / (1 + share * share);
}

/* Between two blocks, scaled to have the noise of a pixel. It shows structure, and not the light
 * that unrelated frames from one instrument have in common. */
static double step_at(const struct pair *pair, int frame, int64_t first, int64_t second) {
    double sum = 0;
    for (int64_t y = 0; y < BLOCK; y++)
        for (int64_t at = y * pair->width; at < y * pair->width + BLOCK; at++)
            sum += pair->frames[frame][first + at] - pair->frames[frame][second + at];
    return sum / (M_SQRT2 * BLOCK);
}

/* They share their structure, mostly differ by no more than their noise, and are not copies. */
static bool is_alike(const struct pair *pair, double expected) {
    const double noise = finest_variance(pair, 1);
    double count = 0;
    double agreeing = 0;
    double squares = 0;
    double products = 0;
    for (int64_t y = BLOCK; y + BLOCK <= pair->height; y += BLOCK) {
        for (int64_t x = BLOCK; x + BLOCK <= pair->width; x += BLOCK) {
            const int64_t at = y * pair->width + x;
            const int64_t before = at - BLOCK * ((x + y) / BLOCK % 2 ? pair->width : 1);
            const double a = step_at(pair, 0, at, before);
            const double b = step_at(pair, 1, at, before);
            if (isnan(a + b))
                continue;
            count++;
            agreeing += (a - b) * (a - b) < 8 * noise;
            squares += (a * a + b * b) / 2 - noise;
            products += a * b;
        }
    }
    const double chance = noise * sqrt(count);
    return count >= FEWEST_STEPS && agreeing > 0.8 * count && products > 4 * chance &&
           products > 0.75 * squares && !(noise > 2 * expected) &&
           noise > 0.3 * fmin(expected, finest_variance(pair, 0));
}

static bool is_like_the_next(const struct image_plan *plan, int64_t plane, int64_t stride,
                             const struct pair *pair, nshmc_error *error) {
    const int64_t height = plan->source->height;
    const struct stabiliser *stabiliser = &plan->stabilisers[plane];
    for (int k = 0; k < 2; k++) {
        source_read(plan->evened, (plane + k * stride) * height + (height - pair->height) / 2,
                    pair->height, pair->frames[k], error);
        for (int64_t i = 0; stabiliser->scale > 0 && i < pair->height * pair->width; i++)
            pair->frames[k][i] = stabiliser_forward(stabiliser, pair->frames[k][i]);
    }
    const double sigma = plan->noise_map ? NAN : plan->observation.planes[plane].sigma;
    return !error->status && is_alike(pair, sigma * sigma);
}

/* By most of a few pairs, since one may hold a flash or a dropped frame. */
static bool has_frames_alike(const struct image_plan *plan, struct plane_axis time,
                             nshmc_error *error) {
    struct pair pair = {int_min(plan->source->height, MOST_ROWS), plan->source->width, {0}};
    for (int k = 0; k < 2; k++)
        pair.frames[k] = memory_alloc(pair.height * pair.width, sizeof(double), error);
    const int64_t pairs = int_min(PAIRS, time.length - 1);
    const int64_t series = plan->source->planes / time.length;
    int64_t alike = 0;
    for (int64_t i = 0; i < pairs && !error->status; i++) {
        const int64_t plane = volume_plane(time, int_share_start(series, 2 * i + 1, 2 * pairs),
                                           int_share_start(time.length - 1, 2 * i + 1, 2 * pairs));
        alike += is_like_the_next(plan, plane, time.stride, &pair, error);
    }
    free(pair.frames[0]);
    free(pair.frames[1]);
    return 2 * alike > pairs;
}

void movie_notes_send(const struct image_plan *plan, nshmc_error *error) {
    const struct listener *listener = LISTENER(&plan->options);
    const struct plane_axis time = movie_axis(plan->file);
    const bool named = stack_axis(plan->file, 'T').length > 1;
    if (plan->options.use_time && !plan->model.settings.uses_time)
        warning_send(listener, "--use-time is not followed, so each frame is restored alone: %s",
                     plan->options.model == NSHMC_MODEL_POSITIVE
                         ? "counts this sparse get the positive model, which takes one frame at a "
                           "time; bin the movie, or give --model adaptive --noise poisson"
                         : "the default denoiser cannot fill these gaps");
    else if (plan->options.use_time && !named)
        note_send(listener, "the file does not say what its planes are, so --use-time takes them "
                            "as frames in time");
    else if (!plan->options.use_time && plan->method > METHOD_1_1 && plan->model.settings.piloted &&
             time.length > 1 && comm_rank(plan->comm) == 0 && has_frames_alike(plan, time, error))
        note_send(listener,
                  "neighbouring %s alike, so --use-time would remove more of their noise%s",
                  named ? "frames are" : "planes are", named ? "" : " if they are a movie");
}
