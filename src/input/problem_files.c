#include "input/problem_files.h"

#include "base/memory.h"
#include "input/k_space.h"
#include "input/named_array.h"
#include "input/named_image.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

static void check_count(const struct given_operator *op, const struct numeric_array *data,
                        nshmc_error *error) {
    const int64_t rows = op->definition.rows;
    const int parts = 1 + (op->is_complex && data->is_complex);
    if (data->is_complex != op->is_complex && (data->is_complex || data->count != rows))
        error_invalid(error, "the data are %s, and the matrix is %s; %s",
                      data->is_complex ? "complex" : "real", op->is_complex ? "complex" : "real",
                      data->is_complex ? "the image is real, so give the data's real part"
                                       : "make both complex");
    else if (data->count != rows)
        error_invalid(error,
                      "there are %" PRId64 " data, and the operator has %" PRId64
                      " rows; it needs one for each",
                      data->count / parts, rows / parts);
}

/* Axes of length 1 make no difference to the order, and a flat array has the data's. */
static bool is_in_the_order_of(const struct numeric_array *data, const struct numeric_array *own) {
    int axes[2] = {0};
    int compared = 0;
    bool same = true;
    for (; axes[1] < own->rank; axes[1]++) {
        if (own->lengths[axes[1]] == 1)
            continue;
        while (axes[0] < data->rank && data->lengths[axes[0]] == 1)
            axes[0]++;
        if (axes[0] == data->rank || data->lengths[axes[0]] == data->count)
            return true;
        same &= data->lengths[axes[0]++] == own->lengths[axes[1]];
        compared++;
    }
    return same || compared < 2;
}

/* One value may stand for all, or for both parts of a complex datum. The caller frees them. */
static double *read_for_each(const struct arguments *arguments, const char *name,
                             const struct numeric_array *data, nshmc_error *error) {
    double number = 0;
    const bool is_number = input_is_a_number(name, &number);
    const struct numeric_array own =
        is_number ? (struct numeric_array){.count = 1} : input_read_array(arguments, name, error);
    const bool pairs = data->rank > 1 && data->lengths[data->rank - 1] == 2;
    if (!(own.count == 1 || own.count == data->count || (pairs && 2 * own.count == data->count)) ||
        !is_in_the_order_of(data, &own))
        error_invalid(error, "'%s' has the shape %s, and must have the data's, %s", name,
                      numeric_array_shape(&own).text, numeric_array_shape(data).text);
    double *values = error->status ? NULL : memory_alloc(data->count, sizeof *values, error);
    for (int64_t i = 0; values && i < data->count; i++)
        values[i] = is_number ? number : own.values[i / (data->count / own.count)];
    free(own.values);
    return values;
}

/* Where a datum is in the user's array. */
static int64_t index_of(const struct problem_files *files, const struct numeric_array *data,
                        int64_t row) {
    const struct linop_definition *definition = &files->op.definition;
    return data->count > definition->rows ? definition->frequencies[row / 2]
                                          : row / (1 + files->op.is_complex);
}

/* A weight of 0 or an infinite noise leaves a datum out. */
static void convert_noise(struct problem_files *files, const struct numeric_array *data,
                          enum map_kind kind, nshmc_error *error) {
    for (int64_t i = 0; i < files->op.definition.rows && !error->status; i++) {
        const double given = files->sigmas[i];
        files->sigmas[i] = kind == MAP_SIGMA ? given : pow(given, kind == MAP_WEIGHT ? -0.5 : 0.5);
        if (!(files->sigmas[i] > 0))
            error_invalid(error,
                          "it holds %g for datum %" PRId64
                          ", from 0; the noise must be positive, or infinite to leave a datum out",
                          given, index_of(files, data, i));
    }
}

static void check_finite(const struct problem_files *files, const struct numeric_array *data,
                         double *values, const char *what, nshmc_error *error) {
    for (int64_t i = 0; values && i < files->op.definition.rows && !error->status; i++) {
        if (files->sigmas && isinf(files->sigmas[i]))
            values[i] = isfinite(values[i]) ? values[i] : 0;
        else if (!(fabs(values[i]) < 1e100))
            error_invalid(
                error,
                "%s %s at index %" PRId64
                ", from 0; to leave a datum out, give it an infinite value in --noise-map",
                what, isnan(values[i]) ? "NaN" : "an infinite or a huge value",
                index_of(files, data, i));
    }
}

static void read_data(struct problem_files *files, const struct arguments *arguments,
                      const char *noise_map, enum map_kind kind, nshmc_error *error) {
    const struct linop_definition *definition = &files->op.definition;
    const struct numeric_array data = input_read_array(arguments, arguments->input, error);
    files->data = data.values;
    if (error->status)
        return;
    if (!definition->frequencies)
        check_count(&files->op, &data, error);
    else if (!k_space_check_shape(definition, &data, error))
        k_space_check_origin(definition, &data, LISTENER(&arguments->run));
    if (!error->status && arguments->maps[ROLE_BACKGROUND]) {
        files->background =
            read_for_each(arguments, arguments->maps[ROLE_BACKGROUND], &data, error);
        error_prefix(error, "--background");
    }
    if (error->status)
        return;
    if (noise_map)
        files->sigmas = read_for_each(arguments, noise_map, &data, error);
    double *const arrays[] = {files->data, files->sigmas, files->background};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
        k_space_keep_sampled(definition, data.count, arrays[i]);
    if (files->sigmas)
        convert_noise(files, &data, kind, error);
    error_prefix(error, "--%s", noise_map_options[kind]);
    check_finite(files, &data, files->data, "the data have", error);
    check_finite(files, &data, files->background, "--background has", error);
}

nshmc_status problem_files_open(struct problem_files *files, const struct arguments *arguments,
                                const char *noise_map, enum map_kind kind,
                                struct image_source *image, nshmc_error *error) {
    *files = (struct problem_files){.op = operator_option_read(arguments, error)};
    read_data(files, arguments, noise_map, kind, error);
    if (error->status)
        return error->status;
    const struct linop_definition *definition = &files->op.definition;
    files->problem = (struct inverse_problem){
        *definition, files->data, files->sigmas, files->background,
        .least_squares = memory_alloc(linop_columns(definition), sizeof(double), error)};
    files->least_squares =
        held_array_of_doubles("the image", files->problem.least_squares, definition->size);
    return error->status
               ? error->status
               : held_array_open(&files->least_squares, NULL, &(struct listener){0}, image, error);
}

void problem_files_close(struct problem_files *files) {
    linop_release(&files->problem.op);
    free(files->problem.weights);
    free(files->problem.least_squares);
    free(files->op.owned);
    free(files->data);
    free(files->sigmas);
    free(files->background);
}
