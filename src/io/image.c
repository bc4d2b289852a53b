#include "io/image.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "io/format.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

static const struct image_format *const formats[] = {&format_png, &format_tiff, &format_hdf5};

size_t image_path_length(const char *name) {
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s", name);
    while (access(path, F_OK) != 0) {
        char *colon = strrchr(path, ':');
        if (!colon)
            return strlen(name);
        *colon = '\0';
    }
    return strlen(path);
}

static const struct image_format *recognise(const char *path, nshmc_error *error) {
    struct stat info;
    if (stat(path, &info) == 0 && (!S_ISREG(info.st_mode) || info.st_size == 0)) {
        error_invalid(error, S_ISDIR(info.st_mode) ? "it is a directory"
                             : S_ISREG(info.st_mode)
                                 ? "the file is empty"
                                 : "it is a pipe or a device; save it as a file");
        return NULL;
    }
    FILE *file = fopen(path, "rb");
    if (!file) {
        error_invalid(error, "%s", strerror(errno));
        return NULL;
    }
    unsigned char head[8] = {0};
    const bool whole = fread(head, sizeof head, 1, file) == 1;
    fclose(file);
    for (size_t i = 0; whole && i < COUNT_OF(formats); i++)
        if (formats[i]->recognise(path, head))
            return formats[i];
    error_invalid(error, "it is not a PNG, TIFF or HDF5 file");
    return NULL;
}

nshmc_status image_open_part(const char *path, const char *part, const nshmc_options *notes,
                             struct image_source *source, nshmc_error *error) {
    *source = (struct image_source){.name = memory_format(error, "%s", path)};
    if (error->status)
        return error->status;
    const struct image_format *format = recognise(path, error);
    if (format)
        format->open(path, part, notes, source, error);
    return error_prefix(error, "cannot read '%s'", path);
}

nshmc_status image_open(const char *name, const nshmc_options *notes, struct image_source *source,
                        nshmc_error *error) {
    const size_t length = image_path_length(name);
    char *path = memory_format(error, "%.*s", (int)length, name);
    image_open_part(path ? path : name, name[length] ? name + length + 1 : NULL, notes, source,
                    error);
    free(path);
    return error->status;
}

static const struct image_format *format_to_write(const char *path, nshmc_error *error) {
    const char *dot = strrchr(path, '.');
    for (size_t i = 0; dot && i < COUNT_OF(formats); i++)
        for (const char *const *extension = formats[i]->extensions; *extension; extension++)
            if (strcasecmp(dot + 1, *extension) == 0)
                return formats[i];
    error_invalid(error, "cannot write '%s': an image's name must end in .png, .tif or .h5", path);
    return NULL;
}

nshmc_status image_check_extension(const char *path, nshmc_error *error) {
    format_to_write(path, error);
    return error->status;
}

nshmc_status image_write(struct output_file *output, const struct image_source *source,
                         const nshmc_options *notes, nshmc_error *error) {
    const struct image_format *format = format_to_write(output->name, error);
    if (error->status)
        return error->status;
    /* A fault in the source already names it. */
    if (format->write(output->temporary, source, notes, error) == NSHMC_FAILED)
        error_prefix(error, "cannot write '%s'", output->name);
    return output_file_commit(output, error);
}
