/* A mass that is diagonal in the Fourier basis. At a frequency it is the size of the Hessian's row
 * there, which random probes measure, so it needs nothing of the operator but its products. With F
 * the transform, the inverse mass is R R' for R = F' root. Momenta have unit variance, and are laid
 * out like a spectrum; those that R ignores only follow the noise. */
#pragma once

#include "inverse/target.h"
#include "linop/spectrum.h"

struct fourier_mass {
    struct inverse_target *target; /**< borrowed */
    struct spectrum spectrum;
    struct vector_space space; /**< of the spectrum, like the next four */
    void *momenta;
    void *root;
    void *squares[TARGET_PARTS]; /**< of the rows' sizes, in each part's unit */
    void *direction;             /**< of a power iteration */
    double largest;              /**< that one's estimate of the top eigenvalue of R' Hessian R */
    void *images[2];             /**< scratch */
};

/** Release it even after a failure. */
nshmc_status mass_init(struct fourier_mass *mass, struct inverse_target *target,
                       nshmc_error *error);
void mass_release(struct fourier_mass *mass);

void mass_list_state(struct fourier_mass *mass, struct state_list *list);

/** Measures the Hessian afresh, at the target's last gradient, like the next. */
void mass_start(struct fourier_mass *mass, struct random_stream stream);

/** Follows a Hessian that changes, with one more probe. */
void mass_learn(struct fourier_mass *mass, struct random_stream stream, int64_t iteration);

/** Makes the root from the probes and the target's parameters. */
void mass_build(struct fourier_mass *mass);

/** The Wiener filter of the two parts, which takes a least-squares image to roughly the posterior
 * mean. */
void mass_smooth(const struct fourier_mass *mass, const void *image, void *smoothed);

/** Draws the momenta, and returns the sum of their squares. */
double mass_draw_momenta(struct fourier_mass *mass, struct random_key key);

/** p' = memory p + sqrt(1 - memory^2) noise, and x += step R (p + p') / 2. */
void mass_drift(struct fourier_mass *mass, void *x, double step, double memory,
                struct random_key key);

/** p -= step R' gradient. Returns the sum of the momenta's squares. */
double mass_kick(struct fourier_mass *mass, const void *gradient, double step);

/** The mean square of the momenta that move the image, given such a sum. */
double mass_temperature(const struct fourier_mass *mass, double squares);
