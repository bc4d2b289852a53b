#include "format/npz.h"

#include "base/numbers.h"

#include <stdlib.h>
#include <string.h>

static struct numeric_array read_member(const struct zip_member *member, nshmc_error *error) {
    unsigned char *bytes = zip_unpack(member, error);
    const struct numeric_array array = error->status
                                           ? (struct numeric_array){0}
                                           : numeric_array_of_npy(bytes, member->size, error);
    free(bytes);
    return array;
}

struct numeric_array npz_read_sole_array(const struct zip *zip, nshmc_error *error) {
    struct text_list names = {0};
    for (int i = 0; i < zip->count; i++)
        text_list_add(&names, "'%s'", zip->members[i].name);
    if (zip->count > 1)
        error_invalid(error, "it holds %s; save the one that you want by itself, with numpy.save",
                      names.text);
    return read_member(zip->members, error);
}

static struct numeric_array read_named(const struct zip *zip, const char *name,
                                       nshmc_error *error) {
    const struct zip_member *member = zip_find(zip, name);
    if (!member)
        error_invalid(error, "the sparse matrix has no '%s'", name);
    return member ? read_member(member, error) : (struct numeric_array){0};
}

struct parts {
    struct numeric_array data;
    struct numeric_array indices[2];
    int64_t count; /* of the data */
};

static const double *datum(const struct parts *parts, int64_t index) {
    return parts->data.values + index * (1 + parts->data.is_complex);
}

static bool add_coordinates(const struct parts *parts, struct sparse_matrix *matrix,
                            nshmc_error *error) {
    if (parts->indices[0].count != parts->count || parts->indices[1].count != parts->count)
        return false;
    for (int64_t i = 0; i < parts->count && !error->status; i++)
        sparse_matrix_add(matrix, parts->indices[0].values[i], parts->indices[1].values[i],
                          datum(parts, i), error);
    return true;
}

/* An entry of the form bsr is a block. */
static bool add_compressed(const struct parts *parts, bool by_columns, struct sparse_matrix *matrix,
                           nshmc_error *error) {
    const bool blocks = parts->data.rank - parts->data.is_complex == 3;
    const int64_t height = blocks ? parts->data.lengths[1] : 1;
    const int64_t width = blocks ? parts->data.lengths[2] : 1;
    const double *starts = parts->indices[0].values;
    if (parts->indices[1].count * height * width != parts->count)
        return false;
    for (int64_t line = 0; line + 1 < parts->indices[0].count; line++) {
        if (!(starts[line] >= 0 && starts[line] <= starts[line + 1] &&
              starts[line + 1] <= (double)parts->indices[1].count))
            return false;
        for (int64_t i = (int64_t)starts[line] * height * width;
             i < (int64_t)starts[line + 1] * height * width && !error->status; i++) {
            const lldiv_t place = lldiv(i, width);
            const double major = (double)(line * height + place.quot % height);
            const double minor =
                parts->indices[1].values[place.quot / height] * (double)width + (double)place.rem;
            sparse_matrix_add(matrix, by_columns ? minor : major, by_columns ? major : minor,
                              datum(parts, i), error);
        }
    }
    return true;
}

static bool add_rows(const struct parts *parts, struct sparse_matrix *matrix, nshmc_error *error) {
    return add_compressed(parts, false, matrix, error);
}

static bool add_columns(const struct parts *parts, struct sparse_matrix *matrix,
                        nshmc_error *error) {
    return add_compressed(parts, true, matrix, error);
}

/* Each diagonal is stored by its columns, with places beyond the matrix too. */
static bool add_diagonals(const struct parts *parts, struct sparse_matrix *matrix,
                          nshmc_error *error) {
    if (parts->data.rank - parts->data.is_complex != 2 ||
        parts->data.lengths[0] != parts->indices[0].count)
        return false;
    for (int64_t i = 0; i < parts->count && !error->status; i++) {
        const lldiv_t place = lldiv(i, parts->data.lengths[1]);
        const double row = (double)place.rem - parts->indices[0].values[place.quot];
        if (row >= 0 && row * (1 + matrix->is_complex) < (double)matrix->rows &&
            place.rem < matrix->columns)
            sparse_matrix_add(matrix, row, (double)place.rem, datum(parts, i), error);
    }
    return true;
}

static const struct form {
    const char *name;
    const char *indices[2];
    /* False if the arrays do not go together. */
    bool (*add)(const struct parts *parts, struct sparse_matrix *matrix, nshmc_error *error);
} forms[] = {{"csr", {"indptr.npy", "indices.npy"}, add_rows},
             {"bsr", {"indptr.npy", "indices.npy"}, add_rows},
             {"csc", {"indptr.npy", "indices.npy"}, add_columns},
             {"coo", {"row.npy", "col.npy"}, add_coordinates},
             {"dia", {"offsets.npy"}, add_diagonals}};

/* The form's three letters are the last in format.npy, as bytes or in UTF-32. */
static const struct form *find_form(const struct zip *zip, nshmc_error *error) {
    const struct zip_member *member = zip_find(zip, "format.npy");
    unsigned char *bytes = zip_unpack(member, error);
    char name[4] = "";
    for (int64_t at = (int64_t)member->size - 1, left = 3; !error->status && at >= 0 && left; at--)
        if (bytes[at])
            name[--left] = (char)bytes[at];
    free(bytes);
    for (size_t i = 0; i < COUNT_OF(forms); i++)
        if (strcmp(name, forms[i].name) == 0)
            return &forms[i];
    error_invalid(error, "the sparse matrix is in an unknown form; save it with .tocsr()");
    return NULL;
}

struct sparse_matrix npz_read_sparse(const struct zip *zip, nshmc_error *error) {
    const struct form *form = find_form(zip, error);
    struct sparse_matrix matrix = {0};
    if (!form)
        return matrix;
    const struct numeric_array shape = read_named(zip, "shape.npy", error);
    if (shape.count != 2)
        error_invalid(error, "the sparse array does not have two axes");
    struct parts parts = {.data = read_named(zip, "data.npy", error)};
    parts.count = parts.data.count / (1 + parts.data.is_complex);
    for (int i = 0; i < 2 && form->indices[i]; i++)
        parts.indices[i] = read_named(zip, form->indices[i], error);
    if (!error->status && shape.values)
        matrix = sparse_matrix_make(shape.values[0], shape.values[1], parts.data.is_complex,
                                    (double)parts.count, error);
    if (!error->status && !form->add(&parts, &matrix, error))
        error_invalid(error, "the sparse matrix is damaged: its indices do not match its values");
    free(shape.values);
    free(parts.data.values);
    free(parts.indices[0].values);
    free(parts.indices[1].values);
    return matrix;
}
