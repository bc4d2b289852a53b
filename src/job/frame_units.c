#include "job/frame_units.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <gsl/gsl_randist.h>
#include <omp.h>
#include <string.h>

enum { CHUNK_PIXELS = 512, ROWS_A_THREAD = 16 };

nshmc_status channel_units_init(struct channel_units *units, const struct image_plan *plan,
                                const struct slab *slab, nshmc_error *error) {
    const int64_t pixels = slab->image_rows * plan->source->width;
    *units = (struct channel_units){.plan = plan, .slab = slab};
    if (image_plan_copies_input(plan))
        units->data = memory_alloc(pixels, sizeof *units->data, error);
    if (plan->guesses_saturated)
        units->saturated = memory_alloc(pixels, sizeof *units->saturated, error);
    return error->status;
}

void channel_units_release(struct channel_units *units) {
    free(units->data);
    free(units->saturated);
}

nshmc_status channel_units_read(struct channel_units *units, const struct frame_sources *sources,
                                int channel, const struct stabiliser *stabiliser,
                                nshmc_error *error) {
    const int64_t width = sources->raw.width;
    const int64_t first = channel * sources->raw.height + units->slab->first_row;
    units->stabiliser = stabiliser;
    units->shift = 0;
    if (units->data)
        source_read(&sources->stabilised_filled, first, units->slab->image_rows, units->data,
                    error);
    double *row = memory_alloc(width, sizeof *row, error);
    for (int64_t y = 0; units->saturated && y < units->slab->image_rows &&
                        !source_read(&sources->raw, first + y, 1, row, error);
         y++)
        for (int64_t x = 0; x < width; x++)
            units->saturated[y * width + x] = image_plan_is_saturated(units->plan, row[x]);
    free(row);
    return error->status;
}

void channel_units_input(const struct channel_units *units, int64_t row, int64_t first,
                         int64_t count, double *values) {
    const struct image_plan *plan = units->plan;
    if (units->data)
        memcpy(values, units->data + row * plan->source->width + first,
               (size_t)count * sizeof *values);
    else
        inverse_kernel_for(plan->model.backend)
            ->read_input(&units->input, row * plan->model.grid.x.padded + first, count, values);
}

/* A pixel's weight in the shift. Above 50 photons or so the inverse has no bias, and the pixel
 * would only add its noise. */
static double faintness(struct noise_model model, double value) {
    return model.slope > 0
               ? 1 / (1 +
                      pow(noise_model_variance(model, value) / (50 * model.slope * model.slope), 2))
               : 1;
}

struct balance {
    const struct channel_units *units;
    expected_row *expect;
    const void *context;
    double *shortfalls; /* for each row, of the draws below the data */
    double *slopes;     /* and how fast that shrinks with the shift */
};

/* A draw is as good as one of two values, a standard deviation either side of its mean. */
static void balance_row(const struct balance *balance, int64_t y, const double *data,
                        double *scratch) {
    const struct image_plan *plan = balance->units->plan;
    const struct stabiliser *stabiliser = balance->units->stabiliser;
    const int64_t width = plan->source->width;
    double *low = scratch;
    double *high = low + width;
    double *spread = high + width;
    balance->expect(balance->context, y, low, spread);
    /* The draws keep the data's mean over wide areas, which the pilot does not quite. */
    double lost = 0;
    double seen = 0;
    for (int64_t x = 0; x < width; x++) {
        lost += isnan(data[x]) ? 0 : stabiliser_forward(stabiliser, data[x]) - low[x];
        seen += !isnan(data[x]);
    }
    for (int64_t x = 0; x < width; x++) {
        low[x] += lost / fmax(seen, 1);
        spread[x] = fmax(sqrt(spread[x]), 1e-3 * stabiliser->scale);
        high[x] = low[x] + spread[x];
        low[x] -= spread[x];
    }
    inverse_kernel_for(plan->model.backend)->undo_means(stabiliser, 2 * width, low);
    double shortfall = 0;
    double slope = 0;
    for (int64_t x = 0; x < width; x++) {
        if (isnan(data[x]))
            continue;
        const double mean = (low[x] + high[x]) / 2;
        const double weight = faintness(stabiliser->model, mean);
        shortfall += weight * (data[x] - mean);
        slope += weight * (high[x] - low[x]) / (2 * spread[x]);
    }
    balance->shortfalls[y] = shortfall;
    balance->slopes[y] = slope;
}

nshmc_status channel_units_balance(struct channel_units *units, const struct image_source *raw,
                                   int channel, expected_row *expect, const void *context,
                                   nshmc_error *error) {
    const struct slab *slab = units->slab;
    const int64_t width = raw->width;
    const int64_t threads = units->plan->options.threads;
    const int64_t block = int_min(ROWS_A_THREAD * threads, slab->image_rows);
    double *rows = memory_alloc((block + 3 * threads) * width, sizeof *rows, error);
    double *sums = memory_alloc(2 * slab->rows + grid_strips(&slab->grid), sizeof *sums, error);
    for (int64_t first = 0; first < slab->image_rows; first += block) {
        const int64_t count = int_min(block, slab->image_rows - first);
        if (source_read(raw, channel * raw->height + slab->first_row + first, count, rows, error))
            break;
        const struct balance balance = {units, expect, context, sums, sums + slab->rows};
#pragma omp parallel for schedule(static) num_threads((int)threads)
        for (int64_t i = 0; i < count; i++)
            balance_row(&balance, first + i, rows + i * width,
                        rows + (block + 3L * omp_get_thread_num()) * width);
    }
    if (!comm_agree(slab->comm, error)) {
        const double shortfall = slab_sum_rows(slab, sums, sums + 2 * slab->rows);
        units->shift = shortfall / slab_sum_rows(slab, sums + slab->rows, sums + 2 * slab->rows);
    }
    free(rows);
    free(sums);
    return error->status;
}

/* Saturated pixels share one random excess, since their errors have one cause; so the error of
 * their sum is not understated. A pixel whose draw is well below the limit is saturated by its
 * noise alone, and is left. */
static void raise_saturated(const struct channel_units *units, double change, double unit,
                            int64_t y, const void *reference, void *pixels) {
    const struct image_plan *plan = units->plan;
    const struct simd_backend backend = plan->model.backend;
    const int64_t width = plan->source->width;
    const double sigma = units->stabiliser->scale > 0
                             ? noise_model_root(units->stabiliser->model, plan->saturation.limit)
                             : unit;
    const double lowest =
        plan->method > METHOD_1_1 && !plan->noise_map ? -1.5 * sigma / unit : -INFINITY;
    for (int64_t x = 0; x < width; x++)
        if (units->saturated[y * width + x] &&
            real_get(backend, pixels, x) - real_get(backend, reference, x) > lowest)
            real_set(backend, pixels, x, real_get(backend, reference, x) + change);
}

void channel_units_convert(const struct channel_units *units, double unit, struct random_key key,
                           const void *reference, void *pixels) {
    const struct image_plan *plan = units->plan;
    const struct simd_backend backend = plan->model.backend;
    const bool stabilised = units->stabiliser->scale > 0;
    if (!(stabilised || units->saturated) || unit == 0)
        return;
    struct random_sequence sequence;
    const double excess =
        gsl_ran_exponential(random_sequence_start(&sequence, key), plan->saturation.excess);
#pragma omp parallel for schedule(static) num_threads(plan->options.threads)
    for (int64_t y = 0; y < units->slab->image_rows; y++) {
        const void *base = real_at(backend, reference, y * plan->model.grid.x.padded);
        void *row = real_at(backend, pixels, y * plan->model.grid.x.padded);
        for (int64_t x = 0; stabilised && x < plan->source->width; x += CHUNK_PIXELS) {
            double data[CHUNK_PIXELS];
            const int64_t count = int_min(CHUNK_PIXELS, plan->source->width - x);
            channel_units_input(units, y, x, count, data);
            inverse_kernel_for(backend)->undo_draw(
                units->stabiliser,
                &(struct stabilised_run){count, data, unit, units->shift, real_at(backend, base, x),
                                         real_at(backend, row, x)});
        }
        if (units->saturated)
            raise_saturated(units, excess / unit, unit, y, base, row);
    }
}
