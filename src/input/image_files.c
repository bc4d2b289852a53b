#include "input/image_files.h"

#include "base/memory.h"
#include "format/image.h"
#include "grid/alignment.h"
#include "grid/stack.h"
#include "input/circles.h"
#include "input/named_image.h"
#include "input/psf_option.h"
#include "input/star_list.h"
#include "job/image_options.h"

#include <string.h>

typedef nshmc_status aligner(struct image_source *side, const struct image_source *image,
                             const struct listener *notes, nshmc_error *error);

/* Up to version 1.1, a side input was matched to the image by position, without alignment. */
static const struct image_source *open_side(const char *option, const char *name, aligner *align,
                                            const struct arguments *arguments,
                                            const struct image_source *image,
                                            struct image_source *side, nshmc_error *error) {
    if (input_open_side(arguments, name, image, side, error))
        return NULL;
    if (arguments->method > METHOD_1_1 && align(side, image, LISTENER(&arguments->run), error))
        error_prefix(error, "--%s", option);
    return error->status ? NULL : side;
}

/* Three options can give the noise map. Returns the name that one of them has. */
static const char *choose_noise_map(const struct arguments *arguments,
                                    struct observation *observation, nshmc_error *error) {
    const char *const *options = noise_map_options;
    const char *name = arguments->maps[ROLE_NOISE];
    observation->noise_option = name ? options[MAP_SIGMA] : NULL;
    for (int kind = MAP_SIGMA + 1; kind < MAP_KINDS; kind++) {
        if (!arguments->noise_maps[kind])
            continue;
        if (name)
            error_invalid(error, "--%s and --%s both give the noise; remove one of them",
                          observation->noise_option, options[kind]);
        name = arguments->noise_maps[kind];
        observation->noise_kind = kind;
        observation->noise_option = options[kind];
    }
    return name;
}

/* An extension of errors or flags is on the image's own grid, whatever its header says. */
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

static bool describes_a_camera(const struct arguments *arguments, nshmc_error *error) {
    bool described = image_options_check_detector(&arguments->run, false, error);
    for (enum map_role role = 0; role < MAP_ROLES; role++)
        described |= arguments->maps[role] && role_table[role].of_camera;
    return described;
}

static void use_noise_extension(struct image_files *files, const struct arguments *arguments,
                                struct observation *observation, nshmc_error *error) {
    static const char *const kinds[MAP_KINDS] = {"standard deviation", "variance", "weight"};
    const struct companions *found = &files->image.companions;
    const nshmc_options *options = &arguments->run;
    const char *obstacle = files->image.colour ? "the image is in colour"
                           : observation->maps[ROLE_NOISE] || options->sigma != NSHMC_SIGMA_AUTO ||
                                   describes_a_camera(arguments, error)
                               ? "the options give the noise"
                               : NULL;
    if (!*found->noise.part ||
        (!obstacle &&
         !open_companion(&files->image, &found->noise, arguments, &files->maps[ROLE_NOISE], error)))
        return;
    if (obstacle || is_empty(&files->maps[ROLE_NOISE], error)) {
        note_send(LISTENER(options), "the extension %s is ignored, since %s", found->noise.name,
                  obstacle ? obstacle : "it is empty");
        return;
    }
    observation->maps[ROLE_NOISE] = &files->maps[ROLE_NOISE];
    observation->noise_kind = found->noise_kind;
    note_send(LISTENER(options),
              "using the extension %s as each pixel's %s; --no-extensions turns that off",
              found->noise.name, kinds[found->noise_kind]);
}

/* What the user gives takes the place of what the file has. */
static void open_companions(struct image_files *files, const struct arguments *arguments,
                            struct observation *observation, nshmc_error *error) {
    const struct companions *found = &files->image.companions;
    const struct listener *notes = LISTENER(&arguments->run);
    use_noise_extension(files, arguments, observation, error);
    if (observation->maps[ROLE_FLAGS] && *found->flags.part) {
        note_send(notes, "the extension %s is ignored, since --bad-pixels is given",
                  found->flags.name);
    } else if (open_companion(&files->image, &found->flags, arguments, &files->maps[ROLE_FLAGS],
                              error)) {
        observation->maps[ROLE_FLAGS] = &files->maps[ROLE_FLAGS];
        observation->bad_bits = found->bad_bits;
        note_send(notes,
                  "leaving out the pixels that the extension %s flags%s%s; --no-extensions turns "
                  "that off",
                  found->flags.name, found->convention ? " " : "",
                  found->convention ? found->convention : "");
    }
    if (found->others.count > 0)
        note_send(notes,
                  "the file's other images are ignored: HDU %s; FILE:N names one, as the image "
                  "or for --bad-pixels, --noise-map, --variance-map or --weight-map",
                  found->others.text);
}

static void note_header_gain(const struct observation *observation,
                             const struct arguments *arguments) {
    const struct detector_header *header = &observation->pixels->detector;
    const nshmc_options options = image_files_options(arguments);
    if (observation->maps[ROLE_NOISE] || observation->maps[ROLE_GAIN] || options.gain > 0)
        return;
    if (header->gain > 0 &&
        (options.noise == NSHMC_NOISE_GAUSSIAN ||
         (!options.noise && image_options_ask_for_wavelets(&options) &&
          !isfinite(options.saturation) && !describes_a_camera(arguments, &(nshmc_error){0}))))
        note_send(LISTENER(&options),
                  "the header's gain (%s) is ignored, since the options mean Gaussian noise; "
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
             source_frames(image) > 1 && !arguments->run.use_time)
        note_send(LISTENER(&arguments->run),
                  "the file does not say what its planes are, so each is restored alone; for a "
                  "volume, give --axes, as in ZYX%s",
                  arguments->psf ? ", and a PSF with slices" : ", and for a movie --use-time");
}

nshmc_options image_files_options(const struct arguments *arguments) {
    nshmc_options options = arguments->run;
    /* Even --sigma auto asks for Gaussian noise. */
    if (!arguments->reconstructs && option_is_given(option_find(FOR_IMAGES, "sigma"), arguments) &&
        !options.noise && !describes_a_camera(arguments, &(nshmc_error){0}))
        options.noise = NSHMC_NOISE_GAUSSIAN;
    return options;
}

static const struct image_source *
open_regions(struct image_files *files, const struct arguments *arguments, nshmc_error *error) {
    const char *name = arguments->maps[ROLE_REGIONS];
    struct image_source *labels = &files->maps[ROLE_REGIONS];
    if (arguments->crop)
        note_send(LISTENER(&arguments->run),
                  "a region that --crop cuts has only the flux within the crop, "
                  "and one beyond it is left out");
    if (input_is_held(arguments, name) || !image_is_foreign(name))
        return open_side("regions", name, align_labels, arguments, &files->image, labels, error);
    return circles_open(name, &files->image, LISTENER(&arguments->run), labels, error) ? NULL
                                                                                       : labels;
}

static const struct image_source *open_map(struct image_files *files,
                                           const struct arguments *arguments, enum map_role role,
                                           struct observation *observation, nshmc_error *error) {
    const char *name = role == ROLE_NOISE ? choose_noise_map(arguments, observation, error)
                                          : arguments->maps[role];
    const char *option = observation_option(observation, role);
    double *level = &files->levels[role];
    if (!name || error->status)
        return NULL;
    if (role == ROLE_REGIONS)
        return open_regions(files, arguments, error);
    if (role == ROLE_DARK) /* its frames are not the image's, so noise/dark.h matches it */
        return input_open_side(arguments, name, &files->image, &files->maps[role], error)
                   ? NULL
                   : &files->maps[role];
    if (!role_table[role].may_be_a_number || !input_is_a_number(name, level))
        return open_side(option, name, align_map, arguments, &files->image, &files->maps[role],
                         error);
    if (!isfinite(*level))
        error_invalid(error, "--%s is %g; it must be finite", option, *level);
    files->maps[role] = source_of_one_value(level, files->image.height, files->image.width);
    return &files->maps[role];
}

const struct image_source *image_files_open_map(const struct arguments *arguments,
                                                enum map_role role,
                                                const struct image_source *image,
                                                struct image_source *map, nshmc_error *error) {
    return arguments->maps[role] && !error->status
               ? open_side(role_table[role].option, arguments->maps[role], align_map, arguments,
                           image, map, error)
               : NULL;
}

static void open_stars(struct image_files *files, const struct arguments *arguments,
                       struct star_request *request, nshmc_error *error) {
    const char *name = arguments->stars;
    request->psf_detail = files->psf_detail;
    if (!name || error->status)
        return;
    if (arguments->star_positions) {
        request->listed_count = arguments->star_count;
        files->stars = star_list_of_positions(arguments->star_positions, arguments->star_count,
                                              &files->image, error);
    } else if (strcmp(name, "auto") == 0 || strcmp(name, "none") == 0) {
        request->rule = *name == 'a' ? NSHMC_STARS_AUTO : NSHMC_STARS_NONE;
    } else {
        files->stars = star_list_read(name, &files->image, LISTENER(&arguments->run),
                                      &request->listed_count, error);
    }
    request->listed = files->stars;
}

static void open_blank_frame(struct image_files *files, const struct arguments *arguments,
                             struct observation *observation, nshmc_error *error) {
    const char *name = arguments->noise_correlation;
    if (!name || error->status || strcmp(name, "auto") == 0)
        return;
    observation->white_noise = strcmp(name, "none") == 0;
    if (observation->white_noise)
        return;
    if (input_open_side(arguments, name, &files->image, &files->blank_frame, error))
        error_prefix(error, "--noise-correlation is auto, none, or a frame of noise alone");
    else
        observation->blank_frame = &files->blank_frame;
}

/* Of the side inputs, only the regions are of the image's shape. */
static struct observation open_problem(struct image_files *files, const struct arguments *arguments,
                                       nshmc_error *error) {
    struct observation observation = {&files->image, .problem = &files->problem.problem};
    const char *noise_map = choose_noise_map(arguments, &observation, error);
    problem_files_open(&files->problem, arguments, noise_map, observation.noise_kind, &files->image,
                       error);
    observation.maps[ROLE_REGIONS] = open_map(files, arguments, ROLE_REGIONS, &observation, error);
    return observation;
}

/* The PSF comes first, since it may tell what the image's planes are. */
struct observation image_files_open(struct image_files *files, const struct arguments *arguments,
                                    nshmc_error *error) {
    *files = (struct image_files){0};
    if (arguments->reconstructs)
        return open_problem(files, arguments, error);
    struct observation observation = {&files->image, .bad_bits = UINT64_MAX};
    if (error->status || input_open_image(arguments, &files->image, error))
        return observation;
    observation.star_request.infers_psf = arguments->psf && strcmp(arguments->psf, "stars") == 0;
    if (observation.star_request.infers_psf)
        psf_option_hold_place(arguments, &files->image, &files->psf, error);
    else if (arguments->psf)
        psf_option_load(arguments, &files->image, &files->psf, &files->psf_detail, error);
    observation.psf = arguments->psf && !error->status ? &files->psf : NULL;
    open_stars(files, arguments, &observation.star_request, error);
    open_blank_frame(files, arguments, &observation, error);
    for (enum map_role role = 0; role < MAP_ROLES; role++)
        observation.maps[role] = open_map(files, arguments, role, &observation, error);
    if (!error->status && !arguments->no_extensions && arguments->method > METHOD_1_0)
        open_companions(files, arguments, &observation, error);
    if (!error->status)
        note_header_gain(&observation, arguments);
    return observation;
}

void image_files_close(struct image_files *files) {
    source_close(&files->image);
    for (enum map_role role = 0; role < MAP_ROLES; role++)
        source_close(&files->maps[role]);
    source_close(&files->blank_frame);
    free(files->psf.values);
    free(files->psf_detail.fine.values);
    free(files->stars);
    problem_files_close(&files->problem);
}
