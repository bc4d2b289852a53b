#include "cli/command.h"

#include "base/memory.h"
#include "format/image.h"
#include "input/image_files.h"
#include "input/named_image.h"
#include "input/psf_option.h"
#include "job/camera_maps.h"
#include "job/image_options.h"
#include "job/noise_correlation.h"
#include "linop/blurred.h"
#include "noise/coloured.h"
#include "noise/synthetic_correlated.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static nshmc_status open_clean(const struct arguments *arguments, struct image_source *clean,
                               nshmc_error *error) {
    static const char prefix[] = "phantom:";
    const char *name = arguments->input;
    if (strncmp(name, prefix, strlen(prefix)) != 0 || access(name, F_OK) == 0)
        return input_open_image(arguments, clean, error);
    if (arguments->crop)
        return error_invalid(error,
                             "--crop is for a file; give the phantom its size, as in phantom:256");
    char *end = NULL;
    const long side = strtol(name + strlen(prefix), &end, 10);
    if (*end || side < 1)
        return error_invalid(error, "'%s' needs a size in pixels, as in phantom:256", name);
    *clean = synthetic_phantom(side);
    source_check_size(1, (uint64_t)side, (uint64_t)side, error);
    return error_prefix(error, "%s", name);
}

/* Opens the role's map if there is one, and then replaces the option's number by its mean. */
static const struct image_source *open_map(const struct arguments *arguments, enum map_role role,
                                           const struct image_source *clean,
                                           struct image_source maps[MAP_ROLES], double *number,
                                           nshmc_error *error) {
    const struct image_source *map =
        image_files_open_map(arguments, role, clean, &maps[role], error);
    if (!map)
        return NULL;
    double *row = memory_alloc(map->width, sizeof *row, error);
    double sums[2] = {0};
    for (int64_t y = 0; y < map->planes * map->height && !source_read(map, y, 1, row, error); y++)
        camera_map_add_row(role, map, row, INFINITY, sums, error);
    free(row);
    if (sums[1] == 0)
        error_invalid(error, "--%s: '%s' marks every pixel as missing", role_table[role].option,
                      map->name);
    *number = role == ROLE_READ_NOISE ? sqrt(sums[0] / sums[1]) : sums[0] / sums[1];
    return map;
}

static struct noisy_view noise_of(const struct arguments *arguments,
                                  const struct image_source *clean,
                                  struct image_source maps[MAP_ROLES], nshmc_error *error) {
    nshmc_options options = arguments->run;
    struct noisy_view view = {
        .sigma = arguments->added_sigma, .saturation = options.saturation, .seed = options.seed};
    view.offsets = open_map(arguments, ROLE_OFFSET, clean, maps, &options.offset, error);
    view.gains = open_map(arguments, ROLE_GAIN, clean, maps, &options.gain, error);
    view.read_noises =
        open_map(arguments, ROLE_READ_NOISE, clean, maps, &options.read_noise, error);
    view.rows = memory_alloc(3 * clean->width, sizeof *view.rows, error);
    if (image_options_check_detector(&options, arguments->added_sigma > 0, error)) {
        view.gain = options.gain > 0 ? options.gain : 1;
        view.offset = isnan(options.offset) ? 0 : options.offset;
        view.sigma = isnan(options.read_noise) ? 0 : options.read_noise / view.gain;
    }
    return view;
}

/* It has no values if the noise is to be white. The caller frees them. */
static struct psf noise_filter(const struct arguments *arguments, const struct image_source *clean,
                               const struct noisy_view *view, nshmc_error *error) {
    const char *name = arguments->noise_correlation;
    struct psf filter = {0};
    if (!name || error->status || strcmp(name, "none") == 0)
        return filter;
    if (view->offsets || view->gains || view->read_noises) {
        error_invalid(error, "it cannot be combined with maps of the offset, the gain or the read "
                             "noise; give those as numbers");
    } else if (!psf_option_shape(name, clean, &filter, error)) {
        struct image_source blank;
        struct correlation_fit fit;
        if (!input_open(arguments, name, NULL, &blank, error) &&
            !noise_correlation_fit_blank(&blank, -1, &fit, error))
            coloured_filter(&fit.correlation, &filter, error);
        source_close(&blank);
    }
    if (filter.depth > 1)
        error_invalid(error, "noise can be correlated only within a plane, and not along Z; give "
                             "one width, as in gaussian:SD");
    error_prefix(error, "--noise-correlation");
    return filter;
}

static nshmc_status run(const struct arguments *arguments, nshmc_error *error) {
    struct image_source clean = {0};
    struct image_source blurred = {0};
    struct psf psf = {0};
    struct psf_detail detail = {0};
    struct output_file output;
    struct image_source maps[MAP_ROLES] = {0};
    open_clean(arguments, &clean, error);
    struct noisy_view view = noise_of(arguments, &clean, maps, error);
    struct psf filter = noise_filter(arguments, &clean, &view, error);
    struct correlated_view correlated = {0};

    if (arguments->run.boundary == NSHMC_BOUNDARY_OPEN)
        error_invalid(
            error,
            "degrade takes --boundary mirror or periodic; for an open boundary, crop the result");
    if (arguments->psf && !psf_option_load(arguments, &clean, &psf, &detail, error))
        blurred_open(&blurred, &clean, &psf, arguments->run.boundary == NSHMC_BOUNDARY_PERIODIC,
                     error);
    command_protect_inputs(arguments, arguments->output, error);
    if (!image_claim(&output, arguments->output, &clean, arguments->run.force, error)) {
        view.clean = arguments->psf ? &blurred : &clean;
        struct image_source noisy = filter.values
                                        ? synthetic_correlated(&correlated, view, &filter, error)
                                        : synthetic_noisy(&view);
        noisy.description = clean.description;
        noisy.description.history = "degrade";
        image_write(&output, &noisy, LISTENER(&arguments->run), error);
    }
    output_file_release(&output);
    correlated_view_release(&correlated);
    free(filter.values);
    source_close(&blurred);
    source_close(&clean);
    for (enum map_role role = 0; role < MAP_ROLES; role++)
        source_close(&maps[role]);
    free(view.rows);
    free(psf.values);
    free(detail.fine.values);
    return error->status;
}

const struct command command_degrade = {"degrade",
                                        "IMAGE|phantom:N -o FILE",
                                        "a blurred or noisy copy of an image, to test with",
                                        FOR_DEGRADE,
                                        1,
                                        run};
