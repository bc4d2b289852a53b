/* Photon counts with read noise, unless the plane turns out to have none. */
#include "noise/kind.h"

#include <stdlib.h>

static struct detector find(const struct noise_evidence *evidence, MPI_Comm comm,
                            nshmc_error *error) {
    struct pixel_stats stats = evidence->stats;
    struct patches patches =
        patches_below(evidence->plane, NULL, &stats, evidence->saturation, comm, error);
    struct line_fit fit = {0};
    if (!error->status)
        line_fit_make(
            &fit, patches, stats,
            (struct line_fit_options){evidence->claims.blurred, evidence->claims.multiple > 0},
            error);
    free(patches.patch);
    struct detector found = detector_settle(&evidence->claims, evidence->shared, &fit, stats);
    if (found.model.slope == 0 && fit.count > 0)
        found.model = line_fit_with_slope(&fit, 0);
    return found;
}

static void fill(const struct noise_row *row, double *variances, nshmc_error *error) {
    (void)error;
    for (int64_t x = 0; x < row->width; x++)
        variances[x] = row->model.slope * row->values[x] + row->model.intercept;
}

const struct noise_kind noise_shot = {find, fill};
