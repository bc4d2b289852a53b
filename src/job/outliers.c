#include "job/outliers.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "job/frame_measure.h"
#include "noise/sharpness.h"

#include <gsl/gsl_cdf.h>
#include <inttypes.h>
#include <string.h>

enum { R = SHARPNESS_REACH, FAR = SHARPNESS_RINGS, RING = 2 * FAR + 1 };

/* The chance that a clean image has any outlier. A pixel needs fewer sigma beside another like it,
 * as in a track, and fewer still beside one that is certain. */
static const double FALSE_ALARM = 2e-3, BESIDE_AN_OUTLIER = 3.3;

/* If a larger share of the pixels is suspect, it is the PSF or the noise that is wrong. */
static const double MOST_SHARE = 0.03;

struct suspect {
    int64_t index; /* among all the pixels of the source */
    double excess;
};

struct search {
    const struct image_plan *plan;
    const struct measurement *measured;
    struct sharpness sharpness;
    double *values; /* rings of rows, without the background and over the exposure */
    double *variances;
    double *exposures;
    double *spare;
    struct suspect *suspects;
    int64_t count;
    int64_t room;
};

static double *in_ring(const struct search *search, double *ring, int64_t row) {
    return ring + int_wrap(row, RING) * search->plan->source->width;
}

static void read_row(const struct search *search, int64_t row, nshmc_error *error) {
    const struct image_plan *plan = search->plan;
    const int64_t width = plan->source->width;
    const struct noise_model noise =
        measurement_noise_model(search->plan, search->measured, row / plan->source->height);
    double *values = in_ring(search, search->values, row);
    double *variances = in_ring(search, search->variances, row);
    double *exposures = in_ring(search, search->exposures, row);
    source_read(plan->evened, row, 1, values, error);
    (plan->noise_map                           ? &noise_mapped
     : plan->observation.maps[ROLE_READ_NOISE] ? &noise_of_camera
                                               : &noise_shot)
        ->variances(&(struct noise_row){noise, &plan->sigmas, row, width, values}, variances,
                    error);
    if (observation_read_map(&plan->observation, ROLE_BACKGROUND, row, 1, search->spare, error))
        for (int64_t x = 0; x < width; x++)
            values[x] -= search->spare[x];
    /* The level is that of the highest frequencies, which correlated noise lacks. */
    const double colour = search->measured[row / plan->source->height].noise.low_over_high;
    for (int64_t x = 0; colour > 1.2 && x < width; x++)
        variances[x] *= colour * colour;
    const bool exposed =
        observation_read_map(&plan->observation, ROLE_EXPOSURE, row, 1, exposures, error);
    for (int64_t x = 0; x < width; x++) {
        exposures[x] = exposed ? exposures[x] : 1;
        if (exposed)
            values[x] =
                (values[x] - (isnan(plan->asked.offset) ? 0 : plan->asked.offset)) / exposures[x];
    }
}

static double excess_at(const struct search *search, int64_t row, int64_t x, double slope) {
    const int64_t height = search->plan->source->height;
    const int64_t width = search->plan->file->width;
    const double exposure = in_ring(search, search->exposures, row)[x];
    struct neighbourhood around = {.variance = in_ring(search, search->variances, row)[x] /
                                               pow(exposure, 2),
                                   slope / exposure};
    for (int64_t j = -R; j <= R; j++)
        for (int64_t i = -R; i <= R; i++) {
            const bool inside = row % height + j >= 0 && row % height + j < height &&
                                x % width + i >= 0 && x % width + i < width;
            /* A pixel with much less exposure is too noisy to judge this one by. */
            around.values[R + j][R + i] =
                inside && in_ring(search, search->exposures, row + j)[x + i] > 0.7 * exposure
                    ? in_ring(search, search->values, row + j)[x + i]
                    : NAN;
        }
    around.brightest = -INFINITY;
    if (sharpness_excess(&search->sharpness, &around) <= BESIDE_AN_OUTLIER)
        return 0;
    for (int64_t j = int_max(-FAR, -(row % height)); j <= int_min(FAR, height - 1 - row % height);
         j++)
        for (int64_t i = int_max(-FAR, -(x % width)); i <= int_min(FAR, width - 1 - x % width); i++)
            around.brightest =
                fmax(around.brightest, in_ring(search, search->values, row + j)[x + i]);
    return sharpness_excess(&search->sharpness, &around);
}

static void search_row(struct search *search, int64_t row) {
    const int64_t width = search->plan->source->width;
    const double slope =
        measurement_noise_model(search->plan, search->measured, row / search->plan->source->height)
            .slope;
    const double *values = in_ring(search, search->values, row);
    const double *above = in_ring(search, search->values, row - 1);
    const double *below = in_ring(search, search->values, row + 1);
    const double *variances = in_ring(search, search->variances, row);
    const double *exposures = in_ring(search, search->exposures, row);
    const bool inner =
        row % search->plan->source->height > 0 && (row + 1) % search->plan->source->height > 0;
    for (int64_t x = 0; x < width; x++) {
        const double pair = fmin(inner ? above[x] + below[x] : NAN,
                                 x > 0 && x + 1 < width ? values[x - 1] + values[x + 1] : NAN);
        const double rise = (values[x] - pair / 2) * exposures[x];
        if (!(rise > 0 && variances[x] > 0 && rise * rise > 9 * (variances[x] - slope * rise / 2)))
            continue;
        const double excess = excess_at(search, row, x, slope);
        if (excess > BESIDE_AN_OUTLIER && search->count++ < search->room)
            search->suspects[search->count - 1] = (struct suspect){row * width + x, excess};
    }
}

static void search_share(struct search *search, struct share share, nshmc_error *error) {
    const int64_t rows = search->plan->source->planes * search->plan->source->height;
    for (int64_t row = int_max(0, share.first - FAR);
         row < share.end + FAR && share.first < share.end && !error->status; row++) {
        if (row < rows)
            read_row(search, row, error);
        if (row - FAR >= share.first && !error->status)
            search_row(search, row - FAR);
    }
}

/* Returns them in order, on every rank; or NULL. */
static struct suspect *gather(const struct search *search, int64_t total, nshmc_error *error) {
    MPI_Comm comm = search->plan->comm;
    int64_t before = 0;
    MPI_Exscan(&search->count, &before, 1, MPI_INT64_T, MPI_SUM, comm);
    struct suspect *all = memory_alloc(total, sizeof *all, error);
    if (comm_agree(comm, error)) {
        free(all);
        return NULL;
    }
    memcpy(all + (comm_rank(comm) ? before : 0), search->suspects,
           (size_t)search->count * sizeof *all);
    MPI_Allreduce(MPI_IN_PLACE, all, (int)(2 * total), MPI_UINT64_T, MPI_BOR, comm);
    return all;
}

static int by_index(const void *first, const void *second) {
    const int64_t gap =
        ((const struct suspect *)first)->index - ((const struct suspect *)second)->index;
    return (gap > 0) - (gap < 0);
}

static double beside(const struct image_plan *plan, const struct suspect *all, int64_t total,
                     int64_t index) {
    const int64_t x = index % plan->file->width;
    const int64_t y = index / plan->source->width % plan->source->height;
    double most = 0;
    for (int64_t j = y > 0 ? -1 : 0; j <= (y + 1 < plan->source->height); j++)
        for (int64_t i = x > 0 ? -1 : 0; i <= (x + 1 < plan->file->width); i++) {
            const struct suspect key = {.index = index + j * plan->source->width + i};
            const struct suspect *found =
                j || i ? bsearch(&key, all, (size_t)total, sizeof *all, by_index) : NULL;
            most = fmax(most, found ? found->excess : 0);
        }
    return most;
}

/* Those that are certain get an infinite excess. There are three tests, and four pairs, a pixel. */
static void judge(struct image_plan *plan, struct suspect *all, int64_t total, nshmc_error *error) {
    const double pixels =
        (double)(plan->source->planes * plan->source->height * plan->source->width);
    const double alone = gsl_cdf_ugaussian_Qinv(FALSE_ALARM / (3 * pixels));
    const double paired = gsl_cdf_ugaussian_Qinv(sqrt(FALSE_ALARM / (4 * pixels)) / 3);
    for (int64_t i = 0; i < total; i++)
        if (all[i].excess > alone ||
            fmin(all[i].excess, beside(plan, all, total, all[i].index)) > paired)
            all[i].excess = INFINITY;
    int64_t *indices = plan->outliers.indices = memory_alloc(total, sizeof *indices, error);
    for (int64_t i = 0; indices && i < total; i++)
        if (isinf(all[i].excess) || isinf(beside(plan, all, total, all[i].index)))
            indices[plan->outliers.count++] = all[i].index;
}

static void announce(const struct image_plan *plan, struct measurement *measured) {
    for (int64_t i = 0; i < plan->outliers.count; i++) {
        struct pixel_stats *stats =
            &measured[plan->outliers.indices[i] / (plan->source->height * plan->source->width)]
                 .stats;
        stats->missing++;
        stats->gaps++;
    }
    if (plan->outliers.count > 0)
        note_send(LISTENER(&plan->asked),
                  "%" PRId64
                  " pixel%s sharper than the PSF allows, like hot pixels or cosmic rays, and "
                  "will be left out; --outliers keep turns that off",
                  plan->outliers.count, plan->outliers.count > 1 ? "s are" : " is");
}

void outliers_find(struct image_plan *plan, struct measurement *measured, nshmc_error *error) {
    const struct image_source *source = plan->source;
    if (!plan->observation.psf || plan->method <= METHOD_1_1 ||
        plan->asked.outliers == NSHMC_SCREEN_KEEP)
        return;
    struct search search = {plan, measured, .sharpness = sharpness_of(plan->observation.psf)};
    if (measured->detector.doubtful ||
        fmin(search.sharpness.ratio[0], search.sharpness.ratio[1]) > SHARPNESS_MOST_RATIO) {
        note_send(LISTENER(&plan->asked), "hot pixels were not looked for, since %s",
                  measured->detector.doubtful ? "the gain is not known"
                                              : "the PSF is about as sharp as a hot pixel");
        return;
    }
    const int64_t rows = source->planes * source->height;
    const struct share share = comm_share(plan->comm, rows);
    const int64_t most = 20 + (int64_t)fmin(MOST_SHARE * (double)(rows * source->width), 1 << 24);
    search.room = int_min(most, (share.end - share.first) * source->width);
    search.suspects = memory_alloc(search.room, sizeof *search.suspects, error);
    search.values = memory_alloc((3L * RING + 1) * source->width, sizeof(double), error);
    if (!error->status) {
        search.variances = search.values + RING * source->width;
        search.exposures = search.variances + RING * source->width;
        search.spare = search.exposures + RING * source->width;
        search_share(&search, share, error);
    }
    int64_t total = search.count;
    MPI_Allreduce(MPI_IN_PLACE, &total, 1, MPI_INT64_T, MPI_SUM, plan->comm);
    struct suspect *all = total <= most ? gather(&search, total, error) : NULL;
    if (all) {
        judge(plan, all, total, error);
        announce(plan, measured);
    } else if (!comm_agree(plan->comm, error)) {
        note_send(LISTENER(&plan->asked), "no hot pixels are left out, since too many pixels are "
                                          "sharper than the PSF allows; the PSF may be too wide");
    }
    free(all);
    free(search.suspects);
    free(search.values);
}
