/* The patch filter against its plain form. */
#include "check.h"

#include "wavelet/patch_filter.h"

enum { NOISY, FIRST, SECOND, WEIGHTS, ARRAYS };

struct example {
    int height;
    int width;
    int margin;
    double noise; /* without any, many patches tie */
    bool uneven;
    int copies;
};

static void *array_of(struct simd_backend backend, void *all, int copy, int array) {
    return real_at(backend, all, (int64_t)(copy * ARRAYS + array) * TILE_VALUES);
}

/* Returns the arrays of both copies, and after them the variances. */
static void *filter(struct example example, struct simd_backend backend,
                    void (*apply)(const struct tile *tile)) {
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 5);
    void *all = zeros((2L * ARRAYS + 1) * TILE_VALUES, sizeof(double));
    struct tile tile = {example.height,
                        example.width,
                        {{0, example.height}, {0, example.width}},
                        example.uneven ? array_of(backend, all, 2, 0) : NULL,
                        .copies = example.copies,
                        .scratch = zeros(PATCH_SCRATCH, sizeof(double))};
    for (int y = 0; y < example.height; y++)
        for (int x = 0; x < example.width; x++) {
            const double clean =
                9 * ((x + 2 * y) % 37 < 15) + (x > 30) * 4 * sin(0.002 * x * x * y);
            const double noise = example.noise * gsl_ran_gaussian(random, 1);
            for (int c = 0; c < 2; c++)
                real_set(backend, array_of(backend, all, c, NOISY), y * TILE_STRIDE + x,
                         example.noise > 0 ? clean + (1 + 0.2 * c) * noise : floor(x / 20.0) + c);
            real_set(backend, array_of(backend, all, 2, 0), y * TILE_STRIDE + x, 0.5 + y / 30.0);
        }
    for (int pass = FIRST; pass <= (example.noise > 0 ? SECOND : FIRST); pass++) {
        for (int c = 0; c < example.copies; c++)
            tile.copy[c] = (struct tile_arrays){
                array_of(backend, all, c, NOISY),
                pass == SECOND ? array_of(backend, all, c, FIRST) : NULL,
                array_of(backend, all, c, pass), array_of(backend, all, c, WEIGHTS)};
        apply(&tile);
        for (int axis = 0; axis < 2; axis++)
            tile.wanted[axis] =
                (struct tile_range){example.margin, tile.wanted[axis].end - example.margin};
    }
    free(tile.scratch);
    return all;
}

TEST(it_gives_what_the_plain_filter_does) {
    static const struct example examples[] = {
        {70, 61, 16, 1, false, 2}, {9, TILE_SIDE, 0, 1, true, 2}, {TILE_SIDE, 5, 0, 1, false, 1},
        {3, 40, 0, 1, false, 2},   {1, 1, 0, 1, false, 1},        {30, 60, 0, 0, false, 2}};
    for (size_t e = 0; e < COUNT_OF(examples); e++)
        for (int b = 0; b < backend_count(); b++) {
            const struct simd_backend backend = backend_number(b);
            void *fast = filter(examples[e], backend, patch_filter_for(backend)->apply);
            void *plain = filter(examples[e], backend, plain_patch_filter_for(backend)->apply);
            for (int i = 0; i < 2 * examples[e].copies; i++) {
                double squares = 0;
                for (int at = 0; at < TILE_VALUES; at++)
                    squares += pow(
                        real_get(backend, array_of(backend, fast, i / 2, FIRST + i % 2), at) -
                            real_get(backend, array_of(backend, plain, i / 2, FIRST + i % 2), at),
                        2);
                /* In single precision, rounding may swap two matches. */
                assert_near(sqrt(squares / examples[e].height / examples[e].width), 0,
                            backend.single ? 0.01 : 1e-11);
            }
            free(fast);
            free(plain);
        }
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(it_gives_what_the_plain_filter_does)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
