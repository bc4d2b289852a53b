#include "store/result_stars.h"

#include "base/memory.h"
#include "store/interim.h"
#include "store/result.h"

#include <gsl/gsl_sort.h>
#include <gsl/gsl_statistics_double.h>
#include <inttypes.h>
#include <math.h>

const char *const catalogue_names[CATALOGUE_COLUMNS] = {"x",    "y",       "flux", "x_sd",
                                                        "y_sd", "flux_sd", "flags"};

/* A whole array of `rank` axes or more, whose shape is filled in. The caller frees it. */
static double *read_array(hid_t file, const char *group, const char *name, int rank,
                          hsize_t shape[H5S_MAX_RANK], nshmc_error *error) {
    char path[64];
    snprintf(path, sizeof path, "%s/%s", group, name);
    const hid_t dataset = H5Dopen2(file, path, H5P_DEFAULT);
    const int found = dataset < 0 ? 0 : h5_shape(dataset, shape);
    double count = 1;
    for (int axis = 0; axis < found; axis++)
        count *= (double)shape[axis];
    if (found < rank || !(count < 0x1p40))
        error_invalid(error, "its /%s is missing or damaged", path);
    double *values = error->status ? NULL : memory_alloc((int64_t)count, sizeof *values, error);
    if (values)
        h5_read_block(dataset, H5T_NATIVE_DOUBLE, (hsize_t[H5S_MAX_RANK]){0}, shape, values, error);
    h5_close(dataset);
    return values;
}

/* Each column has a value for every star and plane at first. */
static void add_quantiles(hid_t file, const struct catalogue *catalogue, nshmc_error *error) {
    hsize_t shape[H5S_MAX_RANK] = {0, 0, 0, 1};
    double *draws = read_array(file, "posterior", "star_flux", 3, shape, error);
    const size_t count = (size_t)(shape[0] * shape[1]);
    const size_t stride = (size_t)catalogue->rows;
    if (draws && shape[2] * shape[3] != stride)
        error_invalid(error, "its stars do not match their draws");
    for (size_t i = 0; draws && i < stride && !error->status; i++) {
        if (isnan(draws[i]))
            continue;
        gsl_sort(draws + i, stride, count);
        for (int side = 0; side < 2; side++)
            catalogue->columns[CATALOGUE_FLUX_Q5 + side][i] =
                gsl_stats_quantile_from_sorted_data(draws + i, stride, count, side ? 0.95 : 0.05);
    }
    free(draws);
}

static void read_columns(hid_t file, struct catalogue *catalogue, nshmc_error *error) {
    hsize_t shape[H5S_MAX_RANK] = {0};
    double *ids = read_array(file, "stars", "star", 1, shape, error);
    const hsize_t stars = shape[0];
    for (enum catalogue_column c = 0; c < CATALOGUE_READ_COLUMNS && !error->status; c++) {
        catalogue->columns[c] = c < CATALOGUE_COLUMNS
                                    ? read_array(file, "stars", catalogue_names[c], 2, shape, error)
                                    : memory_alloc(catalogue->rows, sizeof(double), error);
        if (shape[0] != stars || (c > 0 && (int64_t)shape[1] != catalogue->planes))
            error_invalid(error, "its catalogue is damaged");
        catalogue->planes = (int64_t)shape[1];
        catalogue->rows = (int64_t)stars * catalogue->planes;
    }
    for (int64_t i = 0; ids && i < catalogue->rows && !error->status; i++) {
        const lldiv_t place = lldiv(i, catalogue->planes);
        catalogue->columns[CATALOGUE_ID][i] = ids[place.quot];
        catalogue->columns[CATALOGUE_PLANE][i] = (double)place.rem;
    }
    free(ids);
    if (!error->status)
        add_quantiles(file, catalogue, error);
}

nshmc_status result_read_catalogue(const char *path, int64_t plane, struct catalogue *catalogue,
                                   nshmc_error *error) {
    *catalogue = (struct catalogue){0};
    char *unfinished = interim_find(path, error);
    const bool is_finished = !unfinished;
    free(unfinished);
    if (!is_finished)
        return error_invalid(error,
                             "cannot read '%s': only a finished run has a catalogue; go on with "
                             "--resume, and export the result",
                             path);
    const hid_t file = result_open_to_read(path, error);
    if (!error->status && H5Lexists(file, "stars", H5P_DEFAULT) <= 0)
        error_invalid(error,
                      "it has no stars; deconvolve with --stars auto, or with a list of them");
    if (!error->status)
        read_columns(file, catalogue, error);
    h5_close(file);
    if (plane >= catalogue->planes)
        error_invalid(error, "it has no --plane %" PRId64 "; the last is %" PRId64, plane,
                      catalogue->planes - 1);
    int64_t kept = 0;
    for (int64_t i = 0; i < catalogue->rows && !error->status; i++) {
        if (isnan(catalogue->columns[CATALOGUE_FLUX][i]) ||
            (plane >= 0 && i % catalogue->planes != plane))
            continue;
        for (enum catalogue_column c = 0; c < CATALOGUE_READ_COLUMNS; c++)
            catalogue->columns[c][kept] = catalogue->columns[c][i];
        kept++;
    }
    catalogue->rows = kept;
    return error_prefix(error, "cannot read '%s'", path);
}

void catalogue_release(struct catalogue *catalogue) {
    for (enum catalogue_column c = 0; c < CATALOGUE_READ_COLUMNS; c++)
        free(catalogue->columns[c]);
}

nshmc_status result_open_psf(const char *path, struct image_source *source, nshmc_error *error) {
    const hid_t file = result_open_to_read(path, error);
    hsize_t shape[H5S_MAX_RANK] = {0};
    if (!error->status && H5Lexists(file, "estimate/psf", H5P_DEFAULT) <= 0)
        error_invalid(error, "it has no inferred PSF; deconvolve with --psf stars");
    double *values = error->status ? NULL : read_array(file, "estimate", "psf", 2, shape, error);
    h5_close(file);
    *source = source_from_array(values, (int64_t)shape[0], (int64_t)shape[1]);
    source->close = free;
    source->description.stretched = true;
    source->description.history = "posterior mean of the PSF";
    return error_prefix(error, "cannot read '%s'", path);
}
