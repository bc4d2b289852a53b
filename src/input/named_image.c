#include "input/named_image.h"

#include "base/numbers.h"
#include "format/crop.h"
#include "format/image.h"
#include "grid/stack.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

const struct held_array *input_find_held(const struct arguments *arguments, const char *name) {
    for (int i = 0; i < arguments->array_count; i++)
        if (strcmp(arguments->arrays[i].name, name) == 0)
            return &arguments->arrays[i];
    return NULL;
}

bool input_is_keyword(const char *name) {
    return strcmp(name, "auto") == 0 || strcmp(name, "none") == 0 || strcmp(name, "stars") == 0;
}

bool input_is_a_number(const char *text, double *value) {
    char *end = NULL;
    *value = strtod(text, &end);
    return end != text && !*end && access(text, F_OK) != 0;
}

bool input_is_held(const struct arguments *arguments, const char *name) {
    return input_find_held(arguments, name);
}

static nshmc_status open_either(const struct arguments *arguments, const char *name,
                                const char *axes, const struct listener *notes,
                                struct image_source *source, nshmc_error *error) {
    const struct held_array *array = input_find_held(arguments, name);
    return array ? held_array_open(array, axes, notes, source, error)
                 : image_open_as(name, (struct image_reading){axes, arguments->method, *notes},
                                 source, error);
}

nshmc_status input_open(const struct arguments *arguments, const char *name, const char *axes,
                        struct image_source *source, nshmc_error *error) {
    return open_either(arguments, name, axes, LISTENER(&arguments->run), source, error);
}

nshmc_status input_open_image(const struct arguments *arguments, struct image_source *image,
                              nshmc_error *error) {
    struct crop_request request;
    if (input_open(arguments, arguments->input, arguments->axes, image, error) || !arguments->crop)
        return error->status;
    if (!crop_parse(arguments->crop, &request, error))
        crop_apply(image, request, LISTENER(&arguments->run), error);
    return error_prefix(error, "--crop");
}

/* What a trial opening of an input shows of its shape and axes. */
struct glimpse {
    bool opens;
    bool has_letters; /* its caller has named them */
    bool is_named;    /* no axis is nameless, or guessed from its length */
    bool is_small_volume;
    int rank;
    int64_t height;
    int64_t width;
    struct stack stack;
};

static struct glimpse glimpse(const struct arguments *arguments, const char *name,
                              const char *axes) {
    struct image_source source;
    struct glimpse found = {.opens = !open_either(arguments, name, axes, &(struct listener){0},
                                                  &source, &(nshmc_error){0})};
    if (found.opens) {
        found.stack = stack_of(&source);
        found.has_letters = source.asked_axes != NULL;
        found.is_named =
            !source.colour && !found.stack.interleaved && !strchr(found.stack.letters, 'Q');
        found.is_named |=
            found.stack.coordinates[0].system != 0 && !strchr(found.stack.letters, 'Q');
        found.is_small_volume =
            source.colour ? source.description.bit_depth != 8 : found.stack.interleaved;
        found.rank = 2 + stack_count(&found.stack) + source.colour;
        found.height = source.height;
        found.width = source.width;
    }
    source_close(&source);
    return found;
}

static bool is_same_stack(const struct stack *a, const struct stack *b) {
    return strcmp(a->letters, b->letters) == 0 &&
           memcmp(a->lengths, b->lengths, (size_t)stack_count(a) * sizeof *a->lengths) == 0;
}

/* The letters of --axes that apply to a side input, or NULL. A file that names its axes keeps them,
 * unless they are the same as the image's, which --axes has corrected. */
static const char *axes_of_side(const struct arguments *arguments, const char *name,
                                const struct image_source *image) {
    const char *axes = arguments->axes;
    if (!axes || arguments->method <= METHOD_1_1)
        return axes && glimpse(arguments, name, axes).opens ? axes : NULL;
    const struct glimpse own = glimpse(arguments, name, NULL);
    const struct glimpse whole = glimpse(arguments, arguments->input, NULL);
    if (own.has_letters || (own.is_named && !is_same_stack(&own.stack, &whole.stack)))
        return NULL;
    if (glimpse(arguments, name, axes).opens)
        return axes;
    /* An array of fewer axes still has the same one after X. */
    const struct crop *crop = &image->description.crop;
    const char *last = axes + strlen(axes) - (size_t)int_min(own.rank, (int64_t)strlen(axes));
    const struct glimpse tried = glimpse(arguments, name, last);
    return axes[strlen(axes) - 1] != 'X' && tried.opens &&
                   (tried.width == image->width || tried.width == crop->whole[AXIS_X]) &&
                   (tried.height == image->height || tried.height == crop->whole[AXIS_Y])
               ? last
               : NULL;
}

nshmc_status input_open_side(const struct arguments *arguments, const char *name,
                             const struct image_source *image, struct image_source *side,
                             nshmc_error *error) {
    return error->status
               ? error->status
               : input_open(arguments, name, axes_of_side(arguments, name, image), side, error);
}

/* The letters of --axes that a PSF of this rank has, in the same order. */
static void psf_letters(const char *axes, int rank, char letters[5]) {
    const char *kept = rank == 4 ? "CZYX" : strchr(axes, 'Z') ? "ZYX" : "CYX";
    for (int count = 0; *axes && count < 4; axes++)
        if (strchr(kept, *axes))
            letters[count++] = *axes;
}

nshmc_status input_open_psf(const struct arguments *arguments, const char *name,
                            const struct image_source *image, struct image_source *psf,
                            nshmc_error *error) {
    const struct glimpse own = glimpse(arguments, name, NULL);
    char letters[5] = "";
    if (own.opens && !own.has_letters && !own.is_named && arguments->axes &&
        arguments->method > METHOD_1_1)
        psf_letters(arguments->axes, own.rank, letters);
    const struct glimpse tried = (int)strlen(letters) == own.rank && *letters
                                     ? glimpse(arguments, name, letters)
                                     : (struct glimpse){0};
    const bool fits = tried.opens && (!strchr(letters, 'C') || stack_length(&tried.stack, 'C') ==
                                                                   stack_axis(image, 'C').length);
    if (fits && !strstr("CZYX", letters))
        note_send(LISTENER(&arguments->run),
                  "the PSF's axes are taken as %s, in the order of --axes", letters);
    const bool as_volume = !own.has_letters && !own.is_named && own.is_small_volume &&
                           own.rank == 3; /* it looks like colour */
    input_open(arguments, name, fits ? letters : as_volume ? "ZYX" : NULL, psf, error);
    psf->asked_axes = NULL;
    return error->status;
}
