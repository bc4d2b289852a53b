#include "job/image_plan.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "grid/planes.h"
#include "job/image_options.h"
#include "job/options.h"
#include "noise/map.h"
#include "pilot/patch_filter.h"
#include "stats/moments.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

static double bytes_of_a_rank(const struct image_plan *plan, int64_t members) {
    const struct grid *grid = &plan->grid;
    const int64_t rows = int_ceil_divide(grid_strips(grid), members) << grid->y.levels;
    const double pixels = (double)(rows * grid->x.padded);
    const double conversion = (double)(plan->stabilised * sizeof(double) +
                                       image_plan_guesses_saturated(plan) * sizeof(bool));
    const double plane = plan->model.kind->bytes(&plan->model, grid, rows) +
                         pixels * (MOMENT_COUNT * sizeof(double) + conversion);
    return MEMORY_OF_A_RANK + plane * source_channels(plan->source) +
           (plan->inputs.labels ? pixels * sizeof(int32_t) * (1 + source_channels(plan->source))
                                : 0);
}

double image_plan_checkpoint_bytes(const struct image_plan *plan) {
    const bool all = plan->options.keep_checkpoint;
    const double frames = all ? (double)source_frames(plan->source) : plan->split.teams;
    const double tasks = all ? (double)schedule_all_chains(&plan->schedule) : plan->split.groups;
    const double state = plan->model.kind->state_bytes(&plan->model) *
                         (double)(plan->grid.y.padded * plan->grid.x.padded);
    const double moment = (double)(plan->source->height * plan->source->width) * sizeof(double);
    return frames * source_channels(plan->source) *
           (tasks * (state + (MOMENT_COUNT - MOMENTS_POOLED) * moment) + MOMENTS_POOLED * moment);
}

/* Ranks beyond one for each row of tiles would have nothing to do. */
static int64_t most_members(const struct image_plan *plan) {
    return image_plan_is_positive(plan) ? plan->model.tiled.tiling.axis[TILE_Y].cells
                                        : grid_strips(&plan->grid);
}

/* One past the most if no number of ranks is enough. */
static int64_t fewest_members(const struct image_plan *plan, double allowed) {
    int64_t members = 1;
    while (members <= most_members(plan) && bytes_of_a_rank(plan, members) > allowed)
        members++;
    return members;
}

static nshmc_status refuse_for_memory(const struct image_plan *plan, double allowed,
                                      nshmc_error *error) {
    const int64_t members = fewest_members(plan, allowed);
    char ranks[128] = "fewer ranks on a node";
    if (members <= most_members(plan))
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
    const struct workload work = {
        source_frames(plan->source), schedule_all_chains(&plan->schedule), most_members(plan),
        plan->memory.node_ranks < ranks ? schedule_iterations(&plan->schedule) : 0};
    const int64_t asked = plan->options.ranks_per_chain;
    const int64_t most = int_min(asked ? asked : ranks, work.strips);
    const int64_t fewest =
        asked ? most
              : int_min(most, fewest_members(plan, memory_plan_allowance(&plan->memory, ranks)));
    plan->split = split_choose(ranks, work, (int)fewest, (int)most);
    plan->split.members = grid_usable_ranks(&plan->grid, plan->split.members);
    plan->memory.needed = bytes_of_a_rank(plan, plan->split.members);
    const double allowed = memory_plan_allowance(&plan->memory, split_ranks(plan->split));
    return plan->memory.needed > allowed ? refuse_for_memory(plan, allowed, error) : error->status;
}

static struct grid grid_with_margin(const struct image_plan *plan, int margin) {
    const int levels = (int)plan->options.levels;
    return (struct grid){grid_axis_make(plan->source->height, levels, margin),
                         grid_axis_make(plan->source->width, levels, margin), false};
}

static bool is_padded(const struct grid *grid) {
    return grid->y.padded > grid->y.image || grid->x.padded > grid->x.image;
}

/* Returns the boundary that it has. */
static nshmc_boundary choose_grid(struct image_plan *plan) {
    const struct psf *psf = plan->inputs.psf;
    nshmc_boundary boundary = plan->options.boundary;
    plan->grid = grid_with_margin(plan, 0);
    /* Mirrored pixels would contradict a periodic blur, and unobserved ones contradict nothing. */
    if (psf && boundary == NSHMC_BOUNDARY_PERIODIC && is_padded(&plan->grid))
        boundary = NSHMC_BOUNDARY_OPEN;
    /* Haar's functions fit in one strip. Longer ones have most of their weight within two. */
    if (boundary != NSHMC_BOUNDARY_PERIODIC)
        plan->grid = grid_with_margin(plan, boundary == NSHMC_BOUNDARY_MIRROR &&
                                                    filter_find(plan->options.wavelet)->taps > 2
                                                ? 2
                                                : 1);
    if (psf && boundary != NSHMC_BOUNDARY_PERIODIC) {
        plan->grid.y = grid_axis_widen(plan->grid.y, psf->height - 1);
        plan->grid.x = grid_axis_widen(plan->grid.x, psf->width - 1);
    }
    return boundary;
}

/* The model pads X for itself, so the grid has only the field's rows. */
static struct tiled_plan choose_tiles(struct image_plan *plan) {
    const struct image_source *source = plan->source;
    const struct tiling tiling =
        tiling_make((struct tiling_request){{plan->z.length, source->height, plan->file->width},
                                            plan->inputs.psf,
                                            plan->options.boundary == NSHMC_BOUNDARY_PERIODIC,
                                            plan->options.accept == NSHMC_ACCEPT_JOINT ? -1 : 0});
    plan->grid = (struct grid){.y = {source->height, tiling.axis[TILE_Y].field, 0},
                               .x = {source->width, source->width, 0}};
    struct tiled_plan tiled = {tiling, .has_regions = plan->inputs.labels != NULL};
    image_plan_fineness(plan, tiled.fineness);
    return tiled;
}

static const char *only_positive(const struct image_plan *plan) {
    const struct image_inputs *inputs = &plan->inputs;
    if (plan->z.length > 1 &&
        (inputs->psf || (inputs->labels && !inputs->exposure && !inputs->background)))
        return inputs->psf ? "a PSF with slices" : "a region with slices";
    if (inputs->psf && inputs->psf->channels > 1)
        return "a PSF for each channel";
    return inputs->exposure ? "--exposure" : inputs->background ? "--background" : NULL;
}

nshmc_status image_plan_arrange(struct image_plan *plan, struct image_facts facts,
                                nshmc_error *error) {
    const struct image_inputs *inputs = &plan->inputs;
    const struct image_problem problem = {
        .blurred = inputs->psf,
        .uneven = facts.has_gaps || inputs->noise_map,
        .scattered = facts.scattered,
        .suits_positive = facts.suits_positive,
        .has_slices = !plan->file->colour && stack_axis(plan->file, 'Z').length > 1,
        .only_positive = only_positive(plan),
        .tiny = int_min(plan->source->height, plan->source->width) < PATCH_SIDE,
        .method = inputs->method,
        .mapped = inputs->noise_map,
        .noise_map = inputs->map_option};
    plan->options = plan->asked;
    if (image_options_resolve(&plan->options, problem, plan->comm, error))
        return error->status;
    plan->schedule = options_schedule(&plan->options);
    if (source_frames(plan->source) * schedule_all_chains(&plan->schedule) > 1 << 26)
        return error_invalid(error, "planes times --bases times --chains must be below 2^26");
    const struct model_choice choice =
        plan->options.model == NSHMC_MODEL_POSITIVE
            ? model_choose_positive(&plan->options, problem, choose_tiles(plan))
            : model_choose(&plan->options, problem, inputs->psf, choose_grid(plan));
    plan->model = choice.plan;
    plan->grid.equal_slabs = choice.plan.op.kind == &operator_convolution;
    plan->noise = choice.noise;
    plan->reason = choice.reason;
    plan->has_gaps_or_map = problem.uneven;
    plan->memory = memory_plan_make(plan->options.memory, plan->comm);
    return image_plan_place(plan, error);
}

nshmc_status image_plan_make(struct image_plan *plan, struct image_inputs inputs,
                             const nshmc_options *options, MPI_Comm comm, nshmc_error *error) {
    *plan = (struct image_plan){.inputs = inputs,
                                .file = inputs.image,
                                .source = inputs.image,
                                .z = {1, 1},
                                .comm = comm,
                                .asked = *options,
                                .map_factor = 1,
                                .light.typical_exposure = 1};
    if (inputs.method == METHOD_1_0)
        plan->asked.noise = options->noise ? options->noise : NSHMC_NOISE_GAUSSIAN;
    if (!error->status && !image_plan_fold(plan, error)) {
        inputs = plan->inputs;
        plan->unobserved = memory_alloc(plan->source->planes, sizeof *plan->unobserved, error);
        gaps_check_shape(inputs.mask, inputs.image, "mask", error);
        gaps_check_shape(inputs.flags, inputs.image, "bad-pixels", error);
        gaps_check_shape(inputs.noise_map, inputs.image, inputs.map_option, error);
        gaps_check_shape(inputs.exposure, inputs.image, "exposure", error);
        gaps_check_shape(inputs.background, inputs.image, "background", error);
        if (inputs.noise_map)
            noise_map_open(&plan->sigmas, inputs.noise_map, inputs.map_kind, &plan->map_factor,
                           inputs.map_option, error);
        const struct gap_marks marks = {inputs.mask,     inputs.flags,
                                        inputs.bad_bits, inputs.noise_map ? &plan->sigmas : NULL,
                                        inputs.exposure, inputs.background,
                                        plan->unobserved};
        gaps_open_masked(&plan->masked, inputs.image, marks, error);
    }
    /* Before the survey, assume that a mask hides a few pixels, and that a blur is of counts. */
    const struct image_facts assumed = {inputs.mask || inputs.flags, false, inputs.psf != NULL};
    if (options_join_ranks(&plan->asked, comm, error) || image_plan_arrange(plan, assumed, error))
        return error->status;
    return inputs.labels ? regions_find(&plan->regions, inputs.labels, inputs.image, inputs.method,
                                        comm, error)
                         : NSHMC_OK;
}

void image_plan_remark(const struct image_plan *plan) {
    const nshmc_options *options = &plan->options;
    if (plan->split.members < options->ranks_per_chain)
        note_send(LISTENER(options),
                  "the image's rows do not go round %" PRId64 " ranks, so %d share it",
                  options->ranks_per_chain, plan->split.members);
    if (plan->model.boundary != options->boundary)
        note_send(LISTENER(options),
                  "a periodic blur needs sides that are multiples of %d, so the boundary is open",
                  1 << options->levels);
}

struct noise_law image_plan_law(const struct image_plan *plan, int64_t plane) {
    return image_plan_is_positive(plan) ? plan->planes[plane].law
                                        : image_plan_stabilised_law(plan, plane);
}

struct noise_law image_plan_stabilised_law(const struct image_plan *plan, int64_t plane) {
    if (plan->stabilisers[plane].scale > 0 && !plan->inputs.noise_map)
        return plan->stabilisers[plane].law;
    if (!plan->source->colour)
        return (struct noise_law){0, pow(plan->planes[plane].sigma, 2)};
    const int channel = (int)(plane % MOST_CHANNELS);
    double variance = 0;
    for (int k = 0; k < MOST_CHANNELS; k++)
        variance +=
            pow(planes_colour_weight(k, channel) * plan->planes[plane - channel + k].sigma, 2);
    return (struct noise_law){0, variance};
}

void image_plan_release(struct image_plan *plan) {
    source_close(&plan->masked);
    regions_release(&plan->regions);
    source_close(&plan->sigmas);
    for (int i = 0; i < FOLDED_INPUTS; i++)
        source_close(&plan->folded[i]);
    source_close(&plan->with_slices_dropped);
    free(plan->dropped);
    free(plan->unobserved);
    free(plan->planes);
    free(plan->stabilisers);
}
