/* The positive model: an intensity that cannot be negative, sampled tile by tile or as a whole. */
#include "base/memory.h"
#include "base/numbers.h"
#include "positive/data.h"
#include "positive/flux.h"
#include "positive/update_stars.h"
#include "positive/update_weight.h"
#include "positive/weight_guess.h"

#include <stdio.h>

static const struct chain_parts by_tiles = {
    .terms = {&term_curvature, &term_likelihood, &term_margin},
    .mass = &mass_multiscale,
    .updates = {&update_weight, &update_stars, &update_psf},
    .sweep = &sweep_tiles,
};

/* A volume's tiles learn the weight by the same rule as whole-image dynamics, so that the two
 * samplers agree on it. On a plane that rule is no better than the prior's virial. */
static const struct chain_parts volume_by_tiles = {
    .terms = {&term_curvature, &term_likelihood},
    .mass = &mass_multiscale,
    .updates = {&update_weight_by_data},
    .sweep = &sweep_tiles,
};

static const struct chain_parts as_a_whole = {
    .terms = {&term_likelihood, &term_curvature, &term_margin},
    .updates = {&update_weight_by_data, &update_stars, &update_psf},
    .sweep = &sweep_whole_image,
};

struct positive {
    struct model_settings settings;
    struct tiling tiling;
    struct chain chain;
    struct flux flux; /* it has fields only if there are regions */
};

static bool takes(const struct model_plan *plan) {
    return plan->settings.model == NSHMC_MODEL_POSITIVE;
}

static const struct chain_parts *parts_of(const struct model_plan *plan) {
    return plan->settings.approximate                              ? &as_a_whole
           : plan->depth > 1 && plan->settings.method > METHOD_1_1 ? &volume_by_tiles
                                                                   : &by_tiles;
}

static struct tiling tiling_of(const struct model_plan *plan) {
    struct tiling_request request = {{plan->depth, plan->height, plan->width},
                                     plan->observation->psf,
                                     .periodic = plan->settings.boundary == NSHMC_BOUNDARY_PERIODIC,
                                     .cell = plan->settings.sampler.joint ? -1 : 0};
    for (const struct term_kind *const *term = parts_of(plan)->terms; *term; term++)
        request.reach = (int)int_max(request.reach, (*term)->reach);
    return parts_of(plan)->sweep->make_tiling(request);
}

static struct chain_request request_of(const struct model_plan *plan, const struct tiling *tiling) {
    const struct observation *observation = plan->observation;
    bool uniform = !plan->uneven && isnan(observation->saturation) && !observation->stars;
    for (enum map_role role = 0; role < MAP_ROLES; role++)
        uniform &= !(observation->maps[role] && role_is_in_datum(role));
    return (struct chain_request){parts_of(plan),
                                  tiling,
                                  observation->inverse_spacing,
                                  plan->backend,
                                  plan->settings.threads,
                                  uniform,
                                  observation->most_stars,
                                  observation->stars ? observation->stars->psf : NULL};
}

/* The grid has the field's rows, and a draw fills the start of each. */
static void make_plan(struct model_plan *plan) {
    const struct tiling tiling = tiling_of(plan);
    plan->grid = (struct grid){.y = {plan->height, tiling.axis[TILE_Y].field, 0},
                               .x = {plan->depth * plan->width, tiling.row_length, 0}};
    plan->boundary = plan->settings.boundary;
    plan->most_ranks = tiling.axis[TILE_Y].cells;
    plan->amplification = sqrt(1 / tiling.blur.energy);
    plan->prior =
        plan->settings.lambda > 0
            ? "on the curvature of the square-root intensity, with the weight given"
            : "on the curvature of the square-root intensity, with a weight that is learnt";
}

static void describe(const struct model_plan *plan, char *text, size_t size) {
    const struct tiling tiling = tiling_of(plan);
    const int used = snprintf(text, size, "%s",
                              plan->depth == 1                        ? ""
                              : plan->observation->pixels->planes > 1 ? "as volumes, "
                                                                      : "as a volume, ");
    if (plan->settings.preview)
        snprintf(text + used, size - (size_t)used, "previewed");
    else
        parts_of(plan)->sweep->describe(&tiling, text + used, size - (size_t)used);
}

static double bytes(const struct model_plan *plan, int64_t rows) {
    const struct tiling tiling = tiling_of(plan);
    const struct chain_request request = request_of(plan, &tiling);
    return chain_bytes(&request, rows) + star_layer_bytes(plan->observation, rows, plan->width) +
           (plan->observation->maps[ROLE_REGIONS] ? 2 * field_bytes(&tiling, plan->backend, rows)
                                                  : 0);
}

/* u and the sweep's two fields; whole-image dynamics has coarser levels and some means too. */
static double state_bytes(const struct model_plan *plan) {
    return (plan->settings.approximate ? 4 : 3) * (double)real_size(plan->backend);
}

static struct model_work work(const struct model_plan *plan) {
    const struct tiling tiling = tiling_of(plan);
    const struct model_settings *settings = &plan->settings;
    const struct sweep_kind *sweep = parts_of(plan)->sweep;
    /* An iteration of Richardson-Lucy is about half a gradient. */
    const struct sampler_settings start = {
        .leapfrog_steps = settings->start_iterations ? 1 + settings->start_iterations / 2 : 12};
    return (struct model_work){0, sweep->work(&tiling, &start),
                               settings->preview ? 0
                                                 : sweep->work(&tiling, &settings->sampler) +
                                                       star_layer_work(plan->observation),
                               field_useful_threads(&tiling, INT32_MAX)};
}

static int list_traces(const struct model_plan *plan, struct model_trace *traces) {
    int count = 0;
    for (const struct update_kind *const *update = parts_of(plan)->updates; *update; update++)
        if ((*update)->trace.name)
            traces[count++] = (*update)->trace;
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
            if (predicted.std)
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
    const struct chain_request request = request_of(plan, &model->tiling);
    chain_init(chain, &request, slab, error);
    chain->settings = sampler;
    chain->learns_weight = plan->settings.lambda == 0;
    chain->previews = plan->settings.preview;
    chain->start_iterations_asked = plan->settings.start_iterations;
    if (sampler.sampler == NSHMC_SAMPLER_PROX)
        chain->energy.prox_width = sampler.prox_scale > 0 ? sampler.prox_scale : 0.3;
    if (plan->observation->maps[ROLE_REGIONS])
        model->flux = (struct flux){chain, field_make(&chain->layout, error),
                                    field_make(&chain->layout, error)};
    return model;
}

static void destroy(void *self) {
    struct positive *model = self;
    field_release(&model->flux.aperture);
    field_release(&model->flux.parts);
    chain_release(&model->chain);
    free(model);
}

/* The data's spectrum says little of a volume's weight. Under a missing cone most of the data are
 * haze, and a knee near that keeps the dim voxels smooth without blunting the bright ones. */
static void suit_volume(struct chain *chain) {
    const double cone = psf_missing_cone(&chain->layout.tiling->blur.psf);
    chain->energy.shape = curvature_shape_for(true, cone);
    chain->energy.knee += 0.8 * cone * chain->guess.mean_intensity;
    chain->guess.weight *= 0.15;
}

/* Sets the prior of positive/term_margin.c. Its level is the u of half the mean intensity, and it
 * holds the mean u of 7 x 7 pixels to within about 2 + |level| of that. */
static void hold_margin(struct chain *chain) {
    struct energy *energy = &chain->energy;
    energy->margin_level = intensity_to_u(energy->knee, chain->guess.mean_intensity / 2);
    energy->margin_strength = 0.02 / pow(2 + fabs(energy->margin_level), 2);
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
    struct chain *chain = &model->chain;
    chain->guess = data_read(chain, plane, error);
    chain->energy.shape = curvature_shape_for(false, 0);
    if (model->tiling.shape.first_axis == TILE_Z && model->settings.method > METHOD_1_1) {
        suit_volume(chain);
        return;
    }
    if (model->settings.method > METHOD_1_1 && psf && psf_is_wide(psf))
        hold_margin(chain);
    const double weight = error->status || chain->guess.sparse || chain->previews
                              ? 0
                              : fmin(weight_guess(chain, error), chain->guess.most_weight);
    /* A trajectory from rest makes the start about a fifth smoother. */
    chain->iterations_from_rest = 4 * log2(fmax(1, weight / chain->guess.weight));
    chain->guess.weight = fmax(chain->guess.weight, weight);
    if (!error->status)
        chain_restore(chain);
}

static void start(void *self, int64_t number, int64_t basis, int64_t plane) {
    struct positive *model = self;
    struct chain *chain = &model->chain;
    const double lambda = model->settings.lambda;
    chain->stream = random_stream_make(model->settings.sampler.seed, number, basis, plane);
    chain->tuning = (struct tuning){.weight = lambda > 0 ? 1 / lambda : chain->guess.weight};
    chain->recent_pull = 0;
    chain_start(chain);
}

static struct model_step step(void *self, int64_t iteration) {
    struct chain *chain = &((struct positive *)self)->chain;
    return chain->parts->sweep->advance(chain, iteration);
}

static struct model_image diffuse_image(void *self) {
    const struct positive *model = self;
    const struct chain *chain = &model->chain;
    const struct simd_backend backend = chain->layout.backend;
    const struct tiling_axis *axis = model->tiling.axis;
#pragma omp parallel for schedule(static) num_threads(chain->layout.threads)
    for (int64_t row = 0; row < chain->layout.slab->image_rows; row++)
        for (int64_t z = 0; z < axis[TILE_Z].image; z++)
            intensity_kernel_for(backend)->of_run(
                chain->energy.knee, axis[TILE_X].image,
                real_at(backend, field_row(&chain->u, row), z * axis[TILE_X].field),
                real_at(backend, field_row(&chain->scratch, row), z * axis[TILE_X].image));
    return (struct model_image){
        .pixels = chain->scratch.array.own, .stream = chain->stream, .variance = 1};
}

static struct model_image image(void *self) {
    const struct chain *chain = &((const struct positive *)self)->chain;
    const struct model_image diffuse = diffuse_image(self);
    if (chain->stars)
        star_layer_add_points(chain->stars, &chain->scratch);
    return diffuse;
}

static void add_blurred(void *self, double *sums) {
    const struct chain *chain = &((const struct positive *)self)->chain;
    const struct tiling_axis *axis = chain->layout.tiling->axis;
    chain->parts->sweep->blur(chain);
#pragma omp parallel for schedule(static) num_threads(chain->layout.threads)
    for (int64_t row = 0; row < chain->layout.slab->image_rows; row++) {
        const void *blurred = field_row(&chain->scratch, row);
        double *sum = sums + row * axis[TILE_Z].image * axis[TILE_X].image;
        for (int64_t z = 0; z < axis[TILE_Z].image; z++)
            for (int64_t x = 0; x < axis[TILE_X].image; x++)
                *sum++ += real_get(chain->layout.backend, blurred, z * axis[TILE_X].field + x);
    }
    if (chain->stars)
        star_layer_add_blurred(chain->stars, sums);
}

static void fill_traces(const void *self, double *const values[], int channel, int channels) {
    const struct chain *chain = &((const struct positive *)self)->chain;
    for (const struct update_kind *const *update = chain->parts->updates; *update; update++)
        if ((*update)->trace.name)
            (*update)->fill_trace(chain, *values++ + channel, channels);
}

static void list_state(void *self, struct state_list *list) {
    chain_list_state(&((struct positive *)self)->chain, list);
}

static void restore(void *self) {
    chain_restore(&((struct positive *)self)->chain);
}

static void report_star(const void *self, int64_t star, double values[STAR_VALUES]) {
    star_layer_report(((const struct positive *)self)->chain.stars, star, values);
}

static const struct profile *profile(const void *self) {
    return &((const struct positive *)self)->chain.stars->profile;
}

static const struct model_stars stars = {report_star, diffuse_image, profile};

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
                                          .work = work,
                                          .list_traces = list_traces,
                                          .predict = predict,
                                          .create = create,
                                          .destroy = destroy,
                                          .read = read_plane,
                                          .start = start,
                                          .step = step,
                                          .image = image,
                                          .add_blurred = add_blurred,
                                          .fill_traces = fill_traces,
                                          .list_state = list_state,
                                          .restore = restore,
                                          .fluxes = &fluxes,
                                          .stars = &stars};
