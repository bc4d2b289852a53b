/* Settles a plane's noise model from what the user gave, what its header says, and its pixels. */
#pragma once

#include "noise/line_fit.h"

struct detector_claims {
    bool shot;   /**< the user says that there is shot noise */
    double gain; /**< these three are the user's: 0, NaN and NaN where not given */
    double offset;
    double read_noise;
    struct detector_header header;
    bool blurred; /**< by a PSF, which leaves the finest scales to the noise; and not clipped */
    int multiple; /**< that divides every value; 0 for the methods before 1.2 */
    double dark_variance; /**< at the offset, in the file's units, if dark frames gave it; or 0 */
};

enum noise_origin {
    NOISE_ORIGIN_NONE,
    NOISE_ORIGIN_GIVEN,
    NOISE_ORIGIN_HEADER,
    NOISE_ORIGIN_COUNTS,
    NOISE_ORIGIN_FITTED,
    NOISE_ORIGIN_ASSUMED,
    NOISE_ORIGIN_MAP,
    NOISE_ORIGIN_STARS /**< fitted to the residuals of the stars */
};

struct detector {
    struct noise_model model;
    enum noise_origin origin; /**< of the slope; NOISE_ORIGIN_NONE if the noise is Gaussian */
    double relative_error;    /**< of the variance, if the slope is fitted */
    bool contradicted;        /**< the pixels disagree with the user's values or the header's */
    bool rescaled;         /**< the header's gain was of the values before they were multiplied */
    bool doubtful;         /**< the slope is fitted, and may be the texture's */
    bool differs;          /**< from the rest of its channel, so its noise model is its own */
    double photons;        /**< in the mean pixel, with the square of the read noise */
    double fewest_photons; /**< likewise, in the darkest areas */
};

/** A plane takes the noise model that its channel has `shared`, unless it plainly differs. That may
 * be NULL. */
struct detector detector_settle(const struct detector_claims *claims, const struct detector *shared,
                                const struct line_fit *fit, struct pixel_stats stats);
