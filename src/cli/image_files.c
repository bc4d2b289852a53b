#include "cli/image_files.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "cli/config.h"
#include "cli/psf_option.h"
#include "io/image.h"

#include <inttypes.h>
#include <string.h>
#include <zlib.h>

static const struct image_source *open_if_named(const char *name, const struct arguments *arguments,
                                                struct image_source *source, nshmc_error *error) {
    return name && !image_open(name, &arguments->run, source, error) ? source : NULL;
}

struct image_inputs image_files_open(struct image_files *files, const struct arguments *arguments,
                                     nshmc_error *error) {
    *files = (struct image_files){0};
    struct image_inputs inputs = {
        .image = open_if_named(arguments->input, arguments, &files->image, error)};
    inputs.labels = open_if_named(arguments->regions, arguments, &files->labels, error);
    inputs.mask = open_if_named(arguments->mask, arguments, &files->mask, error);
    inputs.noise_map = open_if_named(arguments->noise_map, arguments, &files->noise_map, error);
    if (arguments->psf &&
        !psf_option_load(arguments->psf, &files->image, &arguments->run, &files->psf, error))
        inputs.psf = &files->psf;
    return inputs;
}

void image_files_close(struct image_files *files) {
    source_close(&files->image);
    source_close(&files->labels);
    source_close(&files->mask);
    source_close(&files->noise_map);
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

enum { HEADING_SIZE = 512 };

static void add_checksum(char heading[HEADING_SIZE], const char *name, uint32_t checksum) {
    const size_t used = strlen(heading);
    snprintf(heading + used, HEADING_SIZE - used, "%s = checksum %08" PRIx32 "\n", name, checksum);
}

/* To single precision, since machines differ in the last bit of a Gaussian. */
static uint32_t checksum_of(const struct psf *psf) {
    uLong sum = (uLong)psf->width;
    for (int64_t i = 0; i < psf->height * psf->width; i++)
        sum = crc32(sum, (const Bytef *)&(float){(float)psf->values[i]}, sizeof(float));
    return (uint32_t)sum;
}

struct provenance image_files_describe(const struct arguments *arguments,
                                       const struct image_plan *plan, nshmc_error *error) {
    const unsigned command = arguments->psf ? FOR_DECONVOLVE : FOR_DENOISE;
    char heading[HEADING_SIZE];
    snprintf(heading, sizeof heading, "command = %s\nimage = %s%s%s, checksum %08" PRIx32 "\n",
             arguments->psf ? "deconvolve" : "denoise", source_shape(plan->source).text,
             plan->source->colour ? " in colour" : "", arguments->mask ? " with a mask" : "",
             plan->checksum);
    if (plan->inputs.psf)
        add_checksum(heading, "psf", checksum_of(plan->inputs.psf));
    if (plan->inputs.noise_map)
        add_checksum(heading, "noise-map", plan->noise_map_checksum);
    if (plan->inputs.labels)
        add_checksum(heading, "regions", plan->regions.checksum);

    char *names[] = {full_name(arguments->input, error), full_name(arguments->psf, error),
                     full_name(arguments->mask, error), full_name(arguments->noise_map, error),
                     full_name(arguments->regions, error)};
    const struct arguments resolved = {.run = plan->options,
                                       .input = names[0],
                                       .psf = names[1],
                                       .mask = names[2],
                                       .noise_map = names[3],
                                       .regions = names[4]};
    const struct provenance provenance = {
        arguments->command_line, config_render(&resolved, command, error),
        .fingerprint = config_fingerprint(heading, &resolved, command, error)};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        free(names[i]);
    return provenance;
}
