#include "model/denoiser.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "model/adaptive.h"
#include "model/pilot.h"
#include "model/scale_fit.h"

#include <gsl/gsl_randist.h>
#include <math.h>
#include <string.h>

/* Jeffreys' prior leaves the posterior improper at 0, so sigma stops at 1/1000 of its estimate. */
static const double LOWEST_VARIANCE = 1e-6;

int denoiser_scale_count(const nshmc_options *options, const struct grid *grid) {
    if (options->model == NSHMC_MODEL_SUBBAND)
        return bands_make(grid).count;
    return options->model == NSHMC_MODEL_GLOBAL && options->lambda == 0;
}

double denoiser_reals_per_pixel(const nshmc_options *options) {
    const double coarser_levels = 1.0 / 3;
    return (options->model == NSHMC_MODEL_ADAPTIVE ? 7 : 4) +
           (options->accept == NSHMC_ACCEPT_JOINT) + coarser_levels;
}

static void add_strips(const void *slab, double *table, int width, double *totals) {
    slab_ordered_sum(slab, table, width, totals);
}

nshmc_status denoiser_init(struct denoiser *denoiser, const nshmc_options *options,
                           const struct slab *slab, struct simd_backend backend,
                           nshmc_error *error) {
    *denoiser = (struct denoiser){.options = *options,

                                  .slab = *slab,
                                  .bands = bands_make(&slab->grid),

                                  .scale_count = denoiser_scale_count(options, &slab->grid)};
    const struct bands *bands = &denoiser->bands;
    const struct fused_layout layout = {.strip_length = bands->strip_length,
                                        .all_strips = grid_strips(&slab->grid),
                                        .first_strip = slab->first_strip,
                                        .strips = slab->strips,
                                        .coordinates = slab->grid.y.padded * slab->grid.x.padded,
                                        .group_count = bands->count,
                                        .add_strips = add_strips,
                                        .context = &denoiser->slab};
    const int threads = (int)options->threads;
    fused_init(&denoiser->chain, layout, backend, options->accept == NSHMC_ACCEPT_JOINT, threads,
               error);
    denoiser->wavelet =
        wavelet_create(slab, filter_find(options->wavelet), backend, threads, error);
    denoiser->histograms = memory_alloc(denoiser->scale_count, sizeof(struct histogram), error);
    denoiser->observed = memory_alloc(slab_pixels(slab), real_size(backend), error);
    denoiser->pixels = memory_alloc(slab_pixels(slab), real_size(backend), error);
    denoiser->centres = memory_alloc(slab->strips * bands->strip_length, real_size(backend), error);
    denoiser->reference = denoiser->observed;
    if (options->model == NSHMC_MODEL_ADAPTIVE) {
        denoiser->reference = memory_alloc(slab_pixels(slab), real_size(backend), error);
        denoiser->pilot = memory_alloc(slab_pixels(slab), real_size(backend), error);
        denoiser->weights =
            memory_alloc(slab->strips * bands->strip_length, real_size(backend), error);
    }
    if (error->status)
        return error->status;

    denoiser->chain.weights = denoiser->weights;
    denoiser->chain.power = power_make(options->shape);
    denoiser->chain.centres = denoiser->centres;
    for (int b = 0; b < bands->count; b++)
        denoiser->chain.groups[b] = (struct fused_group){
            .offset = bands->band[b].offset, .count = bands->band[b].count, .rescale = 1};
    return NSHMC_OK;
}

nshmc_status denoiser_read(struct denoiser *denoiser, const struct image_source *source,
                           struct units units, MPI_Comm team, nshmc_error *error) {
    const nshmc_options *options = &denoiser->options;
    const struct simd_backend backend = denoiser->chain.backend;
    denoiser->units = units;
    denoiser->prior = (struct inverse_gamma){options->lambda_prior[0], options->lambda_prior[1]};
    if (options->model == NSHMC_MODEL_GLOBAL) /* its prior is stated in the image's units */
        denoiser->prior.scale /= pow(units.unit, options->shape);
    slab_read(&denoiser->slab, source, units.offset, 1 / units.unit, backend, denoiser->observed,
              error);
    if (options->model != NSHMC_MODEL_ADAPTIVE)
        return error->status;
    struct image_source pilot;
    if (!pilot_open(&pilot, source, units, team, backend, (int)options->threads, error))
        slab_read(&denoiser->slab, &pilot, 0, 1, backend, denoiser->pilot, error);
    source_close(&pilot);
    return error->status;
}

void denoiser_release(struct denoiser *denoiser) {
    fused_release(&denoiser->chain);
    wavelet_free(denoiser->wavelet);
    free(denoiser->histograms);
    if (denoiser->reference != denoiser->observed)
        free(denoiser->reference);
    free(denoiser->observed);
    free(denoiser->pilot);
    free(denoiser->weights);
    free(denoiser->pixels);
    free(denoiser->centres);
}

static int scale_of_band(const struct denoiser *denoiser, int band) {
    return denoiser->scale_count > 1 ? band : 0;
}

static double band_size(const struct denoiser *denoiser, int band) {
    return (double)(denoiser->bands.band[band].count * denoiser->chain.layout.all_strips);
}

static const gsl_rng *random_for(const struct denoiser *denoiser, struct random_sequence *sequence,
                                 int64_t iteration, enum random_purpose purpose) {
    return random_sequence_start(sequence,
                                 (struct random_key){denoiser->stream, iteration, purpose});
}

static void publish_parameters(struct denoiser *denoiser) {
    denoiser->chain.precision = 1 / denoiser->state.variance;
    for (int b = 0; !denoiser->weights && b < denoiser->bands.count; b++)
        denoiser->chain.groups[b].weight = 1 / denoiser->state.lambda[scale_of_band(denoiser, b)];
}

static void fit_scales(struct denoiser *denoiser, const gsl_rng *random) {
    const struct simd_backend backend = denoiser->chain.backend;
    const struct bands *bands = &denoiser->bands;
    struct histogram *histograms = denoiser->histograms;
    memset(histograms, 0, (size_t)denoiser->scale_count * sizeof *histograms);
    for (int64_t strip = 0; strip < denoiser->slab.strips; strip++) {
        for (int b = 0; b < bands->count; b++) {
            int64_t offset = strip * bands->strip_length + bands->band[b].offset;
            histogram_add(&histograms[scale_of_band(denoiser, b)], backend,
                          real_at(backend, denoiser->centres, offset), bands->band[b].count);
        }
    }
    comm_sum(denoiser->slab.comm, (double *)histograms,
             (int64_t)denoiser->scale_count * HISTOGRAM_BINS);
    for (int s = 0; s < denoiser->scale_count; s++)
        denoiser->state.lambda[s] =
            scale_fit(&histograms[s], denoiser->prior, denoiser->chain.power) *
            gsl_ran_lognormal(random, 0, 0.05);
}

static void follow_pilot(struct denoiser *denoiser) {
    wavelet_forward(denoiser->wavelet, denoiser->shift, denoiser->pilot, denoiser->weights);
    adaptive_prior(&denoiser->bands, denoiser->slab.strips, denoiser->chain.backend,
                   denoiser->chain.threads, denoiser->centres, denoiser->weights);
    wavelet_inverse(denoiser->wavelet, denoiser->shift, denoiser->centres, denoiser->reference);
}

void denoiser_start(struct denoiser *denoiser, int64_t chain, int64_t basis, int64_t plane) {
    const nshmc_options *options = &denoiser->options;
    denoiser->shift = shift_of_basis(basis);
    denoiser->stream = random_stream_make(options->seed, chain, basis, plane);
    wavelet_forward(denoiser->wavelet, denoiser->shift, denoiser->observed, denoiser->centres);

    struct random_sequence sequence;
    const gsl_rng *random = random_for(denoiser, &sequence, 0, RANDOM_START_SCALES);
    denoiser->state = (struct denoiser_state){
        .tuner = tuner_make(options, denoiser->chain.layout.coordinates, denoiser->units.unit),
        .variance = options->sigma == NSHMC_SIGMA_INFER ? gsl_ran_lognormal(random, 0, 0.1) : 1};
    if (denoiser->pilot)
        follow_pilot(denoiser);
    else if (denoiser->scale_count > 0)
        fit_scales(denoiser, random);
    else
        denoiser->state.lambda[0] = options->lambda / pow(denoiser->units.unit, options->shape);
    publish_parameters(denoiser);
    fused_start(&denoiser->chain, denoiser->stream, 1);
}

static void update_variance(struct denoiser *denoiser, int64_t iteration) {
    double residual = 0;
    for (int b = 0; b < denoiser->bands.count; b++)
        residual += denoiser->chain.groups[b].sums.residual;
    struct random_sequence sequence;
    double variance = inverse_gamma_draw(
        gibbs_variance_posterior((double)denoiser->chain.layout.coordinates, residual),
        random_for(denoiser, &sequence, iteration, RANDOM_NOISE_VARIANCE));
    if (variance >= LOWEST_VARIANCE) /* the Metropolis test for the truncated law */
        denoiser->state.variance = variance;
}

static void update_scales(struct denoiser *denoiser, int64_t iteration) {
    const double shape = denoiser->options.shape;
    struct fused_group *groups = denoiser->chain.groups;
    double count[BANDS_MAX] = {0};
    double power[BANDS_MAX] = {0};
    for (int b = 0; b < denoiser->bands.count; b++) {
        count[scale_of_band(denoiser, b)] += band_size(denoiser, b);
        power[scale_of_band(denoiser, b)] += groups[b].sums.power;
    }
    struct random_sequence sequence;
    const gsl_rng *random = random_for(denoiser, &sequence, iteration, RANDOM_SCALES);
    for (int s = 0; s < denoiser->scale_count; s++) {
        double *lambda = &denoiser->state.lambda[s];
        *lambda = inverse_gamma_draw(
            gibbs_scale_posterior(denoiser->prior, shape, count[s], power[s]), random);
        if (denoiser->options.model == NSHMC_MODEL_SUBBAND) {
            groups[s].rescale =
                gibbs_rescale(denoiser->prior, shape, *lambda, 1 / denoiser->state.variance,
                              &groups[s].sums, random);
            *lambda *= pow(groups[s].rescale, shape);
        }
    }
}

void denoiser_step(struct denoiser *denoiser, int64_t iteration) {
    const nshmc_options *options = &denoiser->options;
    /* The scattered start would drag the scales from their fit, so x settles first. */
    if (iteration >= int_min(options->warmup / 4, 10)) {
        if (options->sigma == NSHMC_SIGMA_INFER)
            update_variance(denoiser, iteration);
        update_scales(denoiser, iteration);
        publish_parameters(denoiser);
    }
    struct tuner *tuner = &denoiser->state.tuner;
    denoiser->move = tuner_move(tuner, denoiser->stream, iteration);
    denoiser->outcome = fused_advance(&denoiser->chain, &denoiser->move);
    if (iteration < options->warmup)
        tuner_learn(tuner, denoiser->outcome.acceptance);
    if (iteration + 1 == options->warmup)
        tuner_settle(tuner);
}

void denoiser_synthesise(struct denoiser *denoiser) {
    wavelet_inverse(denoiser->wavelet, denoiser->shift, denoiser->chain.x, denoiser->pixels);
}

void denoiser_list_state(struct denoiser *denoiser, struct state_list *list) {
    fused_list_state(&denoiser->chain, list);
    tuner_list_state(&denoiser->state.tuner, list);
    state_add(list, "variance", STATE_DOUBLE, &denoiser->state.variance, 1);
    state_add(list, "lambda", STATE_DOUBLE, denoiser->state.lambda, denoiser->bands.count);
}

void denoiser_restore(struct denoiser *denoiser) {
    publish_parameters(denoiser);
    fused_restore(&denoiser->chain);
}

double denoiser_log_density(const struct denoiser *denoiser) {
    const struct denoiser_state *state = &denoiser->state;
    double density = -denoiser->outcome.potential -
                     ((double)denoiser->chain.layout.coordinates / 2 + 1) * log(state->variance);
    for (int b = 0; denoiser->scale_count > 0 && b < denoiser->bands.count; b++)
        density -= band_size(denoiser, b) / denoiser->options.shape *
                   log(state->lambda[scale_of_band(denoiser, b)]);
    for (int s = 0; s < denoiser->scale_count; s++)
        density += inverse_gamma_log_density(denoiser->prior, state->lambda[s]);
    return density;
}
