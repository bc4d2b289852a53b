/* What an image's chains leave in /posterior at each draw. */
#pragma once

#include "job/region_flux.h"
#include "run/job.h"

enum { PROBE_COUNT = 16 };

/** The traced pixels are spread evenly, and off any lattice that a wavelet could favour. The first
 * is in the largest gap, where the chains are slowest. Under the positive model, the last few are
 * the brightest. */
struct probe probe_at(const struct image_plan *plan, int index);

void image_traces_list(const struct image_plan *plan, struct job *job);

/** Collective over the group. Fills in the traces of a synthesised frame. `map` is that of the
 * plan's regions, and `row` is scratch. */
void image_traces_fill(const struct frame *frame, const int32_t *map,
                       const struct region_flux *flux, int64_t draw, double *row,
                       double *const values[]);

/** Only then are the probes' places coordinates of their trace. Otherwise each is an axis of its
 * own, since ArviZ 1 cannot stack variables of which just one has such coordinates. */
bool image_traces_are_only_pixels(const struct image_plan *plan);
