#include "wavelet/relaxed_move.h"

#include "base/memory.h"
#include "base/noise.h"
#include "base/numbers.h"

#include <omp.h>

static int64_t length_of(const struct slab *slab) {
    return int_round_up(slab->grid.x.padded + 2, SIMD_BLOCK);
}

/* Each thread has a row of normals and one of uniforms. */
struct row_noise row_noise_make(const struct slab *slab, struct simd_backend backend, int threads,
                                nshmc_error *error) {
    return (struct row_noise){
        slab, backend, threads,
        memory_alloc(2 * length_of(slab) * threads, real_size(backend), error)};
}

static const void *draw_run(const struct row_noise *noise, struct random_key key, int64_t row,
                            struct share run) {
    const int64_t length = length_of(noise->slab);
    void *normal = real_at(noise->backend, noise->scratch, 2 * length * omp_get_thread_num());
    noise_kernel_for(noise->backend)
        ->fill(key, (noise->slab->first_row + row) * length + run.first, run.end - run.first,
               real_at(noise->backend, normal, run.first),
               real_at(noise->backend, normal, length + run.first));
    return normal;
}

const void *row_noise_draw(const struct row_noise *noise, struct relaxed_move move,
                           enum random_purpose purpose, int64_t row) {
    return draw_run(noise, (struct random_key){move.stream, move.iteration, purpose}, row,
                    (struct share){0, length_of(noise->slab)});
}

const void *row_noise_draw_block(const struct row_noise *noise, struct relaxed_move move,
                                 enum random_purpose purpose, int64_t row, int64_t column) {
    const int64_t first = column / SIMD_BLOCK * SIMD_BLOCK;
    return draw_run(noise, (struct random_key){move.stream, move.iteration, purpose}, row,
                    (struct share){first, first + SIMD_BLOCK});
}
