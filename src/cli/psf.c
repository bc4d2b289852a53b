/* The command psf. */
#include "cli/command.h"

#include "format/image.h"
#include "grid/stack.h"
#include "input/psf_option.h"
#include "psf/optics.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* One number is for Y and X, two are Y and X, and three are Z, Y and X. */
static bool read_triple(const char *option, const char *text, double triple[3],
                        nshmc_error *error) {
    double numbers[3];
    const int count = text ? psf_option_numbers(text, numbers, 3) : 0;
    if (text && count == 0)
        error_invalid(error, "--%s is '%s'; it takes positive numbers, as Z,Y,X or Y,X", option,
                      text);
    for (int axis = 0; count > 0 && axis < 3; axis++)
        triple[axis] = axis == 0 && count < 3 ? 0 : numbers[count == 1 ? 0 : count - 3 + axis];
    return count > 0;
}

static double either(double given, double otherwise) {
    return given > 0 ? given : otherwise;
}

static void require(double value, const char *what, const char *option, nshmc_error *error) {
    if (!(value > 0))
        error_invalid(error, "%s is not known; give --%s", what, option);
}

static void check_optics(const struct optics *optics, nshmc_error *error) {
    require(optics->aperture, "the numerical aperture", "na", error);
    if (optics->two_photon)
        require(optics->emission, "the excitation's wavelength", "excitation", error);
    require(optics->emission, "the emission's wavelength", "wavelength", error);
    require(optics->voxel[2] * optics->voxel[1], "the size of a voxel", "voxel", error);
    if (optics->aperture >= optics->immersion)
        error_invalid(error, "--na is %g, and must be below --immersion-index, which is %g",
                      optics->aperture, optics->immersion);
    if (optics->emission < 0.1 || (optics->excitation > 0 && optics->excitation < 0.1))
        error_invalid(error, "wavelengths are in nanometres, as in --wavelength 520");
    if (optics->depth > 0 && optics->sample == 0)
        error_invalid(error, "--depth needs --sample-index");
}

/* From OME's word for the medium, or 0. */
static double index_of(const char *medium) {
    return strcmp(medium, "Air") == 0         ? 1
           : strncmp(medium, "Water", 5) == 0 ? 1.333
           : strcmp(medium, "Glycerol") == 0  ? 1.47
           : strcmp(medium, "Oil") == 0       ? 1.515
                                              : 0;
}

static double choose_immersion(const struct arguments *arguments, const struct microscope *header,
                               double aperture, bool speaks) {
    const double known = either(arguments->lens.immersion_index,
                                either(header->immersion_index, index_of(header->immersion)));
    const double usual = aperture < 1 ? 1 : aperture <= 1.27 ? 1.33 : 1.515;
    if (known == 0 && speaks && aperture > 0)
        note_send(LISTENER(&arguments->run),
                  "the immersion medium's refractive index is guessed as %.4g from the numerical "
                  "aperture; set it with --immersion-index",
                  usual);
    return either(known, usual);
}

/* `mode` is OME's word for the acquisition. */
static enum lens_kind choose_kind(const struct lens_arguments *lens, const char *mode,
                                  nshmc_error *error) {
    if (lens->kind)
        return lens->kind;
    if (strstr(mode, "SpinningDisk") || lens->pinhole_spacing > 0)
        return LENS_SPINNING_DISK;
    if (strcmp(mode, "SPIM") == 0 || lens->sheet_thickness > 0)
        return LENS_LIGHT_SHEET;
    if (strstr(mode, "MultiPhoton") || strstr(mode, "SecondHarmonic"))
        return LENS_TWO_PHOTON;
    if (strstr(mode, "Confocal") || strcmp(mode, "LaserScanningMicroscopy") == 0 ||
        lens->excitation + lens->pinhole > 0)
        return LENS_CONFOCAL;
    if (*mode && strcmp(mode, "WideField") != 0 && strcmp(mode, "Other") != 0)
        error_invalid(error,
                      "the image was taken by %s, whose PSF is not computed here; measure it on a "
                      "bead, or name the nearest --microscope",
                      mode);
    return LENS_WIDEFIELD;
}

static void find_voxel(const struct lens_arguments *lens, const struct image_source *like,
                       double voxel[3], nshmc_error *error) {
    if (read_triple("voxel", lens->voxel, voxel, error))
        return;
    for (int axis = AXIS_X; axis <= AXIS_Z; axis++)
        voxel[AXIS_Z - axis] = 1e6 * description_step(&like->description, axis, QUANTITY_LENGTH);
    if (stack_axis(like, 'Z').length > 1)
        require(voxel[0], "the step along Z", "voxel", error);
    else
        voxel[0] = 0;
}

static struct optics optics_of(const struct arguments *arguments, const struct image_source *like,
                               int64_t channel, nshmc_error *error) {
    const struct lens_arguments *lens = &arguments->lens;
    const struct microscope *header = &like->description.microscope;
    const enum lens_kind kind = choose_kind(lens, header->modes[channel], error);
    const double emission = either(lens->emission, header->emission[channel]);
    const double excitation = either(lens->excitation, header->excitation[channel]);
    struct optics optics = {.aperture = either(lens->aperture, header->aperture),
                            .emission = (kind == LENS_TWO_PHOTON ? excitation : emission) / 1000,
                            .excitation = kind == LENS_CONFOCAL || kind == LENS_SPINNING_DISK
                                              ? either(excitation, emission) / 1000
                                              : 0,
                            .pinhole = either(lens->pinhole, 1),
                            .sample = lens->sample_index,
                            .depth = lens->depth,
                            .two_photon = kind == LENS_TWO_PHOTON,
                            .toward_sample = lens->z_toward == Z_TOWARD_SAMPLE,
                            .pinhole_spacing =
                                kind == LENS_SPINNING_DISK ? either(lens->pinhole_spacing, 5) : 0,
                            .sheet = lens->sheet_thickness};
    if (kind == LENS_LIGHT_SHEET)
        require(optics.sheet, "the light sheet's thickness", "sheet-thickness", error);
    else if (optics.sheet > 0)
        error_invalid(error, "--sheet-thickness belongs to --microscope light-sheet");
    if (lens->pinhole_spacing > 0 && kind != LENS_SPINNING_DISK)
        error_invalid(error, "--pinhole-spacing belongs to --microscope spinning-disk");
    else if (lens->pinhole_spacing > 0)
        options_check_range("pinhole-spacing", lens->pinhole_spacing, 2, 30, error);
    optics.immersion = choose_immersion(arguments, header, optics.aperture, channel == 0);
    find_voxel(lens, like, optics.voxel, error);
    check_optics(&optics, error);
    optics.sample = either(optics.sample, optics.immersion);
    return optics;
}

static void note_assumptions(const struct arguments *arguments, const struct image_source *like,
                             const struct optics *optics) {
    if (optics->depth > 0)
        note_send(LISTENER(&arguments->run),
                  "the focus moves toward the %s as the slices go on; if the stack was taken "
                  "the other way, give --z-toward %s",
                  optics->toward_sample ? "sample" : "coverslip",
                  optics->toward_sample ? "coverslip" : "sample");
    if (optics->excitation > 0 && arguments->lens.pinhole == 0 &&
        like->description.microscope.has_pinhole)
        note_send(LISTENER(&arguments->run),
                  "the pinhole size in the file is not used, since it depends on the microscope's "
                  "magnification; 1 Airy unit is assumed, and --pinhole sets another size");
}

static void choose_size(const struct arguments *arguments, const struct image_source *like,
                        const struct optics *optics, double size[3], nshmc_error *error) {
    if (read_triple("size", arguments->lens.size, size, error)) {
        size[0] = fmax(size[0], 1);
        if (size[0] != floor(size[0]) || size[1] != floor(size[1]) || size[2] != floor(size[2]))
            error_invalid(error, "--size is '%s'; it takes whole pixels", arguments->lens.size);
        if (size[0] > 1)
            require(optics->voxel[0], "the step along Z", "voxel Z,Y,X", error);
        return;
    }
    optics_choose_size(optics, size);
    const int64_t most[3] = {2 * stack_axis(like, 'Z').length, like->height, like->width};
    for (int axis = 0; arguments->lens.like && axis < 3; axis++)
        if (most[axis] > 2)
            size[axis] = fmin(size[axis], (double)((most[axis] - 1) | 1));
}

static void add_channel(const struct arguments *arguments, const struct image_source *like,
                        const struct optics *optics, struct psf *psf, nshmc_error *error) {
    double size[3];
    struct psf own = {0};
    choose_size(arguments, like, optics, size, error);
    if (!error->status && !psf_allocate(&own, size, 1, error))
        optics_render(optics, &own, error);
    if (!psf_normalise(&own, error) && !psf_join(psf, &own, error))
        note_send(LISTENER(&arguments->run),
                  "%s, at %.4g nm, with an NA of %.3g in an index of %.4g",
                  optics->two_photon            ? "two-photon"
                  : optics->pinhole_spacing > 0 ? "spinning-disk"
                  : optics->sheet > 0           ? "light-sheet"
                  : optics->excitation > 0      ? "confocal"
                                                : "widefield",
                  1000 * optics->emission, optics->aperture, optics->immersion);
    free(own.values);
}

static struct image_source as_image(const struct psf *psf, const struct optics *optics) {
    struct image_source image = source_from_array(psf->values, psf->height, psf->width);
    image.planes = psf->channels * psf->depth;
    if (psf->channels > 1)
        stack_add(&image.description.stack, 'C', psf->channels);
    if (psf->depth > 1)
        stack_add(&image.description.stack, 'Z', psf->depth);
    for (int axis = AXIS_X; axis <= (psf->depth > 1 ? AXIS_Z : AXIS_Y); axis++)
        image.description.axes[axis] =
            (struct image_axis){1 / optics->voxel[AXIS_Z - axis], .unit = "um"};
    image.description.stretched = true;
    image.description.history = "psf";
    return image;
}

static nshmc_status run(const struct arguments *arguments, nshmc_error *error) {
    struct image_source like = {.planes = 1};
    if (arguments->lens.like)
        image_open(arguments->lens.like, LISTENER(&arguments->run), &like, error);
    const bool each = !error->status && arguments->lens.emission == 0 && !like.colour;
    const int64_t channels = each ? stack_axis(&like, 'C').length : 1;
    if (channels > MOST_DYES)
        error_invalid(
            error,
            "the image of --like has over %d channels; give one --wavelength for all of them",
            MOST_DYES);
    struct psf psf = {0};
    struct optics optics = {0};
    for (int64_t channel = 0; channel < channels && !error->status; channel++) {
        optics = optics_of(arguments, &like, channel, error);
        if (!error->status)
            add_channel(arguments, &like, &optics, &psf, error);
    }
    if (!error->status)
        note_assumptions(arguments, &like, &optics);
    command_protect_inputs(arguments, arguments->output, error);
    const struct image_source image = as_image(&psf, &optics);
    struct output_file output;
    if (!image_claim(&output, arguments->output, &image, arguments->run.force, error))
        image_write(&output, &image, LISTENER(&arguments->run), error);
    output_file_release(&output);
    source_close(&like);
    free(psf.values);
    return error->status;
}

const struct command command_psf = {"psf",   "-o FILE", "a microscope's point-spread function",
                                    FOR_PSF, 0,         run};
