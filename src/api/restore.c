/* Images in memory. */
#include "nshmc/run.h"

#include "api/adopt.h"
#include "api/estimate.h"
#include "api/image_arrays.h"
#include "api/option_names.h"
#include "grid/consistency.h"

nshmc_status nshmc_restore(MPI_Comm comm, const nshmc_image *image, const nshmc_options *options,
                           nshmc_estimate *estimate, nshmc_error *error) {
    nshmc_error spare;
    error = adopt_error(error, &spare);
    if (adopt_comm(&comm, error))
        return error->status;
    const nshmc_options own_options = adopt_options(options, error);
    const nshmc_image own_image = adopt_image(image, error);
    struct image_arrays arrays;
    image_arrays_init(&arrays, &own_image, &own_options, error);
    if (!comm_agree(comm, error) && comm_size(comm) > 1)
        consistency_check(comm, image_arrays_digest(&arrays, &own_image),
                          "the image, or an array that goes with it,", error);
    estimate_run(comm, &arrays.arguments, estimate, error);
    image_arrays_release(&arrays);
    MPI_Comm_free(&comm);
    return option_names_in_error(FOR_IMAGES, error);
}

static nshmc_status restore_plainly(MPI_Comm comm, nshmc_image image, const nshmc_options *options,
                                    nshmc_estimate estimate, double *sigma, nshmc_error *error) {
    const nshmc_status status = nshmc_restore(comm, &image, options, &estimate, error);
    if (!status && sigma)
        *sigma = estimate.sigma;
    return status;
}

nshmc_status nshmc_denoise(MPI_Comm comm, const double *image, size_t height, size_t width,
                           const nshmc_options *options, double *mean, double *std, double *sigma,
                           nshmc_error *error) {
    return restore_plainly(comm, nshmc_image_default(image, height, width), options,
                           nshmc_estimate_default(mean, std), sigma, error);
}

nshmc_status nshmc_deconvolve(MPI_Comm comm, const double *image, size_t height, size_t width,
                              const double *psf, size_t psf_height, size_t psf_width,
                              const nshmc_options *options, double *mean, double *std,
                              double *sigma, nshmc_error *error) {
    static const double none = 0; /* of no size, which is refused */
    nshmc_image blurred = nshmc_image_default(image, height, width);
    blurred.psf = psf ? psf : &none;
    blurred.psf_height = psf ? psf_height : 0;
    blurred.psf_width = psf_width;
    return restore_plainly(comm, blurred, options, nshmc_estimate_default(mean, std), sigma, error);
}
