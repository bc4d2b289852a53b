/* A periodic field for the positive model, and its energy written out plainly. */
#pragma once

#include "check.h"

#include "positive/leapfrog.h"
#include "positive/tile_sweep.h"

#include <gsl/gsl_linalg.h>

/* The constants of the prior. */
static const double PATCH = 1.1, KINK = 0.2, SLOPE = 0.15;

enum psf_kind { PSF_NONE, PSF_PRODUCT, PSF_SMALL, PSF_LARGE };

/* In place of a cell's side. */
enum { WHOLE_IMAGE = -2 };

struct bench {
    struct psf psf;
    struct tiling tiling;
    struct slab slab;
    struct chain chain;
    int64_t pixels;
};

/* Lopsided, and of even and odd sides, so that a flip or a shift shows. */
static inline struct psf make_psf(enum psf_kind kind, bool volume) {
    const int64_t side = kind == PSF_NONE ? 1 : kind == PSF_LARGE ? (volume ? 6 : 12) : 4;
    struct psf psf = {side + (side > 1), side, NULL, volume ? side : 1, 1};
    psf.values = zeros(psf_count(&psf), sizeof(double));
    double sum = 0;
    for (int64_t i = 0; i < psf_count(&psf); i++) {
        const int64_t y = i / psf.width % psf.height;
        const int64_t z = i / psf.width / psf.height;
        psf.values[i] = kind == PSF_PRODUCT ? (double)((1 + i % psf.width) * (2 + y) * (3 + z))
                                            : 1.1 + sin((double)(i * i));
        sum += psf.values[i];
    }
    for (int64_t i = 0; i < psf_count(&psf); i++)
        psf.values[i] /= sum;
    return psf;
}

static inline struct bench *bench_make(struct simd_backend backend, const int64_t size[TILE_AXES],
                                       enum psf_kind kind, int cell) {
    static const struct chain_parts parts[2] = {
        {{&term_curvature, &term_likelihood}, &mass_multiscale, {NULL}, &sweep_tiles},
        {{&term_likelihood, &term_curvature}, NULL, {NULL}, &sweep_whole_image}};
    const struct chain_parts *own = &parts[cell == WHOLE_IMAGE];
    struct bench *bench = zeros(1, sizeof *bench);
    bench->psf = make_psf(kind, size[0] > 1);
    bench->tiling = own->sweep->make_tiling((struct tiling_request){
        {size[0], size[1], size[2]}, &bench->psf, term_curvature.reach, true, cell});
    bench->slab = slab_make((struct grid){.y = {size[1], size[1], 0}}, MPI_COMM_SELF);
    nshmc_error error = {0};
    const struct chain_request request = {own, &bench->tiling, (double[]){0.5, 1, 1}, backend,
                                          .threads = 1};
    assert_int_equal(chain_init(&bench->chain, &request, &bench->slab, &error), 0);
    bench->chain.data.shot = true;
    bench->chain.energy.knee = bench->chain.tuning.weight = 2;
    bench->chain.energy.shape = (struct curvature_shape){PATCH, {SLOPE, SLOPE, SLOPE}};
    bench->pixels = size[0] * size[1] * size[2];
    return bench;
}

static inline void bench_free(struct bench *bench) {
    chain_release(&bench->chain);
    free(bench->psf.values);
    free(bench);
}

static inline int64_t moved(const struct bench *bench, int64_t at, int axis, int64_t by) {
    const struct tiling_axis *along = bench->tiling.axis;
    const int64_t stride = axis == TILE_X   ? 1
                           : axis == TILE_Z ? along[TILE_X].field
                                            : along[TILE_X].field * along[TILE_Z].field;
    const int64_t index = at / stride % along[axis].field;
    return at + (int_wrap(index + by, along[axis].field) - index) * stride;
}

static inline double intensity_at(const struct bench *bench, int64_t at) {
    return bench->chain.energy.knee * exp(2 * asinh(field_get(&bench->chain.u, at) / 2));
}

static inline double blurred_at(const struct bench *bench, int64_t at) {
    const struct psf *psf = &bench->psf;
    const double *value = psf->values;
    double sum = 0;
    for (int64_t z = 0; z < psf->depth; z++)
        for (int64_t y = 0; y < psf->height; y++) {
            const int64_t row = moved(bench, moved(bench, at, TILE_Z, psf->depth / 2 - z), TILE_Y,
                                      psf->height / 2 - y);
            for (int64_t x = 0; x < psf->width; x++)
                sum +=
                    *value++ * intensity_at(bench, moved(bench, row, TILE_X, psf->width / 2 - x));
        }
    return sum;
}

static inline double plain_misfit(const struct bench *bench, int64_t at) {
    const double weight = field_get(&bench->chain.data.weight, at);
    const double datum = field_get(&bench->chain.data.datum, at);
    const double blurred = weight < 0 ? fmin(datum, blurred_at(bench, at)) : blurred_at(bench, at);
    if (!bench->chain.data.shot)
        return fabs(weight) * pow(blurred - datum, 2) / 2;
    const double mean =
        fabs(weight) * (blurred + field_get(&bench->chain.data.variance_offset, at));
    const double counts =
        fabs(weight) * (datum + field_get(&bench->chain.data.variance_offset, at));
    return weight == 0 ? 0 : mean - counts - (counts > 0 ? counts * log(mean / counts) : 0);
}

static inline double difference(const struct bench *bench, int64_t at, int axis) {
    return (field_get(&bench->chain.u, moved(bench, at, axis, 1)) -
            field_get(&bench->chain.u, moved(bench, at, axis, -1))) /
           2;
}

/* Adds a share of C C + slope g g' to `sum`, and returns |C|. */
static inline double add_products(const struct bench *bench, int64_t at, double share,
                                  double sum[TILE_AXES][TILE_AXES]) {
    const double weight = bench->chain.tuning.weight;
    const double *inverse_spacing = bench->chain.energy.inverse_spacing;
    double second[TILE_AXES][TILE_AXES];
    double first[TILE_AXES];
    double squares = 0;
    for (int i = 0; i < TILE_AXES; i++) {
        const int64_t after = moved(bench, at, i, 1);
        const int64_t before = moved(bench, at, i, -1);
        first[i] = weight * inverse_spacing[i] * difference(bench, at, i);
        for (int j = 0; j < TILE_AXES; j++) {
            second[i][j] =
                i == j ? field_get(&bench->chain.u, after) + field_get(&bench->chain.u, before) -
                             2 * field_get(&bench->chain.u, at)
                       : (difference(bench, after, j) - difference(bench, before, j)) / 2;
            second[i][j] *= weight * inverse_spacing[i] * inverse_spacing[j];
            squares += second[i][j] * second[i][j];
        }
    }
    for (int i = 0; i < 9; i++) {
        sum[i / 3][i % 3] += share * SLOPE * first[i / 3] * first[i % 3];
        for (int k = 0; k < TILE_AXES; k++)
            sum[i / 3][i % 3] += share * second[i / 3][k] * second[k][i % 3];
    }
    return sqrt(squares);
}

static inline double plain_prior(const struct bench *bench, int64_t at) {
    const int first = bench->tiling.shape.first_axis;
    const int neighbours = first == TILE_Z ? 27 : 9;
    double matrix[TILE_AXES][TILE_AXES] = {0};
    for (int n = 0; n < neighbours; n++) {
        const int64_t row =
            moved(bench, moved(bench, at, TILE_Z, n / 9 - 1), TILE_Y, n / 3 % 3 - 1);
        add_products(bench, moved(bench, row, TILE_X, n % 3 - 1), 1.0 / neighbours, matrix);
    }
    const double norm = add_products(bench, at, 0, matrix);
    const double trace = matrix[0][0] + matrix[1][1] + matrix[2][2];
    for (int i = 0; i < TILE_AXES; i++)
        matrix[i][i] += 1 + (i < first ? 0 : trace / 1000);
    gsl_matrix_view view = gsl_matrix_view_array(*matrix, TILE_AXES, TILE_AXES);
    gsl_linalg_cholesky_decomp1(&view.matrix);
    return PATCH / (TILE_AXES - first) * log(matrix[0][0] * matrix[1][1] * matrix[2][2]) +
           KINK * log1p(norm / 1.5);
}

static inline double plain_energy(const struct bench *bench) {
    double total = 0;
    for (int64_t at = 0; at < bench->pixels; at++)
        total += plain_misfit(bench, at) + plain_prior(bench, at);
    return total;
}

/* A rough image and its counts, with uneven weights, a variance offset, gaps and lower limits. */
static inline void bench_observe(const struct bench *bench, const gsl_rng *random, double star) {
    for (int64_t at = 0; at < bench->pixels; at++)
        field_set(&bench->chain.u, at, gsl_ran_gaussian(random, 1) + (star > 0 ? -3 : 1));
    if (star > 0)
        field_set(&bench->chain.u, 7 * bench->chain.layout.row_length + 8,
                  intensity_to_u(bench->chain.energy.knee, star));
    for (int64_t at = 0; at < bench->pixels; at++) {
        const double weight = gsl_ran_flat(random, 0.5, 2);
        const double offset = star > 0 ? 0 : gsl_ran_flat(random, 0, 2);
        const double counts = gsl_ran_poisson(random, weight * (blurred_at(bench, at) + offset));
        field_set(&bench->chain.data.weight, at,
                  at % 11 == 3                ? 0
                  : at % 7 == 2 && counts > 0 ? -weight
                                              : weight);
        field_set(&bench->chain.data.variance_offset, at, offset);
        field_set(&bench->chain.data.datum, at, counts / weight - offset);
    }
}
