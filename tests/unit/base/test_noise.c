#include "check.h"

#include "base/noise.h"

#include <Random123/philox.h>
#include <gsl/gsl_cdf.h>

enum { COUNT = 256 };

static const struct random_key key = {
    {{0x12345678, 0xfedcba98}}, INT64_C(0x500000007), RANDOM_COORDINATES};

/* The four values of a pair, straight from Random123. */
static void expected_bits(uint64_t pair, bool single, uint64_t bits[4]) {
    for (uint64_t k = 0; k < 4; k++) {
        const uint64_t index = single ? pair : 2 * pair + k / 2;
        const philox4x32_ctr_t counter = {
            {(uint32_t)index, (uint32_t)(index >> 32) | RANDOM_COORDINATES << 24, 7, 5}};
        const philox4x32_key_t philox_key = {{0x12345678, 0xfedcba98}};
        const philox4x32_ctr_t words = philox4x32(counter, philox_key);
        bits[k] = single ? words.v[k] : words.v[k % 2 * 2] | (uint64_t)words.v[k % 2 * 2 + 1] << 32;
    }
}

TEST(vector_philox_gives_the_words_of_random123) {
    const int64_t firsts[] = {0, 96, (INT64_C(1) << 33) - 64};
    for (int number = 0; number < backend_count(); number++) {
        const struct simd_backend backend = backend_number(number);
        void *arrays[2] = {zeros(COUNT, 8), zeros(COUNT, 8)};
        for (size_t f = 0; f < COUNT_OF(firsts); f++) {
            noise_kernel_for(backend)->fill_bits(key, firsts[f], COUNT, arrays[0], arrays[1]);
            for (int64_t pair = 0; pair < COUNT / 2; pair++) {
                uint64_t bits[4];
                expected_bits((uint64_t)(firsts[f] / 2 + pair), backend.single, bits);
                for (int64_t k = 0; k < 4; k++)
                    assert_memory_equal(
                        real_at(backend, arrays[k / 2], pair / 16 * 32 + pair % 16 + k % 2 * 16),
                        &bits[k], real_size(backend));
            }
        }
        free(arrays[0]);
        free(arrays[1]);
    }
}

static void assert_frequency(double hits, double count, double probability) {
    assert_near(hits, count * probability, 4.5 * sqrt(count * probability * (1 - probability)));
}

TEST(normals_have_gaussian_tails_and_uniforms_are_independent_of_them) {
    const int64_t count = 1 << 21;
    const double limits[] = {-4, -3, -1, 0, 0.5, 2, 4};
    for (int number = 0; number < backend_count(); number++) {
        const struct simd_backend backend = backend_number(number);
        void *normal = zeros(count, 8);
        void *uniform = zeros(count, 8);
        noise_kernel_for(backend)->fill(key, 0, count, normal, uniform);
        for (size_t k = 0; k < COUNT_OF(limits); k++) {
            double hits[3] = {0};
            for (int64_t i = 0; i < count; i++) {
                const bool below = real_get(backend, normal, i) < limits[k];
                hits[0] += below;
                hits[1] += below && real_get(backend, uniform, i) < 0.3;
                hits[2] += below && i % 32 < 16 && fabs(real_get(backend, normal, i ^ 16)) > 1;
            }
            const double probability = gsl_cdf_ugaussian_P(limits[k]);
            assert_frequency(hits[0], (double)count, probability);
            assert_frequency(hits[1], (double)count, 0.3 * probability);
            assert_frequency(hits[2], (double)count / 2, 2 * gsl_cdf_ugaussian_Q(1) * probability);
        }
        free(normal);
        free(uniform);
    }
}

TEST(a_second_normal_is_as_normal_as_the_first_and_independent_of_it) {
    const int64_t count = 1 << 18;
    for (int number = 0; number < backend_count(); number++) {
        const struct simd_backend backend = backend_number(number);
        void *normals[2] = {zeros(count, 8), zeros(count, 8)};
        noise_kernel_for(backend)->fill_normals(key, 0, count, normals[0], normals[1]);
        double hits = 0;
        for (int64_t i = 0; i < count; i++)
            hits += real_get(backend, normals[0], i) > 0.5 && real_get(backend, normals[1], i) > 1;
        assert_frequency(hits, (double)count, gsl_cdf_ugaussian_Q(0.5) * gsl_cdf_ugaussian_Q(1));
        free(normals[0]);
        free(normals[1]);
    }
}

TEST(every_part_of_a_chains_identity_changes_its_stream) {
    const struct random_stream streams[] = {
        random_stream_make(1, 0, 0, 0), random_stream_make(1 + (UINT64_C(1) << 32), 0, 0, 0),
        random_stream_make(2, 0, 0, 0), random_stream_make(1, 1, 0, 0),
        random_stream_make(1, 0, 1, 0), random_stream_make(1, 0, 0, 1)};
    for (size_t i = 0; i < COUNT_OF(streams); i++)
        for (size_t j = 0; j < i; j++)
            assert_memory_not_equal(&streams[i], &streams[j], sizeof *streams);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(vector_philox_gives_the_words_of_random123),
        cmocka_unit_test(normals_have_gaussian_tails_and_uniforms_are_independent_of_them),
        cmocka_unit_test(a_second_normal_is_as_normal_as_the_first_and_independent_of_it),
        cmocka_unit_test(every_part_of_a_chains_identity_changes_its_stream),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
