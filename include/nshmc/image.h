/* An image with all that is known of it, and where its estimates go. Arrays are row-major. Start
 * from the _default functions; later versions only append fields. */
#ifndef NSHMC_IMAGE_H
#define NSHMC_IMAGE_H

#include <stdbool.h>
#include <stddef.h>

/** Which point sources a deconvolution samples. By default they are found if the frame is a star
 * field; under AUTO they are looked for in any frame. */
typedef enum nshmc_stars { NSHMC_STARS_DEFAULT, NSHMC_STARS_AUTO, NSHMC_STARS_NONE } nshmc_stars;

/** All arrays are borrowed, and all but `pixels` may be NULL. */
typedef struct nshmc_image {
    size_t size;
    const double *pixels; /**< NaN where they are missing */
    size_t height;
    size_t width;

    const double *psf; /**< centred on index size / 2, and normalised for you */
    size_t psf_height;
    size_t psf_width;

    /* Of the image's shape. Each is the command-line option of the same name. */
    const double *mask;
    const double *noise_map;
    const double *exposure;
    const double *background;
    const double *regions; /**< labels from 1 to the estimate's `region_count`, and 0 for none */

    double psf_oversample; /**< the PSF's samples to a pixel; 0 means 1 */

    /** As --crop: the first column and row, and those after the last; an end of 0 is the image's.
     * The estimates then have the shape of this piece. */
    size_t crop_x[2];
    size_t crop_y[2];

    /* A Z stack has its slices one after another, in every array of the image's shape. */
    size_t depth; /**< 0 means 1, like the next */
    size_t psf_depth;
    size_t crop_z[2];
    double voxel[3]; /**< its sides along Z, Y and X, in any one unit; zeros mean a cube */

    const double *bad_pixels; /**< of the image's shape; not zero where a pixel is bad */

    /* The PSF is checked, with a warning for each fault. These mend it, or turn the checks off. */
    bool psf_centre;
    bool psf_pedestal;
    bool psf_taper;
    bool psf_as_is;

    nshmc_stars stars;
    /** In place of a search: x and y for each star, in pixels from 0 in the whole image. */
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
     * place of the number in nshmc_options. Estimates have the mean offset and gain. */
    const double *offset_map;
    const double *gain_map;
    const double *read_noise_map;
    const double *dark; /**< dark frames, in place of the offset and the read noise */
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
    NSHMC_STAR_SATURATED = 2, /**< its flux rests on its wings */
    NSHMC_STAR_EDGE = 4,      /**< its core reaches an edge, or missing pixels */
    NSHMC_STAR_MISFIT = 8,    /**< the PSF does not fit it */
    NSHMC_STAR_ON_PEAK = 16,  /**< of the diffuse light, so its flux includes any cusp of that */
    NSHMC_STAR_FORCED = 32    /**< it is too faint to place, and was held where it is listed */
};

/** A row of the catalogue: posterior means and standard deviations. Positions are in pixels from 0,
 * in the estimates. A flux is the total, without the sky. */
typedef struct nshmc_star {
    double x, y, flux;
    double x_sd, y_sd, flux_sd;
    int slice; /**< of a stack whose slices are restored alone */
    int flags;
} nshmc_star;

/** The caller owns the arrays, and every rank gets them whole. Any may be NULL, on all ranks alike.
 */
typedef struct nshmc_estimate {
    size_t size;
    double *mean;
    double *std;
    double sigma; /**< the noise level at the mean pixel, or the least in a map; of a stack, its
                     first slice's */

    /** The mean and the standard deviation of each label's flux, from label 1; NaN for a label that
     * is not used. Under a blur with a wavelet model they are of the restored image's sum. */
    size_t region_count;
    double *region_mean;
    double *region_std;

    /** The verdict. Give a buffer, and the chains are judged as the program judges them. It gets
     * every warning of the run, a line each, and is empty if there is none. */
    char *warnings;
    size_t warnings_size;
    int warning_count; /**< of the whole run, even if the buffer is too small for them */
    int converged;     /**< 1 if none of them is about convergence, and 0 if one is or there is no
                          buffer */

    unsigned char *flags;        /**< of each pixel, like `mean` */
    unsigned char *region_flags; /**< all that the pixels of each label have */
    int fits;                    /**< 1 if the fit was checked, and holds everywhere */
    int reserved;                /**< so that the struct has no padding */

    double *region_net_mean; /**< as the fluxes above, less the background around each region */
    double *region_net_std;

    nshmc_star *stars; /**< in the order of any list, and otherwise the brightest first */
    size_t star_room;
    size_t star_count; /**< of the whole run, even if there is no room for them all */
    double *diffuse;   /**< like `mean`, without the stars */
    double *psf;       /**< an inferred one, centred on index psf_side / 2 of a square */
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
