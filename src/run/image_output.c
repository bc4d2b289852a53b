#include "run/image_output.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <math.h>
#include <string.h>

enum { BLOCK_PIXELS = 1 << 17 };

/* The R2 low-discrepancy sequence, whose steps are the inverse powers of the plastic number. */
struct probe probe_at(const struct grid *grid, int index) {
    return (struct probe){(int64_t)(fmod(0.5 + 0.5698402910 * index, 1) * (double)grid->y.image),
                          (int64_t)(fmod(0.5 + 0.7548776662 * index, 1) * (double)grid->x.image)};
}

static void declare_arrays(struct image_output *output, struct result *result) {
    static const char *const names[ESTIMATE_COUNT] = {"mean", "std", "mcse"};
    const nshmc_options *options = &output->plan->options;
    const struct array_axis y = {"y", output->plan->source->height, 1};
    const struct array_axis x = {"x", output->plan->source->width, 1};
    for (int axis = 0; axis < 2; axis++)
        output->probes[axis] =
            result_declare(result, (struct array_layout){.group = "posterior",
                                                         .name = axis ? "probe_x" : "probe_y",
                                                         .type = ARRAY_INTEGER,
                                                         .axes = {{"probe", PROBE_COUNT, 1}}});
    for (int e = 0; e < ESTIMATE_COUNT; e++)
        output->estimates[e] = result_declare(
            result, (struct array_layout){.group = "estimate", .name = names[e], .axes = {y, x}});
    output->observed = result_declare(
        result, (struct array_layout){.group = "observed_data", .name = "image", .axes = {y, x}});
    if (!options->save_every)
        return;
    const struct array_axis draw = {"draw", int_ceil_divide(options->draws, options->save_every),
                                    options->save_every};
    output->draws = result_declare(
        result,
        (struct array_layout){
            .group = "draws",
            .name = "image",
            .axes = {{"chain", options->chains, 1}, draw, {"basis", options->bases, 1}, y, x}});
}

nshmc_status image_output_init(struct image_output *output, const struct image_plan *plan,
                               struct image_target target, nshmc_error *error) {
    const struct image_source *source = plan->source;
    *output = (struct image_output){
        .plan = plan,
        .target = target,
        .block_rows = int_min(source->height, int_ceil_divide(BLOCK_PIXELS, source->width))};
    output->rows = memory_alloc(output->block_rows * source->width, sizeof(double), error);
    if (target.result)
        declare_arrays(output, target.result);
    return error->status;
}

void image_output_release(struct image_output *output) {
    free(output->rows);
}

void image_output_draw(const struct image_output *output, const struct denoiser *denoiser,
                       struct task task, int64_t draw, nshmc_error *error) {
    const struct image_plan *plan = output->plan;
    const struct slab *slab = &denoiser->slab;
    const int64_t width = plan->source->width;
    for (int64_t first = 0; first < slab->image_rows; first += output->block_rows) {
        const int64_t rows = int_min(output->block_rows, slab->image_rows - first);
        for (int64_t row = 0; row < rows; row++)
            for (int64_t x = 0; x < width; x++)
                output->rows[row * width + x] = image_plan_pixel(plan, denoiser, first + row, x);
        const int64_t start[] = {task.chain, draw / plan->options.save_every, task.basis,
                                 slab->first_row + first, 0};
        result_write(output->target.result, output->draws, start, (int64_t[]){1, 1, 1, rows, width},
                     output->rows, error);
    }
}

static void write_probes(const struct image_output *output, nshmc_error *error) {
    double places[2][PROBE_COUNT];
    for (int i = 0; i < PROBE_COUNT; i++) {
        places[0][i] = (double)probe_at(&output->plan->grid, i).y;
        places[1][i] = (double)probe_at(&output->plan->grid, i).x;
    }
    for (int axis = 0; axis < 2; axis++)
        result_write(output->target.result, output->probes[axis], (int64_t[]){0},
                     (int64_t[]){PROBE_COUNT}, places[axis], error);
}

/* The input is read again, so the mean keeps the digits that single precision dropped. */
static void deliver_rows(const struct image_output *output, const struct slab *slab,
                         struct moments *moments, nshmc_error *error) {
    const struct image_target *target = &output->target;
    const int64_t width = moments->width;
    for (int64_t first = 0; first < slab->image_rows; first += output->block_rows) {
        const int64_t start[] = {slab->first_row + first, 0};
        const int64_t count[] = {int_min(output->block_rows, slab->image_rows - first), width};
        source_read(output->plan->source, start[0], count[0], output->rows, error);
        for (int64_t i = 0; i < count[0] * width; i++)
            moments->array[ESTIMATE_MEAN][first * width + i] += output->rows[i];
        if (target->result)
            result_write(target->result, output->observed, start, count, output->rows, error);
        for (int e = 0; e < ESTIMATE_COUNT; e++) {
            const double *values = moments->array[e] + first * width;
            if (target->result)
                result_write(target->result, output->estimates[e], start, count, values, error);
            if (target->arrays[e])
                memcpy(target->arrays[e] + start[0] * width, values,
                       (size_t)(count[0] * width) * sizeof *values);
        }
    }
}

void image_output_estimates(const struct image_output *output, const struct slab *slab,
                            struct moments *moments, nshmc_error *error) {
    const struct image_plan *plan = output->plan;
    double *const *arrays = output->target.arrays;
    const int64_t pixels = plan->source->height * plan->source->width;
    for (int e = 0; e < ESTIMATE_COUNT; e++)
        if (arrays[e])
            memset(arrays[e], 0, (size_t)pixels * sizeof(double));
    if (slab)
        deliver_rows(output, slab, moments, error);
    if (output->target.result && comm_rank(plan->comm) == 0)
        write_probes(output, error);
    for (int e = 0; e < ESTIMATE_COUNT; e++)
        if (arrays[e])
            comm_sum(plan->comm, arrays[e], pixels);
}
