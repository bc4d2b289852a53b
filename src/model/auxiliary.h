/* Auxiliary images, which turn a blur, gaps and uneven noise back into plain denoising, exactly.
 *
 * The data are y = H z + noise of variance s / w, with weights w from 0 (missing) to 1. Given
 *
 *   a ~ N((1 - w) H z, s (1 - w))
 *
 * the image u = a + w y is H z with noise of variance s. With G = k - H'H, for k the most of H'H,
 * which is diagonal under the FFT, and given
 *
 *   v ~ N(G z, s G)
 *
 * the image (v + H'u) / k is z with noise of variance s / k.
 *
 * Both are over-relaxed: with mean m, each becomes m + r (old - m) + sqrt(1 - r^2) fresh noise. */
#pragma once

#include "base/random.h"
#include "base/state.h"
#include "linop/fourier.h"

struct auxiliary {
    struct slab slab;
    struct simd_backend backend;
    int threads;
    const void *data; /**< y, as reals; borrowed */
    double observed;  /**< the number of pixels with weight */
    double bound;     /**< k */
    double residual;  /**< the sum of w (y - H z)^2 */

    /* NULL if all weights are 1. */
    double *weights;   /**< the owner fills them in */
    double *gaps;      /**< a */
    double *predicted; /**< H z */

    /* NULL without a blur. */
    struct fourier fourier;
    double complex *transfer;
    double complex *image_spectrum; /**< of z */
    double complex *data_spectrum;  /**< of y, if there are no weights */
    double complex *blur;           /**< v */

    double *row_sums;
    double *table; /**< for ordered sums */
    void *noise;   /**< for each thread, a row of normals and one of uniforms */
};

/** The memory it takes. */
double auxiliary_bytes_per_pixel(bool blurred, bool weighted);

/** Collective over the slab, like all that follows. `psf` may be NULL. Release it even after a
 * failure. */
nshmc_status auxiliary_init(struct auxiliary *auxiliary, const struct slab *slab,
                            const struct psf *psf, bool weighted, struct simd_backend backend,
                            int threads, nshmc_error *error);
void auxiliary_release(struct auxiliary *auxiliary);

/** Takes new data, once the weights are filled in. */
void auxiliary_set_data(struct auxiliary *auxiliary, const void *data);

/** Takes the chain's current image z, and finds its residual. */
void auxiliary_predict(struct auxiliary *auxiliary, const void *image);

struct auxiliary_move {
    double relaxation;   /**< r, from -1 to 0 */
    double variance;     /**< s */
    double old_variance; /**< under which a and v were drawn */
    struct random_stream stream;
    int64_t iteration;
};

/** Updates a and v, and fills `target` with the image to denoise. */
void auxiliary_update(struct auxiliary *auxiliary, struct auxiliary_move move, void *target);

void auxiliary_list_state(struct auxiliary *auxiliary, struct state_list *list);
