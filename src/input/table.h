/* Tables of numbers as people, spreadsheets and catalogue programs write them. A header is
 * understood or refused; only a table without one has its columns in a set order. */
#pragma once

#include "base/error.h"

enum { TABLE_MOST_COLUMNS = 8 };

struct table_column {
    const char *const *names; /**< the exact one, then others by preference; ends with NULL */
    bool required;            /**< those without a header are these, in order */
};

/** What the header says of a column that is wanted. */
struct table_heading {
    int place;        /**< -1 if the table lacks it */
    const char *name; /**< among the column's names */
    char unit[32];
};

struct table {
    struct table_heading headings[TABLE_MOST_COLUMNS];
    double (*rows)[TABLE_MOST_COLUMNS]; /**< NaN in a column that it lacks */
    int *lines;                         /**< of each row, from 1 */
    int64_t count;
};

/** Overwrites `text`. Errors name the line. Release the table even after a failure. */
nshmc_status table_parse(char *text, const struct table_column *columns, int column_count,
                         struct table *table, nshmc_error *error);
void table_release(struct table *table);
