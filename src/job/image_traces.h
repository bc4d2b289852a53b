/* What an image's chains leave in /posterior at each draw. */
#pragma once

#include "job/region_background.h"
#include "job/region_flux.h"
#include "job/star_sums.h"
#include "run/job.h"

enum { PROBE_COUNT = 16 };

/** The traced pixels are spread evenly, and off any lattice that a wavelet could favour. The first
 * is in the largest gap, where the chains are slowest. Under the positive model, the last few are
 * the brightest. */
struct probe probe_at(const struct image_plan *plan, int index);

/** Among the job's traces, of which the pixels are the first; 0 for one that it lacks. */
struct trace_places {
    int sum;
    int flux; /**< that of the sum, if the regions have no other */
    int net_flux;
    int model; /**< the first of its own, like the next */
    int stars;
};

struct trace_places image_traces_list(const struct image_plan *plan, struct job *job);

struct image_traces {
    struct trace_places places; /**< the caller's to set */
    struct frame *frame;        /**< borrowed */
    int32_t *region_map;        /**< or NULL */
    struct region_flux flux;
    struct region_background background;
    struct star_sums stars;
    double *row; /**< scratch */
};

/** Collective over the group. Release them even after a failure. */
nshmc_status image_traces_init(struct image_traces *traces, struct frame *frame,
                               nshmc_error *error);
void image_traces_release(struct image_traces *traces);

/** Collective over the group. Synthesises the frame, takes it to its resolution, and fills in its
 * traces. */
void image_traces_fill(const struct image_traces *traces, int64_t draw, double *const values[],
                       nshmc_error *error);

/** Only then are the probes' places coordinates of their trace. Otherwise each is an axis of its
 * own, since ArviZ 1 cannot stack variables of which just one has such coordinates. */
bool image_traces_are_only_pixels(const struct image_plan *plan);
