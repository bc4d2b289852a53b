/* How wrong the pilot is, judged from the noisy image alone. All is in units of the noise.
 *
 * If adding a small multiple of random signs b to the data y moves the pilot m by that multiple of
 * f, then
 *
 *   s = (y - m)^2 - 1 + 2 b f
 *
 * is Stein's unbiased estimate of its squared error. It is very noisy, so it only corrects a guess:
 * a little over a few pixels, more over many, and finally over the plane. The guess is made from
 * f^2, the noise that the filter lets through, and from the pilot's structure, which shows where it
 * is biased. The means of 2 x 2 pixels, which have little of the noise and much of the error, are
 * judged apart from the finer detail. */
#pragma once

#include "base/method.h"
#include "wavelet/pilot_structure.h"

enum risk_band { RISK_FINE, RISK_COARSE, RISK_BANDS };

struct risk {
    /* The caller fills these, down to `area`. */
    struct pilot_array residual; /**< y - m */
    struct pilot_array signs;
    struct pilot_array response; /**< f */
    struct pilot_array counts;   /**< 1 where the pixel is evidence, and otherwise 0 */
    struct pilot_array seen;     /**< 1 where the pixel is not missing, however faint it is */
    struct structure structure;  /**< unless the method is version 1.1's */
    enum method method;

    double input; /**< the variance of the noise that the filter was given */
    /** Each band's variance, over that of white noise. The band's results are in that unit. */
    double noise[RISK_BANDS];
    double area; /**< see correlation_area */

    struct pilot_array variance[RISK_BANDS];
    struct pilot_array surplus[RISK_BANDS]; /**< s less that variance */
    struct pilot_array guess[RISK_BANDS];
    struct pilot_array scratch[6];
};

/** `relative_error` is that of the noise's variance. */
void risk_assess(struct risk *risk, struct extent extent, double relative_error);

/** What all of a band's variances are multiplied by, given their mean and that of the surplus. */
double risk_correction(enum method method, enum risk_band band, double variance, double surplus,
                       double pixels, double relative_error);
