#include "job/image_plan.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "grid/bayer.h"
#include "stats/moments.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

/* The operator as it was given and as it is applied, the data with their sums, and the
 * least-squares image. */
static double bytes_of_problem(const struct image_plan *plan) {
    const struct inverse_problem *problem = plan->observation.problem;
    if (!problem)
        return 0;
    const struct linop_definition *definition = &problem->definition;
    return definition->kind->bytes(definition, plan->model.backend) +
           (double)(7 * definition->rows + 2 * linop_columns(definition)) * sizeof(double);
}

static double bytes_of_a_rank(const struct image_plan *plan, int64_t members) {
    const struct grid *grid = &plan->model.grid;
    const int64_t rows = int_ceil_divide(grid_strips(grid), members) << grid->y.levels;
    const double pixels = (double)(int_min(rows, grid->y.image) * grid->x.image);
    const double conversion =
        (double)(image_plan_copies_input(plan) * sizeof(double) +
                 plan->guesses_saturated * sizeof(bool) +
                 plan->predicts * sizeof(double) * (plan->model.kind->add_blurred ? 1 : 2) +
                 (plan->observation.stars ? sizeof(double) : 0) +
                 options_have_resolution(&plan->options) * real_size(plan->model.backend));
    const double plane = plan->model.kind->bytes(&plan->model, rows) +
                         pixels * (MOMENT_COUNT * sizeof(double) + conversion);
    return MEMORY_OF_A_RANK + bytes_of_problem(plan) + plane * source_channels(plan->source) +
           (plan->observation.maps[ROLE_REGIONS]
                ? pixels * sizeof(int32_t) * (2 + source_channels(plan->source))
                : 0);
}

double image_plan_checkpoint_bytes(const struct image_plan *plan) {
    const bool all = plan->options.keep_checkpoint;
    const double frames = all ? (double)source_frames(plan->source) : plan->split.teams;
    const double tasks = all ? (double)schedule_all_chains(&plan->schedule) : plan->split.groups;
    const double state = plan->model.kind->state_bytes(&plan->model) *
                         (double)(plan->model.grid.y.padded * plan->model.grid.x.padded);
    const double moment = (double)(plan->source->height * plan->source->width) * sizeof(double);
    return frames * source_channels(plan->source) *
           (tasks * (state + (MOMENT_COUNT - MOMENTS_POOLED) * moment) +
            (MOMENTS_POOLED + plan->predicts + (plan->observation.stars != NULL)) * moment);
}

/* One past the most if no number of ranks is enough. */
static int64_t fewest_members(const struct image_plan *plan, double allowed) {
    int64_t members = 1;
    while (members <= plan->model.most_ranks && bytes_of_a_rank(plan, members) > allowed)
        members++;
    return members;
}

static nshmc_status refuse_for_memory(const struct image_plan *plan, double allowed,
                                      nshmc_error *error) {
    const int64_t members = fewest_members(plan, allowed);
    char ranks[128] = "fewer ranks on a node";
    if (members <= plan->model.most_ranks)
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
    plan->memory = memory_plan_make(plan->options.memory, plan->comm);
    const struct workload work = {
        source_frames(plan->source), schedule_all_chains(&plan->schedule), plan->model.most_ranks,
        plan->memory.node_ranks < ranks ? schedule_iterations(&plan->schedule) : 0};
    const int64_t asked = plan->options.ranks_per_chain;
    const int64_t most = int_min(asked ? asked : ranks, work.strips);
    const int64_t fewest =
        asked ? most
              : int_min(most, fewest_members(plan, memory_plan_allowance(&plan->memory, ranks)));
    plan->split = split_choose(ranks, work, (int)fewest, (int)most);
    plan->split.members = grid_usable_ranks(&plan->model.grid, plan->split.members);
    plan->memory.needed = bytes_of_a_rank(plan, plan->split.members);
    const double allowed = memory_plan_allowance(&plan->memory, split_ranks(plan->split));
    return plan->memory.needed > allowed ? refuse_for_memory(plan, allowed, error) : error->status;
}

enum map_role image_plan_role_in_likelihood(const struct image_plan *plan) {
    enum map_role role = 0;
    while (role < MAP_ROLES && !(plan->observation.maps[role] && role_table[role].in_likelihood))
        role++;
    return role;
}

static void open_views(struct image_plan *plan, nshmc_error *error) {
    struct observation *observation = &plan->observation;
    plan->unobserved = memory_alloc(plan->source->planes, sizeof *plan->unobserved, error);
    for (enum map_role role = 0; role < MAP_ROLES; role++)
        if (role_table[role].marks != GAP_NEVER)
            gaps_check_shape(observation->maps[role], plan->source,
                             observation_option(observation, role), error);
    plan->noise_map = observation->maps[ROLE_NOISE];
    if (plan->noise_map) {
        noise_map_open(&plan->sigmas, plan->noise_map, observation->noise_kind,
                       &plan->map_amendment, observation->noise_option, error);
        observation->maps[ROLE_NOISE] = &plan->sigmas;
    }
    struct gap_marks marks = {.bad_bits = observation->bad_bits,
                              .zeroed = plan->unobserved,
                              &plan->census.padding,
                              &plan->outliers};
    for (enum map_role role = 0; role < MAP_ROLES; role++) {
        marks.maps[role] = observation->maps[role];
        marks.rules[role] = role_table[role].marks;
    }
    gaps_open_masked(&plan->masked, plan->source, marks, error);
    observation->pixels = plan->evened = &plan->masked;
    image_plan_calibrate(plan, error);
}

nshmc_status image_plan_open(struct image_plan *plan, const struct observation *observation,
                             enum method method, const nshmc_options *options, MPI_Comm comm,
                             nshmc_error *error) {
    *plan = (struct image_plan){comm,
                                method,
                                *options,
                                observation->pixels,
                                observation->pixels,
                                observation->pixels,
                                .z = {1, 1},
                                *observation,
                                .map_amendment.factor = 1};
    plan->census = (struct census){.padding = NAN, .pile = NAN, .multiple = 1};
    plan->keeps_saturated = options->saturation == INFINITY;
    plan->asked.saturation = plan->keeps_saturated ? NAN : options->saturation;
    plan->observation.saturation = NAN;
    plan->observation.typical_exposure = 1;
    if (method == METHOD_1_0)
        plan->asked.noise = options->noise ? options->noise : NSHMC_NOISE_GAUSSIAN;
    if (!image_plan_read_camera(plan, error) && !image_plan_fold(plan, error) &&
        !image_plan_separate_lattices(plan, error))
        open_views(plan, error);
    return options_join_ranks(&plan->asked, comm, error);
}

void image_plan_remark(const struct image_plan *plan) {
    const nshmc_options *options = &plan->options;
    if (plan->split.members < options->ranks_per_chain)
        note_send(LISTENER(options),
                  "the image has too few rows to divide among %" PRId64 " ranks, so %d share it",
                  options->ranks_per_chain, plan->split.members);
    const struct psf *psf = plan->observation.psf;
    if (psf && psf->depth <= plan->z.length && psf_missing_cone(psf) > 0.5)
        note_send(LISTENER(options),
                  "the PSF reaches %" PRId64
                  " slices each way, so haze from further off stays in the "
                  "result, and may gather in a layer; one of %" PRId64
                  " slices, as from `nshmc psf --size`, would remove all the haze, but is slower",
                  psf->depth / 2, 2 * plan->z.length - 1);
    if (psf && plan->regions.count > 0 && !plan->model.kind->fluxes)
        note_send(LISTENER(options),
                  "with wavelets under a blur, a region's flux is only the sum of the restored "
                  "image, which is too low for a faint source; --model positive measures it");
    if (plan->model.boundary != options->boundary)
        note_send(LISTENER(options),
                  "a periodic blur needs sides that are multiples of %d, so the boundary is open",
                  1 << options->levels);
}

void image_plan_release(struct image_plan *plan) {
    source_close(&plan->masked);
    camera_release(&plan->camera);
    regions_release(&plan->regions);
    star_plan_release(&plan->stars);
    source_close(&plan->sigmas);
    for (size_t i = 0; i < COUNT_OF(plan->folded); i++) {
        source_close(&plan->folded[i]);
        bayer_close(&plan->lattices[i]);
    }
    source_close(&plan->with_slices_dropped);
    free(plan->outliers.indices);
    free(plan->correlations);
    free(plan->dropped);
    free(plan->unobserved);
    free(plan->observation.planes);
    free(plan->stabilisers);
}
