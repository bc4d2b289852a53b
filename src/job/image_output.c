#include "job/image_output.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "grid/bayer.h"
#include "job/image_traces.h"

#include <string.h>

enum { BLOCK_PIXELS = 1 << 17, MANY_PIXELS = 1 << 25 };

static int declare_image(struct result *result, const struct image_source *source,
                         struct array_layout array) {
    array_add_axis(&array, array_axis(source->planes > 1 ? "plane" : NULL, source->planes));
    array_add_axis(&array, array_axis("y", source->height));
    array_add_axis(&array, array_axis("x", source->width));
    return result_declare(result, array);
}

static int count_axes(const struct image_plan *plan) {
    return plan->z.length > 1 ? 3 : 2;
}

static struct array_layout psf_layout(const struct psf *psf) {
    struct array_layout array = {.group = "observed_data", .name = "psf"};
    array_add_axis(&array, array_axis(psf->channels > 1 ? "psf_c" : NULL, psf->channels));
    array_add_axis(&array, array_axis(psf->depth > 1 ? "psf_z" : NULL, psf->depth));
    array_add_axis(&array, array_axis("psf_y", psf->height));
    array_add_axis(&array, array_axis("psf_x", psf->width));
    return array;
}

/* A camera's map is kept once, and not for each frame of a movie. */
static bool is_stored_once(const struct image_plan *plan, enum map_role role) {
    return role_table[role].of_camera && plan->observation.maps[role]->planes == 1 &&
           plan->z.length == 1;
}

/* A partial result of version 1.0 has no place for these. */
static void declare_context(struct image_output *output, struct result *result) {
    static const char *const shapes[4] = {"area", "x", "y", "z"};
    const struct image_plan *plan = output->plan;
    const struct psf *psf = plan->observation.psf;
    const struct image_source one_plane = {
        .height = plan->given->height, .width = plan->given->width, .planes = 1};
    if (plan->method == METHOD_1_0)
        return;
    for (enum map_role role = 0; role < MAP_ROLES; role++)
        if (plan->observation.maps[role] && role_table[role].stored)
            output->maps[role] = declare_image(
                result, is_stored_once(plan, role) ? &one_plane : plan->given,
                (struct array_layout){.group = "observed_data", .name = role_table[role].stored});
    if (psf)
        output->psf = result_declare(result, psf_layout(psf));
    for (int i = 0; i <= count_axes(plan) && plan->regions.count > 0; i++)
        output->shapes =
            result_declare(result,
                           (struct array_layout){.group = "regions",
                                                 .name = shapes[i],
                                                 .axes = {{"region", plan->regions.count,
                                                           .labels = plan->regions.labels}}}) -
            i;
}

static int64_t count_pixels(const struct image_plan *plan) {
    return plan->given->planes * plan->given->height * plan->given->width;
}

/* A large result is stored in single precision if that is enough, since on many ranks writing it
 * takes longer than making it. */
static enum array_type type_of(const struct image_plan *plan, bool fits_single) {
    return fits_single && count_pixels(plan) > MANY_PIXELS && plan->method > METHOD_1_0
               ? ARRAY_FLOAT
               : ARRAY_DOUBLE;
}

int image_output_declare_estimate(const struct image_output *output, const char *name) {
    const struct image_plan *plan = output->plan;
    return declare_image(output->target.result, plan->given,
                         (struct array_layout){.group = "estimate",
                                               .name = name,
                                               .type = type_of(plan, plan->single_estimates)});
}

static void declare_check(struct image_output *output, struct result *result) {
    const struct image_plan *plan = output->plan;
    output->flags = declare_image(
        result, plan->given,
        (struct array_layout){.group = "estimate", .name = "flags", .type = ARRAY_BYTE});
    output->fit = result_declare(
        result, (struct array_layout){.group = "estimate",
                                      .name = "fit",
                                      .axes = {array_axis("fit_plane", plan->source->planes),
                                               array_axis("fit_figure", FIT_FIGURES)}});
    if (plan->regions.count > 0)
        output->region_flags = result_declare(
            result, (struct array_layout){
                        .group = "regions",
                        .name = "flags",
                        .type = ARRAY_BYTE,
                        .axes = {{"region", plan->regions.count, .labels = plan->regions.labels},
                                 array_axis("plane", plan->source->planes)}});
}

static void declare_arrays(struct image_output *output, struct result *result) {
    static const char *const names[ESTIMATE_COUNT] = {"mean", "std", "mcse"};
    static const char *const probes[3] = {"probe_y", "probe_x", "probe_z"};
    const nshmc_options *options = &output->plan->options;
    const struct image_source *source = output->plan->given;
    for (int axis = 0; axis < count_axes(output->plan); axis++)
        output->probes[axis] = result_declare(
            result, (struct array_layout){
                        .group = "posterior",
                        .name = probes[axis],
                        .type = ARRAY_INTEGER,
                        .axes = {array_axis(
                            image_traces_are_only_pixels(output->plan) ? "probe" : probes[axis],
                            PROBE_COUNT)}});
    for (int e = 0; e < ESTIMATE_COUNT; e++)
        output->estimates[e] = image_output_declare_estimate(output, names[e]);
    if (output->plan->predicts)
        output->predicted = image_output_declare_estimate(output, "predicted");
    output->observed = declare_image(
        result, source,
        (struct array_layout){.group = "observed_data",
                              .name = "image",
                              .type = type_of(output->plan, output->plan->single_pixels)});
    result_describe_image(result, source, &output->attributes);
    declare_context(output, result);
    if (output->plan->checks_fit)
        declare_check(output, result);
    if (!options->save_every)
        return;
    const struct array_axis draw = {"draw", int_ceil_divide(options->draws, options->save_every),
                                    .step = options->save_every};
    output->draws =
        declare_image(result, source,
                      (struct array_layout){.group = "draws",
                                            .name = "image",
                                            .axes = {array_axis("chain", options->chains), draw,
                                                     array_axis("basis", options->bases)}});
}

nshmc_status image_output_init(struct image_output *output, const struct image_plan *plan,
                               struct image_target target, nshmc_error *error) {
    const struct image_source *source = plan->source;
    *output = (struct image_output){
        .plan = plan,
        .target = target,
        .psf = -1,
        .shapes = -1,
        .block_rows = int_min(source->height, int_ceil_divide(BLOCK_PIXELS, source->width))};
    output->rows = memory_alloc((output->block_rows + 1) * source->width, sizeof(double), error);
    output->figures = memory_alloc(source->planes, sizeof *output->figures, error);
    if (plan->z.length > 1 || plan->file != plan->given)
        output->slice = memory_alloc(output->block_rows * plan->file->width, sizeof(double), error);
    for (enum map_role role = 0; role < MAP_ROLES; role++)
        output->maps[role] = -1;
    if (target.result)
        declare_arrays(output, target.result);
    for (int e = 0; e < ESTIMATE_COUNT; e++)
        if (target.arrays[e])
            memset(target.arrays[e], 0, (size_t)count_pixels(plan) * sizeof(double));
    return error->status;
}

void image_output_release(struct image_output *output) {
    free(output->rows);
    free(output->figures);
    free(output->slice);
}

/* Some rows of one plane. */
struct block {
    int64_t place[3]; /* the chain, draw and basis of a saved draw */
    int64_t plane;
    int64_t first_row;
    int64_t rows;
};

static struct block block_at(const struct image_output *output, const struct frame *frame,
                             int channel, int64_t row) {
    return (struct block){.plane = frame->first_plane + channel,
                          .first_row = frame->slab.first_row + row,
                          .rows = int_min(output->block_rows, frame->slab.image_rows - row)};
}

/* One slice of a block, as the rows of the image that was given. */
struct slice {
    int64_t plane;
    int64_t first_row;
    int64_t rows;
    const double *values;
};

static struct slice slice_of(const struct image_output *output, struct block block, int64_t z,
                             const double *values) {
    const struct image_plan *plan = output->plan;
    const int64_t width = plan->file->width;
    struct slice slice = {volume_plane(plan->z, block.plane, z), block.first_row, block.rows,
                          values};
    if (!output->slice)
        return slice;
    slice.values = output->slice;
    if (plan->file != plan->given) {
        for (int64_t i = 0; i < block.rows * width; i++)
            output->slice[i - i % width + bayer_place(plan->given->width, i % width)] = values[i];
        slice.first_row *= 2;
        slice.rows = int_min(2 * block.rows, plan->given->height - slice.first_row);
    }
    for (int64_t row = 0; plan->z.length > 1 && row < block.rows; row++)
        memcpy(output->slice + row * width, values + (row * plan->z.length + z) * width,
               (size_t)width * sizeof *values);
    return slice;
}

static void write_block(const struct image_output *output, int array, struct block block,
                        const double *values, nshmc_error *error) {
    struct result *result = output->target.result;
    const struct image_plan *plan = output->plan;
    for (int64_t z = 0; result && z < plan->z.length; z++) {
        const struct slice slice = slice_of(output, block, z, values);
        const int rank = array_rank(&result->arrays[array]);
        int64_t start[H5_MOST_AXES] = {block.place[0], block.place[1], block.place[2]};
        int64_t count[H5_MOST_AXES] = {1, 1, 1, 1};
        if (plan->given->planes > 1 && rank > 2)
            start[rank - 3] = slice.plane;
        start[rank - 2] = slice.first_row;
        start[rank - 1] = 0;
        count[rank - 2] = slice.rows;
        count[rank - 1] = plan->given->width;
        result_write(result, array, start, count, slice.values, error);
    }
}

/* Into an array of the image's shape: of doubles, or else of bytes. */
static void copy_block(const struct image_output *output, struct block block, const double *values,
                       double *array, uint8_t *bytes) {
    const struct image_source *given = output->plan->given;
    for (int64_t z = 0; (array || bytes) && z < output->plan->z.length; z++) {
        const struct slice slice = slice_of(output, block, z, values);
        const int64_t first = (slice.plane * given->height + slice.first_row) * given->width;
        if (array)
            memcpy(array + first, slice.values,
                   (size_t)(slice.rows * given->width) * sizeof *values);
        for (int64_t i = 0; bytes && i < slice.rows * given->width; i++)
            bytes[first + i] = (uint8_t)slice.values[i];
    }
}

void image_output_rows(const struct image_output *output, const struct frame *frame, int channel,
                       const double *values, int array, double *whole, nshmc_error *error) {
    for (int64_t first = 0; first < frame->slab.image_rows; first += output->block_rows) {
        const struct block block = block_at(output, frame, channel, first);
        write_block(output, array, block, values + first * output->plan->source->width, error);
        copy_block(output, block, values + first * output->plan->source->width, whole, NULL);
    }
}

void image_output_draw(const struct image_output *output, const struct frame *frame,
                       struct task task, int64_t draw, nshmc_error *error) {
    const int64_t width = output->plan->source->width;
    for (int c = 0; c < frame->channels; c++) {
        for (int64_t first = 0; first < frame->slab.image_rows; first += output->block_rows) {
            struct block block = block_at(output, frame, c, first);
            block.place[0] = task.chain;
            block.place[1] = draw / output->plan->options.save_every;
            block.place[2] = task.basis;
            for (int64_t row = 0; row < block.rows; row++)
                frame_pixels(frame, c, first + row, 0, width, output->rows + row * width);
            write_block(output, output->draws, block, output->rows, error);
        }
    }
}

/* The input is read again, so the mean keeps the digits that single precision dropped. */
static void deliver(const struct image_output *output, struct block block,
                    const struct moments *moments, int64_t row, nshmc_error *error) {
    const struct image_source *source = output->plan->source;
    const int64_t width = source->width;
    const int64_t first_row = block.plane * source->height + block.first_row;
    const struct image_source filled = gaps_filled(output->plan->evened);
    source_read(&filled, first_row, block.rows, output->rows, error);
    for (int64_t i = 0; i < block.rows * width; i++)
        moments->array[ESTIMATE_MEAN][row * width + i] +=
            output->plan->has_floor ? output->plan->observation.planes[block.plane].units.offset
                                    : output->rows[i];
    const bool unobserved = output->plan->unobserved[block.plane];
    for (int e = 0; e < ESTIMATE_COUNT; e++)
        for (int64_t i = 0; (unobserved || (output->plan->options.preview && e != ESTIMATE_MEAN)) &&
                            i < block.rows * width;
             i++)
            moments->array[e][row * width + i] = NAN;
    if (output->plan->camera.calibrates && !unobserved)
        source_read(&output->plan->masked, first_row, block.rows, output->rows, error);
    else if (output->plan->model.uneven || unobserved ||
             output->plan->evened != &output->plan->masked)
        source_read(source, first_row, block.rows, output->rows, error);
    write_block(output, output->observed, block, output->rows, error);
    for (enum map_role role = 0; role < MAP_ROLES; role++)
        if (output->maps[role] >= 0 && (block.plane == 0 || !is_stored_once(output->plan, role)) &&
            observation_read_map(&output->plan->observation, role, first_row, block.rows,
                                 output->rows, error))
            write_block(output, output->maps[role], block, output->rows, error);
    for (int e = 0; e < ESTIMATE_COUNT; e++) {
        const double *values = moments->array[e] + row * width;
        write_block(output, output->estimates[e], block, values, error);
        copy_block(output, block, values, output->target.arrays[e], NULL);
    }
}

static void deliver_prediction(const struct image_output *output, const struct frame *frame,
                               int channel, int64_t first, nshmc_error *error) {
    const struct block block = block_at(output, frame, channel, first);
    const int64_t width = output->plan->source->width;
    for (int64_t row = 0; row < block.rows; row++)
        frame_predict(frame, channel, first + row,
                      (struct predicted_row){output->rows + row * width, NULL,
                                             output->rows + block.rows * width},
                      error);
    write_block(output, output->predicted, block, output->rows, error);
}

void image_output_estimates(const struct image_output *output, struct frame *frame,
                            nshmc_error *error) {
    for (int c = 0; c < frame->channels; c++) {
        moments_finish(&frame->moments[c], schedule_all_chains(&output->plan->schedule),
                       frame->gains[c]);
        for (int64_t first = 0; first < frame->slab.image_rows; first += output->block_rows) {
            deliver(output, block_at(output, frame, c, first), &frame->moments[c], first, error);
            if (output->plan->predicts && output->target.result)
                deliver_prediction(output, frame, c, first, error);
        }
    }
}

static void deliver_flags(const struct image_output *output, const struct checked_plane *check,
                          int channel, nshmc_error *error) {
    const struct image_plan *plan = output->plan;
    for (int64_t first = 0; first < check->frame->slab.image_rows; first += output->block_rows) {
        const struct block block = block_at(output, check->frame, channel, first);
        const uint8_t *flags = check->flags + first * plan->source->width;
        for (int64_t i = 0; i < block.rows * plan->source->width; i++)
            output->rows[i] = flags[i];
        write_block(output, output->flags, block, output->rows, error);
        copy_block(output, block, output->rows, NULL, output->target.flags);
    }
}

static void deliver_region_flags(const struct image_output *output,
                                 const struct checked_plane *check, int64_t plane,
                                 const int32_t *map, nshmc_error *error) {
    const struct slab *slab = &check->frame->slab;
    const int64_t count = output->plan->regions.count;
    uint8_t *flags = memory_alloc(count, sizeof *flags, error);
    double *values = memory_alloc(count, sizeof *values, error);
    if (!comm_agree(slab->comm, error)) {
        for (int64_t i = 0; i < slab->image_rows * slab->grid.x.image; i++)
            if (map[i] >= 0)
                flags[map[i]] |= check->flags[i];
        comm_or(slab->comm, flags, count);
        for (int64_t i = 0; i < count; i++)
            values[i] = flags[i];
        if (output->target.region_flags)
            memcpy(output->target.region_flags, flags, (size_t)count);
        if (output->target.result && comm_rank(slab->comm) == 0)
            result_write(output->target.result, output->region_flags, (int64_t[]){0, plane},
                         (int64_t[]){count, 1}, values, error);
    }
    free(flags);
    free(values);
}

void image_output_check(const struct image_output *output, const struct checked_plane *check,
                        int channel, const int32_t *region_map, nshmc_error *error) {
    const int64_t plane = check->frame->first_plane + channel;
    deliver_flags(output, check, channel, error);
    if (region_map)
        deliver_region_flags(output, check, plane, region_map, error);
    if (comm_rank(check->frame->slab.comm) != 0)
        return;
    output->figures[plane] = check->figures;
    if (output->target.result)
        result_write(output->target.result, output->fit, (int64_t[]){plane, 0},
                     (int64_t[]){1, FIT_FIGURES}, (const double *)&check->figures, error);
}

/* Some planes may have been finished before a checkpoint. */
void image_output_read_figures(const struct image_output *output, nshmc_error *error) {
    if (output->target.result)
        result_read_array(output->target.result, output->fit, (double *)output->figures, error);
}

static void write_probes(const struct image_output *output, nshmc_error *error) {
    double places[3][PROBE_COUNT];
    for (int i = 0; i < PROBE_COUNT; i++) {
        const struct probe probe = probe_at(output->plan, i);
        const struct pixel_place place = image_plan_locate(output->plan, probe.y, probe.x);
        places[0][i] = (double)int_min(place.y, output->plan->given->height - 1);
        places[1][i] = (double)place.x;
        places[2][i] = (double)place.slice;
    }
    for (int axis = 0; axis < count_axes(output->plan); axis++)
        result_write(output->target.result, output->probes[axis], (int64_t[]){0},
                     (int64_t[]){PROBE_COUNT}, places[axis], error);
}

static void write_context(const struct image_output *output, nshmc_error *error) {
    struct result *result = output->target.result;
    const struct psf *psf = output->plan->observation.psf;
    const struct regions *regions = &output->plan->regions;
    if (output->psf >= 0) {
        const struct array_layout layout = psf_layout(psf);
        int64_t count[H5_MOST_AXES] = {0};
        for (int axis = 0; axis < array_rank(&layout); axis++)
            count[axis] = layout.axes[axis].length;
        result_write(result, output->psf, (int64_t[H5_MOST_AXES]){0}, count, psf->values, error);
    }
    double *shapes =
        output->shapes < 0 ? NULL : memory_alloc(4 * regions->count, sizeof *shapes, error);
    if (shapes)
        regions_measure(regions, output->plan->given_labels, shapes, error);
    for (int i = 0; shapes && i <= count_axes(output->plan); i++)
        result_write(result, output->shapes + i, (int64_t[]){0}, &regions->count,
                     shapes + i * regions->count, error);
    free(shapes);
}

void image_output_finish(const struct image_output *output, nshmc_error *error) {
    const struct image_plan *plan = output->plan;
    if (output->target.result && comm_rank(plan->comm) == 0) {
        write_probes(output, error);
        write_context(output, error);
    }
    if (!output->target.result)
        comm_sum(plan->comm, (double *)output->figures, plan->source->planes * FIT_FIGURES);
    comm_or(plan->comm, output->target.flags, count_pixels(plan));
    comm_or(plan->comm, output->target.region_flags, plan->regions.count);
    if (output->target.region_sums)
        comm_sum(plan->comm, output->target.region_sums, 4 * plan->regions.count);
    for (int e = 0; e < ESTIMATE_COUNT; e++)
        if (output->target.arrays[e])
            comm_sum(plan->comm, output->target.arrays[e], count_pixels(plan));
}
