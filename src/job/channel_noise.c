#include "job/channel_noise.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "job/noise_correlation.h"

#include <gsl/gsl_statistics_double.h>
#include <inttypes.h>

enum { SAMPLED_PIXELS = 1 << 22, FEWEST_SAMPLED_PLANES = 3 };

int64_t channel_of_plane(const struct image_plan *plan, int64_t plane) {
    const struct plane_axis dyes = stack_axis(plan->file, 'C');
    const int64_t index = plane_axis_index(dyes, volume_plane(plan->z, plane, 0));
    return plan->source->colour && dyes.stride > 1 ? MOST_CHANNELS * index + plane % MOST_CHANNELS
                                                   : index;
}

static int64_t count_channels(const struct image_plan *plan) {
    return channel_of_plane(plan, plan->source->planes - 1) + 1;
}

static bool has_planes_to_share(const struct image_plan *plan) {
    return plan->method > METHOD_1_1 && !plan->noise_map &&
           count_channels(plan) < plan->source->planes;
}

/* Returns how many there are. */
static int64_t list_planes(const struct image_plan *plan, int64_t channel, int64_t *planes) {
    int64_t count = 0;
    for (int64_t plane = 0; plane < plan->source->planes; plane++)
        if (channel_of_plane(plan, plane) == channel)
            planes[count++] = plane;
    return count;
}

/* Some planes, one below another, as one image. */
struct montage {
    const struct image_source *whole;
    const int64_t *planes;
};

static nshmc_status read_montage(const struct image_source *source, int64_t row, double *pixels,
                                 nshmc_error *error) {
    const struct montage *montage = source->state;
    const int64_t height = montage->whole->height;
    return source_read(montage->whole, montage->planes[row / height] * height + row % height, 1,
                       pixels, error);
}

static struct detector fit_channel(const struct image_plan *plan, int64_t *planes, int64_t count,
                                   nshmc_error *error) {
    const struct image_source *whole = plan->evened;
    const int64_t used = int_min(
        count, int_max(FEWEST_SAMPLED_PLANES, SAMPLED_PIXELS / (whole->height * whole->width)));
    for (int64_t i = 0; i < used; i++)
        planes[i] = planes[int_share_start(count, 2 * i + 1, 2 * used)];
    const struct image_source montage = {.height = used * whole->height,
                                         .width = whole->width,
                                         .planes = 1,
                                         .state = &(struct montage){whole, planes},
                                         .read_row = read_montage};
    struct noise_evidence evidence = {&montage, .claims = frame_measure_claims(plan),
                                      .saturation = plan->asked.saturation,
                                      .correlation = noise_correlation_of(plan, *planes)};
    if (pixel_stats_measure(&montage, plan->method, plan->comm, &evidence.stats, error) ||
        evidence.stats.missing == montage.height * montage.width)
        return (struct detector){0};
    return plan->noise_to_measure->find(&evidence, plan->comm, error);
}

struct detector *channel_noise_fit(const struct image_plan *plan, nshmc_error *error) {
    return has_planes_to_share(plan) && plan->noise_to_measure->find
               ? channel_noise_fit_each(plan, error)
               : NULL;
}

struct detector *channel_noise_fit_each(const struct image_plan *plan, nshmc_error *error) {
    struct detector *shared = memory_alloc(count_channels(plan), sizeof *shared, error);
    int64_t *planes = memory_alloc(plan->source->planes, sizeof *planes, error);
    for (int64_t c = 0; c < count_channels(plan) && !comm_agree(plan->comm, error); c++)
        shared[c] = fit_channel(plan, planes, list_planes(plan, c, planes), error);
    free(planes);
    return shared;
}

static bool is_gaussian(const struct measurement *found) {
    return found->stabiliser.scale == 0 && found->noise.sigma > 0;
}

/* Within 5%, and what chance and texture explain. */
static bool has_level(const struct measurement *found, double sigma) {
    return fabs(log(found->noise.sigma / sigma)) < log(1.05) + 1.5 * found->noise.relative_error;
}

static void share_level(struct measurement *measured, const int64_t *planes, int64_t count,
                        double *sigmas) {
    size_t levels = 0;
    for (int64_t i = 0; i < count; i++)
        if (is_gaussian(&measured[planes[i]]))
            sigmas[levels++] = measured[planes[i]].noise.sigma;
    const double median = levels ? gsl_stats_median(sigmas, 1, levels) : 0;
    size_t alike = 0;
    for (int64_t i = 0; i < count; i++)
        alike += is_gaussian(&measured[planes[i]]) && has_level(&measured[planes[i]], median);
    for (int64_t i = 0; i < count; i++) {
        struct measurement *found = &measured[planes[i]];
        if (is_gaussian(found) && 2 * alike > levels && has_level(found, median))
            found->noise.sigma = median;
        else if (is_gaussian(found))
            found->detector.differs = true;
    }
}

void channel_noise_share_levels(const struct image_plan *plan, struct measurement *measured,
                                nshmc_error *error) {
    if (!has_planes_to_share(plan) || plan->asked.sigma > 0)
        return;
    int64_t *planes = memory_alloc(plan->source->planes, sizeof *planes, error);
    double *sigmas = memory_alloc(plan->source->planes, sizeof *sigmas, error);
    for (int64_t c = 0; c < count_channels(plan) && !error->status; c++)
        share_level(measured, planes, list_planes(plan, c, planes), sigmas);
    free(planes);
    free(sigmas);
    int64_t differing = 0;
    int64_t first = 0;
    for (int64_t p = plan->source->planes - 1; p >= 0; p--) {
        differing += measured[p].detector.differs;
        first = measured[p].detector.differs ? p : first;
    }
    if (differing > 0)
        note_send(
            LISTENER(&plan->asked),
            "%" PRId64 " of %" PRId64 " planes, from number %" PRId64 " on, plainly differ "
            "in their noise from the others of their channel, so each has a noise model of its own",
            differing, plan->source->planes, first);
}
