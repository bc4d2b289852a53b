/* Photon counts with read noise, unless the plane turns out to have none. */
#include "noise/kind.h"

#include "grid/gaps.h"

#include <stdlib.h>

/* A gain tells the variance of a large sum. Counts that are shared between neighbours leave each
 * pixel with less, as a higher gain would. */
static struct detector_claims claims_for_pixels(const struct noise_evidence *evidence) {
    const double sharing = correlation_sharing(evidence->correlation);
    struct detector_claims claims = evidence->claims;
    claims.gain *= sharing;
    claims.header.gain *= sharing;
    claims.header.rate_gain *= sharing;
    claims.read_noise *= sqrt(sharing);
    claims.header.read_noise *= sqrt(sharing);
    return claims;
}

/* A drizzled frame is in electrons a second. The detail of its sources passes for shot noise, so
 * the header's gain is refused only if the fitted slope is well below it. */
static void take_rate_gain(const struct detector_claims *claims, const struct line_fit *fit,
                           struct pixel_stats stats, struct detector *found) {
    struct detector_claims by_header = *claims;
    by_header.gain = claims->header.rate_gain;
    if (claims->shot || by_header.gain == 0 || fit->count == 0 ||
        fit->model.slope + 4 * fit->slope_error < 0.75 / by_header.gain)
        return;
    *found = detector_settle(&by_header, NULL, fit, stats);
    found->origin = NOISE_ORIGIN_HEADER;
    found->contradicted = false;
}

/* If the fitted variance rises only gently above the blank frame's, texture is a likelier cause
 * than shot noise. */
static bool is_as_noisy_as_the_blank(const struct noise_evidence *evidence,
                                     const struct detector *found) {
    const double blank = pow(evidence->blank_sigma, 2);
    return found->origin == NOISE_ORIGIN_FITTED && !evidence->claims.shot &&
           noise_model_variance(found->model, evidence->stats.mean) < 2.5 * blank &&
           noise_model_variance(found->model, evidence->stats.highest) < 9 * blank;
}

static struct detector find(const struct noise_evidence *evidence, MPI_Comm comm,
                            nshmc_error *error) {
    struct pixel_stats stats = evidence->stats;
    struct patches patches = patches_below(evidence->plane, NULL, evidence->correlation, &stats,
                                           evidence->saturation, comm, error);
    struct line_fit fit = {0};
    if (!error->status)
        line_fit_make(
            &fit, patches, stats,
            (struct line_fit_options){evidence->claims.blurred, evidence->claims.multiple > 0},
            error);
    free(patches.patch);
    const struct detector_claims claims = claims_for_pixels(evidence);
    struct detector found = detector_settle(&claims, evidence->shared, &fit, stats);
    if (evidence->correlation)
        take_rate_gain(&claims, &fit, stats, &found);
    if (is_as_noisy_as_the_blank(evidence, &found))
        found = (struct detector){0};
    if (found.model.slope == 0 && fit.count > 0)
        found.model = line_fit_with_slope(&fit, 0);
    return found;
}

static void fill(const struct noise_row *row, double *variances, nshmc_error *error) {
    (void)error;
    for (int64_t x = 0; x < row->width; x++)
        variances[x] = row->model.slope * row->values[x] + row->model.intercept;
}

/* Its map has each pixel's variance less the noise model's. */
static void fill_for_camera(const struct noise_row *row, double *variances, nshmc_error *error) {
    source_read(row->sigmas, gaps_map_row(row->sigmas, row->row), 1, variances, error);
    for (int64_t x = 0; x < row->width; x++)
        variances[x] += row->model.slope * row->values[x] + row->model.intercept;
}

const struct noise_kind noise_shot = {find, fill}, noise_of_camera = {find, fill_for_camera};
