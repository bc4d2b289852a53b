#include "format/fits_tablereader.h"

#include "base/memory.h"
#include "format/fits_keys.h"
#include "format/unpack.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

enum { MOST_COLUMNS = 999, LONGEST_CELL = 256, LARGEST_TEXT = 1 << 28 };

enum kind { PASSED_OVER, NUMBER, TEXT };

static enum kind kind_of(fitsfile *file, int number, int *status) {
    int type = 0;
    int width = 0;
    LONGLONG repeat = 0;
    LONGLONG bytes = 0;
    fits_get_coltypell(file, number, &type, &repeat, &bytes, status);
    if (type == TSTRING)
        return !fits_get_col_display_width(file, number, &width, status) && width < LONGEST_CELL &&
                       repeat > 0 && repeat < LONGEST_CELL && bytes < LONGEST_CELL
                   ? TEXT
                   : PASSED_OVER;
    return repeat == 1 && type > TBIT && type != TLOGICAL && type != TCOMPLEX && type != TDBLCOMPLEX
               ? NUMBER
               : PASSED_OVER;
}

/* Without what would end a cell, quote one or begin a comment. */
static void print_text(FILE *stream, const char *text) {
    for (const char *c = text + strspn(text, " '\""); *c; c++)
        fputc(*c == ';' || *c == '#' || iscntrl((unsigned char)*c) ? '?' : *c, stream);
}

static void print_heading(fitsfile *file, int number, FILE *stream) {
    char key[FLEN_KEYWORD];
    snprintf(key, sizeof key, "TTYPE%d", number);
    print_text(stream, fits_text(file, key).value);
    snprintf(key, sizeof key, "TUNIT%d", number);
    fputs(" [", stream);
    print_text(stream, fits_text(file, key).value);
    fputs("];", stream);
}

static void print_cell(fitsfile *file, int number, enum kind kind, LONGLONG row, FILE *stream,
                       int *status) {
    char text[2 * LONGEST_CELL] = "";
    double value = NAN;
    if (kind == TEXT)
        fits_read_col_str(file, number, row, 1, 1, "", (char *[]){text}, &(int){0}, status);
    else if (!fits_read_col_dbl(file, number, row, 1, 1, NAN, &value, &(int){0}, status))
        snprintf(text, sizeof text, "%.17g", value);
    print_text(stream, text[strspn(text, " ")] ? text : "nan");
    fputc(';', stream);
}

static void print_table(fitsfile *file, FILE *stream, int *status, nshmc_error *error) {
    enum kind kinds[MOST_COLUMNS + 1] = {PASSED_OVER};
    int count = 0;
    LONGLONG rows = 0;
    fits_get_num_cols(file, &count, status);
    fits_get_num_rowsll(file, &rows, status);
    for (LONGLONG row = 0; row <= rows && !*status && !error->status; row++) {
        for (int number = 1; number <= count && number <= MOST_COLUMNS; number++) {
            kinds[number] = row == 0 ? kind_of(file, number, status) : kinds[number];
            if (kinds[number] != PASSED_OVER && row == 0)
                print_heading(file, number, stream);
            else if (kinds[number] != PASSED_OVER)
                print_cell(file, number, kinds[number], row, stream, status);
        }
        fputc('\n', stream);
        if (ftell(stream) > LARGEST_TEXT)
            error_invalid(error, "the table is too large; keep only the rows and columns needed");
    }
}

/* Source Extractor's LDAC files begin with a table of one column, which holds a header. */
static bool move_to_table(fitsfile *file, const struct listener *notes) {
    int first = 0;
    int tables = 0;
    int type = 0;
    for (int number = 2; !fits_movabs_hdu(file, number, &type, &(int){0}); number++) {
        int count = 0;
        if (type != IMAGE_HDU && !fits_get_num_cols(file, &count, &(int){0}) && count > 1 &&
            tables++ == 0)
            first = number;
    }
    if (tables > 1)
        note_send(notes, "the FITS file has %d tables, and only the first is read", tables);
    return first && !fits_movabs_hdu(file, first, NULL, &(int){0});
}

static char *read_table(fitsfile *file, const struct listener *notes, int *status,
                        nshmc_error *error) {
    if (!move_to_table(file, notes)) {
        error_invalid(error, "the FITS file has no table with two or more columns");
        return NULL;
    }
    char *text = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&text, &size);
    if (stream)
        print_table(file, stream, status, error);
    if (!stream || fclose(stream) != 0)
        error_failed(error, "out of memory");
    return text;
}

char *fits_table_as_text(const char *path, const struct listener *notes, nshmc_error *error) {
    /* CFITSIO would act on a leading space or tilde. */
    char *name = memory_format(error, *path == '/' ? "%s" : "./%s", path);
    struct unpacked unpacked = {0};
    fitsfile *file = NULL;
    int status = 0;
    if (!unpack_file(path, false, &unpacked, error) && unpacked.bytes)
        fits_open_memfile(&file, "", READONLY, &unpacked.bytes, &unpacked.size, 0, NULL, &status);
    else if (!error->status)
        fits_open_diskfile(&file, name, READONLY, &status);
    char *text = file && !status ? read_table(file, notes, &status, error) : NULL;
    if (file)
        fits_close_file(file, &(int){0});
    char cause[FLEN_STATUS];
    fits_get_errstatus(status, cause);
    fits_clear_errmsg();
    if (status)
        error_invalid(error, "it is not a FITS table, or is damaged or cut short (%s)", cause);
    free(unpacked.bytes);
    free(name);
    if (!error->status)
        return text;
    free(text);
    return NULL;
}
