#include "cli/image_files.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "cli/circles.h"
#include "cli/config.h"
#include "cli/input.h"
#include "cli/psf_option.h"
#include "format/image.h"
#include "grid/alignment.h"
#include "grid/stack.h"
#include "job/image_options.h"

#include <inttypes.h>
#include <stdarg.h>
#include <string.h>
#include <unistd.h>
#include <zlib.h>

typedef nshmc_status aligner(struct image_source *side, const struct image_source *image,
                             const struct listener *notes, nshmc_error *error);

/* Version 1.1 matched them by position. */
static const struct image_source *open_side(const char *option, const char *name, aligner *align,
                                            const struct arguments *arguments,
                                            const struct image_source *image,
                                            struct image_source *side, nshmc_error *error) {
    if (!name || input_open_side(arguments, name, image, side, error))
        return NULL;
    if (arguments->method > METHOD_1_1 && align(side, image, LISTENER(&arguments->run), error))
        error_prefix(error, "--%s", option);
    return error->status ? NULL : side;
}

static bool is_a_number(const char *text, double *value) {
    char *end = NULL;
    *value = strtod(text, &end);
    return end != text && !*end && access(text, F_OK) != 0;
}

static const struct image_source *
open_background(struct image_files *files, const struct arguments *arguments, nshmc_error *error) {
    if (!arguments->background || !is_a_number(arguments->background, &files->level))
        return open_side("background", arguments->background, align_map, arguments, &files->image,
                         &files->background, error);
    if (!isfinite(files->level))
        error_invalid(error, "--background is %g; it must be finite", files->level);
    files->background = source_of_one_value(&files->level, files->image.height, files->image.width);
    return &files->background;
}

static void open_noise_map(struct image_files *files, const struct arguments *arguments,
                           struct image_inputs *inputs, nshmc_error *error) {
    static const char *const options[MAP_KINDS] = {"noise-map", "variance-map", "weight-map"};
    for (int kind = 0; kind < MAP_KINDS; kind++) {
        if (!arguments->noise_maps[kind])
            continue;
        if (inputs->map_option) {
            error_invalid(error, "--%s and --%s both give the noise; remove one of them",
                          inputs->map_option, options[kind]);
            return;
        }
        inputs->noise_map = open_side(options[kind], arguments->noise_maps[kind], align_map,
                                      arguments, &files->image, &files->noise_map, error);
        inputs->map_kind = kind;
        inputs->map_option = options[kind];
    }
}

/* It is on the image's own grid, whatever its header says. */
static bool open_companion(const struct image_source *image, const struct companion *companion,
                           const struct arguments *arguments, struct image_source *source,
                           nshmc_error *error) {
    const struct image_reading reading = {NULL, arguments->method, *LISTENER(&arguments->run)};
    if (!*companion->part || image_open_part(image->name, companion->part, reading, source, error))
        return false;
    struct image_description *description = &source->description;
    memset(description->coordinates, 0, sizeof description->coordinates);
    description->stack = (struct stack){0};
    return arguments->method <= METHOD_1_1 ||
           !align_map(source, image, &(struct listener){0}, error);
}

/* Pipelines leave ERR as zeros until the frame is calibrated. */
static bool is_empty(const struct image_source *map, nshmc_error *error) {
    double *row = memory_alloc(map->width, sizeof *row, error);
    bool empty = true;
    for (int64_t y = 0;
         empty && y < map->planes * map->height && !source_read(map, y, 1, row, error); y++)
        for (int64_t x = 0; x < map->width; x++)
            empty &= !(row[x] > 0 && isfinite(row[x]));
    free(row);
    return empty;
}

static void use_noise_extension(struct image_files *files, const struct arguments *arguments,
                                struct image_inputs *inputs, nshmc_error *error) {
    static const char *const kinds[MAP_KINDS] = {"standard deviation", "variance", "weight"};
    const struct companions *found = &files->image.companions;
    const nshmc_options *options = &arguments->run;
    const char *obstacle = files->image.colour ? "the image is in colour"
                           : inputs->noise_map || options->sigma != NSHMC_SIGMA_AUTO ||
                                   image_options_check_detector(options, false, error)
                               ? "the options give the noise"
                               : NULL;
    if (!*found->noise.part || (!obstacle && !open_companion(&files->image, &found->noise,
                                                             arguments, &files->noise_map, error)))
        return;
    if (obstacle || is_empty(&files->noise_map, error)) {
        note_send(LISTENER(options), "the extension %s is passed over, since %s", found->noise.name,
                  obstacle ? obstacle : "it is empty");
        return;
    }
    inputs->noise_map = &files->noise_map;
    inputs->map_kind = found->noise_kind;
    note_send(LISTENER(options),
              "using the extension %s as each pixel's %s; --no-extensions turns that off",
              found->noise.name, kinds[found->noise_kind]);
}

/* What the user gives takes the place of what the file has. */
static void open_companions(struct image_files *files, const struct arguments *arguments,
                            struct image_inputs *inputs, nshmc_error *error) {
    const struct companions *found = &files->image.companions;
    const struct listener *notes = LISTENER(&arguments->run);
    use_noise_extension(files, arguments, inputs, error);
    if (inputs->flags && *found->flags.part) {
        note_send(notes, "the extension %s is passed over, since --bad-pixels is given",
                  found->flags.name);
    } else if (open_companion(&files->image, &found->flags, arguments, &files->flags, error)) {
        inputs->flags = &files->flags;
        inputs->bad_bits = found->bad_bits;
        note_send(notes,
                  "leaving out the pixels that the extension %s flags%s%s; --no-extensions turns "
                  "that off",
                  found->flags.name, found->convention ? " " : "",
                  found->convention ? found->convention : "");
    }
    if (found->others.count > 0)
        note_send(notes,
                  "the file's other images are passed over: HDU %s; FILE:N names one, as the image "
                  "or for --bad-pixels, --noise-map, --variance-map or --weight-map",
                  found->others.text);
}

static void note_header_gain(const struct image_inputs *inputs, const struct arguments *arguments) {
    const struct detector_header *header = &inputs->image->detector;
    const nshmc_options options = image_files_options(arguments);
    if (inputs->noise_map || options.gain > 0)
        return;
    if (header->gain > 0 &&
        (options.noise == NSHMC_NOISE_GAUSSIAN ||
         (!options.noise && image_options_ask_for_wavelets(&options) && isnan(options.saturation) &&
          !image_options_check_detector(&options, false, &(nshmc_error){0}))))
        note_send(LISTENER(&options),
                  "the header's gain (%s) is passed over, since the options mean Gaussian noise; "
                  "--noise auto uses it",
                  header->gain_key);
    else if (*header->remark)
        note_send(LISTENER(&options), "%s", header->remark);
}

void image_files_note_axes(const struct image_source *image, const struct arguments *arguments) {
    const struct stack stack = stack_of(image);
    if (image->asked_axes)
        return;
    if (image->colour && image->description.bit_depth != 8)
        note_send(LISTENER(&arguments->run),
                  "the three channels are taken as red, green and blue; if they are separate dyes, "
                  "say so with --axes, as in YXC");
    else if (strchr(stack.letters, 'Q') && stack_length(&stack, 'Z') == 1 &&
             source_frames(image) > 1)
        note_send(LISTENER(&arguments->run),
                  "the file does not say what its planes are, so each is restored alone; for a "
                  "volume, give --axes, as in ZYX%s",
                  arguments->psf ? ", and a PSF with slices" : "");
}

nshmc_options image_files_options(const struct arguments *arguments) {
    nshmc_options options = arguments->run;
    /* Even --sigma auto asks for Gaussian noise. */
    if (option_is_given(option_find(FOR_IMAGES, "sigma"), arguments) && !options.noise &&
        !image_options_check_detector(&options, false, &(nshmc_error){0}))
        options.noise = NSHMC_NOISE_GAUSSIAN;
    return options;
}

static const struct image_source *
open_regions(struct image_files *files, const struct arguments *arguments, nshmc_error *error) {
    const char *name = arguments->regions;
    if (name && arguments->crop)
        note_send(LISTENER(&arguments->run),
                  "a region that --crop cuts has only the flux within the crop, "
                  "and one beyond it is left out");
    if (!name || !image_is_foreign(name))
        return open_side("regions", name, align_labels, arguments, &files->image, &files->labels,
                         error);
    return circles_open(name, &files->image, LISTENER(&arguments->run), &files->labels, error)
               ? NULL
               : &files->labels;
}

/* The PSF comes first, since it may tell what the image's planes are. */
struct image_inputs image_files_open(struct image_files *files, const struct arguments *arguments,
                                     nshmc_error *error) {
    *files = (struct image_files){0};
    const struct image_source *image = &files->image;
    if (input_open_image(arguments, &files->image, error))
        return (struct image_inputs){.method = arguments->method};
    struct image_inputs inputs = {
        .image = image, .bad_bits = UINT64_MAX, .method = arguments->method};
    if (arguments->psf && !psf_option_load(arguments, &files->image, &files->psf, error))
        inputs.psf = &files->psf;
    inputs.labels = error->status ? NULL : open_regions(files, arguments, error);
    inputs.mask =
        open_side("mask", arguments->mask, align_map, arguments, image, &files->mask, error);
    inputs.flags = open_side("bad-pixels", arguments->bad_pixels, align_map, arguments, image,
                             &files->flags, error);
    inputs.exposure = open_side("exposure", arguments->exposure, align_map, arguments, image,
                                &files->exposure, error);
    inputs.background = open_background(files, arguments, error);
    open_noise_map(files, arguments, &inputs, error);
    if (!error->status && !arguments->no_extensions && inputs.method > METHOD_1_0)
        open_companions(files, arguments, &inputs, error);
    if (!error->status)
        note_header_gain(&inputs, arguments);
    return inputs;
}

void image_files_close(struct image_files *files) {
    source_close(&files->image);
    source_close(&files->labels);
    source_close(&files->mask);
    source_close(&files->flags);
    source_close(&files->noise_map);
    source_close(&files->exposure);
    source_close(&files->background);
    free(files->psf.values);
}

/* With a full path, so that it means the same later and elsewhere. */
static char *full_name(const char *name, nshmc_error *error) {
    if (!name)
        return NULL;
    char file[PATH_MAX];
    char path[PATH_MAX];
    const size_t length = image_path_length(name);
    snprintf(file, sizeof file, "%.*s", (int)length, name);
    return memory_format(error, "%s%s", realpath(file, path) ? path : file, name + length);
}

enum { HEADING_SIZE = 1024 };

PRINTF_LIKE(2) static void add_line(char heading[HEADING_SIZE], const char *format, ...) {
    const size_t used = strlen(heading);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(heading + used, HEADING_SIZE - used, format, arguments);
    va_end(arguments);
}

static void add_checksum(char heading[HEADING_SIZE], const char *name, uint32_t checksum) {
    add_line(heading, "%s = checksum %08" PRIx32 "\n", name, checksum);
}

/* To single precision, since machines differ in the last bit of a Gaussian. */
static uint32_t checksum_of(const struct psf *psf) {
    uLong sum = (uLong)psf->width;
    for (int64_t i = 0; i < psf->channels * psf_count(psf); i++)
        sum = crc32(sum, (const Bytef *)&(float){(float)psf->values[i]}, sizeof(float));
    return (uint32_t)sum;
}

/* What shapes the run and is neither an option nor a pixel. */
static void add_headers(char heading[HEADING_SIZE], const struct image_plan *plan) {
    const struct detector_header *detector = &plan->file->detector;
    const struct stack stack = stack_of(plan->file);
    const struct psf *psf = plan->inputs.psf;
    for (int i = 0; i < stack_count(&stack); i++)
        add_line(heading, "axis %d = %c of %" PRId64 "\n", i, stack.letters[i], stack.lengths[i]);
    if (detector->gain > 0 || detector->saturation > 0)
        add_line(heading, "header = gain %.9g, read noise %.9g, saturation %.9g\n", detector->gain,
                 detector->read_noise, detector->saturation);
    if (psf)
        add_line(heading, "psf shape = %" PRId64 " x %" PRId64 " x %" PRId64 " x %" PRId64 "\n",
                 psf->channels, psf->depth, psf->height, psf->width);
    if (plan->map_factor != 1)
        add_line(heading, "weights = relative\n");
}

struct provenance image_files_describe(const struct arguments *arguments,
                                       const struct image_plan *plan, nshmc_error *error) {
    const unsigned command = arguments->psf ? FOR_DECONVOLVE : FOR_DENOISE;
    char heading[HEADING_SIZE];
    snprintf(heading, sizeof heading, "command = %s\nimage = %s%s%s, checksum %08" PRIx32 "\n",
             arguments->psf ? "deconvolve" : "denoise", source_shape(plan->file).text,
             plan->source->colour ? " in colour" : "", arguments->mask ? " with a mask" : "",
             plan->checksum);
    if (plan->inputs.method > METHOD_1_0)
        add_line(heading, "method = %d\n", plan->inputs.method);
    if (plan->inputs.method > METHOD_1_1)
        add_headers(heading, plan);
    if (plan->inputs.psf)
        add_checksum(heading, "psf", checksum_of(plan->inputs.psf));
    if (plan->inputs.noise_map)
        add_checksum(heading, "noise-map", plan->noise_map_checksum + plan->inputs.map_kind);
    const double *fineness = plan->model.tiled.fineness;
    if (plan->z.length > 1)
        add_line(heading,
                 "volume = %" PRId64 " slices, %" PRId64
                 " planes apart, of voxels %.6g x %.6g x 1\n",
                 plan->z.length, plan->z.stride, 1 / fineness[TILE_Z], 1 / fineness[TILE_Y]);
    if (plan->model.prior.has_neighbours)
        add_line(heading, "neighbours = %" PRId64 " planes apart\n",
                 stack_axis(plan->file, 'Z').stride);
    if (plan->inputs.exposure)
        add_checksum(heading, "exposure", plan->light.checksums[0]);
    if (plan->inputs.background)
        add_checksum(heading, "background", plan->light.checksums[1]);
    if (plan->inputs.labels)
        add_checksum(heading, "regions", plan->regions.checksum);

    struct arguments resolved = {.run = plan->options,
                                 .axes = arguments->axes,
                                 .crop = arguments->crop,
                                 .psf_fixes = arguments->psf_fixes,
                                 .no_extensions = arguments->no_extensions};
    if (plan->inputs.method == METHOD_1_0)
        resolved.run.noise = arguments->run.noise;
    char *names[MOST_OPTIONS] = {0};
    for (const struct option *option = option_table; option->name; option++)
        if (option->traits & IMAGE_FILE)
            *option_text(option, &resolved) = names[option - option_table] =
                full_name(*option_text(option, arguments), error);
    const struct provenance provenance = {
        arguments->command_line, config_render(&resolved, command, error),
        .fingerprint = config_fingerprint(heading, &resolved, command, error),
        .warnings = &arguments->journal->warnings};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        free(names[i]);
    return provenance;
}
