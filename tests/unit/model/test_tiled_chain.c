/* The chain's distribution. Each test is also run on a chain that is broken, and must fail there.
 */
#include "bench.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_statistics_double.h>

enum { BATCHES = 30, FIGURES = 4 };

static const double FALSE_ALARM = 1e-4;

struct run {
    struct bench *bench;
    struct tiled_chain chain;
    int64_t iteration;
};

static struct run run_start(struct bench *bench, nshmc_sampler sampler, double step, int steps) {
    struct run run = {bench, .chain = {&bench->mosaic,
                                       {.leapfrog_steps = steps, .step_size = step},
                                       .energy = bench->energy}};
    run.chain.energy.prior.rounding = sampler == NSHMC_SAMPLER_PROX ? 0.3 : 0;
    tiled_chain_start(&run.chain, random_stream_make(1, 0, 0, 0), bench->energy.prior.weight);
    return run;
}

/* The first half of a warm-up accepts all that does not blow up, and this one never ends. */
static void skip_the_test(struct run *run) {
    run->chain.settings.warmup = INT32_MAX;
}

static void advance(struct run *run, int iterations) {
    for (int i = 0; i < iterations; i++)
        tiled_chain_advance(&run->chain, run->iteration++);
}

static void find_figures(const struct bench *bench, double figures[FIGURES]) {
    memset(figures, 0, FIGURES * sizeof *figures);
    figures[0] = light_at(bench, 0);
    for (int64_t at = 0; at < bench->pixels; at++) {
        const double u = get(bench, MOSAIC_U, at);
        figures[1] += light_at(bench, at);
        figures[2] += u * u;
        figures[3] += fabs(u - get(bench, MOSAIC_U, moved(bench, at, TILE_X, 1)));
    }
}

struct estimate {
    double mean[FIGURES];
    double variance[FIGURES]; /* of the mean */
};

static struct estimate estimate_of(struct run run, int batch) {
    double means[FIGURES][BATCHES] = {0};
    advance(&run, 3 * batch);
    for (int i = 0; i < BATCHES * batch; i++) {
        double figures[FIGURES];
        advance(&run, 1);
        find_figures(run.bench, figures);
        for (int f = 0; f < FIGURES; f++)
            means[f][i / batch] += figures[f] / batch;
    }
    struct estimate estimate;
    for (int f = 0; f < FIGURES; f++) {
        estimate.mean[f] = gsl_stats_mean(means[f], 1, BATCHES);
        estimate.variance[f] = gsl_stats_variance(means[f], 1, BATCHES) / BATCHES;
    }
    return estimate;
}

static bool agree(struct estimate a, struct estimate b) {
    bool all = true;
    for (int f = 0; f < FIGURES; f++)
        all &= fabs(a.mean[f] - b.mean[f]) <
               gsl_cdf_tdist_Qinv(FALSE_ALARM / 2 / FIGURES, BATCHES - 1) *
                   sqrt(a.variance[f] + b.variance[f]);
    return all;
}

static struct estimate integrate(const struct bench *bench) {
    enum { POINTS = 50 };
    struct estimate exact = {0};
    double mass = 0;
    for (int i = 0; i < POINTS * POINTS * POINTS; i++) {
        for (int at = 0, rest = i; at < 3; at++, rest /= POINTS)
            set(bench, MOSAIC_U, at, -4 + 8.0 * (rest % POINTS) / POINTS + 0.053 * at);
        const double density = exp(-plain_energy(bench));
        double figures[FIGURES];
        find_figures(bench, figures);
        mass += density;
        for (int f = 0; f < FIGURES; f++)
            exact.mean[f] += density * figures[f];
    }
    for (int f = 0; f < FIGURES; f++)
        exact.mean[f] /= mass;
    return exact;
}

TEST(three_pixels_agree_with_quadrature_under_both_schemes) {
    struct bench *bench =
        bench_make((struct simd_backend){simd_widest(), true}, (int64_t[]){1, 1, 3}, PSF_NONE, -1);
    bench->energy.prior.weight = 0.5;
    for (int at = 0; at < 3; at++) {
        set(bench, MOSAIC_EXPOSURE, at, 1 + at);
        set(bench, MOSAIC_DATUM, at, (double[]){7, 2, 3}[at]);
    }
    const struct estimate exact = integrate(bench);
    for (int trial = 0; trial < 3; trial++) {
        for (int at = 0; at < 3; at++)
            set(bench, MOSAIC_U, at, 0.5);
        struct run run =
            run_start(bench, trial ? NSHMC_SAMPLER_PROX : NSHMC_SAMPLER_SUBGRADIENT, 0.9, 3);
        if (trial == 2)
            skip_the_test(&run);
        assert_int_equal(agree(estimate_of(run, 1500), exact), trial < 2);
    }
    bench_free(bench);
}

static struct estimate estimate_with_cells(int cell, bool broken) {
    struct random_sequence sequence;
    struct bench *bench = bench_make((struct simd_backend){simd_widest(), true},
                                     (int64_t[]){1, 24, 24}, PSF_SMALL, cell);
    bench_expose(bench, seeded(&sequence, 4), 0);
    struct run run = run_start(bench, NSHMC_SAMPLER_PROX, 0.1, 30);
    advance(&run, 50);
    run = run_start(bench, NSHMC_SAMPLER_PROX, broken ? 0.7 : 0.3, 12);
    if (broken)
        skip_the_test(&run);
    const struct estimate estimate = estimate_of(run, 150);
    bench_free(bench);
    return estimate;
}

TEST(tiles_agree_with_one_joint_test) {
    const struct estimate joint = estimate_with_cells(-1, false);
    assert_true(agree(estimate_with_cells(12, false), joint));
    assert_false(agree(estimate_with_cells(12, true), joint));
}

/* The prior is flat in the level, so fixed data on a few pixels are counted as a part of it. */
static void observe(const struct bench *bench, const gsl_rng *random, double claimed_exposure) {
    for (int64_t at = 0; at < bench->pixels; at++) {
        const bool anchor = at % 5 == 1;
        set(bench, MOSAIC_EXPOSURE, at, anchor ? 0.5 : claimed_exposure);
        set(bench, MOSAIC_PEDESTAL, at, 0.5);
        set(bench, MOSAIC_DATUM, at,
            anchor ? 3 : gsl_ran_poisson(random, blurred_at(bench, at) + 0.5) - 0.5);
    }
}

/* The chance of so uneven a histogram of the truth's ranks, for the worst figure. */
static double calibrate(double claimed_exposure) {
    enum { REPLICATES = 150, DRAWS = 4, APART = 12 };
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 5);
    struct bench *bench = bench_make((struct simd_backend){simd_widest(), true},
                                     (int64_t[]){1, 10, 24}, PSF_PRODUCT, 12);
    observe(bench, random, 1);
    struct run run = run_start(bench, NSHMC_SAMPLER_PROX, 0.3, 20);
    int counts[FIGURES][DRAWS + 1] = {0};
    for (int replicate = 0; replicate < REPLICATES; replicate++) {
        observe(bench, random, 0);
        advance(&run, replicate ? 2 * APART : 200);
        double truth[FIGURES];
        find_figures(bench, truth);
        observe(bench, random, claimed_exposure);
        int ranks[FIGURES] = {0};
        for (int draw = 0; draw < DRAWS; draw++) {
            double figures[FIGURES];
            advance(&run, APART);
            find_figures(bench, figures);
            for (int f = 0; f < FIGURES; f++)
                ranks[f] += figures[f] < truth[f];
        }
        for (int f = 0; f < FIGURES; f++)
            counts[f][ranks[f]]++;
    }
    bench_free(bench);
    double least = 1;
    for (int f = 0; f < FIGURES; f++) {
        const double expected = REPLICATES / (DRAWS + 1.0);
        double squares = 0;
        for (int rank = 0; rank <= DRAWS; rank++)
            squares += pow(counts[f][rank] - expected, 2) / expected;
        least = fmin(least, gsl_cdf_chisq_Q(squares, DRAWS));
    }
    return least;
}

TEST(the_truths_rank_among_the_draws_is_uniform) {
    assert_true(calibrate(1) > FALSE_ALARM / FIGURES);
    assert_true(calibrate(3) < FALSE_ALARM / FIGURES);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(three_pixels_agree_with_quadrature_under_both_schemes),
        cmocka_unit_test(tiles_agree_with_one_joint_test),
        cmocka_unit_test(the_truths_rank_among_the_draws_is_uniform),
    };
    MPI_Init(NULL, NULL);
    const int failures = cmocka_run_group_tests(tests, NULL, NULL);
    MPI_Finalize();
    return failures;
}
