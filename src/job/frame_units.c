#include "job/frame_units.h"

#include "base/memory.h"

#include <gsl/gsl_randist.h>

nshmc_status channel_units_init(struct channel_units *units, const struct image_plan *plan,
                                const struct slab *slab, nshmc_error *error) {
    const int64_t pixels = slab->image_rows * plan->source->width;
    *units = (struct channel_units){.plan = plan, .slab = slab};
    if (plan->stabilised)
        units->data =
            memory_alloc_threaded(pixels, sizeof *units->data, (int)plan->options.threads, error);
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

/* Pixels of over 50 photons or so have no such bias, and would only add their noise. */
static double faintness(struct noise_model model, double value) {
    return model.slope > 0
               ? 1 / (1 +
                      pow(noise_model_variance(model, value) / (50 * model.slope * model.slope), 2))
               : 1;
}

nshmc_status channel_units_balance(struct channel_units *units, const struct image_source *raw,
                                   int channel, expected_row *expect, const void *context,
                                   nshmc_error *error) {
    const struct slab *slab = units->slab;
    const struct inverse_kernel *kernel = inverse_kernel_for(units->plan->model.backend);
    const int64_t width = raw->width;
    double *rows = memory_alloc(4 * width, sizeof *rows, error);
    double *sums = memory_alloc(2 * slab->rows + grid_strips(&slab->grid), sizeof *sums, error);
    for (int64_t y = 0;
         y < slab->image_rows &&
         !source_read(raw, channel * raw->height + slab->first_row + y, 1, rows, error);
         y++) {
        /* A draw is as good as one of two values, a standard deviation either side of its mean. */
        double *low = rows + width;
        double *high = low + width;
        double *spread = high + width;
        expect(context, y, low, spread);
        /* The draws keep the data's mean over wide areas, which the pilot does not quite. */
        double lost = 0;
        double seen = 0;
        for (int64_t x = 0; x < width; x++) {
            lost += isnan(rows[x]) ? 0 : units->data[y * width + x] - low[x];
            seen += !isnan(rows[x]);
        }
        for (int64_t x = 0; x < width; x++) {
            low[x] += lost / fmax(seen, 1);
            spread[x] = fmax(sqrt(spread[x]), 1e-3 * units->stabiliser->scale);
            high[x] = low[x] + spread[x];
            low[x] -= spread[x];
        }
        kernel->undo_means(units->stabiliser, 2 * width, low);
        for (int64_t x = 0; x < width; x++) {
            if (isnan(rows[x]))
                continue;
            const double mean = (low[x] + high[x]) / 2;
            const double weight = faintness(units->stabiliser->model, mean);
            sums[y] += weight * (rows[x] - mean);
            sums[slab->rows + y] += weight * (high[x] - low[x]) / (2 * spread[x]);
        }
    }
    if (!comm_agree(slab->comm, error)) {
        const double shortfall = slab_sum_rows(slab, sums, sums + 2 * slab->rows);
        units->shift = shortfall / slab_sum_rows(slab, sums + slab->rows, sums + 2 * slab->rows);
    }
    free(rows);
    free(sums);
    return error->status;
}

/* All share one random number, since their errors have one cause; that keeps their sums honest. A
 * pixel whose draw is well below it is saturated by its noise alone, and is left. */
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
        if (stabilised)
            inverse_kernel_for(backend)->undo_draw(
                units->stabiliser,
                &(struct stabilised_run){plan->source->width, units->data + y * plan->source->width,
                                         unit, units->shift, base, row});
        if (units->saturated)
            raise_saturated(units, excess / unit, unit, y, base, row);
    }
}
