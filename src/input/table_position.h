/* The columns of a table that give a position, in pixels or on the sky, and a label. Tables of
 * regions and of stars begin with these. */
#pragma once

#include "input/locator.h"
#include "input/table.h"

enum { COLUMN_X, COLUMN_Y, COLUMN_RA, COLUMN_DEC, COLUMN_LABEL, POSITION_COLUMNS };

/** Those columns, to which the caller may add. */
struct table_layout position_layout(void);

bool position_has_pixels(const struct table *table);
bool position_has_sky(const struct table *table);

/** Refuses units that are not those of positions. */
void position_check_header(const struct table *table, bool on_sky, nshmc_error *error);

/** In pixels from 0 in the whole file; NaN as from locator_find. */
void position_read(const struct table *table, int64_t row, bool on_sky, struct locator *locator,
                   double *x, double *y, nshmc_error *error);

/** Whether the column of labels has any numbers. A note says if it is ignored; `whose` is as in
 * "regions'". */
bool position_has_labels(const struct table *table, const char *whose,
                         const struct listener *notes);
