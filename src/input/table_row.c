#include "input/table_row.h"

#include "input/text_file.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* "1,5 2,5 3" has decimal commas, and "1, 2, 3" and "x (px),y (px)" do not. */
static const char *separators_of(const char *line) {
    int spaces = 0;
    for (const char *c = line + 1; *c; c++)
        spaces +=
            isdigit((unsigned char)c[-1]) && *c == ' ' && isdigit((unsigned char)c[strspn(c, " ")]);
    return strchr(line, ';')                          ? ";"
           : strchr(line, '|')                        ? "|"
           : strchr(line, '\t') && !strchr(line, ' ') ? "\t"
           : strchr(line, ',') && spaces < 2          ? ","
           : strchr(line, '\t') && spaces == 0        ? "\t"
                                                      : " \t";
}

void row_split(struct row *row, char *line, const char *usual) {
    row->separators = usual && *usual != ' ' && strpbrk(line, usual) ? usual
                      : *line                                        ? separators_of(line)
                                                                     : " \t";
    row->count = 0;
    for (int count = 0; line && count < ROW_MOST_CELLS;) {
        char *cell = line + strspn(line, *row->separators == ' ' ? " \t" : " ");
        char *closing = *cell == '"' || *cell == '\'' ? strchr(cell + 1, *cell) : NULL;
        while (closing && closing[1] == *cell) /* a spreadsheet doubles a quote */
            closing = strchr(closing + 2, *cell);
        line = closing ? closing + 1 : cell;
        strsep(&line, row->separators);
        if (closing) {
            *closing = '\0';
            cell++;
        }
        text_trim(cell);
        row->cell[count++] = cell;
        row->count = *cell ? count : row->count;
    }
}

/* A comma before three digits may be of thousands, or decimal. */
double cell_number(const char *cell) {
    static const char minus[] = "\u2212";
    const bool negative = strncmp(cell, minus, strlen(minus)) == 0;
    char text[64];
    snprintf(text, sizeof text, "%s", cell + (negative ? strlen(minus) : 0));
    char *comma = strchr(text, ',');
    if (comma && strlen(comma) != 4)
        *comma = '.';
    char *end = NULL;
    const double value = strtod(text, &end);
    return end > text && !*end && isfinite(value) ? (negative ? -value : value) : NAN;
}

/* A spreadsheet's error, such as #VALUE! or #N/A, is no comment. */
static bool begins_comment(const char *text) {
    if (*text != '#')
        return false;
    const size_t length = 1 + strspn(text + 1, "ABCDEFGHIJKLMNOPQRSTUVWXYZ/0");
    return strncmp(text, "#N/A", 4) != 0 &&
           (length < 4 || (text[length] != '!' && text[length] != '?'));
}

char *line_take_comment(char *line) {
    line += strspn(line, " \t");
    if (begins_comment(line))
        return line + strspn(line, "#");
    bool quoted = false;
    for (char *c = line; *c; c++) {
        quoted ^= *c == '"';
        if (!quoted && c > line && begins_comment(c) && isspace((unsigned char)c[-1])) {
            *c = '\0';
            break;
        }
    }
    return NULL;
}
