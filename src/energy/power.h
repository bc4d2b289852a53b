/* The built-in energy of one coordinate:
 *
 *   U(x) = weight |x|^shape + precision (x - centre)^2 / 2,    shape >= 1
 *
 * It is a wavelet coefficient's posterior, the generalised Gaussian, and a |x| + b x^2. */
#pragma once

/** The shapes whose prox has a closed form, and the rest. */
enum power_form { POWER_1, POWER_4_3, POWER_3_2, POWER_2, POWER_3, POWER_4, POWER_OTHER };

struct power {
    double shape;
    enum power_form form;
    double unit_variance; /**< of exp(-|x|^shape): Gamma(3 / shape) / Gamma(1 / shape) */
};

struct power power_make(double shape);

/** The variance of the density exp(-weight |x|^shape). */
double power_variance(struct power power, double weight);

/** The weight that gives that variance. */
double power_weight(struct power power, double variance);
