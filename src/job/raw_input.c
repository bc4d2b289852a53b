/* For a model with the detector's own likelihood: the file's channels are taken as they are. Each
 * plane needs a floor, which is its value where the intensity is zero. */
#include "job/model_input.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "grid/planes.h"
#include "noise/floor.h"

struct map_figures {
    double least;
    double mean; /* of those above zero */
};

/* NaN marks a missing pixel. */
static struct map_figures measure_map(struct image_plan *plan, enum map_role role,
                                      nshmc_error *error) {
    const struct image_source *map = plan->observation.maps[role];
    const int64_t rows = map->planes * map->height;
    double *pixels = memory_alloc(map->width, sizeof *pixels, error);
    double *sums = memory_alloc(2 * rows, sizeof *sums, error);
    struct map_figures figures = {INFINITY, 0};
    uint32_t checksum = 0;
    const struct share share = comm_share(plan->comm, rows);
    for (int64_t row = share.first; row < share.end && !source_read_gappy(map, row, pixels, error);
         row++) {
        checksum += checksum_row(plan->method, row, pixels, map->width);
        for (int64_t x = 0; x < map->width; x++) {
            figures.least = fmin(figures.least, pixels[x]);
            sums[2 * row] += pixels[x] > 0 ? pixels[x] : 0;
            sums[2 * row + 1] += pixels[x] > 0;
        }
    }
    error_prefix(error, "--%s", role_table[role].option);
    if (!comm_agree(plan->comm, error)) {
        comm_sum(plan->comm, sums, 2 * rows);
        for (int64_t i = 2; i < 2 * rows; i++)
            sums[i % 2] += sums[i];
        figures.mean = sums[0] / sums[1];
        MPI_Allreduce(MPI_IN_PLACE, &figures.least, 1, MPI_DOUBLE, MPI_MIN, plan->comm);
        MPI_Allreduce(MPI_IN_PLACE, &checksum, 1, MPI_UINT32_T, MPI_SUM, plan->comm);
    }
    plan->map_checksums[role] = checksum;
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
        plan->brightest[i] = (struct probe){best, (int64_t)peaks[height + best]};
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

/* A background is taken to account for all that is below it, unless the noise then has no variance.
 */
static double floor_of(const struct image_plan *plan, double dark,
                       const struct plane_calibration *plane, double least_background) {
    if (!isnan(plan->options.offset))
        return plan->options.offset;
    if (plan->observation.maps[ROLE_BACKGROUND])
        return fmax(0, floor_choose(plane->noise, 0, 0) - least_background);
    return floor_choose(plane->noise, dark, sqrt(noise_model_variance(plane->noise, dark)));
}

static void note_floors(const struct image_plan *plan) {
    double lowest = 0;
    double highest = 0;
    for (int64_t p = 0; p < plan->source->planes && isnan(plan->options.offset); p++) {
        if (plan->observation.planes[p].sigma == 0)
            continue;
        lowest = fmin(lowest, plan->observation.planes[p].units.offset);
        highest =
            fmax(highest, plan->observation.planes[p].offset / plan->observation.planes[p].sigma);
    }
    if (lowest < 0)
        note_send(LISTENER(&plan->options),
                  "the darkest areas are around zero, as when the sky is subtracted, so the floor "
                  "that the intensity cannot go below is %.4g; --offset sets it",
                  lowest);
    else if (highest > 1)
        note_send(
            LISTENER(&plan->options),
            "the floor that the intensity cannot go below is %.4g%s, by the noise model; --offset "
            "sets it",
            plan->observation.planes->offset,
            plan->source->planes > 1 ? " in the first plane" : "");
}

/* A camera's offset is the same at any exposure. The room below a subtracted sky is intensity,
 * which the exposure scales. The estimates are for an exposure of 1, and so scale with it exactly.
 */
static void place_floor(const struct image_plan *plan, double floor,
                        struct plane_calibration *plane) {
    const bool scales = plan->method > METHOD_1_1;
    plane->units.offset = scales ? floor / plan->observation.typical_exposure : floor;
    if (scales && plan->observation.maps[ROLE_EXPOSURE] && floor < 0 && isnan(plan->options.offset))
        plane->intensity_floor = plane->units.offset;
    else
        plane->offset = floor;
}

static void settle_planes(struct image_plan *plan, const struct measurement *measured,
                          const double *darks, double least_background, nshmc_error *error) {
    for (int64_t p = 0; p < plan->source->planes; p++) {
        struct plane_calibration *plane = &plan->observation.planes[p];
        if (plan->noise_map)
            plane->noise = (struct noise_model){0, pow(plane->sigma, 2)};
        if (!(plane->sigma > 0)) /* a blank plane, which is kept */
            plane->noise = (struct noise_model){0, 1};
        else if (plan->source->colour)
            plane->sigma = noise_model_root(plane->noise, plan->stabilisers[p].centre);
        const double step =
            plane->noise.slope > 0 ? plane->noise.slope : sqrt(plane->noise.intercept);
        const double dark = isnan(darks[p]) ? measured[p].lowest : darks[p];
        const double floor =
            plane->sigma > 0 ? floor_of(plan, dark, plane, least_background) : measured[p].lowest;
        plane->units.unit = plane->sigma > 0 ? step / plan->observation.typical_exposure : 1;
        place_floor(plan, floor, plane);
        if (floor + least_background > measured[p].highest && plane->sigma > 0)
            error_invalid(
                error, "no pixel is above %g, the value that a pixel has with no light; check %s",
                floor + least_background,
                plan->observation.maps[ROLE_BACKGROUND] ? "--background" : "--offset");
        plan->stabilisers[p] = (struct stabiliser){0};
    }
    plan->stabilised = false;
    const double exposure = plan->observation.typical_exposure;
    plan->bound = 4 * plan->bound / (plan->method > METHOD_1_1 ? exposure : fmin(1, exposure)) /
                  psf_least_energy(plan->observation.psf);
}

static void settle(struct image_plan *plan, const struct measurement *measured,
                   nshmc_error *error) {
    struct observation *observation = &plan->observation;
    struct map_figures maps[MAP_ROLES] = {[ROLE_EXPOSURE] = {1, 1}};
    for (enum map_role role = 0; role < MAP_ROLES; role++)
        if (observation->maps[role] && role_table[role].in_likelihood)
            maps[role] = measure_map(plan, role, error);
    if (maps[ROLE_EXPOSURE].least < 0)
        error_invalid(error, "--exposure: '%s' holds %g, and an exposure cannot be negative",
                      observation->maps[ROLE_EXPOSURE]->name, maps[ROLE_EXPOSURE].least);
    observation->typical_exposure = maps[ROLE_EXPOSURE].mean;
    double *darks = find_darks(plan, error);
    if (!error->status)
        settle_planes(plan, measured, darks, maps[ROLE_BACKGROUND].least, error);
    free(darks);
    plan->has_floor = true;
    plan->bright_probe_count = BRIGHT_PROBES;
    find_brightest(plan, error);
    const struct psf *psf = observation->psf;
    if (psf && observation->maps[ROLE_REGIONS] && plan->method > METHOD_1_1)
        regions_group(&plan->regions, (int64_t[]){psf->depth - 1, psf->height - 1, psf->width - 1},
                      plan->comm, error);
    if (!error->status)
        note_floors(plan);
}

static void read_plane(const struct plane_reading *reading, nshmc_error *error) {
    const struct image_plan *plan = reading->plan;
    const struct observation *whole = &plan->observation;
    const int64_t number = reading->first_plane + reading->channel;
    struct image_source maps[MAP_ROLES] = {0};
    struct image_source pixels;
    planes_open_run(&pixels, &reading->sources->raw, reading->channel, 1, error);
    const struct image_source filled = gaps_filled(&pixels);
    struct observed_plane plane = {*whole, .filled = &filled};
    struct observation *own = &plane.observation;
    own->pixels = &pixels;
    own->planes += number;
    own->stars = whole->stars ? whole->stars + number : NULL;
    for (enum map_role role = 0; role < MAP_ROLES; role++) {
        const bool wanted = whole->maps[role] && role_is_in_datum(role) && role != ROLE_NOISE &&
                            !plan->unobserved[number];
        if (wanted)
            planes_open_run(&maps[role], whole->maps[role],
                            observation_map_plane(whole, role, number), 1, error);
        own->maps[role] = wanted ? &maps[role] : NULL;
    }
    own->maps[ROLE_NOISE] = reading->sources->levels;
    const int64_t dye =
        plane_axis_index(stack_axis(plan->file, 'C'), volume_plane(plan->z, number, 0));
    const struct psf psf = whole->psf ? psf_of_channel(whole->psf, dye) : (struct psf){0};
    own->psf = whole->psf ? &psf : NULL;
    plan->model.kind->read(reading->model, &plane, reading->team, error);
    for (enum map_role role = 0; role < MAP_ROLES; role++)
        source_close(&maps[role]);
    source_close(&pixels);
}

const struct model_input raw_input = {settle, read_plane};
