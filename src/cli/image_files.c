#include "cli/image_files.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "cli/circles.h"
#include "cli/config.h"
#include "cli/input.h"
#include "cli/psf_option.h"
#include "format/image.h"
#include "grid/stack.h"
#include "job/image_options.h"

#include <inttypes.h>
#include <stdarg.h>
#include <string.h>
#include <unistd.h>
#include <zlib.h>

static const struct image_source *open_if_named(const char *name, const struct arguments *arguments,
                                                struct image_source *source, nshmc_error *error) {
    return name && !input_open_like(arguments, name, arguments->axes, source, error) ? source
                                                                                     : NULL;
}

static bool is_a_number(const char *text, double *value) {
    char *end = NULL;
    *value = strtod(text, &end);
    return end != text && !*end && access(text, F_OK) != 0;
}

static const struct image_source *
open_background(struct image_files *files, const struct arguments *arguments, nshmc_error *error) {
    if (!arguments->background || !is_a_number(arguments->background, &files->level))
        return open_if_named(arguments->background, arguments, &files->background, error);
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
        inputs->noise_map =
            open_if_named(arguments->noise_maps[kind], arguments, &files->noise_map, error);
        inputs->map_kind = kind;
        inputs->map_option = options[kind];
    }
}

static const struct image_source *open_companion(const struct image_source *image, const char *part,
                                                 const struct arguments *arguments,
                                                 struct image_source *source, nshmc_error *error) {
    return *part && !image_open_part(image->name, part, LISTENER(&arguments->run), source, error)
               ? source
               : NULL;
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

/* What the user gives takes the place of what the file has. */
static void open_companions(struct image_files *files, const struct arguments *arguments,
                            struct image_inputs *inputs, nshmc_error *error) {
    static const char *const kinds[MAP_KINDS] = {"standard deviation", "variance", "weight"};
    const struct companions *found = &files->image.companions;
    const nshmc_options *options = &arguments->run;
    if (!inputs->noise_map && options->sigma == NSHMC_SIGMA_AUTO && !files->image.colour &&
        !image_options_check_detector(options, false, error) &&
        open_companion(&files->image, found->noise, arguments, &files->noise_map, error)) {
        if (is_empty(&files->noise_map, error)) {
            note_send(LISTENER(options), "the extension %s is empty, so it is passed over",
                      found->noise);
        } else {
            inputs->noise_map = &files->noise_map;
            inputs->map_kind = found->noise_kind;
            note_send(LISTENER(options),
                      "using the extension %s as each pixel's %s; --no-extensions turns that off",
                      found->noise, kinds[found->noise_kind]);
        }
    }
    if (!inputs->flags &&
        open_companion(&files->image, found->flags, arguments, &files->flags, error)) {
        inputs->flags = &files->flags;
        inputs->bad_bits = found->bad_bits;
        note_send(
            LISTENER(options),
            "leaving out the pixels that the extension %s flags%s; --no-extensions turns that off",
            found->flags, found->bad_bits == 1 ? " as DO_NOT_USE" : "");
    }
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

struct image_inputs image_files_open(struct image_files *files, const struct arguments *arguments,
                                     nshmc_error *error) {
    *files = (struct image_files){0};
    input_open(arguments, arguments->input, arguments->axes, &files->image, error);
    struct image_inputs inputs = {.image = error->status ? NULL : &files->image,
                                  .method = arguments->method};
    if (!error->status && arguments->regions && image_is_foreign(arguments->regions))
        inputs.labels = circles_open(arguments->regions, inputs.image, LISTENER(&arguments->run),
                                     &files->labels, error)
                            ? NULL
                            : &files->labels;
    else
        inputs.labels = open_if_named(arguments->regions, arguments, &files->labels, error);
    inputs.mask = open_if_named(arguments->mask, arguments, &files->mask, error);
    inputs.flags = open_if_named(arguments->bad_pixels, arguments, &files->flags, error);
    inputs.bad_bits = UINT64_MAX;
    inputs.exposure = open_if_named(arguments->exposure, arguments, &files->exposure, error);
    inputs.background = open_background(files, arguments, error);
    open_noise_map(files, arguments, &inputs, error);

    if (!error->status && !arguments->no_extensions && inputs.method > METHOD_1_0)
        open_companions(files, arguments, &inputs, error);
    struct arguments checked = *arguments;
    checked.psf_fixes.as_is |= inputs.method == METHOD_1_0;
    if (arguments->psf && !psf_option_load(&checked, &files->image, &files->psf, error))
        inputs.psf = &files->psf;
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
