/* The command psf. */
#include "cli/command.h"

#include "cli/psf_option.h"
#include "format/image.h"
#include "grid/stack.h"
#include "linop/optics.h"

#include <math.h>
#include <stdlib.h>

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

static struct optics optics_of(const struct arguments *arguments, const struct image_source *like,
                               int64_t channel, nshmc_error *error) {
    const struct lens_arguments *lens = &arguments->lens;
    const struct microscope *header = &like->description.microscope;
    struct optics optics = {.aperture = either(lens->aperture, header->aperture),
                            .emission = either(lens->emission, header->emission[channel]) / 1000,
                            .pinhole = either(lens->pinhole, 1),
                            .sample = lens->sample_index,
                            .depth = lens->depth};
    const double usual = optics.aperture < 1 ? 1 : optics.aperture <= 1.27 ? 1.33 : 1.515;
    optics.immersion = either(lens->immersion_index, either(header->immersion_index, usual));
    if (lens->kind ? lens->kind == LENS_CONFOCAL
                   : header->confocal || lens->excitation + lens->pinhole > 0)
        optics.excitation =
            either(lens->excitation, either(header->excitation[channel], 1000 * optics.emission)) /
            1000;
    if (!read_triple("voxel", lens->voxel, optics.voxel, error) &&
        stack_metres(like->description.axes[AXIS_X].unit) > 0)
        for (int axis = AXIS_X; axis <= AXIS_Z; axis++)
            optics.voxel[AXIS_Z - axis] = 1e6 * stack_step(&like->description, axis);
    if (!lens->voxel && stack_axis(like, 'Z').length > 1)
        require(optics.voxel[0], "the step along Z", "voxel", error);
    else if (!lens->voxel)
        optics.voxel[0] = 0;
    check_optics(&optics, error);
    return optics;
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
                  "%s, by %s, at %.4g nm, with an NA of %.3g in an index of %.4g",
                  optics->excitation > 0 ? "confocal" : "widefield",
                  optics->sample > 0 ? "Gibson and Lanni" : "Born and Wolf",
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
        image.description.axes[axis] = (struct image_axis){1 / optics->voxel[AXIS_Z - axis], "um"};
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
        error_invalid(error, "it has over %d channels; give one --wavelength", MOST_DYES);
    struct psf psf = {0};
    struct optics optics = {0};
    for (int64_t channel = 0; channel < channels && !error->status; channel++) {
        optics = optics_of(arguments, &like, channel, error);
        if (!error->status)
            add_channel(arguments, &like, &optics, &psf, error);
    }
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
