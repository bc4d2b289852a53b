#include "job/star_blocks.h"

#include "base/memory.h"
#include "job/noise_correlation.h"
#include "model/datum.h"
#include "noise/floor.h"

#include <string.h>

enum { SIDE = 256 };

static int64_t columns_of(const struct image_plan *plan) {
    return int_ceil_divide(plan->source->width, SIDE);
}

static int64_t rows_of(const struct image_plan *plan) {
    return int_ceil_divide(plan->source->height, SIDE);
}

int64_t star_blocks_count(const struct image_plan *plan) {
    return rows_of(plan) * columns_of(plan);
}

struct block star_block_at(const struct block_pass *pass, int64_t plane, int64_t number) {
    const struct image_plan *plan = pass->plan;
    const struct window all = {0, 0, plan->source->height, plan->source->width};
    const int64_t row = number / columns_of(plan);
    const int64_t column = number % columns_of(plan);
    struct window core = {.y = int_share_start(all.height, row, rows_of(plan)),
                          .x = int_share_start(all.width, column, columns_of(plan))};
    core.height = int_share_start(all.height, row + 1, rows_of(plan)) - core.y;
    core.width = int_share_start(all.width, column + 1, columns_of(plan)) - core.x;
    return (struct block){plane, core, window_overlap(all, window_grow(core, pass->margin))};
}

double star_blocks_offset(const struct block_pass *pass, int64_t plane) {
    const struct image_plan *plan = pass->plan;
    return fmax(floor_choose(measurement_noise_model(plan, pass->measured, plane), 0, 0),
                plan->asked.offset);
}

/* Fluxes come out in the file's units. */
static void read_rows(const struct block_pass *pass, int64_t plane, struct cutout *cutout,
                      nshmc_error *error) {
    const struct image_plan *plan = pass->plan;
    const int64_t width = plan->source->width;
    const struct window window = cutout->datum.window;
    const struct plane_calibration calibration = {
        .units.unit = 1,
        .noise = measurement_noise_model(plan, pass->measured, plane),
        .inflation = noise_inflation_of(plan, plane),
        .offset = star_blocks_offset(pass, plane)};
    struct observation observation = plan->observation;
    observation.saturation = pass->saturation;
    cutout->shot = calibration.noise.slope > 0;
    double *lines = memory_alloc(DATUM_LINES * width, sizeof *lines, error);
    for (int64_t y = window.y; y < window.y + window.height && !error->status; y++) {
        const int64_t row = plane * plan->source->height + y;
        source_read(&plan->masked, row, 1, lines + DATUM_PIXELS * width, error);
        for (enum map_role role = 0; role < MAP_ROLES; role++)
            if (role_is_in_datum(role))
                observation_read_map(&observation, role, row, 1, lines + role * width, error);
        for (int64_t x = window.x; x < window.x + window.width; x++) {
            const struct datum datum = datum_at(&observation, &calibration, lines, x);
            *raster_at(&cutout->datum, y, x) = datum.value;
            *raster_at(&cutout->weight, y, x) = datum.weight;
            *raster_at(&cutout->variance_offset, y, x) = datum.variance_offset;
        }
    }
    free(lines);
}

static nshmc_status make_scene(const struct block_pass *pass, struct block block,
                               struct scene *scene, nshmc_error *error) {
    const struct star_request *request = &pass->plan->observation.star_request;
    int64_t listed = 0;
    for (const struct listed_star *star = request->listed;
         star && star < request->listed + request->listed_count; star++)
        listed += window_holds(block.window, star->x, star->y, (double)pass->margin);
    return scene_init(scene, block.window, listed, error);
}

nshmc_status star_block_read(const struct block_pass *pass, struct block block, struct scene *scene,
                             nshmc_error *error) {
    if (!make_scene(pass, block, scene, error))
        read_rows(pass, block.plane, &scene->cutout, error);
    return error->status;
}

static struct records visit_block(const struct block_pass *pass, struct block block,
                                  const struct cutout *band, double *tally, nshmc_error *error) {
    struct scene scene;
    struct records found = {0};
    if (!make_scene(pass, block, &scene, error)) {
        scene.cutout.shot = band->shot;
        raster_copy(&scene.cutout.datum, &band->datum, block.window);
        raster_copy(&scene.cutout.weight, &band->weight, block.window);
        raster_copy(&scene.cutout.variance_offset, &band->variance_offset, block.window);
        found = pass->visit(pass->context, block, &scene, tally, error);
    }
    scene_release(&scene);
    return found;
}

/* A row of blocks is read once, since files are read by whole rows. */
static void visit_band(const struct block_pass *pass, int64_t plane, int64_t first,
                       struct records *found, double *tallies, nshmc_error *error) {
    const struct image_plan *plan = pass->plan;
    const struct window rows = star_block_at(pass, plane, first).window;
    struct cutout band;
    if (!cutout_init(&band, (struct window){rows.y, 0, rows.height, plan->source->width}, error))
        read_rows(pass, plane, &band, error);
    const int64_t columns = error->status || !found ? 0 : columns_of(plan);
#pragma omp parallel for schedule(dynamic) num_threads(plan->asked.threads)
    for (int64_t i = 0; i < columns; i++) {
        nshmc_error own = {0};
        found[i] = visit_block(pass, star_block_at(pass, plane, first + i), &band,
                               tallies + i * pass->tally_length, &own);
#pragma omp critical
        if (own.status && !error->status)
            *error = own;
    }
    cutout_release(&band);
}

static struct records gather(const struct block_pass *pass, const struct records *found,
                             int64_t blocks, nshmc_error *error) {
    MPI_Comm comm = pass->plan->comm;
    struct records all = {0};
    int64_t before = 0;
    for (int64_t i = 0; i < blocks; i++)
        all.count += found[i].count;
    MPI_Exscan(&all.count, &before, 1, MPI_INT64_T, MPI_SUM, comm);
    MPI_Allreduce(MPI_IN_PLACE, &all.count, 1, MPI_INT64_T, MPI_SUM, comm);
    all.values = memory_alloc(all.count * pass->record_length, sizeof(double), error);
    if (comm_agree(comm, error)) {
        free(all.values);
        return (struct records){0};
    }
    double *next = all.values + (comm_rank(comm) ? before : 0) * pass->record_length;
    for (int64_t i = 0; i < blocks; next += found[i++].count * pass->record_length)
        if (found[i].count > 0)
            memcpy(next, found[i].values,
                   (size_t)(found[i].count * pass->record_length) * sizeof *next);
    comm_sum(comm, all.values, all.count * pass->record_length);
    return all;
}

struct records star_blocks_run(const struct block_pass *pass, void *tallies, nshmc_error *error) {
    const struct image_plan *plan = pass->plan;
    const struct share bands = comm_share(plan->comm, plan->source->planes * rows_of(plan));
    int64_t blocks = (bands.end - bands.first) * columns_of(plan);
    struct records *found = memory_alloc(blocks, sizeof *found, error);
    const int64_t length = star_blocks_count(plan) * pass->tally_length; /* of a plane's tallies */
    double *parts = memory_alloc(plan->source->planes * length, sizeof *parts, error);
    blocks = found ? blocks : 0;
    for (int64_t band = bands.first; band < bands.end && !error->status; band++) {
        const int64_t plane = band / rows_of(plan);
        const struct noise_model noise = measurement_noise_model(plan, pass->measured, plane);
        const bool is_blank = pass->measured[plane].unobserved ||
                              !(plan->noise_map || noise.slope > 0 || noise.intercept > 0);
        if (!is_blank && !(pass->skipped && pass->skipped[plane]))
            visit_band(pass, plane, band % rows_of(plan) * columns_of(plan),
                       found + (band - bands.first) * columns_of(plan),
                       parts + band * columns_of(plan) * pass->tally_length, error);
    }
    const struct records all = gather(pass, found, blocks, error);
    if (!error->status) {
        comm_sum(plan->comm, parts, plan->source->planes * length);
        memset(tallies, 0, (size_t)(plan->source->planes * pass->tally_length) * sizeof *parts);
        for (int64_t i = 0; i < plan->source->planes * length; i++)
            ((double *)tallies)[i / length * pass->tally_length + i % pass->tally_length] +=
                parts[i];
    }
    free(parts);
    for (int64_t i = 0; i < blocks; i++)
        free(found[i].values);
    free(found);
    return all;
}
