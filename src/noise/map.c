#include "noise/map.h"

#include "base/memory.h"

#include <gsl/gsl_statistics_double.h>

struct conversion {
    const struct image_source *map;
    enum map_kind kind;
    const struct map_amendment *amendment;
    const char *option;
    double pixels[]; /* a row */
};

static nshmc_status read_sigmas(const struct image_source *source, int64_t row, double *values,
                                nshmc_error *error) {
    struct conversion *view = source->state;
    const struct map_amendment *amendment = view->amendment;
    source_read(view->map, row, 1, values, error);
    for (int64_t x = 0; x < source->width && !error->status; x++) {
        if (values[x] < 0 && isfinite(values[x]) && view->option)
            error_invalid(error,
                          "--%s: '%s' holds %g; its values must be positive, or 0 or NaN where a "
                          "pixel is missing",
                          view->option, view->map->name, values[x]);
        const double sigma = view->kind == MAP_SIGMA      ? values[x]
                             : view->kind == MAP_VARIANCE ? sqrt(values[x])
                                                          : 1 / sqrt(values[x]);
        values[x] = sigma >= 1e-100 && isfinite(sigma) ? sigma * amendment->factor : NAN;
    }
    if (amendment->pixels && !source_read(amendment->pixels, row, 1, view->pixels, error))
        for (int64_t x = 0; x < source->width; x++)
            values[x] *= sqrt(1 + fmax(0, view->pixels[x] - amendment->sky) / amendment->doubling);
    return error->status;
}

nshmc_status noise_map_open(struct image_source *sigmas, const struct image_source *map,
                            enum map_kind kind, const struct map_amendment *amendment,
                            const char *option, nshmc_error *error) {
    struct conversion *view =
        memory_alloc(1, sizeof *view + (size_t)map->width * sizeof(double), error);
    *sigmas = source_view(map, view, read_sigmas);
    if (view)
        *view = (struct conversion){map, kind, amendment, option};
    return error->status;
}

struct stabilised {
    const struct image_source *sigmas;
    const struct image_source *plane;
    const struct stabiliser *stabiliser;
    double pixels[]; /* a row */
};

static nshmc_status read_levels(const struct image_source *source, int64_t row, double *levels,
                                nshmc_error *error) {
    struct stabilised *view = source->state;
    const struct stabiliser *stabiliser = view->stabiliser;
    if (!source_read(view->sigmas, row, 1, levels, error) && stabiliser->scale > 0 &&
        !source_read(view->plane, row, 1, view->pixels, error))
        for (int64_t x = 0; x < source->width; x++)
            levels[x] *= stabiliser->scale / noise_model_root(stabiliser->model, view->pixels[x]);
    return error->status;
}

nshmc_status noise_map_open_stabilised(struct image_source *levels,
                                       const struct image_source *sigmas,
                                       const struct image_source *plane,
                                       const struct stabiliser *stabiliser, nshmc_error *error) {
    struct stabilised *view =
        memory_alloc(1, sizeof *view + (size_t)plane->width * sizeof(double), error);
    *levels = source_view(sigmas, view, read_levels);
    if (view)
        *view = (struct stabilised){sigmas, plane, stabiliser};
    return error->status;
}

struct row_medians noise_map_row_medians(double *pixels, double *sigmas, int64_t width) {
    size_t seen = 0;
    for (int64_t x = 0; x < width; x++) {
        pixels[seen] = pixels[x];
        sigmas[seen] = sigmas[x];
        seen += !isnan(pixels[x]);
    }
    if (seen == 0)
        return (struct row_medians){NAN, NAN};
    return (struct row_medians){gsl_stats_median(pixels, 1, seen),
                                gsl_stats_median(sigmas, 1, seen)};
}
