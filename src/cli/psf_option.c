#include "cli/psf_option.h"

#include "base/memory.h"
#include "cli/input.h"
#include "format/image.h"
#include "grid/stack.h"
#include "linop/psf_faults.h"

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

/* False if the text names no shape. */
static bool make_shape(const char *text, const struct image_source *image, struct psf *psf,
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

static void match_pixels(const struct arguments *arguments, const struct image_source *file,
                         const struct image_source *image, struct psf *psf, nshmc_error *error) {
    const struct image_description *own = &file->description;
    const bool comparable = (strcmp(own->axes->unit, "deg") == 0) ==
                            (strcmp(image->description.axes->unit, "deg") == 0);
    double ratio[3];
    for (int axis = AXIS_X; axis <= AXIS_Z; axis++) {
        const double found = stack_step(&image->description, axis) / stack_step(own, axis);
        const bool differs = comparable && isfinite(log(found)) && fabs(log(found)) > 0.02;
        ratio[AXIS_Z - axis] = differs && (axis != AXIS_Z || psf->depth > 1) ? found : 1;
    }
    if (arguments->psf_fixes.as_is || (ratio[0] == 1 && ratio[1] == 1 && ratio[2] == 1))
        return;
    for (int axis = 0; axis < 3; axis++)
        if (fabs(log(ratio[axis])) > log(16))
            error_invalid(
                error,
                "by their headers, the image's pixels are %.3g times the size of its own; "
                "if they are really alike, give --psf-as-is",
                ratio[axis]);
    if (!error->status)
        warning_send(
            LISTENER(&arguments->run),
            "by their headers, the image's pixels are %.3g times as wide as the PSF's%s, so "
            "the PSF is resampled; if they are really alike the blur is now wrong, and "
            "--psf-as-is keeps it",
            ratio[2], ratio[0] == 1 ? "" : " and of another depth");
    psf_resample(psf, ratio, error);
}

static void report_faults(struct psf_faults faults, bool volume, const struct listener *notes) {
    const double *shift = faults.shift;
    char along_z[48] = "";
    if (volume)
        snprintf(along_z, sizeof along_z, "%+.1f slices, ", shift[0]);
    if (fmax(fabs(shift[0]) / 2, fmax(fabs(shift[1]), fabs(shift[2]))) > 0.75)
        warning_send(notes,
                     "the PSF %s, by %s%+.1f rows and %+.1f columns, so the result is shifted the "
                     "other way; --psf-centre moves it",
                     faults.cornered ? "has its origin in the corner, and so is off centre"
                                     : "is off centre",
                     along_z, shift[1], shift[2]);
    if (faults.pedestal > 0.1)
        warning_send(
            notes,
            "the PSF stands on a pedestal that holds %.0f%% of its light, so fluxes will be "
            "wrong and the background too dark; --psf-pedestal subtracts it",
            100 * fmin(faults.pedestal, 1));
    if (faults.edge > 0.01)
        warning_send(
            notes,
            "the PSF's wings are cut off, at %.2g%% of its peak, so bright things will keep "
            "a halo with a square edge; use a larger PSF, or --psf-taper to fade them",
            100 * faults.edge);
}

static void mend(const struct arguments *arguments, struct psf *psf, nshmc_error *error) {
    const struct psf_fixes *fixes = &arguments->psf_fixes;
    if (fixes->centre)
        psf_centre(psf, psf_find_faults(psf, error), error);
    if (fixes->pedestal)
        psf_remove_pedestal(psf, error);
    if (fixes->taper)
        psf_taper(psf);
    if ((fixes->centre || fixes->pedestal || fixes->taper) && psf_normalise(psf, error))
        return;
    struct psf_faults faults = psf_find_faults(psf, error);
    faults.edge *= !fixes->taper;
    if (!fixes->as_is)
        report_faults(faults, psf->depth > 1, LISTENER(&arguments->run));
}

static void load_one(const char *text, const struct arguments *arguments,
                     const struct image_source *image, struct psf *psf, nshmc_error *error) {
    if (make_shape(text, image, psf, error))
        return;
    struct image_source file;
    if (!input_open(arguments, text, NULL, &file, error) && !file.asked_axes &&
        (file.colour ? file.description.bit_depth != 8 : file.description.stack.interleaved)) {
        source_close(&file); /* a small volume looks like colour */
        input_open_like(arguments, text, "ZYX", &file, error);
    }
    if (!error->status && !psf_read(psf, &file, error)) {
        for (int64_t c = 0; c < psf->channels; c++) {
            struct psf channel = psf_of_channel(psf, c);
            mend(arguments, &channel, error);
        }
        match_pixels(arguments, &file, image, psf, error);
        psf_check_size((double)psf->height, (double)psf->width, image, error);
    }
    source_close(&file);
}

/* A single nameless axis can only be the one that is needed. */
static void require_axis(struct image_source *image, char letter, int64_t length,
                         const struct listener *notes, nshmc_error *error) {
    struct stack stack = stack_of(image);
    char *nameless = NULL;
    int count = 0;
    for (int i = 0; i < stack_count(&stack); i++)
        if (stack.letters[i] == 'Q' && stack.lengths[i] > 1 && count++ == 0)
            nameless = &stack.letters[i];
    if (stack_axis(image, letter).length == 1 && count == 1) {
        *nameless = letter;
        image->description.stack = stack;
        note_send(notes,
                  "the planes are taken to lie along %c, as the PSF's do; --axes says otherwise",
                  letter);
    }
    const int64_t found = stack_axis(image, letter).length;
    if (letter == 'Z' && found == 1)
        error_invalid(error,
                      "it has %" PRId64 " slices, and the image has no Z axis; name one with "
                      "--axes, or give a two-dimensional PSF; FILE:N picks a TIFF's page",
                      length);
    else if (letter == 'C' && found != length)
        error_invalid(error,
                      "it has %" PRId64 " channels, and the image has %" PRId64 "; see --axes",
                      length, found);
}

/* Of the first in A+B. A file's own name wins, as does a number's exponent. */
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
                             struct psf *psf, nshmc_error *error) {
    *psf = (struct psf){0};
    if (error->status)
        return error->status;
    for (const char *rest = arguments->psf; rest && !error->status;) {
        const size_t length = first_length(rest);
        char *text = memory_format(error, "%.*s", (int)length, rest);
        rest = rest[length] ? rest + length + 1 : NULL;
        struct psf own = {0};
        if (text)
            load_one(text, arguments, image, &own, error);
        if (!error->status)
            psf_join(psf, &own, error);
        free(own.values);
        free(text);
    }
    if (!error->status && psf->depth > 1)
        require_axis(image, 'Z', psf->depth, LISTENER(&arguments->run), error);
    if (!error->status && psf->channels > 1)
        require_axis(image, 'C', psf->channels, LISTENER(&arguments->run), error);
    return error_prefix(error, "--psf '%s'", arguments->psf);
}
