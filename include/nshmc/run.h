/* Whole runs. The caller has started MPI, with MPI_THREAD_FUNNELED if it wants threads, and all
 * ranks pass the same arguments. `options` may be NULL for the defaults. */
#ifndef NSHMC_RUN_H
#define NSHMC_RUN_H

/* C++ would otherwise get MPI's obsolete C++ bindings, and need their library. */
#ifndef OMPI_SKIP_MPICXX
#define OMPI_SKIP_MPICXX 1
#endif
#ifndef MPICH_SKIP_MPICXX
#define MPICH_SKIP_MPICXX 1
#endif
#include <mpi.h>

#include "nshmc/energy.h"
#include "nshmc/image.h"
#include "nshmc/options.h"
#include "nshmc/problem.h"

/** Collective. Runs chains of `energy`, and writes the file that `nshmc sample` writes. Warnings
 * about convergence go to the options' `note`. */
NSHMC_API nshmc_status nshmc_sample(MPI_Comm comm, const nshmc_energy *energy,
                                    const nshmc_options *options, const char *path,
                                    nshmc_error *error);

/** Collective. Denoises a row-major image, in which NaN marks a missing pixel. Every rank gets the
 * whole posterior `mean` and `std`, which must not overlap the image, and the noise level in
 * `sigma`. Any of the three may be NULL, if it is NULL on all ranks. */
NSHMC_API nshmc_status nshmc_denoise(MPI_Comm comm, const double *image, size_t height,
                                     size_t width, const nshmc_options *options, double *mean,
                                     double *std, double *sigma, nshmc_error *error);

/** Collective. Like nshmc_denoise, for an image that is blurred by `psf`. The PSF's centre is at
 * row psf_height / 2 and column psf_width / 2. */
NSHMC_API nshmc_status nshmc_deconvolve(MPI_Comm comm, const double *image, size_t height,
                                        size_t width, const double *psf, size_t psf_height,
                                        size_t psf_width, const nshmc_options *options,
                                        double *mean, double *std, double *sigma,
                                        nshmc_error *error);

/** Collective. Denoises `image`, or deconvolves it if it has a PSF or asks for one from its stars.
 * Unlike the two calls above, it takes stacks, masks, maps, regions and stars. */
NSHMC_API nshmc_status nshmc_restore(MPI_Comm comm, const nshmc_image *image,
                                     const nshmc_options *options, nshmc_estimate *estimate,
                                     nshmc_error *error);

/** Collective. The posterior of an image that was seen through a linear operator. */
NSHMC_API nshmc_status nshmc_reconstruct(MPI_Comm comm, const nshmc_problem *problem,
                                         const nshmc_options *options, nshmc_estimate *estimate,
                                         nshmc_error *error);

#endif
