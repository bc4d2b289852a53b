#include "job/light_survey.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "grid/planes.h"
#include "noise/floor.h"

bool light_survey_suits(const struct image_plan *plan, const struct findings *findings) {
    int64_t shot = 0;
    int64_t sparse = 0;
    for (const struct findings *found = findings; found < findings + plan->source->planes;
         found++) {
        const struct detector *detector = &found->detector;
        /* Stars on a dark sky, round which wavelets would ring. */
        const bool peaked =
            found->highest - found->survey.mean > 10 * (found->survey.mean - found->lowest);
        shot += detector->law.slope > 0 || (peaked && found->noise.sigma > 0);
        sparse += detector->law.slope > 0 && detector->origin != LAW_MAP &&
                  detector->photons < STABILISER_FEWEST_PHOTONS;
    }
    return plan->inputs.psf ? shot > 0 : 2 * sparse > plan->source->planes;
}

struct map_figures {
    double least;
    double mean; /* of those above zero */
};

/* NaN marks a missing pixel. */
static struct map_figures survey_map(struct image_plan *plan, const struct image_source *map,
                                     const char *option, nshmc_error *error) {
    const int64_t rows = map->planes * map->height;
    double *pixels = memory_alloc(map->width, sizeof *pixels, error);
    double *sums = memory_alloc(2 * rows, sizeof *sums, error);
    struct map_figures figures = {INFINITY, 0};
    uint32_t checksum = 0;
    const struct share share = comm_share(plan->comm, rows);
    for (int64_t row = share.first; row < share.end && !source_read_gappy(map, row, pixels, error);
         row++) {
        checksum += survey_checksum_row(plan->inputs.method, row, pixels, map->width);
        for (int64_t x = 0; x < map->width; x++) {
            figures.least = fmin(figures.least, pixels[x]);
            sums[2 * row] += pixels[x] > 0 ? pixels[x] : 0;
            sums[2 * row + 1] += pixels[x] > 0;
        }
    }
    error_prefix(error, "--%s", option);
    if (!comm_agree(plan->comm, error)) {
        comm_sum(plan->comm, sums, 2 * rows);
        for (int64_t i = 2; i < 2 * rows; i++)
            sums[i % 2] += sums[i];
        figures.mean = sums[0] / sums[1];
        MPI_Allreduce(MPI_IN_PLACE, &figures.least, 1, MPI_DOUBLE, MPI_MIN, plan->comm);
        MPI_Allreduce(MPI_IN_PLACE, &checksum, 1, MPI_UINT32_T, MPI_SUM, plan->comm);
    }
    plan->light.checksums[map == plan->inputs.background] = checksum;
    free(pixels);
    free(sums);
    return figures;
}

/* Of the first plane, and at least this many rows apart, so that they are different things. */
static void find_brightest(struct image_plan *plan, nshmc_error *error) {
    enum { APART = 6 };
    const int64_t height = plan->source->height;
    double *pixels = memory_alloc(plan->source->width, sizeof *pixels, error);
    double *peaks = memory_alloc(2 * height, sizeof *peaks, error);
    const struct share share = comm_share(plan->comm, height);
    for (int64_t y = share.first; y < share.end && !source_read(&plan->masked, y, 1, pixels, error);
         y++) {
        peaks[y] = -INFINITY;
        for (int64_t x = 0; x < plan->source->width; x++) {
            if (pixels[x] > peaks[y]) {
                peaks[y] = pixels[x];
                peaks[height + y] = (double)x;
            }
        }
    }
    if (!comm_agree(plan->comm, error))
        comm_sum(plan->comm, peaks, 2 * height);
    for (int i = 0; i < BRIGHT_PROBES && !error->status; i++) {
        int64_t best = 0;
        for (int64_t y = 0; y < height; y++)
            best = peaks[y] > peaks[best] ? y : best;
        plan->light.brightest[i] = (struct probe){best, (int64_t)peaks[height + best]};
        for (int64_t y = int_max(0, best - APART); y < int_min(height, best + APART + 1); y++)
            peaks[y] = -INFINITY;
    }
    free(pixels);
    free(peaks);
}

/* The mean of each plane's darkest areas, or NaN. The caller frees them. */
static double *find_darks(const struct image_plan *plan, nshmc_error *error) {
    double *darks = memory_alloc(plan->source->planes, sizeof *darks, error);
    const struct share share = comm_share(plan->comm, plan->source->planes);
    for (int64_t p = share.first; p < share.end && !error->status; p++) {
        struct image_source plane;
        if (!planes_open_run(&plane, &plan->masked, p, 1, error))
            darks[p] = floor_find_dark(&plane, error);
        source_close(&plane);
    }
    if (!comm_agree(plan->comm, error))
        comm_sum(plan->comm, darks, plan->source->planes);
    return darks;
}

/* A background is taken to account for all that is below it, unless the law then has no variance.
 */
static double floor_of(const struct image_plan *plan, double dark, const struct plane_plan *plane,
                       double least_background) {
    if (!isnan(plan->options.offset))
        return plan->options.offset;
    if (plan->inputs.background)
        return fmax(0, floor_choose(plane->law, 0, 0) - least_background);
    return floor_choose(plane->law, dark, sqrt(noise_law_variance(plane->law, dark)));
}

static void note_floors(const struct image_plan *plan) {
    double lowest = 0;
    double highest = 0;
    for (int64_t p = 0; p < plan->source->planes && isnan(plan->options.offset); p++) {
        if (plan->planes[p].sigma == 0)
            continue;
        lowest = fmin(lowest, plan->planes[p].units.offset);
        highest = fmax(highest, plan->planes[p].offset / plan->planes[p].sigma);
    }
    if (lowest < 0)
        note_send(LISTENER(&plan->options),
                  "the darkest areas are around zero, as when the sky is subtracted, so the floor "
                  "that the light cannot go below is %.4g; --offset sets it",
                  lowest);
    else if (highest > 1)
        note_send(LISTENER(&plan->options),
                  "the floor that the light cannot go below is %.4g%s, by the noise law; --offset "
                  "sets it",
                  plan->planes->offset, plan->source->planes > 1 ? " in the first plane" : "");
}

/* A camera's offset is the same at any exposure. The room below a subtracted sky is light, which
 * the exposure scales. The estimates are for an exposure of 1, and so scale with it exactly. */
static void place_floor(const struct image_plan *plan, double floor, struct plane_plan *plane) {
    const bool scales = plan->inputs.method > METHOD_1_1;
    plane->units.offset = scales ? floor / plan->light.typical_exposure : floor;
    if (scales && plan->inputs.exposure && floor < 0 && isnan(plan->options.offset))
        plane->light_floor = plane->units.offset;
    else
        plane->offset = floor;
}

static void settle_planes(struct image_plan *plan, const struct findings *findings,
                          const double *darks, double least_background, nshmc_error *error) {
    for (int64_t p = 0; p < plan->source->planes; p++)
        plan->planes[p].law = image_plan_stabilised_law(plan, p);
    for (int64_t p = 0; p < plan->source->planes; p++) {
        struct plane_plan *plane = &plan->planes[p];
        if (plan->inputs.noise_map)
            plane->law = (struct noise_law){0, pow(plane->sigma, 2)};
        if (!(plane->sigma > 0)) /* a blank plane, which is kept */
            plane->law = (struct noise_law){0, 1};
        else if (plan->source->colour)
            plane->sigma = noise_law_root(plane->law, plan->stabilisers[p].centre);
        const double step = plane->law.slope > 0 ? plane->law.slope : sqrt(plane->law.intercept);
        const double dark = isnan(darks[p]) ? findings[p].lowest : darks[p];
        const double floor =
            plane->sigma > 0 ? floor_of(plan, dark, plane, least_background) : findings[p].lowest;
        plane->units.unit = plane->sigma > 0 ? step / plan->light.typical_exposure : 1;
        place_floor(plan, floor, plane);
        if (floor + least_background > findings[p].highest && plane->sigma > 0)
            error_invalid(error, "no pixel is above %g, its value with no light; check %s",
                          floor + least_background,
                          plan->inputs.background ? "--background" : "--offset");
        plan->stabilisers[p] = (struct stabiliser){0};
    }
    plan->stabilised = false;
    const double exposure = plan->light.typical_exposure;
    plan->bound = 4 * plan->bound /
                  (plan->inputs.method > METHOD_1_1 ? exposure : fmin(1, exposure)) /
                  plan->model.tiled.tiling.blur.energy;
}

nshmc_status light_survey_settle(struct image_plan *plan, const struct findings *findings,
                                 nshmc_error *error) {
    const struct image_inputs *inputs = &plan->inputs;
    struct map_figures exposure = {1, 1};
    if (inputs->exposure)
        exposure = survey_map(plan, inputs->exposure, "exposure", error);
    if (inputs->exposure && exposure.least < 0)
        error_invalid(error, "--exposure: '%s' holds %g, and an exposure cannot be negative",
                      inputs->exposure->name, exposure.least);
    plan->light.typical_exposure = exposure.mean;
    const double least_background =
        inputs->background ? survey_map(plan, inputs->background, "background", error).least : 0;
    double *darks = find_darks(plan, error);
    if (!error->status)
        settle_planes(plan, findings, darks, least_background, error);
    free(darks);
    find_brightest(plan, error);
    const struct psf *psf = inputs->psf;
    if (psf && inputs->labels && inputs->method > METHOD_1_1)
        regions_group(&plan->regions, (int64_t[]){psf->depth - 1, psf->height - 1, psf->width - 1},
                      plan->comm, error);
    if (!error->status)
        note_floors(plan);
    return error->status;
}
