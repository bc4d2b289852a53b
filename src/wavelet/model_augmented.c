/* A blur, gaps or uneven noise, which auxiliary images turn into plain denoising at each step. */
#include "wavelet/auxiliary.h"
#include "wavelet/gibbs_chain.h"
#include "wavelet/relaxation.h"

#include "base/memory.h"

struct augmented {
    struct gibbs_chain chain;
    struct auxiliary auxiliary;
    struct relaxation relaxation;
};

static double bytes(const struct model_plan *plan, int64_t rows) {
    const struct operator_plan op = wavelet_parts(plan).op;
    const int images = (op.weighted ? 4 : 2) + op.kind->images;
    const size_t pixel =
        (size_t)images * sizeof(double) + (size_t)op.kind->real_images * real_size(plan->backend);
    return gibbs_chain_bytes(plan, rows) + (double)(rows * plan->grid.x.padded) * (double)pixel;
}

static struct model_work work(const struct model_plan *plan) {
    return wavelet_work(plan, 30);
}

static double state_bytes(const struct model_plan *plan) {
    const struct operator_plan op = wavelet_parts(plan).op;
    const size_t real = real_size(plan->backend);
    const size_t own = op.kind->real_images ? real : sizeof(double);
    return (double)(real + (1 + op.weighted) * sizeof(double) +
                    (size_t)op.kind->state_images * own);
}

static void *create(const struct model_plan *plan, const struct slab *slab, nshmc_error *error) {
    struct augmented *model = memory_alloc(1, sizeof *model, error);
    if (comm_agree(slab->comm, error)) {
        free(model);
        return NULL;
    }
    gibbs_chain_init(&model->chain, plan, slab, error);
    relaxation_init(&model->relaxation, slab, error);
    auxiliary_init(&model->auxiliary, &model->chain.x.slab, model->chain.plan.op, plan->backend,
                   plan->settings.threads, error);
    model->chain.bound = model->auxiliary.op.bound;
    return model;
}

static void destroy(void *self) {
    struct augmented *model = self;
    gibbs_chain_release(&model->chain);
    auxiliary_release(&model->auxiliary);
    relaxation_release(&model->relaxation);
    free(model);
}

/* Whether a row or column of the grid is data. Mirrored padding has a jump where its halves meet,
 * which no blur could have made. */
static bool counts(struct grid_axis axis, int64_t index, nshmc_boundary boundary, int64_t blur) {
    const int64_t from_seam = index - grid_axis_seam(axis);
    return index < axis.image ||
           (boundary != NSHMC_BOUNDARY_OPEN && (from_seam >= blur / 2 || from_seam < -(blur / 2)));
}

/* The precision of each pixel of the slab, from 0 to 1. */
static void read_weights(const struct wavelet_plan *plan, const struct observation *plane,
                         const struct slab *slab, double *weights, nshmc_error *error) {
    const struct grid *grid = &slab->grid;
    const struct psf blur = plan->op.psf ? *plan->op.psf : (struct psf){0};
    double *pixels = memory_alloc(grid->x.image, sizeof *pixels, error);
    double *sigmas = memory_alloc(grid->x.image, sizeof *sigmas, error);
    for (int64_t row = slab->first_row; row < slab->first_row + slab->rows; row++) {
        const int64_t y = grid_axis_source(grid->y, row);
        if (source_read(plane->pixels, y, 1, pixels, error) ||
            (plane->maps[ROLE_NOISE] && source_read(plane->maps[ROLE_NOISE], y, 1, sigmas, error)))
            break;
        for (int64_t column = 0; column < grid->x.padded; column++) {
            const int64_t x = grid_axis_source(grid->x, column);
            const bool seen = !isnan(pixels[x]) &&
                              counts(grid->y, row, plan->boundary, blur.height) &&
                              counts(grid->x, column, plan->boundary, blur.width);
            *weights++ = !seen ? 0
                         : plane->maps[ROLE_NOISE]
                             ? fmin(1, pow(plane->planes->sigma / sigmas[x], 2))
                             : 1;
        }
    }
    free(pixels);
    free(sigmas);
}

static void read_plane(void *self, const struct observed_plane *plane, MPI_Comm team,
                       nshmc_error *error) {
    struct augmented *model = self;
    gibbs_chain_read(&model->chain, plane, team, error);
    if (model->chain.plan.op.weighted)
        read_weights(&model->chain.plan, &plane->observation, &model->chain.x.slab,
                     model->auxiliary.weights, error);
    auxiliary_set_data(&model->auxiliary, model->chain.x.observed);
}

static void predict(struct augmented *model) {
    gibbs_chain_synthesise(&model->chain);
    auxiliary_predict(&model->auxiliary, model->chain.x.pixels);
}

static void start(void *self, int64_t chain, int64_t basis, int64_t plane) {
    struct augmented *model = self;
    model->relaxation.r = 0;
    gibbs_chain_start(&model->chain, chain, basis, plane);
    predict(model);
}

/* Gives the kernel new centres, and a trajectory that over-relaxes as the auxiliary images do. */
static void relax(struct augmented *model, int64_t iteration, double old_variance) {
    struct coefficients *x = &model->chain.x;
    struct tuner *tuner = &model->chain.tuner;
    const struct relaxed_move move = {model->relaxation.r, model->chain.variance, old_variance,
                                      x->stream, iteration};
    auxiliary_update(&model->auxiliary, move, x->pixels);
    wavelet_forward(x->wavelet, x->shift, x->pixels, x->centres);
    if (x->plan.kind->reads_centres)
        fused_measure(&x->chain);
    tuner->time = relaxation_time(&model->relaxation);
    /* A rejection undoes the over-relaxation, so they must be as rare as r is near -1. */
    tuner->target = 1 - (1 - TUNER_TARGET) * fmin(1, 2 * (1 + model->relaxation.r));
    tuner->jitter = TUNER_JITTER * (M_PI - tuner->time) / (M_PI - TUNER_TIME);
}

static struct data_fit fit_of(const struct augmented *model) {
    return (struct data_fit){model->auxiliary.observed, model->auxiliary.residual};
}

static struct model_step step(void *self, int64_t iteration) {
    struct augmented *model = self;
    const struct coefficients *x = &model->chain.x;
    const int64_t warmup = model->chain.plan.sampler.warmup;
    const double old_variance = model->chain.variance;
    gibbs_chain_draw_variance(&model->chain, iteration, fit_of(model));
    relax(model, iteration, old_variance);
    gibbs_chain_advance(&model->chain, iteration);
    predict(model);
    if (iteration < warmup)
        relaxation_learn(&model->relaxation, &x->slab, x->plan.backend, x->pixels,
                         1 / x->chain.precision, iteration, warmup);
    return gibbs_chain_report(&model->chain, fit_of(model));
}

/* Each step has already synthesised the pixels. */
static struct model_image image(void *self) {
    return gibbs_chain_image(&((struct augmented *)self)->chain);
}

static void list_state(void *self, struct state_list *list) {
    struct augmented *model = self;
    gibbs_chain_list_state(&model->chain, list);
    auxiliary_list_state(&model->auxiliary, list);
    relaxation_list_state(&model->relaxation, &model->chain.x.slab, list);
}

static void restore(void *self) {
    struct augmented *model = self;
    fused_restore(&model->chain.x.chain);
    predict(model);
}

const struct model_kind model_augmented = {.likelihood = LIKELIHOOD_GAUSSIAN,
                                           .needs_noise = true,
                                           .takes = wavelet_is_indirect,
                                           .plan = wavelet_make_plan,
                                           .describe = wavelet_describe,
                                           .bytes = bytes,
                                           .state_bytes = state_bytes,
                                           .work = work,
                                           .list_traces = wavelet_list_traces,
                                           .create = create,
                                           .destroy = destroy,
                                           .read = read_plane,
                                           .start = start,
                                           .step = step,
                                           .image = image,
                                           .fill_traces = gibbs_chain_fill_traces,
                                           .list_state = list_state,
                                           .restore = restore};
