#include "wavelet/gibbs_chain.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "wavelet/band_noise.h"

#include <gsl/gsl_randist.h>
#include <string.h>

/* Jeffreys' prior leaves the posterior improper at 0, so sigma stops at 1/1000 of its estimate. */
static const double LOWEST_VARIANCE = 1e-6;

double gibbs_chain_bytes(const struct model_plan *plan, int64_t rows) {
    const struct prior_plan parts = wavelet_parts(plan).prior;
    const struct prior_kind *prior = parts.kind;
    const struct grid *grid = &plan->grid;
    const double coarser_levels = 1.0 / 3;
    const bool correlated = plan->observation->planes && plan->observation->planes->correlation;
    const double reals =
        4 + coarser_levels + prior->has_weights + plan->settings.sampler.joint + correlated;
    return reals * (double)real_size(plan->backend) * (double)(rows * grid->x.padded) +
           (prior->bytes ? prior->bytes(&parts, grid, rows) : 0);
}

static void add_strips(const void *slab, double *table, int width, double *totals) {
    slab_sum_strips(slab, table, width, totals);
}

void gibbs_chain_init(struct gibbs_chain *chain, const struct model_plan *plan,
                      const struct slab *slab, nshmc_error *error) {
    const struct wavelet_plan parts = wavelet_parts(plan);
    const struct prior_plan *prior = &parts.prior;
    *chain = (struct gibbs_chain){parts,
                                  {*prior, *slab, bands_make(&slab->grid),
                                   .scale_count = prior_scale_count(prior->kind, &slab->grid)},
                                  .bound = 1};
    struct coefficients *x = &chain->x;
    const struct fused_layout layout = {.strip_length = x->bands.strip_length,
                                        .all_strips = grid_strips(&slab->grid),
                                        .first_strip = slab->first_strip,
                                        .strips = slab->strips,
                                        .coordinates = slab->grid.y.padded * slab->grid.x.padded,
                                        .group_count = x->bands.count,
                                        .add_strips = add_strips,
                                        .context = &x->slab};
    const size_t size = real_size(prior->backend);
    const int64_t length = slab->strips * layout.strip_length;
    fused_init(&x->chain, layout, prior->backend, parts.sampler.joint, prior->threads, error);
    x->wavelet = wavelet_create(slab, prior->filter, prior->backend, prior->threads, error);
    x->histograms = memory_alloc(x->scale_count, sizeof(struct histogram), error);
    x->reference = x->observed =
        memory_alloc_threaded(slab_pixels(slab), size, prior->threads, error);
    x->pixels = memory_alloc_threaded(slab_pixels(slab), size, prior->threads, error);
    x->chain.centres = x->centres = memory_alloc_threaded(length, size, prior->threads, error);
    if (prior->kind->has_weights)
        x->chain.weights = x->weights = memory_alloc_threaded(length, size, prior->threads, error);
    if (prior->kind->init)
        prior->kind->init(x, error);
    x->chain.power = power_make(prior->shape);
    for (int b = 0; b < x->bands.count && !error->status; b++)
        x->chain.groups[b] = (struct fused_group){
            .offset = x->bands.band[b].offset, .count = x->bands.band[b].count, .rescale = 1};
}

void gibbs_chain_release(struct gibbs_chain *chain) {
    struct coefficients *x = &chain->x;
    if (x->own && x->plan.kind->release)
        x->plan.kind->release(x);
    fused_release(&x->chain);
    wavelet_free(x->wavelet);
    void *arrays[] = {x->own,    x->histograms, x->observed, x->weights,
                      x->pixels, x->centres,    x->scaled};
    for (size_t i = 0; i < COUNT_OF(arrays); i++)
        free(arrays[i]);
}

void gibbs_chain_read(struct gibbs_chain *chain, const struct observed_plane *plane, MPI_Comm team,
                      nshmc_error *error) {
    struct coefficients *x = &chain->x;
    x->units = plane->observation.planes->units;
    chain->sigma = plane->observation.planes->sigma;
    slab_read(&x->slab, plane->filled, x->units.offset, 1 / x->units.unit, x->plan.backend,
              x->observed, error);
    if (x->plan.kind->read)
        x->plan.kind->read(x, plane, team, error);
}

/* Hands the current parameters to the kernel. */
static void publish(struct gibbs_chain *chain) {
    struct coefficients *x = &chain->x;
    x->chain.precision = chain->bound / chain->variance;
    for (int b = 0; b < x->bands.count; b++) {
        const double lambda = x->lambda[prior_scale_of_band(x, b)];
        x->chain.groups[b].weight = lambda > 0 ? 1 / lambda : 0;
    }
}

void gibbs_chain_start(struct gibbs_chain *chain, int64_t index, int64_t basis, int64_t plane) {
    struct coefficients *x = &chain->x;
    x->shift = shift_of_basis(basis);
    x->stream = random_stream_make(chain->plan.sampler.seed, index, basis, plane);
    memset(x->lambda, 0, sizeof x->lambda);
    chain->tuner = tuner_make(&chain->plan.sampler, x->chain.layout.coordinates, x->units.unit);
    wavelet_forward(x->wavelet, x->shift, x->observed, x->centres);
    struct random_sequence sequence;
    const gsl_rng *random =
        random_sequence_start(&sequence, (struct random_key){x->stream, 0, RANDOM_START_SCALES});
    chain->variance = chain->plan.samples_variance ? gsl_ran_lognormal(random, 0, 0.1) : 1;
    x->plan.kind->start(x, random);
    publish(chain);
    fused_start(&x->chain, x->stream, 1);
}

/* The scattered start would drag the parameters from their fit, so x settles first. */
static bool is_settled(const struct gibbs_chain *chain, int64_t iteration) {
    return iteration >= int_min(chain->plan.sampler.warmup / 4, 10);
}

void gibbs_chain_draw_variance(struct gibbs_chain *chain, int64_t iteration, struct data_fit fit) {
    if (is_settled(chain, iteration) && chain->plan.samples_variance) {
        struct random_sequence sequence;
        const struct random_key key = {chain->x.stream, iteration, RANDOM_NOISE_VARIANCE};
        const double variance =
            inverse_gamma_draw(gibbs_variance_posterior(fit.pixels, fit.residual),
                               random_sequence_start(&sequence, key));
        if (variance >= LOWEST_VARIANCE) /* the Metropolis test for the truncated distribution */
            chain->variance = variance;
    }
    publish(chain);
}

void gibbs_chain_advance(struct gibbs_chain *chain, int64_t iteration) {
    struct coefficients *x = &chain->x;
    if (is_settled(chain, iteration) && x->plan.kind->draw)
        x->plan.kind->draw(x, iteration);
    publish(chain);
    chain->move = tuner_move(&chain->tuner, x->stream, iteration);
    chain->outcome = fused_advance(&x->chain, &chain->move);
    if (iteration < chain->plan.sampler.warmup)
        tuner_learn(&chain->tuner, chain->outcome.acceptance);
    if (iteration + 1 == chain->plan.sampler.warmup)
        tuner_settle(&chain->tuner);
}

struct data_fit gibbs_chain_fit(const struct gibbs_chain *chain) {
    struct data_fit fit = {(double)chain->x.chain.layout.coordinates, 0};
    for (int b = 0; b < chain->x.bands.count; b++)
        fit.residual += chain->x.chain.groups[b].sums.residual;
    return fit;
}

struct model_step gibbs_chain_report(const struct gibbs_chain *chain, struct data_fit fit) {
    const struct coefficients *x = &chain->x;
    const double prior_energy =
        chain->outcome.potential - x->chain.precision * gibbs_chain_fit(chain).residual / 2;
    double density = -prior_energy - fit.residual / chain->variance / 2 -
                     (fit.pixels / 2 + 1) * log(chain->variance);
    if (x->plan.kind->add_log_density)
        density = x->plan.kind->add_log_density(x, density);
    return (struct model_step){density,
                               chain->move.step * (chain->move.unit_mass ? x->units.unit : 1),
                               chain->move.steps, .outcome = chain->outcome};
}

void gibbs_chain_synthesise(struct gibbs_chain *chain) {
    struct coefficients *x = &chain->x;
    band_noise_synthesise(x, x->chain.x, x->pixels);
    if (x->plan.kind->finish_image)
        x->plan.kind->finish_image(x);
}

struct model_image gibbs_chain_image(const struct gibbs_chain *chain) {
    const struct coefficients *x = &chain->x;
    return (struct model_image){x->observed, x->reference, x->pixels, x->stream, chain->variance};
}

void gibbs_chain_fill_traces(const void *self, double *const values[], int channel, int channels) {
    const struct gibbs_chain *chain = self;
    if (chain->plan.samples_variance)
        (*values++)[channel] = chain->variance * chain->sigma * chain->sigma;
    for (int s = 0; s < chain->x.scale_count; s++)
        (*values)[s * channels + channel] =
            chain->x.lambda[s] * pow(chain->x.units.unit, chain->x.plan.shape);
}

void gibbs_chain_list_state(struct gibbs_chain *chain, struct state_list *list) {
    fused_list_state(&chain->x.chain, list);
    tuner_list_state(&chain->tuner, list);
    state_add(list, "variance", STATE_DOUBLE, &chain->variance, 1);
    state_add(list, "lambda", STATE_DOUBLE, chain->x.lambda, chain->x.bands.count);
}
