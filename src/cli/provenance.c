#include "cli/provenance.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "base/text_list.h"
#include "cli/config.h"
#include "format/image.h"
#include "input/named_image.h"
#include "job/movie.h"

#include <inttypes.h>
#include <zlib.h>

/* With a full path, so that it means the same later and elsewhere. */
static char *full_name(const char *name, bool may_be_keyword, nshmc_error *error) {
    if (!name)
        return NULL;
    if (may_be_keyword && input_is_keyword(name))
        return memory_format(error, "%s", name);
    char file[PATH_MAX];
    char path[PATH_MAX];
    const size_t length = image_path_length(name);
    snprintf(file, sizeof file, "%.*s", (int)length, name);
    return memory_format(error, "%s%s", realpath(file, path) ? path : file, name + length);
}

enum { HEADING_SIZE = 1024 };

static void add_checksum(char heading[HEADING_SIZE], const char *name, uint32_t checksum) {
    text_append(heading, HEADING_SIZE, "%s = checksum %08" PRIx32 "\n", name, checksum);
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
    const struct psf *psf = plan->observation.psf;
    for (int i = 0; i < stack_count(&stack); i++)
        text_append(heading, HEADING_SIZE, "axis %d = %c of %" PRId64 "\n", i, stack.letters[i],
                    stack.lengths[i]);
    if (detector->gain > 0 || detector->saturation > 0)
        text_append(heading, HEADING_SIZE, "header = gain %.9g, read noise %.9g, saturation %.9g\n",
                    detector->gain, detector->read_noise, detector->saturation);
    if (psf)
        text_append(heading, HEADING_SIZE,
                    "psf shape = %" PRId64 " x %" PRId64 " x %" PRId64 " x %" PRId64 "\n",
                    psf->channels, psf->depth, psf->height, psf->width);
    if (plan->map_amendment.factor != 1)
        text_append(heading, HEADING_SIZE, "weights = relative\n");
    if (plan->map_amendment.pixels)
        text_append(heading, HEADING_SIZE, "shot noise = added, at %.6g electrons a unit\n",
                    detector->rate_gain);
}

static void add_side_inputs(char heading[HEADING_SIZE], const struct arguments *arguments,
                            const struct image_plan *plan) {
    for (enum map_role role = 0; role < MAP_ROLES; role++)
        if (arguments->maps[role] && (role_table[role].in_likelihood || role_table[role].of_camera))
            add_checksum(heading, role_table[role].option, plan->map_checksums[role]);
    if (plan->observation.maps[ROLE_REGIONS])
        add_checksum(heading, "regions", plan->regions.checksum);
    if (plan->observation.blank_frame)
        add_checksum(heading, "noise-correlation", plan->blank_checksum);
    else if (plan->observation.white_noise && plan->method > METHOD_1_1)
        text_append(heading, HEADING_SIZE, "noise-correlation = none\n");
}

static void describe_image(char heading[HEADING_SIZE], const struct arguments *arguments,
                           const struct image_plan *plan) {
    snprintf(heading, HEADING_SIZE, "command = %s\nimage = %s%s%s, checksum %08" PRIx32 "\n",
             arguments->psf ? "deconvolve" : "denoise", source_shape(plan->file).text,
             plan->source->colour ? " in colour" : "",
             arguments->maps[ROLE_MASK] ? " with a mask" : "", plan->checksum);
    if (plan->method > METHOD_1_0)
        text_append(heading, HEADING_SIZE, "method = %d\n", plan->method);
    if (plan->method > METHOD_1_1)
        add_headers(heading, plan);
    if (plan->observation.stars)
        text_append(heading, HEADING_SIZE, "stars = %" PRId64 "%s, checksum %08" PRIx32 "\n",
                    plan->observation.most_stars,
                    plan->observation.star_request.listed ? " listed" : "", plan->stars.checksum);
    if (plan->observation.star_request.infers_psf)
        text_append(heading, HEADING_SIZE, "psf = stars\n");
    else if (plan->observation.psf)
        add_checksum(heading, "psf", checksum_of(plan->observation.psf));
    if (plan->noise_map)
        add_checksum(heading, "noise-map",
                     plan->map_checksums[ROLE_NOISE] + plan->observation.noise_kind);
    const double *inverse_spacing = plan->observation.inverse_spacing;
    if (plan->z.length > 1)
        text_append(heading, HEADING_SIZE,
                    "volume = %" PRId64 " slices, %" PRId64
                    " planes apart, of voxels %.6g x %.6g x 1\n",
                    plan->z.length, plan->z.stride, 1 / inverse_spacing[0], 1 / inverse_spacing[1]);
    if (plan->model.uses_neighbours)
        text_append(heading, HEADING_SIZE, "neighbours = %" PRId64 " planes apart\n",
                    stack_axis(plan->file, 'Z').stride);
    if (plan->model.settings.uses_time)
        text_append(heading, HEADING_SIZE, "frames = %" PRId64 " planes apart\n",
                    movie_axis(plan->file).stride);
    add_side_inputs(heading, arguments, plan);
}

static void describe_problem(char heading[HEADING_SIZE], const struct image_plan *plan) {
    const struct inverse_problem *problem = plan->observation.problem;
    snprintf(heading, HEADING_SIZE,
             "command = reconstruct\nimage = %s\nmethod = %d\noperator = %s, %s\n",
             source_shape(plan->file).text, plan->method, problem->definition.kind->name,
             problem->identity);
    add_checksum(heading, "data", plan->checksum);
    if (plan->observation.maps[ROLE_REGIONS])
        add_checksum(heading, "regions", plan->regions.checksum);
}

struct provenance provenance_of_image(const struct arguments *arguments,
                                      const struct image_plan *plan, nshmc_error *error) {
    const unsigned command = arguments->reconstructs ? FOR_RECONSTRUCT
                             : arguments->psf        ? FOR_DECONVOLVE
                                                     : FOR_DENOISE;
    char heading[HEADING_SIZE];
    if (arguments->reconstructs)
        describe_problem(heading, plan);
    else
        describe_image(heading, arguments, plan);

    struct arguments resolved = {.run = plan->options,
                                 .axes = arguments->axes,
                                 .crop = arguments->crop,
                                 .size = arguments->size,
                                 .psf_fixes = arguments->psf_fixes,
                                 .no_extensions = arguments->no_extensions};
    resolved.run.saturation = arguments->run.saturation;
    resolved.run.offset = arguments->run.offset; /* not what dark frames gave, like the next */
    resolved.run.read_noise = arguments->run.read_noise;
    if (plan->method == METHOD_1_0)
        resolved.run.noise = arguments->run.noise;
    char *names[MOST_OPTIONS] = {0};
    for (const struct option *option = option_table; option->name; option++)
        if (option_image(option, arguments))
            *option_image(option, &resolved) = names[option - option_table] = full_name(
                option_image_name(option, arguments), option->traits & HAS_KEYWORDS, error);
    const struct provenance provenance = {
        arguments->command_line, config_render(&resolved, command, error),
        .fingerprint = config_fingerprint(heading, &resolved, command, error),
        .warnings = &arguments->journal->warnings};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        free(names[i]);
    return provenance;
}
