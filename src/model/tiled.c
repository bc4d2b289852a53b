/* The positive model: light that cannot be negative, sampled tile by tile. */
#include "model/model.h"
#include "model/tiled_chain.h"
#include "model/tiled_data.h"
#include "model/tiled_flux.h"
#include "model/tiled_weight.h"

#include "base/memory.h"

struct tiled {
    struct model_plan plan;
    struct mosaic mosaic;
    struct tiled_chain chain;
    struct tiled_start start;
    double scale; /* 1 over the weight */
    void *pixels;
    void *zeros;
};

static int fields_of(const struct model_plan *plan) {
    return plan->tiled.has_regions ? MOSAIC_FIELDS : MOSAIC_APERTURE;
}

static double bytes(const struct model_plan *plan, const struct grid *grid, int64_t rows) {
    const struct simd_backend backend = plan->prior.backend;
    return mosaic_bytes(&plan->tiled.tiling, backend, fields_of(plan), plan->prior.threads, rows) +
           (double)(rows * grid->x.padded) * (double)real_size(backend);
}

static double state_bytes(const struct model_plan *plan) {
    const struct tiling_axis *axis = plan->tiled.tiling.axis;
    return 3 * (double)real_size(plan->prior.backend) *
           (double)(axis[TILE_Z].field * axis[TILE_X].field) /
           (double)(axis[TILE_Z].image * axis[TILE_X].image);
}

/* The tails are as heavy as they can well be: at patch + kink = 1 the prior has no scale. */
static struct curvature_prior prior_of(const struct model_plan *plan) {
    const double rounding = plan->sampler.prox_scale > 0 ? plan->sampler.prox_scale : 0.3;
    struct curvature_prior prior = {.patch = 1.1,
                                    .kink = 0.2,
                                    .slope = 0.15,
                                    .rounding =
                                        plan->sampler.sampler == NSHMC_SAMPLER_PROX ? rounding : 0};
    for (int axis = 0; axis < TILE_AXES; axis++)
        prior.fineness[axis] = plan->tiled.fineness[axis];
    return prior;
}

static void *create(const struct model_plan *plan, const struct slab *slab, nshmc_error *error) {
    struct tiled *model = memory_alloc(1, sizeof *model, error);
    if (comm_agree(slab->comm, error)) {
        free(model);
        return NULL;
    }
    const struct simd_backend backend = plan->prior.backend;
    model->plan = *plan;
    mosaic_init(&model->mosaic, &model->plan.tiled.tiling, slab, backend, fields_of(plan),
                plan->prior.threads, error);
    model->chain = (struct tiled_chain){&model->mosaic, plan->sampler, plan->prior.lambda == 0,
                                        .energy.prior = prior_of(plan)};
    model->pixels = memory_alloc(slab->image_rows * slab->grid.x.padded, real_size(backend), error);
    /* Never written, so it takes no memory. */
    model->zeros = calloc((size_t)(slab->image_rows * slab->grid.x.padded + 1), real_size(backend));
    if (!model->zeros)
        error_failed(error, "out of memory");
    return model;
}

static void destroy(void *self) {
    struct tiled *model = self;
    mosaic_release(&model->mosaic);
    free(model->pixels);
    free(model->zeros);
    free(model);
}

static void read_plane(void *self, const struct observed_plane *plane, MPI_Comm team,
                       nshmc_error *error) {
    (void)team;
    struct tiled *model = self;
    struct psf *psf = &model->plan.tiled.tiling.blur.psf;
    if (plane->lit.psf && plane->lit.psf != psf->values) {
        psf->values = plane->lit.psf;
        mosaic_refocus(&model->mosaic, error);
    }
    model->start = tiled_data_read(&model->mosaic, plane, error);
    model->chain.energy.law = model->start.law;
    const double guess = error->status || model->start.sparse
                             ? 0
                             : tiled_weight_guess(&model->mosaic, &model->chain.energy, error);
    /* A cold trajectory makes the start about a fifth smoother. */
    model->chain.cold_iterations = 4 * log2(fmax(1, guess / model->start.weight));
    model->start.weight = fmax(model->start.weight, guess);
}

static void start(void *self, int64_t chain, int64_t basis, int64_t plane) {
    struct tiled *model = self;
    const double lambda = model->plan.prior.lambda;
    const struct random_stream stream =
        random_stream_make(model->plan.sampler.seed, chain, basis, plane);
    tiled_data_begin(&model->mosaic, model->start, stream);
    tiled_chain_start(&model->chain, stream, lambda > 0 ? 1 / lambda : model->start.weight);
}

static struct model_step step(void *self, int64_t iteration) {
    struct tiled *model = self;
    const struct tiled_report report = tiled_chain_advance(&model->chain, iteration);
    return (struct model_step){-report.outcome.potential, model->chain.step,
                               (int)round(report.steps), report.outcome};
}

static struct model_image image(void *self) {
    struct tiled *model = self;
    const struct mosaic *mosaic = &model->mosaic;
    const struct simd_backend backend = mosaic->backend;
    const struct tiling_axis *axis = mosaic->tiling->axis;
    const int64_t depth = axis[TILE_Z].image;
#pragma omp parallel for schedule(static) num_threads(mosaic->threads)
    for (int64_t line = 0; line < mosaic->loan.slab.image_rows * depth; line++)
        light_kernel_for(backend)->shine(
            model->start.law, axis[TILE_X].image,
            real_at(backend, mosaic_row(mosaic, MOSAIC_U, line / depth),
                    line % depth * axis[TILE_X].field),
            real_at(backend, model->pixels, line * axis[TILE_X].image));
    model->scale = 1 / model->chain.weight;
    return (struct model_image){model->zeros, model->zeros, model->pixels, model->chain.stream, 1,
                                &model->scale};
}

static void list_state(void *self, struct state_list *list) {
    static const char *const names[] = {"u", "data_stiffness", "prior_stiffness"};
    struct tiled *model = self;
    const struct mosaic *mosaic = &model->mosaic;
    for (int f = MOSAIC_U; f <= MOSAIC_PRIOR_STIFFNESS; f++)
        slab_list_rows(&mosaic->loan.slab, names[f],
                       mosaic->backend.single ? STATE_FLOAT : STATE_DOUBLE, mosaic->fields[f].own,
                       mosaic->row_length, list);
    state_add(list, "tuning", STATE_DOUBLE, &model->chain.weight, 4);
}

/* Nothing is derived from the state. */
static void restore(void *self) {
    (void)self;
}

static void prepare_fluxes(void *self, struct region_map map) {
    const struct tiled *model = self;
    tiled_flux_prepare(&model->mosaic, model->start.law, map);
}

static void correct_fluxes(void *self) {
    const struct tiled *model = self;
    tiled_flux_correct(&model->mosaic, model->start.law);
}

static void flux_row(const void *self, int64_t row, double *values) {
    const struct mosaic *mosaic = &((const struct tiled *)self)->mosaic;
    const struct tiling_axis *axis = mosaic->tiling->axis;
    for (int64_t z = 0; z < axis[TILE_Z].image; z++)
        reals_widen(mosaic->backend,
                    real_at(mosaic->backend, mosaic_row(mosaic, MOSAIC_GATHERED, row),
                            z * axis[TILE_X].field),
                    axis[TILE_X].image, values + z * axis[TILE_X].image);
}

static const struct model_fluxes fluxes = {prepare_fluxes, correct_fluxes, flux_row};

const struct model_kind model_tiled = {bytes, state_bytes, create, destroy,    read_plane, NULL,
                                       start, step,        image,  list_state, restore,    &fluxes};
