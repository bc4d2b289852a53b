/* The chain's distribution. Each test is also run on a chain that is broken, and must fail there.
 */
#include "bench.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_statistics_double.h>

enum { BATCHES = 30, FIGURES = 4 };

static const double FALSE_ALARM = 1e-4;

struct run {
    struct bench *bench;
    int64_t iteration;
};

static struct run run_start(struct bench *bench, nshmc_sampler sampler, double step, int steps) {
    struct chain *chain = &bench->chain;
    chain->settings = (struct sampler_settings){.leapfrog_steps = steps, .step_size = step};
    chain->energy.prox_width = sampler == NSHMC_SAMPLER_PROX ? 0.3 : 0;
    chain->stream = random_stream_make(1, 0, 0, 0);
    chain->tuning = (struct tuning){.weight = chain->tuning.weight};
    tile_sweep_start(chain);
    return (struct run){bench, 0};
}

/* The first half of a warm-up accepts all that does not blow up, and this one never ends. */
static void skip_the_test(struct run *run) {
    run->bench->chain.settings.warmup = INT32_MAX;
}

static void advance(struct run *run, int iterations) {
    for (int i = 0; i < iterations; i++)
        run->bench->chain.parts->sweep->advance(&run->bench->chain, run->iteration++);
}

static void find_figures(const struct bench *bench, double figures[FIGURES]) {
    memset(figures, 0, FIGURES * sizeof *figures);
    figures[0] = intensity_at(bench, 0);
    for (int64_t at = 0; at < bench->pixels; at++) {
        const double u = field_get(&bench->chain.u, at);
        figures[1] += intensity_at(bench, at);
        figures[2] += u * u;
        figures[3] += fabs(
            u - field_get(&bench->chain.u,
                          moved(bench, at,
                                bench->tiling.shape.first_axis == TILE_Z ? TILE_Z : TILE_X, 1)));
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
            field_set(&bench->chain.u, at, -4 + 8.0 * (rest % POINTS) / POINTS + 0.053 * at);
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

static void check_against_quadrature(const int64_t size[TILE_AXES]) {
    struct bench *bench =
        bench_make((struct simd_backend){simd_widest(), true}, size, PSF_NONE, -1);
    bench->chain.tuning.weight = 0.5;
    for (int at = 0; at < 3; at++) {
        field_set(&bench->chain.data.weight, at, 1 + at);
        field_set(&bench->chain.data.datum, at, (double[]){7, 2, 3}[at]);
    }
    const struct estimate exact = integrate(bench);
    for (int trial = 0; trial < 3; trial++) {
        for (int at = 0; at < 3; at++)
            field_set(&bench->chain.u, at, 0.5);
        struct run run =
            run_start(bench, trial ? NSHMC_SAMPLER_PROX : NSHMC_SAMPLER_SUBGRADIENT, 0.9, 3);
        if (trial == 2)
            skip_the_test(&run);
        assert_int_equal(agree(estimate_of(run, 1500), exact), trial < 2);
    }
    bench_free(bench);
}

TEST(three_pixels_agree_with_quadrature_under_both_schemes) {
    check_against_quadrature((int64_t[]){1, 1, 3});
}

TEST(three_slices_agree_with_quadrature) {
    check_against_quadrature((int64_t[]){3, 1, 1});
}

/* A field of one row is laid out alike for both sweeps. The bias falls as the step squared. */
TEST(whole_image_dynamics_agrees_with_quadrature_at_a_short_step_and_not_at_a_long_one) {
    struct bench *bench = bench_make((struct simd_backend){simd_widest(), true},
                                     (int64_t[]){3, 1, 1}, PSF_NONE, WHOLE_IMAGE);
    struct chain *chain = &bench->chain;
    chain->guess = (struct first_guess){3, 2, .mean_intensity = 3, 0.1};
    chain->tuning.weight = 0.5;
    for (int at = 0; at < 3; at++) {
        field_set(&chain->data.weight, at, 1 + at);
        field_set(&chain->data.datum, at, (double[]){7, 2, 3}[at]);
    }
    const struct estimate exact = integrate(bench);
    for (int broken = 0; broken < 2; broken++) {
        chain->settings =
            (struct sampler_settings){.step_size = broken ? 1.2 : 0.2, .leapfrog_steps = 10};
        sweep_whole_image.start(chain);
        assert_int_equal(agree(estimate_of((struct run){bench, 0}, 1000), exact), !broken);
    }
    bench_free(bench);
}

static struct estimate estimate_with_cells(const int64_t size[TILE_AXES], enum psf_kind psf,
                                           int cell, bool broken) {
    struct random_sequence sequence;
    struct bench *bench = bench_make((struct simd_backend){simd_widest(), true}, size, psf, cell);
    bench_observe(bench, seeded(&sequence, 4), 0);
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
    const int64_t size[] = {1, 24, 24};
    const struct estimate joint = estimate_with_cells(size, PSF_SMALL, -1, false);
    assert_true(agree(estimate_with_cells(size, PSF_SMALL, 12, false), joint));
    assert_false(agree(estimate_with_cells(size, PSF_SMALL, 12, true), joint));
}

TEST(the_tiles_of_a_volume_agree_with_one_joint_test) {
    const int64_t size[] = {14, 3, 14};
    const struct estimate joint = estimate_with_cells(size, PSF_PRODUCT, -1, false);
    assert_true(agree(estimate_with_cells(size, PSF_PRODUCT, 7, false), joint));
    assert_false(agree(estimate_with_cells(size, PSF_PRODUCT, 7, true), joint));
}

/* The prior is flat in the level, so fixed data on a few pixels are counted as a part of it. */
static void observe(const struct bench *bench, const gsl_rng *random, double claimed_weight) {
    for (int64_t at = 0; at < bench->pixels; at++) {
        const bool anchor = at % 5 == 1;
        field_set(&bench->chain.data.weight, at, anchor ? 0.5 : claimed_weight);
        field_set(&bench->chain.data.variance_offset, at, 0.5);
        field_set(&bench->chain.data.datum, at,
                  anchor ? 3 : gsl_ran_poisson(random, blurred_at(bench, at) + 0.5) - 0.5);
    }
}

/* The chance of so uneven a histogram of the truth's ranks, for the worst figure. */
static double calibrate(double claimed_weight) {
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
        observe(bench, random, claimed_weight);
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
        cmocka_unit_test(
            whole_image_dynamics_agrees_with_quadrature_at_a_short_step_and_not_at_a_long_one),
        cmocka_unit_test(tiles_agree_with_one_joint_test),
        cmocka_unit_test(three_slices_agree_with_quadrature),
        cmocka_unit_test(the_tiles_of_a_volume_agree_with_one_joint_test),
        cmocka_unit_test(the_truths_rank_among_the_draws_is_uniform),
    };
    MPI_Init(NULL, NULL);
    const int failures = cmocka_run_group_tests(tests, NULL, NULL);
    MPI_Finalize();
    return failures;
}
