#include "input/psf_option.h"

#include "base/memory.h"
#include "format/image.h"
#include "grid/alignment.h"
#include "grid/stack.h"
#include "input/named_image.h"
#include "psf/faults.h"
#include "psf/resample.h"

#include <inttypes.h>
#include <limits.h>
#include <math.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

int psf_option_numbers(const char *text, double *numbers, int most) {
    for (int count = 0; count < most; count++) {
        char *end = NULL;
        numbers[count] = strtod(text, &end);
        if (!(numbers[count] > 0 && isfinite(numbers[count])) || (*end && *end != ','))
            return 0;
        if (!*end)
            return count + 1;
        text = end + 1;
    }
    return 0;
}

/* -1 unless the text begins with the prefix; otherwise how many numbers follow. */
static int shape_numbers(const char *text, const char *prefix, double numbers[3]) {
    if (strncasecmp(text, prefix, strlen(prefix)) != 0 || access(text, F_OK) == 0)
        return -1;
    return psf_option_numbers(text + strlen(prefix), numbers, 3);
}

bool psf_option_shape(const char *text, const struct image_source *image, struct psf *psf,
                      nshmc_error *error) {
    double n[3];
    const int gaussian = shape_numbers(text, "gaussian:", n);
    const int moffat = shape_numbers(text, "moffat:", n);
    const int box = shape_numbers(text, "box:", n);
    if (gaussian == 1 || gaussian == 3) /* two may be a decimal comma */
        psf_gaussian(psf, (double[]){gaussian == 3 ? n[0] : 0, n[gaussian == 3], n[gaussian - 1]},
                     image, error);
    else if (gaussian >= 0)
        error_invalid(error, "it needs a standard deviation in pixels, as in gaussian:1.5, or one "
                             "for each of Z, Y and X");
    else if (moffat == 2 && n[1] > 1)
        psf_moffat(psf, n[0], n[1], image, error);
    else if (moffat >= 0)
        error_invalid(error, "it needs a FWHM in pixels and an index above 1, as in moffat:3,2.5");
    else if (box == 1 && n[0] == floor(n[0]))
        psf_box(psf, n[0], image, error);
    else if (box >= 0)
        error_invalid(error, "it needs a side in whole pixels, as in box:5");
    return gaussian >= 0 || moffat >= 0 || box >= 0;
}

/* How many of the PSF's steps make one of the image's, or NaN if their headers do not say. */
static double step_ratio(const struct image_description *image, const struct image_description *own,
                         enum axis axis) {
    const enum quantity quantity = unit_find(description_unit(own, axis)).quantity;
    const double ratio =
        description_step(image, axis, quantity) / description_step(own, axis, quantity);
    return isnormal(ratio) ? ratio : NAN;
}

static struct psf_grid grid_by_steps(const struct image_source *file,
                                     const struct image_source *image, const struct psf *psf,
                                     const struct listener *notes, nshmc_error *error) {
    struct psf_grid grid = {.samples = file->psf_header.is_pixel_response};
    bool resampled = false;
    for (int axis = AXIS_X; axis <= AXIS_Z; axis++) {
        const double found = step_ratio(&image->description, &file->description, axis);
        const bool differs = fabs(log(found)) > 0.02 && (axis != AXIS_Z || psf->depth > 1);
        grid.ratio[AXIS_Z - axis] = differs ? found : 1;
        resampled |= differs;
        if (differs && fabs(log(found)) > log(16) && !(file->psf_header.oversampling > 16))
            error_invalid(
                error,
                "by their headers, the image's pixels are %.3g times the size of the PSF's; "
                "if they are really alike, give --psf-as-is",
                found);
    }
    if (resampled && fabs(log(grid.ratio[2] / file->psf_header.oversampling)) < 0.05)
        note_send(notes, "the PSF has %.3g samples to a pixel, so it is binned", grid.ratio[2]);
    else if (resampled && !error->status)
        warning_send(
            notes,
            "by their headers, the image's pixels are %.3g times as wide as the PSF's%s, so "
            "the PSF is resampled; if they are really alike the blur is now wrong, and "
            "--psf-as-is keeps it",
            grid.ratio[2], grid.ratio[0] == 1 ? "" : " and of another depth");
    return grid;
}

/* The PSF's sampling comes from --psf-oversample, or else from the pixel sizes in both headers, or
 * else from the oversampling in the PSF's header. */
static struct psf_grid choose_grid(const struct arguments *arguments,
                                   const struct image_source *file,
                                   const struct image_source *image, const struct psf *psf,
                                   nshmc_error *error) {
    const struct psf_fixes *fixes = &arguments->psf_fixes;
    const struct psf_header *header = &file->psf_header;
    const struct listener *notes = LISTENER(&arguments->run);
    struct psf_grid grid =
        psf_grid_of_oversampled(fixes->oversampling > 0 ? fixes->oversampling : 1);
    grid.samples = header->is_pixel_response;
    if (fixes->oversampling > 0 || fixes->as_is || arguments->method == METHOD_1_0)
        return grid;
    grid = grid_by_steps(file, image, psf, notes, error);
    const double side = 3600 * description_step(&file->description, AXIS_X, QUANTITY_ANGLE);
    if (!isnan(step_ratio(&image->description, &file->description, AXIS_X)) ||
        arguments->method == METHOD_1_1)
        return grid;
    if (header->oversampling > 0 && fabs(log(header->oversampling)) > 0.02) {
        grid.ratio[1] = grid.ratio[2] = header->oversampling;
        note_send(notes,
                  "the PSF has %.3g samples to a pixel by its %s, so it is binned; if that is "
                  "wrong, give --psf-oversample",
                  header->oversampling, header->reason);
    } else if (header->oversampling == 0 && side > 0) {
        warning_send(notes,
                     "the PSF has pixels of %.3g arcseconds, and the image does not give its own, "
                     "so they are taken to be alike; if not, the blur is wrong, and "
                     "--psf-oversample gives their ratio",
                     side);
    }
    return grid;
}

/* Offsets count in the image's pixels. Slices are often coarse, so there only a large one matters,
 * or the half slice of an even depth. */
static void report_offset(struct psf_faults faults, struct psf_grid grid, const struct psf *psf,
                          const struct listener *notes) {
    double offset[3];
    for (int axis = 0; axis < 3; axis++)
        offset[axis] = (faults.offset[axis] - grid.centre[axis]) / grid.ratio[axis] + 0.0;
    char along_z[48] = "";
    if (psf->depth > 1)
        snprintf(along_z, sizeof along_z, "%+.1f slices, ", offset[0]);
    const bool between_slices = psf->depth % 2 == 0 && fabs(offset[0] + 0.5) < 0.1;
    if (fmax(fabs(offset[1]), fabs(offset[2])) > 0.35 || fabs(offset[0]) > 1.5 || between_slices)
        warning_send(notes,
                     "the PSF %s, by %s%+.1f rows and %+.1f columns, so the result is shifted the "
                     "other way; --psf-centre moves it",
                     faults.cornered ? "has its origin in the corner, and so is off centre"
                                     : "is off centre",
                     along_z, offset[1], offset[2]);
}

static void report_border(struct psf_faults faults, const struct listener *notes) {
    if (faults.pedestal > 0.1)
        warning_send(
            notes,
            "the PSF stands on a pedestal that holds %.0f%% of its light, so fluxes will be "
            "wrong and the background too dark; --psf-pedestal subtracts it",
            100 * fmin(faults.pedestal, 1));
    if (faults.pedestal < -0.02)
        warning_send(notes,
                     "the PSF stands on a negative pedestal that takes away %.0f%% of its light, "
                     "so fluxes will be too low; --psf-pedestal subtracts it",
                     100 * faults.pedestal / (faults.pedestal - 1));
    if (faults.edge > 0.01)
        warning_send(
            notes,
            "the PSF's wings are cut off, at %.2g%% of its peak, so bright things will keep "
            "a halo with a square edge; use a larger PSF, or --psf-taper to fade them",
            100 * faults.edge);
}

/* Half a pixel is left to psf_centre_finely, which loses no row. */
static void mend_channel(const struct arguments *arguments, struct psf *psf, nshmc_error *error) {
    const struct psf_fixes *fixes = &arguments->psf_fixes;
    struct psf_faults faults = psf_find_faults(psf, error);
    for (int axis = 0; axis < 3 && arguments->method > METHOD_1_1; axis++)
        faults.shift[axis] = trunc(faults.offset[axis] + copysign(0.25, faults.offset[axis]));
    if (fixes->centre)
        psf_centre(psf, faults, error);
    if (fixes->pedestal)
        psf_remove_pedestal(psf, error);
    if (fixes->taper)
        psf_taper(psf);
    if (fixes->centre || fixes->pedestal || fixes->taper)
        psf_normalise(psf, error);
}

static void prepare(const struct arguments *arguments, const struct image_source *file,
                    const struct image_source *image, struct psf *psf, struct psf *fine,
                    nshmc_error *error) {
    const struct psf_fixes *fixes = &arguments->psf_fixes;
    const struct listener *notes = LISTENER(&arguments->run);
    const bool today = arguments->method > METHOD_1_1;
    for (int64_t c = 0; c < psf->channels; c++)
        mend_channel(arguments, (struct psf[]){psf_of_channel(psf, c)}, error);
    if (error->status || (fixes->centre && today && psf_centre_finely(psf, error)))
        return;
    struct psf_grid grid = choose_grid(arguments, file, image, psf, error);
    if (today)
        psf_grid_find_centre(&grid, psf, error);
    for (int64_t c = 0; c < psf->channels && !fixes->as_is && !error->status; c++) {
        const struct psf channel = psf_of_channel(psf, c);
        struct psf_faults faults = psf_find_faults(&channel, error);
        faults.edge *= !fixes->taper;
        report_offset(faults, grid, psf, notes);
        report_border(faults, notes);
    }
    if (!error->status && psf->depth == 1 && fmin(grid.ratio[1], grid.ratio[2]) > 1.2)
        psf_sample_finely(fine, psf, grid, error);
    if (!error->status && (grid.ratio[0] != 1 || grid.ratio[1] != 1 || grid.ratio[2] != 1))
        psf_resample(psf, grid, error);
    psf_crop_to_image(psf, image, notes, error);
}

static void load_one(const char *text, const struct arguments *arguments,
                     const struct image_source *image, struct psf *psf, struct psf_detail *detail,
                     nshmc_error *error) {
    if (psf_option_shape(text, image, psf, error)) {
        detail->is_moffat = strncasecmp(text, "moffat:", strlen("moffat:")) == 0;
        if (arguments->psf_fixes.oversampling > 0)
            error_invalid(error,
                          "--psf-oversample is for a file; a shape is in the image's pixels");
        return;
    }
    struct image_source file;
    if (!input_open_psf(arguments, text, image, &file, error) && arguments->method > METHOD_1_1 &&
        !arguments->psf_fixes.as_is)
        align_psf(&file, image, LISTENER(&arguments->run), error);
    if (!error->status && !psf_read(psf, &file, error))
        prepare(arguments, &file, image, psf, &detail->fine, error);
    source_close(&file);
}

/* A single nameless axis can only be the one that is needed. */
static void require_axis(struct image_source *image, char letter, int64_t length,
                         const struct listener *notes, nshmc_error *error) {
    if (stack_axis(image, letter).length == 1 && stack_name_sole_axis(image, letter))
        note_send(
            notes,
            "the planes are taken to lie along %c, as the PSF's do; if that is wrong, give --axes",
            letter);
    const int64_t found = stack_axis(image, letter).length;
    if (letter == 'Z' && found == 1)
        error_invalid(error,
                      "it has %" PRId64 " slices, and the image has no Z axis; name one with "
                      "--axes, or give a two-dimensional PSF; FILE:N picks a TIFF's page",
                      length);
    else if (letter == 'C' && found != length)
        error_invalid(error,
                      "it has %" PRId64 " channels, and the image has %" PRId64
                      "; give one PSF for all channels or one for each, or name the image's C axis "
                      "with --axes",
                      length, found);
}

/* The length of A in A+B. A plus does not split the name of a file that exists, or a number's
 * exponent. */
static size_t first_length(const char *text) {
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%.*s", (int)image_path_length(text), text);
    double numbers[3];
    const char *colon = strchr(text, ':');
    if (access(path, F_OK) == 0 && !strchr(text + strlen(path), '+'))
        return strlen(text);
    return colon && !memchr(text, '+', (size_t)(colon - text)) &&
                   psf_option_numbers(colon + 1, numbers, 3)
               ? strlen(text)
               : strcspn(text, "+");
}

nshmc_status psf_option_load(const struct arguments *arguments, struct image_source *image,
                             struct psf *psf, struct psf_detail *detail, nshmc_error *error) {
    *psf = (struct psf){0};
    *detail = (struct psf_detail){0};
    if (error->status)
        return error->status;
    for (const char *rest = arguments->psf; rest && !error->status;) {
        const size_t length = first_length(rest);
        char *text = memory_format(error, "%.*s", (int)length, rest);
        rest = rest[length] ? rest + length + 1 : NULL;
        struct psf own = {0};
        struct psf_detail part = {0};
        if (text)
            load_one(text, arguments, image, &own, &part, error);
        if (part.fine.values && !error->status)
            psf_join(&detail->fine, &part.fine, error);
        detail->is_moffat = part.is_moffat && (!psf->values || detail->is_moffat);
        free(part.fine.values);
        if (!error->status)
            psf_join(psf, &own, error);
        free(own.values);
        free(text);
    }
    if (detail->fine.channels != psf->channels) {
        free(detail->fine.values);
        detail->fine = (struct psf){0};
    }
    if (!error->status && psf->depth > 1)
        require_axis(image, 'Z', psf->depth, LISTENER(&arguments->run), error);
    if (!error->status && psf->channels > 1)
        require_axis(image, 'C', psf->channels, LISTENER(&arguments->run), error);
    return error_prefix(error, "--psf '%s'", arguments->psf);
}

nshmc_status psf_option_hold_place(const struct arguments *arguments,
                                   const struct image_source *image, struct psf *psf,
                                   nshmc_error *error) {
    const struct psf_fixes *fixes = &arguments->psf_fixes;
    if (fixes->centre || fixes->pedestal || fixes->taper || fixes->oversampling > 0)
        return error_invalid(error, "--psf stars has no file for --psf-centre, --psf-pedestal, "
                                    "--psf-taper or --psf-oversample to change; leave them out");
    return psf_box(psf, 1, image, error);
}
