/* An image with all that is known of it, and where its estimates go. Arrays are row-major. Start
 * from the _default functions; later versions only append fields. */
#ifndef NSHMC_IMAGE_H
#define NSHMC_IMAGE_H

#include <stdbool.h>
#include <stddef.h>

/** Whether a deconvolution searches for point sources. DEFAULT searches only if the frame is a star
 * field, AUTO searches any frame, and NONE never searches. */
typedef enum nshmc_stars { NSHMC_STARS_DEFAULT, NSHMC_STARS_AUTO, NSHMC_STARS_NONE } nshmc_stars;

/** All arrays are borrowed, and all but `pixels` may be NULL. */
typedef struct nshmc_image {
    size_t size;
    const double *pixels; /**< NaN where they are missing */
    size_t height;
    size_t width;

    const double *psf; /**< centred on [psf_height / 2][psf_width / 2]; normalised for you */
    size_t psf_height;
    size_t psf_width;

    /* Arrays of the image's shape. Each acts like the command-line option of the same name. */
    const double *mask; /**< zero where a pixel is missing */
    const double *noise_map;
    const double *exposure;
    const double *background;
    const double *regions; /**< labels from 1 to the estimate's `region_count`, and 0 for none */

    double psf_oversample; /**< PSF samples along one image pixel; 0 means 1 */

    /** As --crop: the first index to use, and one past the last. An end of 0 means the image's
     * edge. The estimates then have the shape of the cropped image. */
    size_t crop_x[2];
    size_t crop_y[2];

    /* A Z stack has its slices one after another, in every array of the image's shape. */
    size_t depth; /**< the number of slices; 0 means 1, here and in `psf_depth` */
    size_t psf_depth;
    size_t crop_z[2];
    double voxel[3]; /**< a voxel's sides along Z, Y and X, in one unit; zeros mean a cube */

    const double *bad_pixels; /**< of the image's shape; not zero where a pixel is bad */

    /* The PSF is checked, with a warning for each fault. The first three correct a fault, as the
     * options of the same names do, and the last turns the checks off. */
    bool psf_centre;
    bool psf_pedestal;
    bool psf_taper;
    bool psf_as_is;

    nshmc_stars stars;
    /** A list of stars, in place of a search: x and then y for each, in pixels from 0 in the
     * uncropped image. Leave `stars` at its default. */
    const double *star_positions;
    size_t star_count;
    bool psf_from_stars; /**< as --psf stars; `psf` must then be NULL */
    bool white_noise;    /**< as --noise-correlation none */
    bool reserved[6];    /**< so that the struct has no padding */

    /** A frame of noise alone, of any size, which gives the noise's correlation between pixels. */
    const double *noise_correlation;
    size_t noise_correlation_height;
    size_t noise_correlation_width;

    /* A camera whose pixels differ. Each map is height x width, even for a stack, and takes the
     * place of the number in nshmc_options. The estimates are calibrated to the mean offset and
     * gain. */
    const double *offset_map;
    const double *gain_map;
    const double *read_noise_map;
    const double *dark; /**< `dark_count` dark frames, which give the offset and read noise */
    size_t dark_count;
} nshmc_image;

/** What a pixel's flags may hold. */
enum {
    NSHMC_FLAG_MISSING = 1,
    NSHMC_FLAG_OUTLIER = 2, /**< sharper than the PSF allows, and so left out */
    NSHMC_FLAG_LIMIT = 4,   /**< saturated, or clipped at zero */
    NSHMC_FLAG_MISFIT = 8   /**< the model does not fit here */
};

/** What a star's flags may hold. */
enum {
    NSHMC_STAR_BLENDED = 1,   /**< another is within two FWHMs */
    NSHMC_STAR_SATURATED = 2, /**< its flux is estimated from its wings */
    NSHMC_STAR_EDGE = 4,      /**< its core reaches an edge, or missing pixels */
    NSHMC_STAR_MISFIT = 8,    /**< the PSF does not fit it */
    NSHMC_STAR_ON_PEAK = 16,  /**< it is on a peak of diffuse light, which its flux may include */
    NSHMC_STAR_FORCED = 32    /**< it is too faint to place, and was held where it is listed */
};

/** A row of the catalogue: posterior means and standard deviations. Positions are in pixels from 0,
 * in the cropped image. A flux is all of the star's light, without the sky. */
typedef struct nshmc_star {
    double x, y, flux;
    double x_sd, y_sd, flux_sd;
    int slice; /**< the star's slice, in a stack whose slices are restored separately */
    int flags;
} nshmc_star;

/** The outputs of a run. The caller allocates the arrays, and every rank gets them in full. Any may
 * be NULL, but it must then be NULL on all ranks. */
typedef struct nshmc_estimate {
    size_t size;
    double *mean;
    double *std;
    /** The noise level at the mean pixel value, or the smallest value of a noise map. For a stack,
     * it is that of the first slice. */
    double sigma;

    /** The mean and the standard deviation of each region's flux. Set `region_count` to the length
     * of the arrays. Index 0 is label 1, and an unused label gets NaN. A wavelet model with a blur
     * gives the sum of the restored image instead of the flux. */
    size_t region_count;
    double *region_mean;
    double *region_std;

    /** A buffer for the run's warnings, one on each line; it is empty if there are none.
     * Convergence is checked, as the program checks it, only if this buffer is given. */
    char *warnings;
    size_t warnings_size;
    int warning_count; /**< of the whole run, even if the buffer is too small for them */
    int converged;     /**< 1 if convergence was checked, and gave no warning */

    unsigned char *flags;        /**< NSHMC_FLAG_ bits for each pixel, in the shape of `mean` */
    unsigned char *region_flags; /**< for each label, the flags of its pixels combined */
    int fits;                    /**< 1 if the fit was checked, and holds everywhere */
    int reserved;                /**< so that the struct has no padding */

    double *region_net_mean; /**< as the fluxes above, less the background around each region */
    double *region_net_std;

    nshmc_star *stars; /**< in the order of any list, and otherwise the brightest first */
    size_t star_room;  /**< the length of `stars`, which the caller sets */
    size_t star_count; /**< the number of stars in the run, which may exceed `star_room` */
    double *diffuse;   /**< like `mean`, without the stars */
    double *psf;       /**< the inferred PSF: psf_side x psf_side, centred on psf_side / 2 */
    size_t psf_side;
} nshmc_estimate;

static inline nshmc_image nshmc_image_default(const double *pixels, size_t height, size_t width) {
    static nshmc_image zero;
    nshmc_image image = zero;
    image.size = sizeof image;
    image.pixels = pixels;
    image.height = height;
    image.width = width;
    return image;
}

static inline nshmc_estimate nshmc_estimate_default(double *mean, double *std) {
    static nshmc_estimate zero;
    nshmc_estimate estimate = zero;
    estimate.size = sizeof estimate;
    estimate.mean = mean;
    estimate.std = std;
    return estimate;
}

#endif
