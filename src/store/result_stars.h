/* The stars in a result: their catalogue, and the PSF that was inferred from them. */
#pragma once

#include "grid/source.h"

/** The arrays of /stars. */
enum catalogue_column {
    CATALOGUE_X,
    CATALOGUE_Y,
    CATALOGUE_FLUX,
    CATALOGUE_X_SD,
    CATALOGUE_Y_SD,
    CATALOGUE_FLUX_SD,
    CATALOGUE_FLAGS,
    CATALOGUE_COLUMNS,
    /* These are added as it is read. */
    CATALOGUE_ID = CATALOGUE_COLUMNS,
    CATALOGUE_PLANE,
    CATALOGUE_FLUX_Q5,
    CATALOGUE_FLUX_Q95,
    CATALOGUE_READ_COLUMNS
};

extern const char *const catalogue_names[CATALOGUE_COLUMNS];

struct catalogue {
    double *columns[CATALOGUE_READ_COLUMNS];
    int64_t rows; /**< by star, and then by plane */
    int64_t planes;
};

/** Of one plane, or with -1 of all. Release it even after a failure. */
nshmc_status result_read_catalogue(const char *path, int64_t plane, struct catalogue *catalogue,
                                   nshmc_error *error);
void catalogue_release(struct catalogue *catalogue);

/** Close the source even after a failure. */
nshmc_status result_open_psf(const char *path, struct image_source *source, nshmc_error *error);
