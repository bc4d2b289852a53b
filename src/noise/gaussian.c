/* One level for the whole plane. */
#include "noise/kind.h"

static void fill(const struct noise_row *row, double *variances, nshmc_error *error) {
    (void)error;
    for (int64_t x = 0; x < row->width; x++)
        variances[x] = row->model.intercept;
}

const struct noise_kind noise_gaussian = {NULL, fill};
