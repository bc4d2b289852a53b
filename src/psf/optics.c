#include "psf/optics.h"

#include "base/memory.h"

#include <complex.h>
#include <gsl/gsl_integration.h>
#include <gsl/gsl_sf_bessel.h>
#include <math.h>

enum { SAMPLES_OF_A_RING = 48, SUBPIXELS = 5, PINHOLE_RINGS = 8, PINHOLE_SPOKES = 12 };

/* The light of one wavelength, on evenly spaced radii. */
struct beam {
    const struct optics *optics;
    double wavenumber;
    double spacing;
    int64_t radii;
    int64_t nodes;
    double *rho;
    double *bessels; /* as [radius][node], times the quadrature's weights and rho */
    double complex *pupil;
    double *intensity;
};

static double airy_radius(const struct optics *optics, double wavelength) {
    return 0.61 * wavelength / optics->aperture;
}

static double focal_depth(const struct optics *optics) {
    return 2 * optics->immersion * optics->emission / pow(optics->aperture, 2);
}

void optics_choose_size(const struct optics *optics, double size[3]) {
    const bool confocal = optics->excitation > 0 || optics->two_photon;
    const double depths = !confocal || optics->pinhole_spacing > 0 ? 3 : 1.5;
    const double along =
        fmin(depths * focal_depth(optics), optics->sheet > 0 ? 1.5 * optics->sheet : INFINITY);
    const double across =
        (confocal ? 3 : 5) * airy_radius(optics, optics->emission) +
        (confocal && optics->pinhole_spacing == 0 ? 0
                                                  : along * optics->aperture / optics->immersion);
    for (int axis = 0; axis < 3; axis++)
        size[axis] = optics->voxel[axis] > 0
                         ? 2 * ceil((axis ? across : along) / optics->voxel[axis]) + 1
                         : 1;
}

/* Beyond the critical angle the sample's root is imaginary, and that light dies away. */
static double complex path_of(const struct optics *optics, double z, double rho) {
    const double sine = pow(optics->aperture * rho, 2);

    const double immersion = sqrt(pow(optics->immersion, 2) - sine);
    return z * immersion + optics->depth * (csqrt(pow(optics->sample, 2) - sine) - immersion);
}

/* A node for each radian that the phase can turn through. */
static void beam_init(struct beam *beam, const struct optics *optics, double wavelength,
                      double reach, double farthest, nshmc_error *error) {
    *beam = (struct beam){optics, 2 * M_PI / wavelength,
                          .spacing = airy_radius(optics, wavelength) / SAMPLES_OF_A_RING};
    const double nodes =
        64 + ceil(beam->wavenumber * (optics->aperture * reach + optics->immersion * farthest));
    if (nodes * (reach / beam->spacing + 2) > 2e8) {
        error_invalid(error, "the PSF is too many wavelengths wide or deep to be computed; check "
                             "that lengths are in micrometres, and wavelengths in nanometres");
        return;
    }
    beam->radii = (int64_t)(reach / beam->spacing) + 2;
    beam->nodes = (int64_t)nodes;
    beam->rho = memory_alloc(beam->nodes, sizeof(double), error);
    beam->bessels = memory_alloc(beam->radii * beam->nodes, sizeof(double), error);
    beam->pupil = memory_alloc(beam->nodes, sizeof(double complex), error);
    beam->intensity = memory_alloc(beam->radii, sizeof(double), error);
    gsl_integration_glfixed_table *table = gsl_integration_glfixed_table_alloc((size_t)beam->nodes);
    for (int64_t n = 0; n < beam->nodes && !error->status; n++) {
        double weight = 0;
        gsl_integration_glfixed_point(0, 1, (size_t)n, &beam->rho[n], &weight, table);
        const double phase = beam->wavenumber * optics->aperture * beam->spacing * beam->rho[n];
        for (int64_t r = 0; r < beam->radii; r++)
            beam->bessels[r * beam->nodes + n] =
                weight * beam->rho[n] * gsl_sf_bessel_J0(phase * (double)r);
    }
    gsl_integration_glfixed_table_free(table);
}

static void beam_release(struct beam *beam) {
    free(beam->rho);
    free(beam->bessels);
    free(beam->pupil);
    free(beam->intensity);
}

static void beam_focus(const struct beam *beam, double z, int64_t radii) {
    for (int64_t n = 0; n < beam->nodes; n++)
        beam->pupil[n] = cexp(I * beam->wavenumber * path_of(beam->optics, z, beam->rho[n]));
    for (int64_t r = 0; r < radii; r++) {
        double complex amplitude = 0;
        for (int64_t n = 0; n < beam->nodes; n++)
            amplitude += beam->bessels[r * beam->nodes + n] * beam->pupil[n];
        beam->intensity[r] = pow(cabs(amplitude), beam->optics->two_photon ? 4 : 2);
    }
}

static double intensity_at(const struct beam *beam, double radius) {
    const double place = radius / beam->spacing;
    const int64_t below = (int64_t)place;
    return beam->intensity[below] +
           (place - (double)below) * (beam->intensity[below + 1] - beam->intensity[below]);
}

/* A mismatch of the indices moves the focus, by less than twice the depth. */
static double find_focus(const struct beam *beam) {
    const double stride = focal_depth(beam->optics) / 100;
    const int64_t reach = (int64_t)(2 * beam->optics->depth / stride);
    double best[2] = {0, 0};
    for (int64_t i = -reach; i <= reach; i++) {
        beam_focus(beam, (double)i * stride, 1);
        if (*beam->intensity > best[0]) {
            best[0] = *beam->intensity;
            best[1] = (double)i * stride;
        }
    }
    return best[1];
}

/* The light in a disc whose centre is that far off the axis, from rings of equal width. */
static double light_in_disc(const struct beam *beam, double centre, double radius) {
    const int rings = (int)ceil(radius / beam->spacing / 4) + PINHOLE_RINGS;
    double sum = 0;
    for (int ring = 0; ring < rings; ring++) {
        const double along = radius * (ring + 0.5) / rings;
        for (int spoke = 0; spoke < PINHOLE_SPOKES; spoke++)
            sum += along * intensity_at(beam, cabs(centre + along * cexp(I * M_PI * (spoke + 0.5) /
                                                                         PINHOLE_SPOKES)));
    }
    return sum * 2 * M_PI * radius / rings / PINHOLE_SPOKES;
}

/* By Parseval's theorem, from the pupil. The Bessel functions are 1 on the axis. */
static double light_in_slice(const struct beam *beam) {
    double sum = 0;
    for (int64_t n = 0; n < beam->nodes; n++)
        sum += beam->bessels[n] * pow(cabs(beam->pupil[n]), 2);
    return 2 * M_PI * sum / pow(beam->wavenumber * beam->optics->aperture, 2);
}

static double pinhole_radius(const struct optics *optics) {
    return optics->excitation > 0 ? optics->pinhole * airy_radius(optics, optics->emission) : 0;
}

/* Of a disc with the area that a spinning disk has for each pinhole. */
static double cell_radius(const struct optics *optics) {
    return 2 * pinhole_radius(optics) * optics->pinhole_spacing * sqrt(sqrt(3) / (2 * M_PI));
}

/* Multiplies one beam by what the pinholes pass of the other. */
static void multiply(const struct beam *imaged, const struct beam *masked) {
    const double pinhole = pinhole_radius(imaged->optics);
    const double cell = cell_radius(imaged->optics);
    const double all = light_in_slice(masked);
    for (int64_t r = 0; r < imaged->radii; r++) {
        const double centre = (double)r * imaged->spacing;
        const double beyond = cell > 0 ? fmax(0, all - light_in_disc(masked, centre, cell)) : 0;
        imaged->intensity[r] *= light_in_disc(masked, centre, pinhole) +
                                (cell > 0 ? pow(pinhole / cell, 2) * beyond : 0);
    }
}

static void render_slice(const struct beam *beam, const struct psf *psf, double *values) {
    const double *voxel = beam->optics->voxel;
    for (int64_t i = 0; i < psf->height * psf->width; i++) {
        const int64_t y = i / psf->width - psf->height / 2;
        const int64_t x = i % psf->width - psf->width / 2;
        for (int row = 0; row < SUBPIXELS; row++)
            for (int column = 0; column < SUBPIXELS; column++)
                values[i] += intensity_at(
                    beam, hypot(((double)y + (row + 0.5) / SUBPIXELS - 0.5) * voxel[1],
                                ((double)x + (column + 0.5) / SUBPIXELS - 0.5) * voxel[2]));
    }
}

void optics_render(const struct optics *optics, const struct psf *psf, nshmc_error *error) {
    const double *voxel = optics->voxel;
    const bool confocal = optics->excitation > 0;
    const bool spins = optics->pinhole_spacing > 0;
    const double reach =
        hypot((double)(psf->height + 1) * voxel[1], (double)(psf->width + 1) * voxel[2]) / 2;
    const double farthest = (double)psf->depth * voxel[0] / 2 + 3 * optics->depth;
    const double wider = fmax(pinhole_radius(optics), cell_radius(optics)) +
                         airy_radius(optics, fmax(optics->emission, optics->excitation));
    struct beam imaged;
    struct beam masked = {0};
    beam_init(&imaged, optics, confocal && !spins ? optics->excitation : optics->emission, reach,
              farthest, error);
    if (confocal)
        beam_init(&masked, optics, spins ? optics->excitation : optics->emission, reach + wider,
                  farthest, error);
    const bool ready = !error->status && imaged.intensity && (!confocal || masked.intensity);
    const double focus = ready ? find_focus(confocal && !spins ? &masked : &imaged) : 0;
    for (int64_t slice = 0; ready && slice < psf->depth; slice++) {
        const int64_t offset = slice - psf->depth / 2;
        const double z = (double)(optics->toward_sample ? -offset : offset) * voxel[0];
        beam_focus(&imaged, focus + z, imaged.radii);
        if (confocal) {
            beam_focus(&masked, focus + z, masked.radii);
            multiply(&imaged, &masked);
        }
        for (int64_t r = 0; optics->sheet > 0 && r < imaged.radii; r++)
            imaged.intensity[r] *= exp2(-pow(2 * z / optics->sheet, 2));
        render_slice(&imaged, psf, psf->values + slice * psf->height * psf->width);
    }
    beam_release(&imaged);
    beam_release(&masked);
}
