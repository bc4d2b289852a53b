#include "sampler/warmup.h"

#include "base/memory.h"

#include <math.h>
#include <string.h>

enum { SHORTEST = 20, FULL_SCHEDULE = 150, OPENING = 75, FIRST_WINDOW = 25, CLOSING = 50 };

nshmc_status warmup_init(struct warmup *warmup, int64_t dim, int64_t iterations, bool coupled,
                         nshmc_error *error) {
    *warmup = (struct warmup){.dim = dim, .iterations = iterations, .coupled = coupled};
    warmup->scale = memory_alloc(dim, WARMUP_ARRAYS * sizeof(double), error);
    if (warmup->scale) {
        warmup->mean = warmup->scale + dim;
        warmup->squares = warmup->mean + dim;
        warmup->direction = warmup->squares + dim;
    }
    return error->status;
}

void warmup_release(struct warmup *warmup) {
    free(warmup->scale);
}

/* A window takes in what is left if its successor would not fit. Past the last it is empty. */
static void open_window(struct warmup *warmup, int64_t start, int64_t length) {
    const int64_t all = warmup->iterations;
    const int64_t last = all < SHORTEST ? 0 : all < FULL_SCHEDULE ? all - all / 10 : all - CLOSING;
    if (start + 3 * length > last)
        length = last > start ? last - start : 0;
    warmup->window = (struct warmup_window){.end = start + length, .length = length};
    memset(warmup->mean, 0, 2 * (size_t)warmup->dim * sizeof(double));
}

void warmup_reset(struct warmup *warmup) {
    if (warmup->iterations < FULL_SCHEDULE)
        open_window(warmup, warmup->iterations * 15 / 100, warmup->iterations);
    else
        open_window(warmup, OPENING, FIRST_WINDOW);
    for (int64_t i = 0; i < warmup->dim; i++)
        warmup->direction[i] = 0;
}

static double standardised(const struct warmup *warmup, const double *x, int64_t i) {
    const double variance = warmup->squares[i] / warmup->window.count;
    return variance > 0 ? (x[i] - warmup->mean[i]) / sqrt(variance) : 0;
}

/* direction <- a running mean of z (z . direction) / |direction|, which tends to the correlation
 * matrix's first eigenvector. A draw is projected before it has shaped the direction. */
static void follow_widest(struct warmup *warmup, const double *x) {
    struct warmup_window *window = &warmup->window;
    double projection = 0;
    double norm = 0;
    for (int64_t i = 0; i < warmup->dim; i++) {
        projection += standardised(warmup, x, i) * warmup->direction[i];
        norm += warmup->direction[i] * warmup->direction[i];
    }
    projection = norm > 0 ? projection / sqrt(norm) : 1;
    window->widest_sum += projection * projection;
    window->widest_count++;
    const double rate = 2 / window->count;
    for (int64_t i = 0; i < warmup->dim; i++)
        warmup->direction[i] +=
            rate * (projection * standardised(warmup, x, i) - warmup->direction[i]);
}

static void close_window(struct warmup *warmup, struct tuner *tuner) {
    const struct warmup_window window = warmup->window;
    /* Shrinking the logarithm towards the old scale, not towards 1, works in any units. */
    const double trust = window.count / (window.count + 5);
    double mean_square = 0;
    double least_factor = 1;
    for (int64_t i = 0; i < warmup->dim; i++) {
        const double spread = sqrt(warmup->squares[i] / (window.count - 1));
        const double factor =
            spread > 0 && isfinite(spread) ? pow(spread / warmup->scale[i], trust) : 0.1;
        warmup->scale[i] *= factor;
        least_factor = fmin(least_factor, factor);
        mean_square += warmup->scale[i] * warmup->scale[i] / (double)warmup->dim;
    }
    tuner->typical_scale = sqrt(mean_square);
    tuner->time = TUNER_TIME * sqrt(fmax(1, window.widest_sum / fmax(1, window.widest_count)));
    /* A scale that was too wide held the step down, and no longer does. */
    tuner_settle(tuner);
    tuner->step = fmin(tuner->step / least_factor, fmax(tuner->step, 1));
    tuner_settle(tuner);
    open_window(warmup, window.end, 2 * window.length);
}

bool warmup_learn(struct warmup *warmup, struct tuner *tuner, int64_t iteration, const double *x) {
    struct warmup_window *window = &warmup->window;
    if (iteration < window->end - window->length || iteration >= window->end)
        return false;
    const double weight = 1 / ++window->count;
#pragma omp simd
    for (int64_t i = 0; i < warmup->dim; i++) { /* Welford's update */
        const double offset = x[i] - warmup->mean[i];
        warmup->mean[i] += offset * weight;
        warmup->squares[i] += offset * (x[i] - warmup->mean[i]);
    }
    if (warmup->coupled && window->count >= 10)
        follow_widest(warmup, x);
    if (iteration + 1 < window->end)
        return false;
    close_window(warmup, tuner);
    return true;
}

void warmup_list_state(struct warmup *warmup, struct state_list *list) {
    state_add(list, "window", STATE_INTEGER, &warmup->window.end, 2);
    state_add(list, "window_sums", STATE_DOUBLE, &warmup->window.count, 3);
    state_add(list, "warmup", STATE_DOUBLE, warmup->scale, WARMUP_ARRAYS * warmup->dim);
}
