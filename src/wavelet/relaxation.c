#include "wavelet/relaxation.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "sampler/tuner.h"

#include <math.h>

enum { MOST_Q = 80 };

nshmc_status relaxation_init(struct relaxation *relaxation, const struct slab *slab,
                             nshmc_error *error) {
    *relaxation =
        (struct relaxation){.anchor = memory_alloc(slab_pixels(slab), sizeof(double), error),
                            .row_sums = memory_alloc(slab->rows, sizeof(double), error),
                            .table = memory_alloc(grid_strips(&slab->grid), sizeof(double), error)};
    return error->status;
}

void relaxation_release(struct relaxation *relaxation) {
    free(relaxation->anchor);
    free(relaxation->row_sums);
    free(relaxation->table);
}

/* Over the image, without its padding. */
static double moment_of_moves(struct relaxation *relaxation, const struct slab *slab,
                              struct simd_backend backend, const void *image, bool fourth) {
    for (int64_t row = 0; row < slab->rows; row++) {
        double sum = 0;
        for (int64_t x = 0, i = row * slab->grid.x.padded;
             row < slab->image_rows && x < slab->grid.x.image; x++, i++) {
            const double square = pow(real_get(backend, image, i) - relaxation->anchor[i], 2);
            sum += fourth ? square * square : square;
        }
        relaxation->row_sums[row] = sum;
    }
    return slab_sum_rows(slab, relaxation->row_sums, relaxation->table);
}

void relaxation_learn(struct relaxation *relaxation, const struct slab *slab,
                      struct simd_backend backend, const void *image, double variance,
                      int64_t iteration, int64_t warmup) {
    static const int ends[] = {3, 8, 16, 28, 45, 80}; /* in percent of the warm-up */
    bool is_end = false;
    for (size_t i = 0; i < COUNT_OF(ends); i++)
        is_end |= iteration == warmup * ends[i] / 100;
    if (!is_end)
        return;
    if (iteration > warmup * ends[0] / 100) {
        /* Between independent draws of variance V, a move d has E d^4 / E d^2 = 6 V. */
        const double ratio = moment_of_moves(relaxation, slab, backend, image, true) /
                             moment_of_moves(relaxation, slab, backend, image, false) / 6 /
                             variance;
        const double q = fmin(fmax(ratio, 1), MOST_Q);
        relaxation->r = (1 - q) / (1 + q);
    }
    reals_widen(backend, image, slab_pixels(slab), relaxation->anchor);
}

double relaxation_time(const struct relaxation *relaxation) {
    return fmax(TUNER_TIME, acos(relaxation->r));
}

void relaxation_list_state(struct relaxation *relaxation, const struct slab *slab,
                           struct state_list *list) {
    state_add(list, "relaxation", STATE_DOUBLE, &relaxation->r, 1);
    slab_list_rows(slab, "anchor", STATE_DOUBLE, relaxation->anchor, slab->grid.x.padded, list);
}
