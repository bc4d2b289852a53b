/* One line of a table. Cells are separated by semicolons, bars, tabs, commas or spaces, and may be
 * quoted. */
#pragma once

#include <stdbool.h>

enum { ROW_MOST_CELLS = 1024 };

struct row {
    const char *separators;
    char *cell[ROW_MOST_CELLS];
    int count; /**< without the empty ones at the end */
};

/** Overwrites `line`. `usual` are the header's separators, which win if the line has them; or NULL.
 */
void row_split(struct row *row, char *line, const char *usual);

/** NaN unless the cell is a number. */
double cell_number(const char *cell);

/** Cuts off a comment at the end. Returns what follows the # of a line that is all comment, or
 * NULL. */
char *line_take_comment(char *line);
