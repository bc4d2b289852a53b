/* Fields that ranks share by rows, and passes over them tile by tile. A tile belongs to the rank
 * that holds its first row, and where tiles lie does not depend on the ranks. */
#pragma once

#include "grid/loan.h"
#include "tile/tile.h"

/** Each is an array of reals, as [y][z][x]. */
enum mosaic_field {
    MOSAIC_U,
    MOSAIC_DATA_STIFFNESS,
    MOSAIC_PRIOR_STIFFNESS,
    MOSAIC_EXPOSURE,
    MOSAIC_DATUM,
    MOSAIC_PEDESTAL,
    MOSAIC_APERTURE, /**< these two are there only for regions */
    MOSAIC_GATHERED,
    MOSAIC_FIELDS,
};

enum { MOSAIC_DATA_FIELDS = 1 << MOSAIC_EXPOSURE | 1 << MOSAIC_DATUM | 1 << MOSAIC_PEDESTAL };

/** It must not be moved. */
struct mosaic {
    const struct tiling *tiling; /**< borrowed */
    struct simd_backend backend;
    struct loan loan;
    int64_t row_length;
    struct lent_array fields[MOSAIC_FIELDS];
    int threads;
    struct tile *tiles; /**< one for each */
    double *tallies;
};

double mosaic_bytes(const struct tiling *tiling, struct simd_backend backend, int fields,
                    int threads, int64_t rows);

/** With the first `fields`. Release it even after a failure. */
nshmc_status mosaic_init(struct mosaic *mosaic, const struct tiling *tiling,
                         const struct slab *slab, struct simd_backend backend, int fields,
                         int threads, nshmc_error *error);
void mosaic_release(struct mosaic *mosaic);

/** After the tiling's PSF has changed. */
nshmc_status mosaic_refocus(struct mosaic *mosaic, nshmc_error *error);

/** One of this rank's rows, from 0. */
static inline void *mosaic_row(const struct mosaic *mosaic, enum mosaic_field field, int64_t row) {
    return real_at(mosaic->backend, mosaic->fields[field].own, row * mosaic->row_length);
}

/** One of this rank's values. */
static inline double mosaic_get(const struct mosaic *mosaic, enum mosaic_field field, int64_t at) {
    return real_get(mosaic->backend, mosaic->fields[field].own, at);
}

/** A tile, in its place. */
struct mosaic_site {
    const struct mosaic *mosaic;
    struct tile *tile;
    int64_t number;
    int64_t origin[TILE_AXES]; /**< of its free pixels, in the field */
    struct box own;            /**< those of them that no other tile of the pass has */
};

void mosaic_load(const struct mosaic_site *site, enum mosaic_field field, struct box box,
                 void *reals);
void mosaic_store(const struct mosaic_site *site, enum mosaic_field field, const void *reals);

/** The three fields of the data. */
void mosaic_load_data(const struct mosaic_site *site);

enum { MOSAIC_TALLIES = 10 };

struct mosaic_pass {
    /** Runs on any thread, and may fill in tallies. */
    void (*visit)(const void *context, const struct mosaic_site *site, double *tallies);
    const void *context;
    unsigned loads; /**< a bit for each field; it includes those stored */
    unsigned stores;
    /** For each axis, a share of a cell by which the cells are shifted. If NULL, tiles cover the
     * field with no gutters, and must not store what they load from beyond their free pixels. */
    const double *shift;
};

/** Collective. The totals have the same bits on any split. */
void mosaic_run(const struct mosaic *mosaic, const struct mosaic_pass *pass,
                double totals[MOSAIC_TALLIES]);
