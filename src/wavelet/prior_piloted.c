/* The prior that is built on a pilot. In units of the noise, a detail coefficient that is c in the
 * noisy image and q in the pilot has the Laplace prior exp(-|x - m| / lambda):
 *
 *   lambda = l + a Q                       l grows with the pilot's estimated error around it
 *   m      = q - s (c - q)                 s = min(farthest, 2 (k l + b Q)^2)
 *   Q      = q^2 / (|q| + q0)
 *
 * The pilot has already seen c. A prior centred on q would count it twice, so m steps back by most
 * of the likelihood's shift. The approximation's prior is flat. The chain's state is x - m.
 *
 * Where the noise is uneven, x is of the image's difference from the pilot, over the local noise.
 */
#include "wavelet/prior.h"

#include "base/memory.h"
#include "wavelet/adaptive_band.h"
#include "wavelet/band_noise.h"
#include "wavelet/pilot.h"

#include <math.h>

/* For the finest level and the next; fitted with the constants of wavelet/pilot_risk.c. */
struct priors {
    struct band_prior of[RISK_BANDS];
    double wider_by_level;
};

static const struct priors newest = {{[RISK_FINE] = {.width = 0.77,
                                                     .exponent = 0.73,
                                                     .growth = 2.2,
                                                     .knee = 0.0095,
                                                     .q0 = 0.12,
                                                     .a = 0.078,
                                                     .k = 1.05,
                                                     .b = 0.026,
                                                     .farthest = 4.9},
                                      [RISK_COARSE] = {.width = 1.35,
                                                       .exponent = 0.35,
                                                       .growth = 0.27,
                                                       .knee = 0.0061,
                                                       .q0 = 20,
                                                       .a = 0.05,
                                                       .k = 1,
                                                       .b = 0.05,
                                                       .farthest = 4.9}},
                                     1.26};

static const struct priors of_version_1_1 = {{[RISK_FINE] = {.width = 0.78,
                                                             .exponent = 0.59,
                                                             .growth = 1.7,
                                                             .knee = 0.0059,
                                                             .q0 = 1.55,
                                                             .a = 0.089,
                                                             .k = 0.9,
                                                             .b = 0.04,
                                                             .farthest = 4.9},
                                              [RISK_COARSE] = {.width = 2.3,
                                                               .exponent = 0.466,
                                                               .growth = 0.67,
                                                               .knee = 0.0056,
                                                               .q0 = 20,
                                                               .a = 0.05,
                                                               .k = 0.73,
                                                               .b = 0.05,
                                                               .farthest = 4.9}},
                                             1.14};

static struct pilot_task task_of(const struct prior_plan *plan) {
    return (struct pilot_task){
        plan->backend,          plan->judged,
        .uneven = plan->uneven, .neighbours = plan->has_neighbours ? BLEND_SLICES - 1 : 0,
        .frames = plan->frames, .method = plan->method};
}

static double bytes(const struct prior_plan *plan, const struct grid *grid, int64_t rows) {
    const struct pilot_task task = task_of(plan);
    int64_t images = 1; /* the reference */
    for (int layer = 0; layer < PILOT_LAYERS; layer++)
        images += pilot_keeps(&task, layer);
    return pilot_bytes(&task, grid, plan->threads) +
           (double)(images * rows * grid->x.padded) * (double)real_size(plan->backend);
}

/* The prior's own state is the pilot's layers. */
static void init(struct coefficients *x, nshmc_error *error) {
    const struct pilot_task task = task_of(&x->plan);
    void **layers = x->own = memory_alloc(PILOT_LAYERS, sizeof *layers, error);
    if (!layers)
        return;
    const int64_t pixels = slab_pixels(&x->slab);
    const size_t size = real_size(task.backend);
    x->reference = memory_alloc_threaded(pixels, size, x->plan.threads, error);
    for (int layer = 0; layer < PILOT_LAYERS; layer++)
        if (pilot_keeps(&task, layer))
            layers[layer] = memory_alloc_threaded(pixels, size, x->plan.threads, error);
}

static void release(struct coefficients *x) {
    for (int layer = 0; layer < PILOT_LAYERS; layer++)
        free(((void **)x->own)[layer]);
    free(x->reference);
}

static void read_plane(struct coefficients *x, const struct observed_plane *plane, MPI_Comm team,
                       nshmc_error *error) {
    const struct observation *data = &plane->observation;
    struct pilot_request request = {task_of(&x->plan),   data->pixels,    data->maps[ROLE_NOISE],
                                    data->planes->units, x->plan.threads, plane->neighbours,
                                    plane->watch,        plane->number,   plane->frames};
    request.task.neighbours = plane->neighbour_count;
    request.task.frames = plane->frame_count;
    request.task.relative_error = data->planes->relative_error;
    request.task.dimmest = plane->dimmest;
    request.task.spread = data->planes->span / 4;
    struct pilot_noise *noise = pilot_noise_create(data->planes->correlation, data->pixels->height,
                                                   data->pixels->width, x->plan.backend, error);
    request.task.noise = noise;
    x->risk_noise[RISK_FINE] = noise ? noise->fine : 1;
    x->risk_noise[RISK_COARSE] = noise ? noise->coarse : 1;
    band_noise_set(x, data->planes->correlation, error);
    pilot_make(&request, &x->slab, team, x->own, error);
    pilot_noise_free(noise);
}

/* The centres turn from c into c - m, and the weights from q into 1 / lambda. */
struct arrays {
    void *centres;
    void *weights;
    void *scratch;
};

/* One band of one strip. */
struct piece {
    const struct band *band;
    int64_t first;
    int64_t end;
    struct simd_backend backend;
    struct arrays arrays;
    const struct priors *priors;
};

static void for_each_piece(const struct coefficients *x, void (*visit)(struct piece piece)) {
    const struct arrays arrays = {x->centres, x->weights, x->chain.x};
    const struct bands bands = x->bands;
    const struct priors *priors = x->plan.method > METHOD_1_1 ? &newest : &of_version_1_1;
#pragma omp parallel for schedule(static) num_threads(x->plan.threads)
    for (int64_t strip = 0; strip < x->slab.strips; strip++) {
        for (const struct band *band = bands.band; band < bands.band + bands.count; band++) {
            const int64_t first = strip * bands.strip_length + band->offset;
            visit(
                (struct piece){band, first, first + band->count, x->plan.backend, arrays, priors});
        }
    }
}

static bool is_detail(const struct band *band) {
    return band->high_y || band->high_x;
}

/* Version 1.0's, which its checkpoints go on with: lambda = 0.075 * 1.3^(level - 1) + |q| / 2. */
static void fill_unjudged(struct piece piece) {
    const struct simd_backend backend = piece.backend;
    const double narrowest = 0.075 * pow(1.3, piece.band->level - 1);
    for (int64_t i = piece.first; i < piece.end; i++) {
        const double pilot = real_get(backend, piece.arrays.weights, i);
        const double lambda = narrowest + fabs(pilot) / 2;
        const double variance = lambda < 2 ? 2 * lambda * lambda : 8;
        real_set(backend, piece.arrays.centres, i,
                 (1 + variance) * (real_get(backend, piece.arrays.centres, i) - pilot));
        real_set(backend, piece.arrays.weights, i, is_detail(piece.band) ? 1 / lambda : 0);
    }
}

static void subtract_pilot(struct piece piece) {
    for (int64_t i = piece.first; i < piece.end; i++)
        real_set(piece.backend, piece.arrays.centres, i,
                 real_get(piece.backend, piece.arrays.centres, i) -
                     real_get(piece.backend, piece.arrays.weights, i));
}

static void divide_pilot(struct piece piece) {
    for (int64_t i = piece.first; i < piece.end; i++)
        real_set(piece.backend, piece.arrays.weights, i,
                 real_get(piece.backend, piece.arrays.weights, i) /
                     real_get(piece.backend, piece.arrays.scratch, i));
}

static void fill(struct piece piece, const struct band_prior *prior) {
    const struct simd_backend backend = piece.backend;
    adaptive_band_for(backend)->fill(prior, piece.band->count,
                                     real_at(backend, piece.arrays.scratch, piece.first),
                                     real_at(backend, piece.arrays.centres, piece.first),
                                     real_at(backend, piece.arrays.weights, piece.first));
}

static void fill_fine(struct piece piece) {
    if (piece.band->level == 1 && is_detail(piece.band))
        fill(piece, &piece.priors->of[RISK_FINE]);
}

static void fill_coarse(struct piece piece) {
    struct band_prior prior = piece.priors->of[RISK_COARSE];
    prior.width *= pow(piece.priors->wider_by_level, piece.band->level - 2);
    if (!is_detail(piece.band))
        for (int64_t i = piece.first; i < piece.end; i++)
            real_set(piece.backend, piece.arrays.weights, i, 0);
    else if (piece.band->level > 1)
        fill(piece, &prior);
}

static void apply(const struct coefficients *x) {
    void *const *layers = x->own;
    wavelet_forward(x->wavelet, x->shift, layers[PILOT_MEAN], x->weights);
    if (!x->plan.judged) {
        for_each_piece(x, fill_unjudged);
        return;
    }
    if (x->plan.uneven) {
        wavelet_forward(x->wavelet, x->shift, layers[PILOT_RESIDUAL], x->centres);
        wavelet_means(x->wavelet, x->shift, layers[PILOT_SCALE], x->chain.x);
    }
    for_each_piece(x, x->plan.uneven ? divide_pilot : subtract_pilot);
    band_noise_divide(x, x->centres);
    band_noise_divide(x, x->weights);
    wavelet_means(x->wavelet, x->shift, layers[PILOT_VARIANCE + RISK_FINE], x->chain.x);
    for_each_piece(x, fill_fine);
    wavelet_means(x->wavelet, x->shift, layers[PILOT_VARIANCE + RISK_COARSE], x->chain.x);
    for_each_piece(x, fill_coarse);
}

static void start(struct coefficients *x, const gsl_rng *random) {
    (void)random;
    apply(x);
    band_noise_synthesise(x, x->centres, x->reference);
}

/* Where the noise is uneven, turns the synthesis of x - m into what it is elsewhere: the draw less
 * the data, plus the reference, which is the synthesis of c - m. */
static void finish_image(struct coefficients *x) {
    if (!x->plan.uneven)
        return;
    const struct simd_backend backend = x->plan.backend;
    const int64_t width = x->slab.grid.x.padded;
    void *const *layers = x->own;
#pragma omp parallel for schedule(static) num_threads(x->plan.threads)
    for (int64_t at = 0; at < slab_pixels(&x->slab); at += width)
        adaptive_band_for(backend)->rescale(
            &(struct uneven_row){width, real_at(backend, layers[PILOT_MEAN], at),
                                 real_at(backend, layers[PILOT_SCALE], at),
                                 real_at(backend, layers[PILOT_RESIDUAL], at),
                                 real_at(backend, x->observed, at),
                                 real_at(backend, x->reference, at)},
            real_at(backend, x->pixels, at));
}

/* What a band adds to the mean square of a pixel's draws about the pilot, if its pilot's error has
 * the variance v. Each level has three quarters of the coefficients that are left. The draws' mean
 * leaves the pilot too, which adds about a third as much as their variance. */
static double variance_of_draws(enum risk_band band, double v) {
    const struct band_prior *prior = &newest.of[band];
    const double u = v * v / (v + prior->knee);
    double width = prior->width * pow(u, prior->exponent) * (1 + prior->growth * u);
    double share = band == RISK_FINE ? 0.75 : 0.1875;
    double sum = 0;
    for (int level = 0; level < (band == RISK_FINE ? 1 : 3); level++) {
        sum += 1.33 * share * 2 * width * width / (1 + 2 * width * width);
        share /= 4;
        width *= newest.wider_by_level;
    }
    return band == RISK_FINE ? sum : sum + share / 0.75; /* the approximation's prior is flat */
}

static void expect(const struct coefficients *x, int64_t pixel, double *mean, double *variance) {
    const struct simd_backend backend = x->plan.backend;
    void *const *layers = x->own;
    const double scale = x->plan.uneven ? real_get(backend, layers[PILOT_SCALE], pixel) : 1;
    *mean = real_get(backend, layers[PILOT_MEAN], pixel);
    *variance = 0;
    for (int band = 0; band < RISK_BANDS; band++) {
        const double v = real_get(backend, layers[PILOT_VARIANCE + band], pixel);
        *variance += scale * scale * x->risk_noise[band] *
                     (x->plan.method > METHOD_1_1 ? variance_of_draws(band, v) : v);
    }
}

const struct prior_kind prior_piloted = {
    SCALES_NONE,    .has_weights = true,          .bytes = bytes,
    .init = init,   .release = release,           .read = read_plane,
    .start = start, .finish_image = finish_image, .expect = expect};
