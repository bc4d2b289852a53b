#include "format/fits_tablewriter.h"

#include "base/memory.h"

#include <errno.h>
#include <fitsio.h>
#include <math.h>
#include <string.h>
#include <unistd.h>

static bool fits_in_integer(double value) {
    return fabs(value) < 0x1p63;
}

static void add_column(fitsfile *file, int number, const struct table_field *field, int64_t rows,
                       int *status) {
    char key[FLEN_KEYWORD] = "";
    fits_insert_col(file, number, (char *)field->name, field->whole ? "K" : "D", status);
    fits_make_keyn("TTYPE", number, key, status);
    fits_modify_comment(file, key, field->about ? field->about : "", status);
    fits_make_keyn("TUNIT", number, key, status);
    if (field->unit && *field->unit)
        fits_write_key_str(file, key, field->unit, NULL, status);
    bool has_gaps = false;
    for (int64_t row = 0; field->whole && row < rows; row++)
        has_gaps |= !fits_in_integer(field->values[row]);
    fits_make_keyn("TNULL", number, key, status);
    if (has_gaps)
        fits_write_key_lng(file, key, INT64_MIN, "a missing value", status);
}

/* Row by row, as the file is laid out. */
static void write_rows(fitsfile *file, const struct table_field *fields, int field_count,
                       int64_t rows, int *status) {
    for (int64_t row = 0; row < rows && !*status; row++) {
        for (int i = 0; i < field_count; i++) {
            double value = fields[i].values[row];
            LONGLONG whole = fits_in_integer(value) ? llrint(value) : INT64_MIN;
            if (fields[i].whole)
                fits_write_col(file, TLONGLONG, i + 1, row + 1, 1, 1, &whole, status);
            else
                fits_write_col(file, TDOUBLE, i + 1, row + 1, 1, 1, &value, status);
        }
    }
}

void fits_table_write(const char *path, const struct table_field *fields, int field_count,
                      int64_t rows, nshmc_error *error) {
    /* CFITSIO would act on a leading space or tilde. */
    char *name = memory_format(error, *path == '/' ? "%s" : "./%s", path);
    fitsfile *file = NULL;
    int status = 0;
    unlink(path);
    errno = 0;
    if (name && !fits_create_diskfile(&file, name, &status)) {
        fits_create_tbl(file, BINARY_TBL, 0, 0, NULL, NULL, NULL, NULL, &status);
        for (int i = 0; i < field_count; i++)
            add_column(file, i + 1, &fields[i], rows, &status);
        write_rows(file, fields, field_count, rows, &status);
        fits_close_file(file, &status);
    }
    char text[FLEN_STATUS];
    fits_get_errstatus(status, text);
    fits_clear_errmsg();
    if (status)
        error_failed(error, "%s", errno && errno != ENOENT ? strerror(errno) : text);
    free(name);
}
