/* The rows just outside a slab, on a periodic grid. They may come from several ranks away. */
#pragma once

#include "grid/grid.h"

/** Where a rank's rows of one array lie: 2^strip_shift adjacent rows to a strip. */
struct rows {
    char *base;
    int64_t strip_bytes;
    int64_t row_bytes;
    int strip_shift;
};

static inline char *rows_at(const struct rows *rows, int64_t row) {
    int64_t strip = row >> rows->strip_shift;
    return rows->base + strip * rows->strip_bytes +
           (row - (strip << rows->strip_shift)) * rows->row_bytes;
}

struct halo;

/** A plan to fetch `reach` rows on each side, for `layers` arrays of one shape at once. */
struct halo *halo_create(const struct slab *slab, int strip_shift, int64_t row_bytes, int reach,
                         int layers, nshmc_error *error);
void halo_free(struct halo *halo);

/** Collective. `layers` must stay valid while halo_row is in use. */
void halo_exchange(struct halo *halo, const struct rows *layers);

/** A row of the last exchange, numbered from the slab's first: -reach <= row < rows + reach. */
const void *halo_row(const struct halo *halo, int layer, int64_t row);
