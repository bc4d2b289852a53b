/* Tables of numbers as people, spreadsheets and catalogue programs write them. A header is
 * understood or refused; only a table without one has its columns in a set order. */
#pragma once

#include "base/error.h"

enum { TABLE_MOST_COLUMNS = 8 };

#define TABLE_NAMES(...) ((const char *const[]){__VA_ARGS__, NULL})

struct table_column {
    const char *const *names; /**< the exact one, then others by preference; ends with NULL */
    bool required;            /**< a table without a header has these, in order */
    /** A later column that can replace this one, as ra does x; or 0. A header that has all the
     * stand-ins needs none of the columns that they replace. */
    int stand_in;
};

struct table_layout {
    struct table_column columns[TABLE_MOST_COLUMNS];
    int count;
    bool allows_spare; /**< without a header, one more column may follow those required */
    bool of_fits;      /**< the first line is the header, and rows are numbered from the next */
};

/** What the header says of a column that is wanted. */
struct table_heading {
    int place;        /**< -1 if the table lacks it */
    const char *name; /**< among the column's names */
    char unit[32];
};

struct table {
    struct table_heading headings[TABLE_MOST_COLUMNS];
    const char *(*cells)[TABLE_MOST_COLUMNS]; /**< in the text; empty in a column that it lacks */
    int *lines;                               /**< of each row, from 1 */
    int64_t count;
    bool has_header;
    bool has_spare;
};

/** Overwrites `text`. Errors name the line. Release the table even after a failure. */
nshmc_status table_parse(char *text, const struct table_layout *layout, struct table *table,
                         nshmc_error *error);
void table_release(struct table *table);

/** Refuses a cell that is not a plain number. */
double table_number(const struct table *table, int64_t row, int column, nshmc_error *error);
