/* The positive model: an intensity that cannot be negative, sampled tile by tile. */
#include "base/memory.h"
#include "base/numbers.h"
#include "positive/data.h"
#include "positive/flux.h"
#include "positive/tile_sweep.h"
#include "positive/weight_guess.h"

#include <stdio.h>

static const struct chain_parts parts = {
    .terms = {&term_curvature, &term_likelihood},
    .mass = &mass_multiscale,
    .updates = {&update_weight},
};

struct positive {
    struct model_settings settings;
    struct tiling tiling;
    struct chain chain;
    struct first_guess guess;
    struct flux flux; /* it has fields only if there are regions */
    void *pixels;
};

static bool takes(const struct model_plan *plan) {
    return plan->settings.model == NSHMC_MODEL_POSITIVE;
}

static struct tiling tiling_of(const struct model_plan *plan) {
    struct tiling_request request = {{plan->depth, plan->height, plan->width},
                                     plan->observation->psf,
                                     .periodic = plan->settings.boundary == NSHMC_BOUNDARY_PERIODIC,
                                     .cell = plan->settings.sampler.joint ? -1 : 0};
    for (const struct term_kind *const *term = parts.terms; *term; term++)
        request.reach = (int)int_max(request.reach, (*term)->reach);
    return tiling_make(request);
}

/* The model pads Z and X for itself, so the grid has only the field's rows. */
static void make_plan(struct model_plan *plan) {
    const struct tiling tiling = tiling_of(plan);
    const int64_t width = plan->depth * plan->width;
    plan->grid =
        (struct grid){.y = {plan->height, tiling.axis[TILE_Y].field, 0}, .x = {width, width, 0}};
    plan->boundary = plan->settings.boundary;
    plan->most_ranks = tiling.axis[TILE_Y].cells;
    plan->amplification = sqrt(1 / tiling.blur.energy);
    plan->prior =
        plan->settings.lambda > 0
            ? "on the curvature of the square-root intensity, with the weight given"
            : "on the curvature of the square-root intensity, with a weight that is learnt";
}

static void describe(const struct model_plan *plan, char *text, size_t size) {
    const struct box tile = tiling_of(plan).shape.free;
    if (plan->depth > 1)
        snprintf(text, size, "as %s, in tiles of %d x %d x %d",
                 plan->observation->pixels->planes > 1 ? "volumes" : "a volume", tile.size[TILE_Z],
                 tile.size[TILE_Y], tile.size[TILE_X]);
    else
        snprintf(text, size, "in tiles of %d x %d", tile.size[TILE_Y], tile.size[TILE_X]);
}

static double bytes(const struct model_plan *plan, int64_t rows) {
    const struct tiling tiling = tiling_of(plan);
    return chain_bytes(&parts, &tiling, plan->backend, plan->settings.threads, rows) +
           (plan->observation->maps[ROLE_REGIONS] ? 2 * field_bytes(&tiling, plan->backend, rows)
                                                  : 0) +
           (double)(rows * plan->grid.x.padded) * (double)real_size(plan->backend);
}

static double state_bytes(const struct model_plan *plan) {
    const struct tiling tiling = tiling_of(plan);
    return (1 + HESSIAN_PARTS) * (double)real_size(plan->backend) *
           (double)(tiling.axis[TILE_Z].field * tiling.axis[TILE_X].field) /
           (double)(plan->depth * plan->width);
}

static int list_traces(const struct model_plan *plan, struct model_trace *traces) {
    (void)plan;
    int count = 0;
    for (; parts.updates[count]; count++)
        traces[count] = parts.updates[count]->trace;
    return count;
}

/* The estimates are for an exposure of 1 and no background. */
static void predict(const struct observation *observation, int64_t row,
                    struct predicted_row predicted, nshmc_error *error) {
    const struct plane_calibration *plane = &observation->planes[row / observation->pixels->height];
    const int64_t width = observation->pixels->width;
    double *map = predicted.scratch;
    if (observation_read_map(observation, ROLE_EXPOSURE, row, 1, map, error))
        for (int64_t x = 0; x < width; x++) {
            predicted.mean[x] = plane->offset + map[x] * (predicted.mean[x] - plane->units.offset +
                                                          plane->intensity_floor);
            predicted.std[x] *= map[x];
        }
    if (observation_read_map(observation, ROLE_BACKGROUND, row, 1, map, error))
        for (int64_t x = 0; x < width; x++)
            predicted.mean[x] += map[x];
}

static void *create(const struct model_plan *plan, const struct slab *slab, nshmc_error *error) {
    struct positive *model = memory_alloc(1, sizeof *model, error);
    if (comm_agree(slab->comm, error)) {
        free(model);
        return NULL;
    }
    const struct sampler_settings sampler = plan->settings.sampler;
    struct chain *chain = &model->chain;
    model->settings = plan->settings;
    model->tiling = tiling_of(plan);
    chain_init(chain, &parts, &model->tiling, slab, plan->backend, plan->settings.threads, error);
    chain->settings = sampler;
    chain->learns_weight = plan->settings.lambda == 0;
    if (sampler.sampler == NSHMC_SAMPLER_PROX)
        chain->energy.prox_width = sampler.prox_scale > 0 ? sampler.prox_scale : 0.3;
    for (int axis = 0; axis < TILE_AXES; axis++)
        chain->energy.inverse_spacing[axis] = plan->observation->inverse_spacing[axis];
    if (plan->observation->maps[ROLE_REGIONS])
        model->flux = (struct flux){chain, field_make(&chain->layout, error),
                                    field_make(&chain->layout, error)};
    model->pixels =
        memory_alloc(slab->image_rows * slab->grid.x.padded, real_size(plan->backend), error);
    return model;
}

static void destroy(void *self) {
    struct positive *model = self;
    field_release(&model->flux.aperture);
    field_release(&model->flux.parts);
    chain_release(&model->chain);
    free(model->pixels);
    free(model);
}

static void read_plane(void *self, const struct observed_plane *plane, MPI_Comm team,
                       nshmc_error *error) {
    (void)team;
    struct positive *model = self;
    const struct psf *psf = plane->observation.psf;
    if (psf && psf->values != model->tiling.blur.psf.values) {
        model->tiling.blur.psf.values = psf->values;
        chain_replace_psf(&model->chain, error);
    }
    model->guess = data_read(&model->chain, plane, error);
    const double weight =
        error->status || model->guess.sparse ? 0 : weight_guess(&model->chain, error);
    /* A trajectory from rest makes the start about a fifth smoother. */
    model->chain.iterations_from_rest = 4 * log2(fmax(1, weight / model->guess.weight));
    model->guess.weight = fmax(model->guess.weight, weight);
}

static void start(void *self, int64_t chain, int64_t basis, int64_t plane) {
    struct positive *model = self;
    const double lambda = model->settings.lambda;
    const struct random_stream stream =
        random_stream_make(model->settings.sampler.seed, chain, basis, plane);
    data_scatter_start(&model->chain, model->guess, stream);
    tile_sweep_start(&model->chain, stream, lambda > 0 ? 1 / lambda : model->guess.weight);
}

static struct model_step step(void *self, int64_t iteration) {
    return tile_sweep_advance(&((struct positive *)self)->chain, iteration);
}

static struct model_image image(void *self) {
    const struct positive *model = self;
    const struct chain *chain = &model->chain;
    const struct simd_backend backend = chain->layout.backend;
    const struct tiling_axis *axis = model->tiling.axis;
    const int64_t depth = axis[TILE_Z].image;
#pragma omp parallel for schedule(static) num_threads(chain->layout.threads)
    for (int64_t line = 0; line < chain->layout.slab->image_rows * depth; line++)
        intensity_kernel_for(backend)->of_run(
            chain->energy.knee, axis[TILE_X].image,
            real_at(backend, field_row(&chain->u, line / depth), line % depth * axis[TILE_X].field),
            real_at(backend, model->pixels, line * axis[TILE_X].image));
    return (struct model_image){.pixels = model->pixels, .stream = chain->stream, .variance = 1};
}

static void fill_traces(const void *self, double *const values[], int channel, int channels) {
    for (int i = 0; parts.updates[i]; i++)
        parts.updates[i]->fill_trace(&((const struct positive *)self)->chain, values[i] + channel,
                                     channels);
}

static void list_state(void *self, struct state_list *list) {
    chain_list_state(&((struct positive *)self)->chain, list);
}

static void prepare_fluxes(void *self, struct region_map map) {
    flux_prepare(&((struct positive *)self)->flux, map);
}

static void correct_fluxes(void *self) {
    flux_correct(&((struct positive *)self)->flux);
}

static void flux_row(const void *self, int64_t row, double *values) {
    const struct field *field = &((const struct positive *)self)->flux.parts;
    const struct simd_backend backend = field->layout->backend;
    const struct tiling_axis *axis = field->layout->tiling->axis;
    for (int64_t z = 0; z < axis[TILE_Z].image; z++)
        reals_widen(backend, real_at(backend, field_row(field, row), z * axis[TILE_X].field),
                    axis[TILE_X].image, values + z * axis[TILE_X].image);
}

static const struct model_fluxes fluxes = {prepare_fluxes, correct_fluxes, flux_row};

const struct model_kind model_positive = {.likelihood = LIKELIHOOD_OF_DETECTOR,
                                          .needs_noise = true,
                                          .takes = takes,
                                          .plan = make_plan,
                                          .describe = describe,
                                          .bytes = bytes,
                                          .state_bytes = state_bytes,
                                          .list_traces = list_traces,
                                          .predict = predict,
                                          .create = create,
                                          .destroy = destroy,
                                          .read = read_plane,
                                          .start = start,
                                          .step = step,
                                          .image = image,
                                          .fill_traces = fill_traces,
                                          .list_state = list_state,
                                          .fluxes = &fluxes};
