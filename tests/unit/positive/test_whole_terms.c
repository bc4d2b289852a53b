/* The terms and the mass of whole-image dynamics, against the tiles' and the plain energy. */
#include "bench.h"

#include "positive/whole_mass.h"

static int64_t in_rows(const struct bench *bench, int64_t at) {
    const int64_t row = bench->tiling.axis[TILE_Z].field * bench->tiling.axis[TILE_X].field;
    return at / row * bench->tiling.row_length + at % row;
}

static void copy_state(const struct bench *from, const struct bench *to) {
    const struct chain *chains[2] = {&from->chain, &to->chain};
    for (int64_t at = 0; at < from->pixels; at++) {
        const int64_t own = in_rows(to, at);
        field_set(&chains[1]->u, own, field_get(&chains[0]->u, at));
        field_set(&chains[1]->data.weight, own, field_get(&chains[0]->data.weight, at));
        field_set(&chains[1]->data.datum, own, field_get(&chains[0]->data.datum, at));
        field_set(&chains[1]->data.variance_offset, own,
                  field_get(&chains[0]->data.variance_offset, at));
    }
}

static double find_gradient(const struct chain *chain) {
    double energy = 0;
    for (const struct term_kind *const *term = chain->energy.terms; *term; term++) {
        nshmc_error error = {0};
        void *self = (*term)->whole->create(&chain->energy, &chain->u, &error);
        energy += (*term)->whole->add_gradient(self, &chain->scratch, true);
        (*term)->whole->destroy(self);
    }
    return energy;
}

static void compare_gradients(struct bench *tiles, const struct bench *whole) {
    const struct tile_shape *shape = &tiles->tiling.shape;
    const struct simd_backend backend = whole->chain.layout.backend;
    const struct tile_site site = {.own = shape->free};
    struct tile *tile = tile_sweep_tile(&tiles->chain, 0);
    tile_begin(tile, &tiles->chain.u, &site);
    tile_find_gradient(tile);
    field_store(&tiles->chain.scratch, &site, tile->gradient);
    for (int64_t at = 0; at < tiles->pixels; at++)
        assert_near(field_get(&whole->chain.scratch, in_rows(whole, at)),
                    field_get(&tiles->chain.scratch, at), backend.single ? 1e-3 : 1e-10);
}

TEST(the_gradient_is_the_tiles_and_the_energy_changes_as_the_plain_one) {
    const int64_t sizes[][TILE_AXES] = {{1, 30, 29}, {1, 13, 1040}, {7, 14, 13}, {23, 7, 90}};
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 1);
    for (int n = 0; n < 8; n++) {
        const struct simd_backend backend = backend_number((n + n / 4) % backend_count());
        const enum psf_kind psf = n % 2 ? PSF_NONE : n % 4 ? PSF_SMALL : PSF_LARGE;
        struct bench *tiles = bench_make(backend, sizes[n % 4], psf, -1);
        struct bench *whole = bench_make(backend, sizes[n % 4], psf, WHOLE_IMAGE);
        tiles->chain.data.shot = whole->chain.data.shot = n % 3;
        tiles->chain.energy.prox_width = whole->chain.energy.prox_width = n < 4 ? 3 : 0;
        bench_observe(tiles, random, 0);
        double gaps[2];
        for (int k = 0; k < 2; k++) {
            for (int64_t at = 0; at < tiles->pixels; at++)
                field_set(&tiles->chain.u, at, gsl_ran_gaussian(random, 1) + k);
            copy_state(tiles, whole);
            gaps[k] = find_gradient(&whole->chain) - plain_energy(tiles);
            compare_gradients(tiles, whole);
        }
        assert_near(gaps[1], gaps[0], (backend.single ? 1e-5 : 1e-11) * (double)tiles->pixels);
        bench_free(tiles);
        bench_free(whole);
    }
}

/* From rest, a kick and a drift move u by -R R' g, so a . (R R' b) must equal b . (R R' a). */
static double mass_product(const struct bench *bench, const struct whole_mass *mass, int first) {
    const struct chain *chain = &bench->chain;
    whole_mass_clear(mass);
    field_clear(&chain->u);
    for (enum hessian_part part = 0; part < HESSIAN_PARTS; part++) {
        for (int64_t at = 0; at < bench->pixels; at++)
            field_set(&chain->scratch, in_rows(bench, at),
                      (part ? 30 : 0.01) * (2 + sin((double)at)));
        whole_mass_learn(mass, part, &chain->scratch, &chain->energy, 1);
    }
    for (int64_t at = 0; at < bench->pixels; at++)
        field_set(&chain->scratch, in_rows(bench, at), 0.1 + sin((double)(at * at * (1 + first))));
    whole_mass_kick(mass, &chain->scratch, 0.01);
    whole_mass_drift(mass, &chain->u, 100, 0, (struct random_key){0});
    double sum = 0;
    for (int64_t at = 0; at < bench->pixels; at++)
        sum -=
            field_get(&chain->u, in_rows(bench, at)) * (0.1 + sin((double)(at * at * (2 - first))));
    return sum;
}

TEST(the_inverse_mass_is_symmetric_on_sides_of_any_length) {
    const int64_t sizes[][TILE_AXES] = {{1, 37, 53}, {1, 32, 64},  {11, 19, 23},
                                        {3, 1, 6},   {12, 16, 35}, {2, 9, 1}};
    for (int n = 0; n < 12; n++) {
        struct bench *bench = bench_make(backend_number(2 * n % backend_count()), sizes[n % 6],
                                         PSF_NONE, WHOLE_IMAGE);
        nshmc_error error = {0};
        struct whole_mass *mass =
            whole_mass_create(bench->chain.sweep_fields, (double[]){n < 6 ? 1 : 0.4, 1, 1}, &error);
        const double product = mass_product(bench, mass, 0);
        assert_true(fabs(product) > 1e-4);
        assert_near(mass_product(bench, mass, 1), product, 1e-10 * (1 + fabs(product)));
        whole_mass_free(mass);
        bench_free(bench);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_gradient_is_the_tiles_and_the_energy_changes_as_the_plain_one),
        cmocka_unit_test(the_inverse_mass_is_symmetric_on_sides_of_any_length),
    };
    MPI_Init(NULL, NULL);
    const int failures = cmocka_run_group_tests(tests, NULL, NULL);
    MPI_Finalize();
    return failures;
}
