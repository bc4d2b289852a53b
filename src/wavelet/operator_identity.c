/* No blur: the data have only gaps or uneven noise. */
#include "wavelet/operator.h"

static void predict(struct linear_operator *op, const void *image, double *predicted) {
    const struct row_noise *on = op->noise;
    const int64_t width = on->slab->grid.x.padded;
#pragma omp parallel for schedule(static) num_threads(on->threads)
    for (int64_t at = 0; at < slab_pixels(on->slab); at += width)
        reals_widen(on->backend, real_at(on->backend, image, at), width, predicted + at);
}

static void reduce(struct linear_operator *op, struct relaxed_move move, const double *whole,
                   void *target) {
    (void)move;
    const struct row_noise *on = op->noise;
    const int64_t width = on->slab->grid.x.padded;
#pragma omp parallel for schedule(static) num_threads(on->threads)
    for (int64_t at = 0; at < slab_pixels(on->slab); at += width)
        reals_narrow(on->backend, whole + at, width, real_at(on->backend, target, at));
}

const struct operator_kind operator_identity = {.predict = predict, .reduce = reduce};
