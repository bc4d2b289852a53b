#include "input/operator_option.h"

#include "base/memory.h"
#include "input/named_array.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

/* Below this share of entries that are not zero, the sparse product is the faster. */
static const double MOST_SPARSE = 0.15;

/* Reads --size as Z, Y and X. False if it is not given, or after an error. */
static bool parse_size(const char *text, int64_t size[3], nshmc_error *error) {
    int64_t sides[4] = {1};
    int count = 0;
    char *end = NULL;
    for (const char *rest = text; rest && count < 3;) {
        sides[++count] = strtoll(rest, &end, 10);
        end += strspn(end, " ");
        rest = sides[count] > 0 && (*end == ',' || *end == 'x') ? end + 1 : NULL;
    }
    if (text && (count < 2 || sides[count] < 1 || *end))
        error_invalid(error, "--size is '%s'; it takes the image's Y,X or Z,Y,X in pixels", text);
    if (!text || error->status)
        return false;
    memcpy(size, sides + count - 2, 3 * sizeof *size);
    return true;
}

static void check_size(const int64_t size[3], nshmc_error *error) {
    const double pixels = (double)size[0] * (double)size[1] * (double)size[2];
    if (!source_check_size((uint64_t)size[0], (uint64_t)size[1], (uint64_t)size[2], error) &&
        (pixels < 2 || pixels > INT32_MAX))
        error_invalid(error, "the image would have %.0f pixel%s; it must have from 2 to %d", pixels,
                      pixels > 1 ? "s" : "", INT32_MAX);
}

static void take_size(const struct arguments *arguments, int64_t columns,
                      struct linop_definition *definition, nshmc_error *error) {
    const int64_t side = llround(sqrt((double)columns));
    char hint[64] = "";
    if (side * side == columns)
        snprintf(hint, sizeof hint, ", such as %" PRId64 ",%" PRId64, side, side);
    if (!parse_size(arguments->size, definition->size, error))
        error_invalid(error, "give the image's Y,X or Z,Y,X with --size%s", hint);
    if (!error->status)
        check_size(definition->size, error);
    if (!error->status && linop_columns(definition) != columns)
        error_invalid(error,
                      "the operator has %" PRId64 " columns, and --size %s makes %" PRId64
                      " pixels; it needs one column for each%s",
                      columns, arguments->size, linop_columns(definition),
                      linop_columns(definition) == definition->rows ? ", so transpose it" : "");
}

static struct given_operator of_sparse(struct sparse_matrix matrix) {
    return (struct given_operator){
        {&linop_sparse, .rows = matrix.rows, .entries = matrix.entries, matrix.count},
        matrix.is_complex,
        matrix.entries};
}

/* `values` are as [row][column], or if complex, as [row][column][part]. */
static struct given_operator of_dense(const double *values, double rows, double columns,
                                      bool is_complex, nshmc_error *error) {
    const int parts = 1 + is_complex;
    struct sparse_matrix matrix = sparse_matrix_make(rows, columns, is_complex, 0, error);
    const int64_t count = matrix.rows * matrix.columns;
    int64_t used = 0;
    free(matrix.entries);
    for (int64_t i = 0; i < count && !error->status; i++) {
        used += values[i] != 0;
        if (!isfinite(values[i]))
            matrix_check_value(values[i], i / parts / matrix.columns, i / parts % matrix.columns,
                               error);
    }
    if ((double)used < MOST_SPARSE * (double)count) {
        matrix = sparse_matrix_make(rows, columns, is_complex, (double)used, error);
        for (int64_t i = 0; i < count && !error->status; i += parts) {
            const lldiv_t place = lldiv(i / parts, matrix.columns);
            sparse_matrix_add(&matrix, (double)place.quot, (double)place.rem, values + i, error);
        }
        return of_sparse(matrix);
    }
    double *split = is_complex ? memory_alloc(count, sizeof *split, error) : NULL;
    for (int64_t i = 0; split && i < count; i++)
        split[(i / 2 / matrix.columns * 2 + i % 2) * matrix.columns + i / 2 % matrix.columns] =
            values[i];
    return (struct given_operator){
        {&linop_dense, .rows = matrix.rows, .dense = split ? split : values}, is_complex, split};
}

static struct given_operator read_matrix(const struct arguments *arguments, nshmc_error *error) {
    const struct array_or_matrix found = input_read_either(arguments, arguments->matrix, error);
    const struct numeric_array *array = &found.array;
    struct given_operator op = of_sparse(found.matrix);
    if (array->values && array->rank - array->is_complex != 2)
        error_invalid(error, "'%s' is %s, and a matrix has two axes", arguments->matrix,
                      numeric_array_shape(array).text);
    if (array->values && !error->status)
        op = of_dense(array->values, (double)array->lengths[0], (double)array->lengths[1],
                      array->is_complex, error);
    if (array->values && op.definition.dense == array->values)
        op.owned = array->values;
    else
        free(array->values);
    if (!error_prefix(error, "--matrix"))
        take_size(arguments, array->count ? array->lengths[1] : found.matrix.columns,
                  &op.definition, error);
    return op;
}

static struct given_operator of_compressed_rows(const nshmc_operator *given, nshmc_error *error) {
    const int64_t *starts = given->row_starts;
    struct sparse_matrix matrix = sparse_matrix_make((double)given->rows, (double)given->columns,
                                                     false, (double)starts[given->rows], error);
    for (int64_t row = 0; row < matrix.rows && !error->status; row++) {
        if (*starts != 0 || starts[row + 1] < starts[row] || starts[row + 1] > matrix.room)
            error_invalid(error, "the operator's row_starts must rise from 0, and never fall");
        for (int64_t i = starts[row]; i < starts[row + 1] && !error->status; i++)
            sparse_matrix_add(&matrix, (double)row, (double)given->column_indices[i],
                              given->values + i, error);
    }
    return of_sparse(matrix);
}

static struct given_operator adopt(const struct arguments *arguments, nshmc_error *error) {
    const nshmc_operator *given = arguments->op;
    const bool calls = given->forward || given->adjoint;
    struct given_operator op = {
        .definition = {&linop_callbacks, .rows = (int64_t)given->rows, .callbacks = *given}};
    free(sparse_matrix_make((double)given->rows, (double)given->columns, false, 0, error).entries);
    if (calls ? !given->forward || !given->adjoint || given->values
              : !given->values || !given->row_starts != !given->column_indices)
        error_invalid(error, "the operator needs either forward and adjoint, or values, with both "
                             "row_starts and column_indices if it is sparse");
    if (!error->status && given->values)
        op = given->row_starts ? of_compressed_rows(given, error)
                               : of_dense(given->values, (double)given->rows,
                                          (double)given->columns, false, error);
    take_size(arguments, (int64_t)given->columns, &op.definition, error);
    return op;
}

static void take_mask_size(const struct arguments *arguments, const struct numeric_array *mask,
                           int64_t size[3], nshmc_error *error) {
    int64_t asked[3];
    if (mask->is_complex || mask->rank < 2 || mask->rank > 3) {
        error_invalid(
            error, "--fourier-mask is %s%s; it must be real, and of the image's two or three axes",
            numeric_array_shape(mask).text, mask->is_complex ? " and complex" : "");
        return;
    }
    size[0] = 1;
    memcpy(size + 3 - mask->rank, mask->lengths, (size_t)mask->rank * sizeof *size);
    check_size(size, error);
    if (parse_size(arguments->size, asked, error) && memcmp(asked, size, sizeof asked) != 0)
        error_invalid(error,
                      "--size is %s, and --fourier-mask is %s; the mask has the image's shape",
                      arguments->size, numeric_array_shape(mask).text);
}

static struct given_operator read_mask(const struct arguments *arguments, nshmc_error *error) {
    const struct numeric_array mask = input_read_array(arguments, arguments->fourier_mask, error);
    struct given_operator op = {{.kind = &linop_fourier}, .is_complex = true};
    if (!error_prefix(error, "--fourier-mask"))
        take_mask_size(arguments, &mask, op.definition.size, error);
    int64_t *sampled = error->status ? NULL : memory_alloc(mask.count, sizeof *sampled, error);
    int64_t count = 0;
    for (int64_t i = 0; sampled && i < mask.count && !error->status; i++) {
        if (mask.values[i] == 0)
            continue;
        sampled[count++] = i;
        if (!(mask.values[i] > 0 && mask.values[i] == mask.values[*sampled]))
            error_invalid(error,
                          "--fourier-mask holds %g; it must be 0 where a frequency was not "
                          "sampled, and one positive value elsewhere. --noise-map weights the data",
                          mask.values[i]);
    }
    if (count == 0)
        error_invalid(error, "--fourier-mask is zero everywhere, so nothing was sampled");
    free(mask.values);
    op.definition.rows = 2 * count;
    op.definition.frequencies = op.owned = sampled;
    return op;
}

struct given_operator operator_option_read(const struct arguments *arguments, nshmc_error *error) {
    const int count = !!arguments->matrix + !!arguments->fourier_mask + !!arguments->op;
    if (count != 1)
        error_invalid(error, "give the operator with either --matrix or --fourier-mask%s",
                      count ? ", and not both" : "");
    return error->status       ? (struct given_operator){0}
           : arguments->op     ? adopt(arguments, error)
           : arguments->matrix ? read_matrix(arguments, error)
                               : read_mask(arguments, error);
}
