#include "job/camera_maps.h"

#include "base/memory.h"
#include "noise/pixel_stats.h"

#include <inttypes.h>

/* The number that an option has in place of a map; NaN if it has none. */
static double number_of(const nshmc_options *options, enum map_role role) {
    return role == ROLE_OFFSET       ? options->offset
           : role == ROLE_READ_NOISE ? options->read_noise
           : options->gain != 0      ? options->gain
                                     : NAN;
}

static void check_role(const struct image_plan *plan, enum map_role role, nshmc_error *error) {
    const struct observation *observation = &plan->observation;
    const char *option = role_table[role].option;
    const bool has_number = role != ROLE_DARK && !isnan(number_of(&plan->asked, role));
    if (observation->maps[ROLE_DARK] && (role == ROLE_OFFSET || role == ROLE_READ_NOISE) &&
        (observation->maps[role] || has_number))
        error_invalid(error, "--dark takes the place of --%s; remove one of them", option);
    if (!observation->maps[role])
        return;
    if (has_number)
        error_invalid(error, "--%s is given both as a number and as a map; remove one of them",
                      option);
    if (observation->maps[ROLE_NOISE])
        error_invalid(error, "--%s takes the place of --%s; remove one of them",
                      observation->noise_option, option);
    if (plan->asked.sigma != NSHMC_SIGMA_AUTO || plan->asked.noise == NSHMC_NOISE_GAUSSIAN)
        error_invalid(
            error, "--%s describes shot noise, and %s is for Gaussian noise; remove one of them",
            option, plan->asked.sigma != NSHMC_SIGMA_AUTO ? "--sigma" : "--noise gaussian");
    if (role != ROLE_DARK)
        gaps_check_shape(observation->maps[role], plan->given, option, error);
}

static void read_map(const struct image_source *map, int64_t row, double *values,
                     nshmc_error *error) {
    source_read(map, gaps_colour_map_row(map, row), 1, values, error);
}

void camera_map_add_row(enum map_role role, const struct image_source *map, const double *values,
                        double most, double sums[2], nshmc_error *error) {
    for (const double *value = values; value < values + map->width; value++) {
        if (isinf(*value) || (*value < 0 && role != ROLE_OFFSET))
            error_invalid(
                error,
                "--%s: '%s' holds %g; its values must be finite%s, or NaN where a pixel is missing",
                role_table[role].option, map->name, *value,
                role == ROLE_OFFSET ? "" : " and not negative");
        if (isnan(*value) || (role == ROLE_GAIN && *value == 0))
            continue;
        sums[0] += fmin(role == ROLE_READ_NOISE ? *value * *value : *value, most);
        sums[1]++;
    }
}

static double mean_of(struct image_plan *plan, enum map_role role, double most,
                      nshmc_error *error) {
    const struct image_source *map = plan->observation.maps[role];
    const struct share share = comm_share(plan->comm, map->planes * map->height);
    double *values = memory_alloc(map->width, sizeof *values, error);
    double *sums = memory_alloc(2 * (share.end - share.first), sizeof *sums, error);
    uint32_t checksum = 0;
    for (int64_t row = share.first; row < share.end && !source_read(map, row, 1, values, error);
         row++) {
        checksum += checksum_row(plan->method, row, values, map->width);
        double *own = sums + 2 * (row - share.first);
        camera_map_add_row(role, map, values, most, own, error);
        /* Pixels go missing in all colours together, by the first plane of each map. */
        if (plan->given->colour && map->planes > 1 && own[1] < (double)map->width)
            error_invalid(error,
                          "'%s' has a plane for each colour, so it cannot mark missing pixels; "
                          "give those to --mask",
                          map->name);
    }
    double totals[2] = {0};
    if (!comm_agree(plan->comm, error)) {
        comm_sum_table(plan->comm, sums, share.end - share.first, 2, totals);
        MPI_Allreduce(&checksum, &plan->map_checksums[role], 1, MPI_UINT32_T, MPI_SUM, plan->comm);
    }
    if (totals[1] == 0)
        error_invalid(error, "--%s: '%s' marks every pixel as missing", role_table[role].option,
                      map->name);
    free(values);
    free(sums);
    return totals[0] / totals[1];
}

/* A clipped mean: no pixel counts for more than twice the result, as none does once evened out. */
static double typical_read_variance(struct image_plan *plan, nshmc_error *error) {
    double typical = INFINITY;
    for (int round = 0; round < 5 && !error->status; round++)
        typical = mean_of(plan, ROLE_READ_NOISE, 2 * typical, error);
    return typical;
}

static void use_dark(struct image_plan *plan, nshmc_error *error) {
    struct camera *camera = &plan->camera;
    const struct image_source **maps = plan->observation.maps;
    if (dark_measure(&camera->dark, maps[ROLE_DARK], plan->given, plan->comm, error)) {
        error_prefix(error, "--dark");
        return;
    }
    plan->map_checksums[ROLE_DARK] = camera->dark.checksum;
    camera->dark_offsets = pixel_map_source(&camera->dark.offsets, plan->given);
    camera->dark_read_noises = pixel_map_source(&camera->dark.read_noises, plan->given);
    camera->dark_offsets.name = camera->dark_read_noises.name = maps[ROLE_DARK]->name;
    maps[ROLE_OFFSET] = &camera->dark_offsets;
    maps[ROLE_READ_NOISE] = &camera->dark_read_noises;
    maps[ROLE_DARK] = NULL;
}

static void set_typical_values(struct image_plan *plan, nshmc_error *error) {
    struct camera *camera = &plan->camera;
    nshmc_options *asked = &plan->asked;
    const struct image_source *const *maps = plan->observation.maps;
    if (maps[ROLE_OFFSET])
        asked->offset = mean_of(plan, ROLE_OFFSET, INFINITY, error);
    if (maps[ROLE_GAIN])
        asked->gain = camera->gain = mean_of(plan, ROLE_GAIN, INFINITY, error);
    camera->calibrates = maps[ROLE_OFFSET] || maps[ROLE_GAIN];
    camera->offset = isnan(asked->offset) ? 0 : asked->offset;
    camera->saturation = INFINITY;
    if (!maps[ROLE_READ_NOISE])
        return;
    camera->typical = typical_read_variance(plan, error);
    camera->to_variance = camera->dark.frames || !(asked->gain > 0) ? 1 : pow(asked->gain, -2);
    camera->read_variance = camera->typical * camera->to_variance;
    if (asked->gain > 0 || !camera->dark.frames)
        asked->read_noise = sqrt(camera->typical) * (camera->dark.frames ? asked->gain : 1);
    else
        camera->dark_variance = camera->typical;
}

static void announce(const struct image_plan *plan) {
    const struct camera *camera = &plan->camera;
    const struct listener *listener = LISTENER(&plan->asked);
    if (camera->dark.frames)
        note_send(listener,
                  "%" PRId64 " dark frames give a mean offset of %.5g and a typical read noise of "
                  "%.3g in the file's units%s",
                  camera->dark.frames, camera->offset, sqrt(camera->typical),
                  camera->dark.frames < 10 ? "; so few frames measure each pixel poorly, and add "
                                             "their own noise to the image, so take 20 or more"
                                           : "");
    if (camera->gain > 0 && isnan(plan->asked.offset))
        warning_send(listener,
                     "a map of gains needs the offset, which is taken as 0; if the true offset is "
                     "not 0, the result shows a pattern, so give --offset or --dark");
}

nshmc_status image_plan_read_camera(struct image_plan *plan, nshmc_error *error) {
    if (comm_agree(plan->comm, error))
        return error->status;
    check_role(plan, ROLE_DARK, error);
    for (enum map_role role = ROLE_OFFSET; role <= ROLE_READ_NOISE; role++)
        check_role(plan, role, error);
    /* Ranks that differ in their inputs must not go on to different collective calls. */
    int64_t given[2] = {0};
    for (enum map_role role = 0; role < MAP_ROLES; role++)
        given[0] |= (int64_t)(plan->observation.maps[role] && role_table[role].of_camera) << role;
    given[1] = -given[0];
    comm_max(plan->comm, given, 2);
    if (given[0] != -given[1])
        error_invalid(error, "the ranks differ in their maps of the camera; give every rank the "
                             "same offset, gain, read noise and dark frames");
    if (comm_agree(plan->comm, error) || !given[0])
        return error->status;
    if (plan->observation.maps[ROLE_DARK])
        use_dark(plan, error);
    if (!error->status)
        set_typical_values(plan, error);
    if (!error->status && comm_rank(plan->comm) == 0)
        announce(plan);
    return error->status;
}

struct view {
    const struct image_plan *plan;
    double rows[];
};

static struct view *view_of(const struct image_plan *plan, int rows, nshmc_error *error) {
    struct view *view = memory_alloc(
        1, sizeof *view + (size_t)(rows * plan->source->width) * sizeof(double), error);
    if (view)
        view->plan = plan;
    return view;
}

/* A dropped frame, or padding, did not come from the sensor, and so has none of its pattern. */
static bool is_blank(const double *pixels, int64_t width) {
    int64_t equal = 0;
    for (int64_t x = 1; x < width && !islessgreater(pixels[x], pixels[x - 1]); x++)
        equal++;
    return width >= 16 && equal == width - 1 && pixels[0] == 0;
}

static nshmc_status read_calibrated(const struct image_source *source, int64_t row, double *pixels,
                                    nshmc_error *error) {
    struct view *view = source->state;
    const struct camera *camera = &view->plan->camera;
    const struct image_source *offsets = view->plan->observation.maps[ROLE_OFFSET];
    const struct image_source *gains = view->plan->observation.maps[ROLE_GAIN];
    if (source_read(&camera->uncalibrated, row, 1, pixels, error) ||
        view->plan->unobserved[row / source->height] || is_blank(pixels, source->width))
        return error->status;
    if (offsets)
        read_map(offsets, row, view->rows, error);
    if (gains)
        read_map(gains, row, view->rows + source->width, error);
    for (int64_t x = 0; x < source->width; x++) {
        const double light = pixels[x] - (offsets ? view->rows[x] : camera->offset);
        const double value =
            camera->offset + light * (gains ? view->rows[source->width + x] / camera->gain : 1);
        pixels[x] =
            pixels[x] >= camera->saturation && value < camera->least_saturated ? NAN : value;
    }
    return error->status;
}

static nshmc_status read_excess(const struct image_source *source, int64_t row, double *excess,
                                nshmc_error *error) {
    struct view *view = source->state;
    const struct camera *camera = &view->plan->camera;
    const struct image_source *gains = view->plan->observation.maps[ROLE_GAIN];
    const bool scales = gains && camera->dark.frames; /* those are in each pixel's own units */
    read_map(camera->read_noise, row, excess, error);
    if (scales)
        read_map(gains, row, view->rows, error);
    for (int64_t x = 0; x < source->width; x++) {
        const double noise = scales ? excess[x] * view->rows[x] / camera->gain : excess[x];
        excess[x] = (noise * noise - camera->typical) * camera->to_variance;
    }
    return error->status;
}

void image_plan_calibrate(struct image_plan *plan, nshmc_error *error) {
    struct camera *camera = &plan->camera;
    const struct image_source **maps = plan->observation.maps;
    if (camera->calibrates) {
        camera->uncalibrated = plan->masked;
        plan->masked = source_view(&camera->uncalibrated, view_of(plan, 2, error), read_calibrated);
    }
    camera->read_noise = maps[ROLE_READ_NOISE];
    if (!camera->read_noise)
        return;
    plan->sigmas = source_view(camera->read_noise, view_of(plan, 1, error), read_excess);
    plan->sigmas.colour = false;
    if (camera->dark.frames && maps[ROLE_GAIN] && maps[ROLE_GAIN]->planes > 1)
        plan->sigmas.planes = maps[ROLE_GAIN]->planes;
    maps[ROLE_READ_NOISE] = &plan->sigmas;
}

void camera_maps_place_saturation(struct image_plan *plan, nshmc_error *error) {
    struct camera *camera = &plan->camera;
    const bool given = !isnan(plan->asked.saturation);
    const double limit = given ? plan->asked.saturation : plan->census.pile;
    if (!camera->calibrates || plan->keeps_saturated || isnan(limit) ||
        comm_agree(plan->comm, error))
        return;
    const int64_t width = plan->source->width;
    double *raw = memory_alloc(2 * width, sizeof *raw, error);
    /* A pixel that saturates under half as much light is a defect, and will count as missing. */
    const double halfway = (camera->offset + limit) / 2;
    double least = 1e100;
    const struct share share = comm_share(plan->comm, plan->source->planes * plan->source->height);
    for (int64_t row = share.first;
         row < share.end && !source_read(&camera->uncalibrated, row, 1, raw, error) &&
         !source_read(&plan->masked, row, 1, raw + width, error);
         row++)
        for (int64_t x = 0; x < width; x++)
            least =
                raw[x] >= limit && raw[width + x] > halfway ? fmin(least, raw[width + x]) : least;
    free(raw);
    MPI_Allreduce(MPI_IN_PLACE, &least, 1, MPI_DOUBLE, MPI_MIN, plan->comm);
    camera->saturation = limit;
    camera->least_saturated = *(given ? &plan->asked.saturation : &plan->census.pile) = least;
}
