#include "input/matrix_market.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum layout { COORDINATE, ARRAY };
enum field { REAL, DOUBLE, INTEGER, UNSIGNED, COMPLEX, PATTERN };
enum symmetry { GENERAL, SYMMETRIC, SKEW, HERMITIAN };

static const char SPACE[] = " \t\f\v";

struct reader {
    char *rest;
    int64_t line;
    enum layout layout;
    enum field field;
    enum symmetry symmetry;
};

bool matrix_market_is(const char *text) {
    text += strspn(text, " \t\n");
    return *text == '%' && strncasecmp(text + strspn(text, "%"), "MatrixMarket", 12) == 0;
}

static int choose(const char *word, const char *const *choices, nshmc_error *error) {
    for (int i = 0; choices[i]; i++)
        if (strcasecmp(word, choices[i]) == 0)
            return i;
    error_invalid(error,
                  "the header has '%s', and should be like "
                  "'%%%%MatrixMarket matrix coordinate real general'",
                  word);
    return 0;
}

static void read_banner(struct reader *reader, nshmc_error *error) {
    char words[4][32] = {"", "", "", ""};
    const char *line = "";
    for (; reader->rest && !strchr(line, '%'); reader->line++)
        line = strsep(&reader->rest, "\n");
    sscanf(line, "%*s %31s %31s %31s %31s", words[0], words[1], words[2], words[3]);
    choose(words[0], (const char *[]){"matrix", NULL}, error);
    reader->layout = choose(words[1], (const char *[]){"coordinate", "array", NULL}, error);
    reader->field = choose(words[2],
                           (const char *[]){"real", "double", "integer", "unsigned-integer",
                                            "complex", "pattern", NULL},
                           error);
    reader->symmetry = choose(
        words[3], (const char *[]){"general", "symmetric", "skew-symmetric", "hermitian", NULL},
        error);
    if (reader->layout == ARRAY && reader->field == PATTERN)
        error_invalid(error, "the header has both 'array' and 'pattern', and only the 'coordinate' "
                             "format can be a pattern");
}

/* Passes over blank lines and comments. NULL at the end. */
static char *next_line(struct reader *reader) {
    while (reader->rest) {
        char *line = strsep(&reader->rest, "\n");
        reader->line++;
        line[strcspn(line, "%")] = '\0';
        if (line[strspn(line, SPACE)])
            return line;
    }
    return NULL;
}

static nshmc_status read_numbers(char *line, int count, double *numbers, nshmc_error *error) {
    for (char *c = strpbrk(line, "Dd"); c; c = strpbrk(c, "Dd"))
        *c = 'e'; /* Fortran's exponent */
    char *at = line;
    int found = 0;
    for (char *end = NULL; found < count; at = end, found++) {
        numbers[found] = strtod(at, &end);
        if (end == at || (*end && !strchr(SPACE, *end)))
            break;
    }
    if (found < count || at[strspn(at, SPACE)])
        error_invalid(error, "it should have %d number%s, with spaces between and a decimal point",
                      count, count > 1 ? "s" : "");
    return error->status;
}

static void add_entry(const struct reader *reader, struct sparse_matrix *matrix,
                      const double place[2], const double value[2], nshmc_error *error) {
    const enum symmetry symmetry = reader->symmetry;
    const double mirrored[2] = {symmetry == SKEW ? -value[0] : value[0],
                                symmetry == SYMMETRIC ? value[1] : -value[1]};
    if (!sparse_matrix_add(matrix, place[0], place[1], value, error) && symmetry != GENERAL &&
        place[0] != place[1])
        sparse_matrix_add(matrix, place[1], place[0], mirrored, error);
}

/* An array runs down its columns; with a symmetry, only from the diagonal or below it. */
static double top_of(const struct reader *reader, double column) {
    return reader->symmetry == GENERAL ? 0 : column + (reader->symmetry == SKEW);
}

static void read_entry(const struct reader *reader, char *line, double rows, double place[2],
                       struct sparse_matrix *matrix, nshmc_error *error) {
    const int indices = reader->layout == COORDINATE ? 2 : 0;
    const int parts = reader->field == PATTERN ? 0 : 1 + (reader->field == COMPLEX);
    double numbers[4] = {0, 0, 1, 0};
    if (read_numbers(line, indices + parts, numbers + 2 - indices, error))
        return;
    if (indices && (numbers[0] == 0 || numbers[1] == 0))
        error_invalid(error, "an index is 0, and Matrix Market counts from 1");
    for (int i = 0; i < indices; i++)
        place[i] = numbers[i] - 1;
    add_entry(reader, matrix, place, numbers + 2, error);
    if (++place[0] == rows)
        place[0] = top_of(reader, ++place[1]);
}

static struct sparse_matrix read_size(struct reader *reader, double size[3], nshmc_error *error) {
    char *line = next_line(reader);
    if (!line)
        error_invalid(error, "the matrix's size is missing");
    else if (!read_numbers(line, reader->layout == COORDINATE ? 3 : 2, size, error) &&
             reader->layout == ARRAY)
        size[2] = reader->symmetry == GENERAL
                      ? size[0] * size[1]
                      : size[0] * (size[0] + (reader->symmetry == SKEW ? -1 : 1)) / 2;
    if (reader->symmetry != GENERAL && size[0] != size[1])
        error_invalid(error, "a matrix with a symmetry must be square");
    /* An entry takes two characters or more, so a damaged count asks for little memory. */
    const double most = fmin(size[2], reader->rest ? (double)strlen(reader->rest) : 0);
    return sparse_matrix_make(size[0], size[1], reader->field == COMPLEX,
                              most * (reader->symmetry == GENERAL ? 1 : 2), error);
}

struct sparse_matrix matrix_market_parse(char *text, nshmc_error *error) {
    struct reader reader = {0};
    reader.rest = text;
    double size[3] = {0};
    read_banner(&reader, error);
    struct sparse_matrix matrix =
        error->status ? (struct sparse_matrix){0} : read_size(&reader, size, error);
    double place[2] = {top_of(&reader, 0), 0};
    int64_t count = 0;
    for (char *line = NULL; !error->status && (line = next_line(&reader)); count++)
        if ((double)count < size[2])
            read_entry(&reader, line, size[0], place, &matrix, error);
    if (!error_prefix(error, "line %" PRId64, reader.line) && (double)count != size[2])
        error_invalid(error, "it has %" PRId64 " entries, and its header says %.12g", count,
                      size[2]);
    return matrix;
}
