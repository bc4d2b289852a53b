/* One tile's gradient and energy, against the plain energy of the whole field. */
#include "bench.h"

static struct tile_site begin_at(struct bench *bench, int64_t z, int64_t y, int64_t x) {
    const struct tile_site site = {0, 0, {z, y, x}, bench->tiling.shape.free};
    tile_begin(tile_sweep_tile(&bench->chain, 0), &bench->chain.u, &site);
    return site;
}

static struct trajectory_end follow(const struct bench *bench, double step, int steps) {
    struct tile *tile = tile_sweep_tile(&bench->chain, 0);
    for (int part = 0; part < HESSIAN_PARTS; part++)
        box_clear(tile->shape, tile->backend, tile->shape->free, tile->hessian[part]);
    tile_learn_hessian(tile, 1);
    return leapfrog(tile, (struct trajectory){.step = step, .steps = steps});
}

static void check_gradient(struct bench *bench, const gsl_rng *random) {
    const struct tile_shape *shape = &bench->tiling.shape;
    const struct tile_site site = begin_at(bench, shape->first_axis == TILE_Z, 3, 5);
    tile_find_gradient(tile_sweep_tile(&bench->chain, 0));
    /* Two opposite corners, and then anywhere. */
    for (int trial = 0; trial < 3; trial++) {
        int64_t at = 0;
        ptrdiff_t place = box_start(shape, shape->free);
        for (int axis = 0; axis < TILE_AXES; axis++) {
            const int side = shape->free.size[axis];
            const int64_t index = trial < 2 ? (int64_t)trial * (side - 1)
                                            : (int64_t)gsl_rng_uniform_int(random, (size_t)side);
            at = moved(bench, at, axis, site.origin[axis] + index);
            place += index * shape->stride[axis];
        }
        const double u = field_get(&bench->chain.u, at);
        double ends[2][2];
        for (int side = 0; side < 2; side++) {
            field_set(&bench->chain.u, at, u + (side ? 1e-4 : -1e-4));
            ends[side][0] = field_get(&bench->chain.u, at);
            ends[side][1] = plain_energy(bench);
        }
        field_set(&bench->chain.u, at, u);
        assert_near(real_get(bench->chain.layout.backend,
                             tile_sweep_tile(&bench->chain, 0)->gradient, place),
                    (ends[1][1] - ends[0][1]) / (ends[1][0] - ends[0][0]),
                    bench->chain.layout.backend.single ? 2e-4 : 2e-6);
    }
}

static void for_each_case(void (*check)(struct bench *, const gsl_rng *)) {
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 1);
    for (int n = 0; n < 16; n++) {
        const bool volume = n / 4 % 2;
        const int64_t sizes[2][TILE_AXES] = {{1, 30, 29}, {5, 14, 13}};
        const int cell = n / 8 ? -1 : volume ? 7 : 14;
        struct bench *bench =
            bench_make(backend_number((n + n / 4) % backend_count()), sizes[volume], n % 4, cell);
        const enum blur_method methods[] = {BLUR_DIRECT, BLUR_SEPARABLE, BLUR_DIRECT, BLUR_FOURIER};
        assert_int_equal(bench->tiling.blur.method, methods[n % 4]);
        assert_int_equal(bench->tiling.shape.whole[TILE_Y], cell < 0);
        bench->chain.data.shot = n % 3;
        bench_observe(bench, random, 0);
        check(bench, random);
        bench_free(bench);
    }
}

TEST(the_gradient_agrees_with_finite_differences) {
    for_each_case(check_gradient);
}

static void check_trajectory(struct bench *bench, const gsl_rng *random) {
    (void)random;
    double errors[2];
    for (int fine = 0; fine < 2; fine++) {
        const struct tile_site site = begin_at(bench, 0, 9, 8);
        const struct trajectory_end move = follow(bench, fine ? 0.01 : 0.08, fine ? 64 : 8);
        errors[fine] = fabs(move.potential + move.kinetic[1] - move.kinetic[0]);
        if (!fine)
            continue;
        const double before = plain_energy(bench);
        field_store(&bench->chain.u, &site, tile_sweep_tile(&bench->chain, 0)->state.u);
        assert_near(move.potential, plain_energy(bench) - before,
                    bench->chain.layout.backend.single ? 2e-3 : 1e-8);
        assert_true(fabs(move.potential) > 10 * errors[1]);
    }
    assert_true(errors[1] < errors[0] / 8 + 3e-3);
}

TEST(a_trajectory_keeps_its_energy_and_reports_the_whole_fields_change) {
    for_each_case(check_trajectory);
}

TEST(single_precision_is_accurate_beside_a_star_of_ten_million_on_a_dark_sky) {
    struct random_sequence sequence;
    for (enum psf_kind kind = PSF_NONE; kind <= PSF_LARGE; kind++) {
        struct bench *bench = bench_make((struct simd_backend){simd_widest(), true},
                                         (int64_t[]){1, 60, 60}, kind, 30);
        bench_observe(bench, seeded(&sequence, 2), 1e7);
        const double before = plain_energy(bench);
        const struct tile_site site = begin_at(bench, 0, 0, 0);
        const struct trajectory_end move = follow(bench, 0.05, 20);
        field_store(&bench->chain.u, &site, tile_sweep_tile(&bench->chain, 0)->state.u);
        assert_near(move.potential, plain_energy(bench) - before, 0.02);
        bench_free(bench);
    }
}

/* Two tiles move at once, and return how far their own changes are from the field's. */
static double interference(enum psf_kind kind, int64_t apart) {
    struct random_sequence sequence;
    struct bench *bench = bench_make(backend_number(0), (int64_t[]){1, 40, 40}, kind, 20);
    bench_observe(bench, seeded(&sequence, 3), 0);
    const size_t bytes = (size_t)bench->tiling.shape.count * sizeof(double);
    void *first_end = zeros(1, bytes);
    double change = plain_energy(bench);
    const struct tile_site first = begin_at(bench, 0, 0, 0);
    change += follow(bench, 0.1, 10).potential;
    memcpy(first_end, tile_sweep_tile(&bench->chain, 0)->state.u, bytes);
    const struct tile_site second = begin_at(bench, 0, apart, 0);
    change += follow(bench, 0.1, 10).potential;
    field_store(&bench->chain.u, &second, tile_sweep_tile(&bench->chain, 0)->state.u);
    field_store(&bench->chain.u, &first, first_end);
    change -= plain_energy(bench);
    free(first_end);
    bench_free(bench);
    return fabs(change);
}

TEST(tiles_are_independent_across_the_gutter_and_not_across_one_a_pixel_narrower) {
    for (enum psf_kind kind = PSF_NONE; kind <= PSF_LARGE; kind += PSF_LARGE) {
        assert_near(interference(kind, 20), 0, 1e-9);
        assert_true(interference(kind, 19) > 1e-5);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_gradient_agrees_with_finite_differences),
        cmocka_unit_test(a_trajectory_keeps_its_energy_and_reports_the_whole_fields_change),
        cmocka_unit_test(single_precision_is_accurate_beside_a_star_of_ten_million_on_a_dark_sky),
        cmocka_unit_test(
            tiles_are_independent_across_the_gutter_and_not_across_one_a_pixel_narrower),
    };
    MPI_Init(NULL, NULL);
    const int failures = cmocka_run_group_tests(tests, NULL, NULL);
    MPI_Finalize();
    return failures;
}
