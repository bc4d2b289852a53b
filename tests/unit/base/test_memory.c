#include "check.h"

#include "base/memory.h"

#include <malloc.h>

static void threads_zero_every_byte(void **state) {
    (void)state;
    mallopt(M_PERTURB, 1); /* or fresh pages would be zero anyway */
    for (int threads = 1; threads <= 3; threads++)
        for (int64_t bytes = (6 << 20) - 1; bytes <= (6 << 20) + 1; bytes++) {
            nshmc_error error = {0};
            unsigned char *memory = memory_alloc_threaded(bytes, 1, threads, &error);
            assert_non_null(memory);
            int bits = 0;
            for (int64_t i = 0; i < bytes; i++)
                bits |= memory[i];
            assert_int_equal(bits, 0);
            free(memory);
        }
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(threads_zero_every_byte)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
