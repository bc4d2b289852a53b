#include "store/posterior.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "file/attribute.h"
#include "store/result.h"

#include <gsl/gsl_statistics_double.h>
#include <hdf5_hl.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

static herr_t keep_scale(hid_t dataset, unsigned axis, hid_t scale, void *kept) {
    (void)dataset;
    (void)axis;
    H5Iinc_ref(scale);
    *(hid_t *)kept = scale;
    return 1;
}

/* The axis's dimension scale, which the caller closes, or 0. */
static hid_t scale_of(hid_t dataset, int axis) {
    hid_t scale = 0;
    if (H5DSget_num_scales(dataset, (unsigned)axis) > 0)
        H5DSiterate_scales(dataset, (unsigned)axis, NULL, keep_scale, &scale);
    return scale;
}

/* True if the axis has that name, or none. */
static bool axis_may_be(hid_t group, hid_t dataset, int axis, const char *name) {
    hid_t scale = scale_of(dataset, axis);
    hid_t named = scale ? H5Dopen2(group, name, H5P_DEFAULT) : 0;
    const bool same = !scale || (named > 0 && H5DSis_attached(dataset, named, (unsigned)axis) > 0);
    h5_close(named);
    h5_close(scale);
    return same;
}

/* Coordinates label an axis if they are text or whole numbers. */
static char **read_labels(hid_t scale, hsize_t length, nshmc_error *error) {
    hsize_t shape[H5S_MAX_RANK];
    if (!scale || h5_shape(scale, shape) != 1 || shape[0] != length)
        return NULL;
    hid_t type = H5Dget_type(scale);
    const bool text = H5Tis_variable_str(type) > 0;
    union label {
        char *text;
        int64_t number;
    } *raw = text || H5Tget_class(type) == H5T_INTEGER
                 ? memory_alloc((int64_t)length, sizeof *raw, error)
                 : NULL;
    char **labels = NULL;
    if (raw &&
        H5Dread(scale, text ? type : H5T_NATIVE_INT64, H5S_ALL, H5S_ALL, H5P_DEFAULT, raw) >= 0)
        labels = memory_alloc((int64_t)length, sizeof *labels, error);
    for (hsize_t i = 0; labels && i < length; i++) {
        labels[i] = text ? memory_format(error, "%s", raw[i].text ? raw[i].text : "")
                         : memory_format(error, "%" PRId64, raw[i].number);
        if (text)
            H5free_memory(raw[i].text);
    }
    free(raw);
    h5_close(type);
    return labels;
}

/* False for what is not an array of draws: coordinates, text, or anything empty. */
static bool describe(hid_t group, struct posterior_variable *variable, nshmc_error *error) {
    hid_t dataset = variable->dataset;
    if (H5Iget_type(dataset) != H5I_DATASET || !h5_is_numeric(dataset))
        return false;
    variable->rank = h5_shape(dataset, variable->shape);
    if (variable->rank < 2)
        return false;
    const int chain = !axis_may_be(group, dataset, 0, "chain");
    if (!axis_may_be(group, dataset, chain, "chain") ||
        !axis_may_be(group, dataset, !chain, "draw"))
        return false;
    double size = 1;
    for (int axis = 0; axis < variable->rank; axis++)
        size *= (double)variable->shape[axis];
    if (size == 0 || size > 0x1p53)
        return false;
    variable->chain_axis = chain;
    variable->chains = (int64_t)variable->shape[chain];
    variable->draws = (int64_t)variable->shape[!chain];
    variable->elements = (int64_t)size / variable->chains / variable->draws;
    for (int axis = 2; axis < variable->rank; axis++) {
        hid_t scale = scale_of(dataset, axis);
        variable->labels[axis] = read_labels(scale, variable->shape[axis], error);
        h5_close(scale);
    }
    return true;
}

static void list_variables(struct posterior *posterior, hid_t group, nshmc_error *error) {
    H5G_info_t info = {0};
    H5Gget_info(group, &info);
    posterior->variables = memory_alloc((int64_t)info.nlinks, sizeof *posterior->variables, error);
    for (hsize_t i = 0; i < info.nlinks && !error->status; i++) {
        char name[1024] = "";
        if (H5Lget_name_by_idx(group, ".", H5_INDEX_CRT_ORDER, H5_ITER_INC, i, name, sizeof name,
                               H5P_DEFAULT) < 0)
            H5Lget_name_by_idx(group, ".", H5_INDEX_NAME, H5_ITER_INC, i, name, sizeof name,
                               H5P_DEFAULT);
        struct posterior_variable variable = {.dataset = H5Oopen(group, name, H5P_DEFAULT)};
        if (describe(group, &variable, error)) {
            variable.name = memory_format(error, "%s", name);
            variable.holds_variables = variable.rank == 3 && variable.labels[2] &&
                                       H5Aexists(group, POSTERIOR_VARIABLES) > 0;
            posterior->variables[posterior->count++] = variable;
        } else {
            h5_close(variable.dataset);
        }
    }
}

static double count_at_least(hid_t file, const char *path, int least, nshmc_error *error) {
    hid_t dataset = H5Dopen2(file, path, H5P_DEFAULT);
    hsize_t count[H5S_MAX_RANK] = {0};
    const int rank = dataset >= 0 ? h5_shape(dataset, count) : 0;
    const int64_t draws = rank >= 2 ? (int64_t)count[1] : 0;
    int64_t per_draw = 1;
    for (int axis = 0; axis < rank; axis++)
        per_draw *= axis == 1 ? 1 : (int64_t)count[axis];
    const int64_t block = 1 + (1 << 18) / int_max(per_draw, 1);
    int *flags = memory_alloc(block * per_draw, sizeof *flags, error);
    double total = 0;
    for (int64_t first = 0; first < draws && !error->status; first += block) {
        const hsize_t start[H5S_MAX_RANK] = {0, (hsize_t)first};
        count[1] = (hsize_t)int_min(block, draws - first);
        h5_read_block(dataset, H5T_NATIVE_INT, start, count, flags, error);
        for (int64_t i = 0; i < (int64_t)count[1] * per_draw; i++)
            total += flags[i] >= least;
    }
    free(flags);
    h5_close(dataset);
    return total;
}

double posterior_setting(const struct posterior *posterior, const char *name) {
    char key[64];
    snprintf(key, sizeof key, "\n%s = ", name);
    char *config = isnan(posterior->sigma) ? h5_get_text(posterior->file, "/", "config") : NULL;
    const char *line = config ? strstr(config, key) : NULL;
    const double value = line ? strtod(line + strlen(key), NULL) : config ? 0 : NAN;
    free(config);
    return value;
}

bool posterior_adapts_step(const struct posterior *posterior) {
    char *config = h5_get_text(posterior->file, "/", "config");
    const bool hamiltonian =
        config && (strstr(config, "\nsampler = prox") || strstr(config, "\nsampler = subgradient"));
    free(config);
    return hamiltonian && posterior_setting(posterior, "step-size") == 0;
}

bool posterior_open_statistic(const struct posterior *posterior, const char *name,
                              struct posterior_variable *statistic, nshmc_error *error) {
    hid_t group = 0;
    *statistic = (struct posterior_variable){0};
    H5_QUIETLY(group = H5Gopen2(posterior->file, "sample_stats", H5P_DEFAULT));
    H5_QUIETLY(statistic->dataset = H5Oopen(group, name, H5P_DEFAULT));
    bool found = false;
    H5_QUIETLY(found = statistic->dataset > 0 && describe(group, statistic, error));
    h5_close(group);
    found = found && statistic->chains == posterior->variables->chains &&
            statistic->draws == posterior->variables->draws;
    if (!found)
        posterior_close_variable(statistic);
    return found;
}

nshmc_status posterior_read_draw(const struct posterior_variable *variable, int64_t chain,
                                 int64_t draw, double *values, nshmc_error *error) {
    hsize_t start[3] = {0};
    start[variable->chain_axis] = (hsize_t)chain;
    start[!variable->chain_axis] = (hsize_t)draw;
    h5_read_block(variable->dataset, H5T_NATIVE_DOUBLE, start,
                  (hsize_t[]){1, 1, (hsize_t)variable->elements}, values, error);
    return error->status;
}

double posterior_share_of_steps(const struct posterior *posterior, int steps, nshmc_error *error) {
    const bool chosen = posterior_setting(posterior, "leapfrog-steps") == 0;
    return chosen ? count_at_least(posterior->file, "sample_stats/n_steps", steps, error) /
                        (double)(posterior->variables->chains * posterior->variables->draws)
                  : 0;
}

void posterior_set_sigmas(struct posterior *posterior, const double *sigmas, int64_t planes) {
    posterior->sigma = sqrt(gsl_stats_variance_with_fixed_mean(sigmas, 1, (size_t)planes, 0));
    posterior->least_sigma = gsl_stats_min(sigmas, 1, (size_t)planes);
}

static void read_sigma(struct posterior *posterior, nshmc_error *error) {
    const int64_t planes =
        h5_get_numbers(posterior->file, "estimate", "sigma", H5T_NATIVE_DOUBLE, NULL, 0);
    double *sigmas = memory_alloc(planes, sizeof *sigmas, error);
    posterior->sigma = posterior->least_sigma = NAN;
    if (sigmas &&
        h5_get_numbers(posterior->file, "estimate", "sigma", H5T_NATIVE_DOUBLE, sigmas, planes))
        posterior_set_sigmas(posterior, sigmas, planes);
    free(sigmas);
}

static char *read_warnings(hid_t file) {
    char *warnings = h5_get_text(file, "/", "warnings");
    const double verdicts = h5_get_number(file, "/", "convergence_warnings");
    for (int i = 0; warnings && *warnings && i < verdicts; i++) {
        char *last = strrchr(warnings, '\n');
        *(last ? last : warnings) = '\0';
    }
    return warnings;
}

static nshmc_status read_file(struct posterior *posterior, const char *path, nshmc_error *error) {
    posterior->file = result_open_to_read(path, error);
    if (error->status)
        return error->status;
    hid_t group = H5Gopen2(posterior->file, "posterior", H5P_DEFAULT);
    if (group >= 0)
        list_variables(posterior, group, error);
    h5_close(group);
    if (posterior->count == 0)
        return error_invalid(error, "it has no /posterior group with arrays over chain and draw");
    posterior->divergences = count_at_least(posterior->file, "sample_stats/diverging", 1, error);
    posterior->warnings = read_warnings(posterior->file);
    read_sigma(posterior, error);
    posterior->shape = h5_get_number(posterior->file, "estimate", "shape");
    posterior->fits = h5_get_number(posterior->file, "estimate", "fits") == 1;
    const enum approximation kind = result_approximation(posterior->file);
    if (kind)
        posterior->sampler =
            (struct sampler_facts){true,
                                   kind == APPROXIMATION_PREVIEW,
                                   h5_get_number(posterior->file, "estimate", "temperature"),
                                   h5_get_number(posterior->file, "estimate", "weight_pull"),
                                   false,
                                   false};
    char *prior = h5_get_text(posterior->file, "estimate", "prior");
    posterior->sampler.reconstructs = prior != NULL;
    posterior->sampler.positive = prior && strcmp(prior, "curvature") == 0;
    free(prior);
    return error->status;
}

nshmc_status posterior_open(struct posterior *posterior, const char *path, nshmc_error *error) {
    *posterior = (struct posterior){0};
    H5_QUIETLY(read_file(posterior, path, error));
    return error->status;
}

void posterior_close_variable(struct posterior_variable *variable) {
    for (int axis = 2; axis < variable->rank; axis++) {
        for (hsize_t i = 0; variable->labels[axis] && i < variable->shape[axis]; i++)
            free(variable->labels[axis][i]);
        free((void *)variable->labels[axis]);
    }
    h5_close(variable->dataset);
    free(variable->name);
}

void posterior_close(struct posterior *posterior) {
    for (int v = 0; v < posterior->count; v++)
        posterior_close_variable(&posterior->variables[v]);
    free(posterior->warnings);
    free(posterior->variables);
    h5_close(posterior->file);
}

int64_t posterior_last_length(const struct posterior_variable *variable) {
    return variable->rank > 2 ? (int64_t)variable->shape[variable->rank - 1] : 1;
}

static void unravel(const struct posterior_variable *variable, int64_t element, hsize_t *index) {
    for (int axis = variable->rank - 1; axis >= 2; axis--) {
        index[axis] = (hsize_t)element % variable->shape[axis];
        element /= (int64_t)variable->shape[axis];
    }
}

nshmc_status posterior_read(const struct posterior_variable *variable, int64_t first, int64_t count,
                            int64_t thin, double *values, nshmc_error *error) {
    const int64_t draws = int_ceil_divide(variable->draws, thin);
    for (int64_t i = 0; variable->values && i < variable->chains * draws; i++)
        memcpy(values + i * count,
               variable->values +
                   (i / draws * variable->draws + i % draws * thin) * variable->elements + first,
               (size_t)count * sizeof *values);
    if (variable->values)
        return error->status;
    hsize_t start[H5S_MAX_RANK] = {0};
    hsize_t stride[H5S_MAX_RANK];
    hsize_t extent[H5S_MAX_RANK];
    for (int axis = 0; axis < H5S_MAX_RANK; axis++)
        stride[axis] = extent[axis] = 1;
    unravel(variable, first, start);
    extent[variable->rank - 1] = (hsize_t)count;
    extent[variable->chain_axis] = 1;
    extent[!variable->chain_axis] = (hsize_t)draws;
    stride[!variable->chain_axis] = (hsize_t)thin;
    for (int64_t chain = 0; chain < variable->chains && !error->status; chain++) {
        start[variable->chain_axis] = (hsize_t)chain;
        h5_read_strided(variable->dataset, H5T_NATIVE_DOUBLE, start, stride, extent,
                        values + chain * draws * count, error);
    }
    return error->status;
}

char *posterior_element_name(const struct posterior_variable *variable, int64_t element,
                             int first_axis, nshmc_error *error) {
    if (variable->holds_variables)
        return memory_format(error, "%s", variable->labels[2][element]);
    hsize_t index[H5S_MAX_RANK] = {0};
    unravel(variable, element, index);
    char *name = memory_format(error, "%s", variable->name);
    for (int axis = first_axis; name && axis < variable->rank; axis++) {
        char number[24];
        snprintf(number, sizeof number, "%" PRIu64, (uint64_t)index[axis]);
        char *longer =
            memory_format(error, "%s%s%s%s", name, axis == first_axis ? "[" : ", ",
                          variable->labels[axis] ? variable->labels[axis][index[axis]] : number,
                          axis == variable->rank - 1 ? "]" : "");
        free(name);
        name = longer;
    }
    return name;
}

double *posterior_read_vector(const struct posterior *posterior, const char *path, int64_t length,
                              nshmc_error *error) {
    hid_t dataset = H5Dopen2(posterior->file, path, H5P_DEFAULT);
    hsize_t shape[H5S_MAX_RANK];
    const int rank = dataset >= 0 ? h5_shape(dataset, shape) : 0;
    double *values =
        (rank == 1 || rank == 2) && shape[0] * (rank == 2 ? shape[1] : 1) == (hsize_t)length
            ? memory_alloc(length, sizeof *values, error)
            : NULL;
    if (values)
        h5_read_block(dataset, H5T_NATIVE_DOUBLE, (hsize_t[]){0, 0}, shape, values, error);
    h5_close(dataset);
    return values;
}
