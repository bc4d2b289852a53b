/* A microscope's PSF, by scalar diffraction. At a distance r from the axis the amplitude is
 *
 *   integral from 0 to 1 of J0(k NA r rho) exp(i k path(rho)) rho d rho,   k = 2 pi / wavelength.
 *
 * With c(n) = sqrt(n^2 - NA^2 rho^2), and the immersion's and the sample's indices, the path is
 *
 *   z c(immersion) + depth (c(sample) - c(immersion))
 *
 * after Gibson and Lanni, for a coverslip as designed. As z rises the objective backs away, and the
 * focus moves toward the coverslip. A confocal PSF is that of the excitation, times that of the
 * emission over the pinhole. A two-photon PSF is the square of the excitation's.
 *
 * A spinning disk's camera sees the emission, times the excitation over all the pinholes. Those
 * beyond the first are taken as an even veil, since the disk turns. A light sheet multiplies the
 * emission by a Gaussian along Z. */
#pragma once

#include "psf/psf.h"

/** Lengths are in micrometres. */
struct optics {
    double aperture;
    double emission;
    double excitation; /**< 0 for a widefield microscope */
    double pinhole;    /**< its diameter, in Airy units */
    double immersion;
    double sample;
    double depth;
    bool two_photon;        /**< `emission` then holds the exciting wavelength */
    bool toward_sample;     /**< the slices run against z */
    double pinhole_spacing; /**< of a spinning disk's hexagonal lattice, in pinholes; otherwise 0 */
    double sheet;           /**< the FWHM of a light sheet; otherwise 0 */
    double voxel[3];        /**< Z, Y and X */
};

/** Z, Y and X sizes that hold the PSF's core and its nearer wings. */
void optics_choose_size(const struct optics *optics, double size[3]);

/** Fills one channel with the light on each pixel, with the brightest slice in the middle. */
void optics_render(const struct optics *optics, const struct psf *psf, nshmc_error *error);
