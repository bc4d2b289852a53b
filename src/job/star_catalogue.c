#include "job/star_catalogue.h"

#include "base/memory.h"
#include "stars/blends.h"

/* In FWHMs: a star's core, the ring of diffuse light around it, and a neighbour that blends. */
static const double CORE = 1, RING[2] = {2, 3}, BLEND = 2;

/* Every real PSF differs from its stars by about this much, so less is not flagged. */
static const double LEAST_MISMATCH = 0.02;

enum { CORE_SUM, CORE_PIXELS, RING_SUM, RING_PIXELS, TALLIES };

/* Over this rank's rows. Returns the flags of its core's pixels. */
static uint8_t look_around(const struct star_sums *sums, int channel, const uint8_t *flags,
                           const struct star *star, double tallies[TALLIES]) {
    const struct slab *slab = &sums->frame->slab;
    const double fwhm = fmax(1.5, star_sums_field(sums, channel)->profile->fwhm);
    const double *v = star->values;
    const struct window box =
        window_overlap(window_around(v[STAR_X], v[STAR_Y], llround(RING[1] * fwhm) + 1),
                       (struct window){slab->first_row, 0, slab->image_rows, slab->grid.x.image});
    uint8_t found = 0;
    EACH_IN_BOX (y, x, box) {
        const int64_t at = (y - slab->first_row) * slab->grid.x.image + x;
        const double distance = hypot((double)x - v[STAR_X], (double)y - v[STAR_Y]) / fwhm;
        found |= distance <= CORE ? flags[at] : 0;
        if (distance <= CORE || (distance >= RING[0] && distance <= RING[1])) {
            tallies[distance <= CORE ? CORE_SUM : RING_SUM] += sums->channels[channel].diffuse[at];
            tallies[distance <= CORE ? CORE_PIXELS : RING_PIXELS]++;
        }
    }
    return found;
}

static int flags_of(const struct star_sums *sums, int channel, const struct star *star,
                    const nshmc_star *estimate, uint8_t pixel_flags,
                    const double tallies[TALLIES]) {
    const struct image_plan *plan = sums->frame->plan;
    const struct profile *profile = star_sums_field(sums, channel)->profile;
    const struct window all = {0, 0, plan->source->height, plan->source->width};
    /* What the diffuse light's rise toward the star would add to a star's flux. */
    const double peak =
        (tallies[CORE_SUM] / tallies[CORE_PIXELS] - tallies[RING_SUM] / tallies[RING_PIXELS]) /
        star_sums_draws(sums) * profile->area;
    const bool at_edge =
        !window_holds(all, star->values[STAR_X], star->values[STAR_Y], -1.5 * profile->fwhm) ||
        pixel_flags & (NSHMC_FLAG_MISSING | NSHMC_FLAG_OUTLIER);
    const bool saturated = pixel_flags & NSHMC_FLAG_LIMIT && !isnan(plan->observation.saturation);
    return (saturated ? NSHMC_STAR_SATURATED : 0) | (at_edge ? NSHMC_STAR_EDGE : 0) |
           (pixel_flags & NSHMC_FLAG_MISFIT || star->mismatch > LEAST_MISMATCH ? NSHMC_STAR_MISFIT
                                                                               : 0) |
           (peak > fmax(2 * estimate->flux_sd, 0.02 * estimate->flux) ? NSHMC_STAR_ON_PEAK : 0) |
           (star->forced != 0 ? NSHMC_STAR_FORCED : 0);
}

void star_catalogue_make(const struct star_sums *sums, int channel, const uint8_t *flags,
                         nshmc_star *stars, nshmc_error *error) {
    const struct star_field *field = star_sums_field(sums, channel);
    MPI_Comm comm = sums->frame->slab.comm;
    double(*tallies)[TALLIES] = memory_alloc(field->count, sizeof *tallies, error);
    uint8_t *pixel_flags = memory_alloc(field->count, sizeof *pixel_flags, error);
    double *nearest = memory_alloc(field->count, sizeof *nearest, error);
    if (field->count > 0 && !error->status)
        blends_find_nearest(field->stars->values + STAR_X, STAR_DOUBLES, field->count,
                            BLEND * field->profile->fwhm, nearest, error);
    if (!comm_agree(comm, error)) {
        for (int64_t i = 0; i < field->count; i++)
            pixel_flags[i] = look_around(sums, channel, flags, &field->stars[i], tallies[i]);
        comm_sum(comm, (double *)tallies, field->count * TALLIES);
        comm_or(comm, pixel_flags, field->count);
        for (int64_t i = 0; i < field->count; i++) {
            stars[i] = star_sums_estimate(sums, channel, i);
            stars[i].flags =
                flags_of(sums, channel, &field->stars[i], &stars[i], pixel_flags[i], tallies[i]) |
                (nearest[i] < BLEND * field->profile->fwhm ? NSHMC_STAR_BLENDED : 0);
        }
    }
    free(tallies);
    free(pixel_flags);
    free(nearest);
}
