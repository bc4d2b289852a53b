/* A checksum of a whole checkpoint, as a line of text in its HDF5 user block. It is checked before
 * HDF5 reads a byte, since damaged metadata can crash that library.
 *
 * The ranks of `comm` share the reading. With MPI_COMM_NULL there is one process, and no MPI. */
#pragma once

#include "grid/collective.h"

enum { FILE_CHECKSUM_BYTES = 512, CHECKPOINT_FORMAT_VERSION = 1 };

/** True if the file begins like a checkpoint. */
bool file_checksum_is_present(const char *path);

/** Collective. Errors give the cause only. */
nshmc_status file_checksum_write(MPI_Comm comm, const char *path, nshmc_error *error);
nshmc_status file_checksum_verify(MPI_Comm comm, const char *path, nshmc_error *error);
