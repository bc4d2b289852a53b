#include "format/table_writer.h"

#include "format/fits_tablewriter.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

typedef void table_writer(const char *path, const struct table_field *fields, int field_count,
                          int64_t rows, nshmc_error *error);

/* With as few digits as read back to the same double. */
static void print_value(FILE *file, double value, bool whole) {
    char text[32];
    for (int digits = whole ? 19 : 15; digits <= 19; digits++) {
        snprintf(text, sizeof text, "%.*g", digits, whole ? rint(value) + 0.0 : value);
        if (strtod(text, NULL) == value)
            break;
    }
    fputs(text, file);
}

static void write_csv(const char *path, const struct table_field *fields, int field_count,
                      int64_t rows, nshmc_error *error) {
    FILE *file = fopen(path, "w");
    for (int i = 0; file && i < field_count; i++)
        fprintf(file, "%s%c", fields[i].name, i + 1 < field_count ? ',' : '\n');
    for (int64_t row = 0; file && row < rows; row++) {
        for (int i = 0; i < field_count; i++) {
            if (!isnan(fields[i].values[row]))
                print_value(file, fields[i].values[row], fields[i].whole);
            else if (field_count == 1) /* readers skip an empty line */
                fputs("\"\"", file);
            fputc(i + 1 < field_count ? ',' : '\n', file);
        }
    }
    const bool failed = !file || ferror(file);
    if ((file && fclose(file) != 0) || failed)
        error_failed(error, "%s", strerror(errno));
}

static bool ends_in(const char *path, const char *ending) {
    const char *dot = strrchr(path, '.');
    return dot && strcasecmp(dot, ending) == 0;
}

static table_writer *writer_of(const char *path, nshmc_error *error) {
    if (error->status)
        return NULL;
    if (ends_in(path, ".csv") || ends_in(path, ".txt"))
        return write_csv;
    if (ends_in(path, ".fits") || ends_in(path, ".fit")) {
#ifdef NSHMC_WITH_FITS
        return fits_table_write;
#else
        error_invalid(error, "this build has no support for FITS; write .csv, or install CFITSIO "
                             "and libbz2, and build again");
#endif
    }
    error_invalid(error, "a table's name must end in .csv, .txt, .fits or .fit");
    error_prefix(error, "cannot write '%s'", path);
    return NULL;
}

nshmc_status table_check_name(const char *path, nshmc_error *error) {
    writer_of(path, error);
    return error->status;
}

nshmc_status table_write(struct output_file *output, const char *path,
                         const struct table_field *fields, int field_count, int64_t rows,
                         nshmc_error *error) {
    table_writer *writer = writer_of(path, error);
    if (writer) {
        writer(output->temporary, fields, field_count, rows, error);
        error_prefix(error, "cannot write '%s'", path);
    }
    return output_file_commit(output, error);
}
