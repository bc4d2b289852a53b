/* NumPy's .npz archives, and the sparse matrices that SciPy's save_npz puts in them. */
#pragma once

#include "format/numeric_array.h"
#include "format/sparse_matrix.h"
#include "format/zip.h"

static inline bool npz_is_sparse(const struct zip *zip) {
    return zip_find(zip, "format.npy") && zip_find(zip, "shape.npy");
}

/** Refuses an archive of several. */
struct numeric_array npz_read_sole_array(const struct zip *zip, nshmc_error *error);

struct sparse_matrix npz_read_sparse(const struct zip *zip, nshmc_error *error);
