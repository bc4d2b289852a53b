#include "wavelet/plan.h"

#include "wavelet/movie_tile.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

static bool has_lambda(const struct model_settings *settings) {
    return settings->lambda > 0;
}

static bool is_global(const struct model_settings *settings) {
    return settings->model == NSHMC_MODEL_GLOBAL;
}

static bool is_subband(const struct model_settings *settings) {
    return settings->model == NSHMC_MODEL_SUBBAND;
}

static bool is_piloted(const struct model_settings *settings) {
    return settings->piloted;
}

/* The first that applies. */
static const struct prior_row {
    bool (*applies)(const struct model_settings *settings);
    const struct prior_kind *kind;
    const char *reason;
} priors[] = {
    {has_lambda, &prior_fixed, "one fixed scale, since --lambda is given"},
    {is_global, &prior_global, "one sampled scale, as asked"},
    {is_subband, &prior_subband,
     "a scale for each subband, which the options or the data call for"},
    {is_piloted, &prior_piloted,
     "built on a pilot (a first estimate of the image), since there is no blur and few gaps if "
     "any"},
    {NULL, &prior_patch,
     "a rate for each patch, since a blur, the boundary or gaps rule out a pilot"},
};

static const struct prior_row *choose_prior(const struct model_plan *plan) {
    const struct prior_row *row = priors;
    while (row->applies && !row->applies(&plan->settings))
        row++;
    return row;
}

static const struct operator_kind *choose_operator(const struct model_plan *plan) {
    const struct psf *psf = plan->observation->psf;
    if (!psf)
        return plan->observation->problem ? &operator_fourier_mask : &operator_identity;
    return operator_blur_is_compact(psf) && plan->settings.method > METHOD_1_0
               ? &operator_compact_blur
               : &operator_convolution;
}

/* Whether some pixels of the grid count for less than others. A pilot deals with those itself. */
static bool is_weighted(const struct model_plan *plan, nshmc_boundary boundary) {
    const bool unseen_padding = boundary == NSHMC_BOUNDARY_OPEN ||
                                (plan->observation->psf && boundary == NSHMC_BOUNDARY_MIRROR);
    return !plan->settings.piloted && (plan->uneven || unseen_padding);
}

bool wavelet_is_indirect(const struct model_plan *plan) {
    return plan->observation->psf || plan->observation->problem ||
           is_weighted(plan, plan->settings.boundary);
}

static struct grid grid_with_margin(const struct model_plan *plan, int margin) {
    return (struct grid){grid_axis_make(plan->height, plan->settings.levels, margin),
                         grid_axis_make(plan->width, plan->settings.levels, margin), false};
}

static void choose_grid(struct model_plan *plan) {
    const struct psf *psf = plan->observation->psf;
    struct grid *grid = &plan->grid;
    plan->boundary = plan->settings.boundary;
    *grid = grid_with_margin(plan, 0);
    /* Mirrored pixels would contradict a periodic blur, and unobserved ones contradict nothing. */
    if (psf && plan->boundary == NSHMC_BOUNDARY_PERIODIC &&
        (grid->y.padded > grid->y.image || grid->x.padded > grid->x.image))
        plan->boundary = NSHMC_BOUNDARY_OPEN;
    if (plan->boundary == NSHMC_BOUNDARY_PERIODIC)
        return;
    /* Haar's functions fit in one strip. Longer ones have most of their weight within two. */
    const bool long_filter = filter_find(plan->settings.wavelet)->taps > 2;
    *grid = grid_with_margin(plan, plan->boundary == NSHMC_BOUNDARY_MIRROR && long_filter ? 2 : 1);
    if (psf) {
        grid->y = grid_axis_widen(grid->y, psf->height - 1);
        grid->x = grid_axis_widen(grid->x, psf->width - 1);
    }
}

void wavelet_make_plan(struct model_plan *plan) {
    choose_grid(plan);
    plan->grid.equal_slabs = choose_operator(plan) == &operator_convolution;
    plan->most_ranks = plan->observation->problem ? 1 : grid_strips(&plan->grid);
    plan->amplification = sqrt(ldexp(1, plan->grid.y.levels + plan->grid.x.levels));
    plan->can_expect = plan->settings.piloted && plan->settings.method > METHOD_1_0;
    plan->uses_neighbours = plan->can_expect && plan->has_slices && !plan->settings.uses_time &&
                            !plan->observation->maps[ROLE_NOISE];
    plan->prior = choose_prior(plan)->reason;
}

void wavelet_describe(const struct model_plan *plan, char *text, size_t size) {
    snprintf(text, size, "%s, %" PRId64 " bas%cs", plan->settings.wavelet, plan->settings.bases,
             plan->settings.bases == 1 ? 'i' : 'e');
}

int wavelet_list_traces(const struct model_plan *plan, struct model_trace *traces) {
    const int scales = prior_scale_count(choose_prior(plan)->kind, &plan->grid);
    int count = 0;
    if (plan->settings.samples_variance)
        traces[count++] = (struct model_trace){.name = "sigma2"};
    if (scales > 0)
        traces[count++] = (struct model_trace){"lambda", "subband", scales};
    return count;
}

struct wavelet_plan wavelet_parts(const struct model_plan *plan) {
    const struct model_settings *settings = &plan->settings;
    return (struct wavelet_plan){
        .prior = {.kind = choose_prior(plan)->kind,
                  .filter = filter_find(settings->wavelet),
                  .shape = settings->shape,
                  .lambda = settings->lambda,
                  .scale_prior = {settings->lambda_prior[0], settings->lambda_prior[1]},
                  .judged = plan->can_expect,
                  .uneven = settings->piloted && (plan->uneven || settings->uses_time),
                  .has_neighbours = plan->uses_neighbours,
                  .frames = settings->uses_time * (1 + plan->has_slices) * 2 * MOVIE_REACH,
                  .method = settings->method,
                  .backend = plan->backend,
                  .threads = settings->threads},
        .op = {choose_operator(plan), plan->observation->psf, is_weighted(plan, plan->boundary),
               plan->observation->problem},
        .sampler = settings->sampler,
        .boundary = plan->boundary,
        .samples_variance = settings->samples_variance};
}

struct model_work wavelet_work(const struct model_plan *plan, double iteration) {
    const double pixels = (double)(plan->grid.y.padded * plan->grid.x.padded);
    const double pilot = plan->settings.piloted ? 1500 : 0; /* by measurement */
    return (struct model_work){pilot * pixels, 3 * iteration * pixels, iteration * pixels,
                               plan->grid.y.padded};
}
