#include "run/image_plan.h"

#include "base/numbers.h"
#include "model/pilot.h"
#include "run/image_options.h"
#include "run/job.h"
#include "stats/moments.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

static double real_bytes(const struct image_plan *plan) {
    return plan->options.precision == NSHMC_PRECISION_DOUBLE ? sizeof(double) : sizeof(float);
}

static double bytes_of_a_rank(const struct image_plan *plan, int64_t members) {
    const struct grid *grid = &plan->grid;
    const int64_t rows = int_ceil_divide(grid_strips(grid), members) << grid->y.levels;
    const double per_plane =
        denoiser_reals_per_pixel(&plan->options) * real_bytes(plan) + MOMENT_COUNT * sizeof(double);
    const double per_pixel =
        per_plane * source_channels(plan->source) + (plan->regions.source ? sizeof(int32_t) : 0);
    const bool has_pilot = plan->options.model == NSHMC_MODEL_ADAPTIVE;
    return MEMORY_OF_A_RANK + per_pixel * (double)(rows * grid->x.padded) +
           (has_pilot ? pilot_bytes(grid->y.image, grid->x.image) : 0);
}

double image_plan_checkpoint_bytes(const struct image_plan *plan) {
    const bool all = plan->options.keep_checkpoint;
    const double frames = all ? (double)source_frames(plan->source) : plan->split.teams;
    const double tasks = all ? (double)job_tasks(&plan->options) : plan->split.groups;
    const double task = real_bytes(plan) + (MOMENT_COUNT - MOMENTS_POOLED) * sizeof(double);
    return frames * (tasks * task + MOMENTS_POOLED * sizeof(double)) *
           source_channels(plan->source) * (double)(plan->grid.y.padded * plan->grid.x.padded);
}

/* One past the strips if no number of ranks is enough. */
static int64_t fewest_members(const struct image_plan *plan, double allowed) {
    int64_t members = 1;
    while (members <= grid_strips(&plan->grid) && bytes_of_a_rank(plan, members) > allowed)
        members++;
    return members;
}

static nshmc_status refuse_for_memory(const struct image_plan *plan, double allowed,
                                      nshmc_error *error) {
    const int64_t members = fewest_members(plan, allowed);
    char ranks[128] = "fewer ranks on a node";
    if (members <= grid_strips(&plan->grid))
        snprintf(ranks, sizeof ranks, "at least %" PRId64 " ranks with that much each%s", members,
                 plan->options.ranks_per_chain ? ", and as many in --ranks-per-chain" : "");
    return error_invalid(error,
                         "the image needs %.3g GB of memory, which is %.3g GB for each rank that "
                         "shares it, and a rank has %.3g GB; use more memory, or %s",
                         plan->memory.needed * plan->split.members / 1e9, plan->memory.needed / 1e9,
                         allowed / 1e9, ranks);
}

nshmc_status image_plan_place(struct image_plan *plan, nshmc_error *error) {
    const int ranks = comm_size(plan->comm);
    const struct workload work = {source_frames(plan->source), job_tasks(&plan->options),
                                  grid_strips(&plan->grid)};
    const int64_t asked = plan->options.ranks_per_chain;
    const int64_t most = int_min(asked ? asked : ranks, work.strips);
    const int64_t fewest =
        asked ? most
              : int_min(most, fewest_members(plan, memory_plan_allowance(&plan->memory, ranks)));
    plan->split = split_choose(ranks, work, (int)fewest, (int)most);
    plan->memory.needed = bytes_of_a_rank(plan, plan->split.members);
    const double allowed = memory_plan_allowance(&plan->memory, split_ranks(plan->split));
    return plan->memory.needed > allowed ? refuse_for_memory(plan, allowed, error) : error->status;
}

nshmc_status image_plan_make(struct image_plan *plan, const struct image_source *source,
                             const struct image_source *labels, const nshmc_options *options,
                             MPI_Comm comm, nshmc_error *error) {
    *plan = (struct image_plan){
        .source = source, .comm = comm, .options = *options, .regions.source = labels};
    if (image_options_resolve(&plan->options, comm, error))
        return error->status;
    options = &plan->options;
    if (source_frames(source) * job_tasks(options) > 1 << 26)
        return error_invalid(error, "planes times --bases times --chains must be below 2^26");

    /* Haar's functions fit in one strip. Longer ones have most of their weight within two. */
    int margin = filter_find(options->wavelet)->taps > 2 ? 2 : 1;
    if (options->boundary == NSHMC_BOUNDARY_PERIODIC)
        margin = 0;
    plan->grid = (struct grid){grid_axis_make(source->height, (int)options->levels, margin),
                               grid_axis_make(source->width, (int)options->levels, margin)};
    plan->memory = memory_plan_make(options, comm);
    if (image_plan_place(plan, error))
        return error->status;
    if (plan->split.members < options->ranks_per_chain)
        note_send(options, "the image has too few rows for %" PRId64 " ranks, so %d share it",
                  options->ranks_per_chain, plan->split.members);
    return labels ? regions_find(&plan->regions, labels, source, comm, error) : NSHMC_OK;
}

void image_plan_release(struct image_plan *plan) {
    regions_release(&plan->regions);
    free(plan->planes);
}
