#include "input/named_array.h"

#include "base/numbers.h"
#include "format/image.h"
#include "format/npz.h"
#include "input/matrix_market.h"
#include "input/named_image.h"
#include "input/text_file.h"

#include <stdlib.h>
#include <string.h>
#include <zlib.h>

enum { HEAD_BYTES = 256 };

/* zlib reads a file that is not compressed as it is. */
static unsigned char *read_all(gzFile file, size_t *size, nshmc_error *error) {
    unsigned char *bytes = NULL;
    gzrewind(file);
    for (size_t room = 1 << 20; !gzeof(file) && !error->status; room += room / 2) {
        unsigned char *more = realloc(bytes, room);
        if (!more) {
            error_failed(error, "out of memory");
            break;
        }
        bytes = more;
        *size += gzfread(bytes + *size, 1, room - *size, file);
        int status = Z_OK;
        gzerror(file, &status);
        if (status != Z_OK)
            error_invalid(error, "the file is damaged or cut short");
    }
    return bytes;
}

static void parse_npy(struct byte_run file, struct array_or_matrix *found, nshmc_error *error) {
    found->array = numeric_array_of_npy(file.bytes, file.size, error);
}

static void parse_npz(struct byte_run file, struct array_or_matrix *found, nshmc_error *error) {
    struct zip zip;
    if (zip_list(file, &zip, error))
        return;
    if (npz_is_sparse(&zip))
        found->matrix = npz_read_sparse(&zip, error);
    else
        found->array = npz_read_sole_array(&zip, error);
}

static void parse_text(struct byte_run file, struct array_or_matrix *found, nshmc_error *error) {
    char *text = text_decode((const char *)file.bytes, file.size, error);
    if (text)
        found->matrix = matrix_market_parse(text, error);
    free(text);
}

typedef void parser(struct byte_run file, struct array_or_matrix *found, nshmc_error *error);

static parser *choose_parser(gzFile file) {
    char head[HEAD_BYTES] = "";
    const size_t size = (size_t)int_max(0, gzread(file, head, sizeof head));
    char *text = text_decode(head, size, &(nshmc_error){0});
    const bool market = text && matrix_market_is(text);
    free(text);
    return market                               ? parse_text
           : memcmp(head, "\223NUMPY", 6) == 0  ? parse_npy
           : memcmp(head, "PK\003\004", 4) == 0 ? parse_npz
                                                : NULL;
}

static struct numeric_array read_image(const struct arguments *arguments, const char *name,
                                       nshmc_error *error) {
    struct image_source image;
    struct numeric_array array = {0};
    if (image_is_foreign(name)) {
        error_invalid(error,
                      "cannot read '%s': it is not a .npy, .npz or Matrix Market file, nor an "
                      "image; save it with numpy.save or scipy.sparse.save_npz",
                      name);
        return array;
    }
    if (!input_open(arguments, name, NULL, &image, error)) {
        array = numeric_array_of_image(&image, error);
        error_prefix(error, "cannot read '%s'", name);
    }
    source_close(&image);
    return array;
}

struct array_or_matrix input_read_either(const struct arguments *arguments, const char *name,
                                         nshmc_error *error) {
    struct array_or_matrix found = {0};
    const struct held_array *held = input_find_held(arguments, name);
    gzFile file = held || error->status ? NULL : gzopen(name, "rbe");
    parser *parse = file ? choose_parser(file) : NULL;
    if (parse) {
        size_t size = 0;
        unsigned char *bytes = read_all(file, &size, error);
        if (!error->status)
            parse((struct byte_run){bytes, size}, &found, error);
        error_prefix(error, "cannot read '%s'", name);
        free(bytes);
    } else if (!error->status) {
        found.array =
            held ? numeric_array_of_held(held, error) : read_image(arguments, name, error);
    }
    gzclose(file);
    return found;
}

struct numeric_array input_read_array(const struct arguments *arguments, const char *name,
                                      nshmc_error *error) {
    struct array_or_matrix found = input_read_either(arguments, name, error);
    const struct sparse_matrix *matrix = &found.matrix;
    const int parts = 1 + matrix->is_complex;
    if (matrix->entries && !error->status)
        found.array = numeric_array_make(2, (int64_t[]){matrix->rows / parts, matrix->columns},
                                         matrix->is_complex, error);
    for (int64_t i = 0; matrix->entries && i < matrix->count && !error->status; i++) {
        const struct matrix_entry entry = matrix->entries[i];
        found.array.values[(entry.row / parts * matrix->columns + entry.column) * parts +
                           entry.row % parts] += entry.value;
    }
    free(matrix->entries);
    return found.array;
}
