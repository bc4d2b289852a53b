/* Fields are arrays over the whole periodic grid, which ranks share by rows. A pass visits them
 * tile by tile. A tile belongs to the rank that holds its first row, and where tiles lie does not
 * depend on the ranks. */
#pragma once

#include "grid/ghost_rows.h"
#include "positive/tiling.h"

/** What all the fields of a model have in common. It must not be moved. */
struct field_layout {
    const struct tiling *tiling; /**< borrowed */
    struct simd_backend backend;
    struct ghost_rows ghosts;
    const struct slab *slab;
    int64_t row_length; /**< a row holds every slice, as [z][x] */
    int64_t length;     /**< of this rank's rows together */
    int threads;
    double *tallies; /**< PASS_TALLIES for each of this rank's tiles */
};

/** No more than there are tiles. */
int field_useful_threads(const struct tiling *tiling, int threads);

/** Release it even after a failure. */
nshmc_status field_layout_init(struct field_layout *layout, const struct tiling *tiling,
                               const struct slab *slab, struct simd_backend backend, int threads,
                               nshmc_error *error);
void field_layout_release(struct field_layout *layout);

/** An array of reals, as [y][z][x]. */
struct field {
    const struct field_layout *layout; /**< borrowed */
    struct ghosted_array array;
    bool uniform; /**< one stored row stands for all; tiles cannot load it */
};

/** Of one field, on a rank with that many rows. */
double field_bytes(const struct tiling *tiling, struct simd_backend backend, int64_t rows);

/** Zeros. Release it even after a failure. */
struct field field_make(const struct field_layout *layout, nshmc_error *error);
struct field field_make_uniform(const struct field_layout *layout, nshmc_error *error);
void field_release(struct field *field);

void field_clear(const struct field *field);
void field_list_state(const struct field *field, const char *name, struct state_list *list);

/* Rows and values are numbered from this rank's first. */

static inline int64_t field_index(const struct field *field, int64_t at) {
    return field->uniform ? at % field->layout->row_length : at;
}

static inline void *field_row(const struct field *field, int64_t row) {
    return real_at(field->layout->backend, field->array.own,
                   field->uniform ? 0 : row * field->layout->row_length);
}

static inline double field_get(const struct field *field, int64_t at) {
    return real_get(field->layout->backend, field->array.own, field_index(field, at));
}

static inline void field_set(const struct field *field, int64_t at, double value) {
    real_set(field->layout->backend, field->array.own, field_index(field, at), value);
}

/** Where a tile lies. */
struct tile_site {
    int thread; /**< that visits it */
    int64_t number;
    int64_t origin[TILE_AXES]; /**< of its free pixels, in the field */
    struct box own;            /**< those of them that no other tile of the pass has */
};

/** Copy between a field and an array of a tile's shape. Only the site's own pixels are stored. */
void field_load(const struct field *field, const struct tile_site *site, struct box box,
                void *reals);
void field_store(const struct field *field, const struct tile_site *site, const void *reals);

enum { PASS_TALLIES = 13, PASS_MOST_FIELDS = 8 };

struct tile_pass {
    /** Runs on any thread, and may fill in tallies. */
    void (*visit)(const void *context, const struct tile_site *site, double *tallies);
    const void *context;
    const struct field *loads[PASS_MOST_FIELDS]; /**< the rest are NULL; it includes those stored */
    const struct field *stores[PASS_MOST_FIELDS];
    /** For each axis, a share of a cell by which the cells are shifted. If NULL, tiles cover the
     * field with no gutters, and must not store what they load from beyond their free pixels. */
    const double *shift;
};

/** Collective. The totals of the tallies have the same bits on any split. */
void tile_pass_run(const struct field_layout *layout, const struct tile_pass *pass,
                   double totals[PASS_TALLIES]);
