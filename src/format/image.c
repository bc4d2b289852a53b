#include "format/image.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "file/h5.h"
#include "format/foreign.h"
#include "format/format.h"
#include "format/losses.h"
#include "format/unpack.h"
#include "grid/stack.h"

#include <errno.h>
#include <float.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

#ifndef NSHMC_WITH_PNG
#define open_png NULL
#define write_png NULL
#endif
#ifndef NSHMC_WITH_JPEG
#define open_jpeg NULL
#endif
#ifndef NSHMC_WITH_TIFF
#define open_tiff NULL
#define write_tiff NULL
#endif
#ifndef NSHMC_WITH_FITS
#define open_fits NULL
#define write_fits NULL
#endif

enum { SIGNATURE_BYTES = 4, MRC_SIGNATURE_AT = 208 };

#define FOREIGN "it is not a PNG, JPEG, TIFF, FITS, MRC, .npy or HDF5 file"

static const struct image_format {
    const char *name;
    const char *library;
    const char *extensions[6]; /* to write */
    int compared;              /* bytes of a signature */
    const char *signatures[5];
    image_opener *open; /* NULL in a build without the library */
    image_writer *write;
    size_t signature_at;
    bool unpacks;   /* it also reads the file in gzip or bzip2 */
    unsigned keeps; /* a TIFF's depend on its kind, and its writer notes the rest */
} formats[] = {
    {"HDF5", "HDF5", {"h5", "hdf5"}, 4, {"\211HDF"}, open_hdf5, .write = write_hdf5},
    {"PNG", "libpng", {"png"}, 4, {"\211PNG"}, open_png, .write = write_png},
    {"JPEG", "libjpeg", {NULL}, 3, {"\377\330\377"}, .open = open_jpeg},
    {"TIFF",
     "libtiff and Expat",
     {"tif", "tiff"},
     4,
     {"II*\0", "MM\0*", "II+\0", "MM\0+"},
     open_tiff,
     write_tiff,
     .keeps = KEEPS_STEPS | KEEPS_ORIGIN | KEEPS_DIRECTION | KEEPS_OPTICS},
    {"FITS",
     "CFITSIO and libbz2",
     {"fits", "fit", "fts"},
     4,
     {"SIMP"},
     open_fits,
     write_fits,
     .unpacks = true,
     KEEPS_STEPS | KEEPS_ORIGIN | KEEPS_DIRECTION | KEEPS_CARDS},
    {"NumPy", "", {"npy"}, 4, {"\223NUM"}, open_npy, .write = write_npy},
    {"MRC",
     "",
     {"mrc", "map", "mrcs", "ccp4", "rec"},
     3,
     {"MAP"},
     open_mrc,
     write_mrc,
     MRC_SIGNATURE_AT,
     true,
     KEEPS_STEPS | KEEPS_ORIGIN | KEEPS_CELL},
};

static const struct image_format *if_built(const struct image_format *format, nshmc_error *error) {
    if (format->open)
        return format;
    error_invalid(error, "this build has no support for %s; install %s, and build again",
                  format->name, format->library);
    return NULL;
}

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

static const struct image_format *format_of_head(const char *head) {
    for (const struct image_format *format = formats; format < formats + COUNT_OF(formats);
         format++)
        for (const char *const *signature = format->signatures; *signature; signature++)
            if (memcmp(head + format->signature_at, *signature, (size_t)format->compared) == 0)
                return format;
    return NULL;
}

static const struct image_format *recognise_packed(const char *path, nshmc_error *error) {
    char head[FOREIGN_HEAD_BYTES] = {0};
    struct unpacked start = {0};
    if (!unpack_file(path, true, &start, error) && start.bytes)
        memcpy(head, start.bytes, (size_t)int_min((int64_t)start.size, sizeof head));
    free(start.bytes);
    const struct image_format *format = format_of_head(head);
    if (format && format->unpacks)
        return if_built(format, error);
    foreign_refuse_file(head, error);
    error_invalid(error, "it is compressed, and what is inside is not FITS or MRC; unpack it");
    return NULL;
}

static const struct image_format *recognise(const char *path, nshmc_error *error) {
    struct stat info;
    if (stat(path, &info) == 0 && (!S_ISREG(info.st_mode) || info.st_size == 0)) {
        if (S_ISDIR(info.st_mode))
            foreign_refuse_folder(path, error);
        error_invalid(error, S_ISREG(info.st_mode) ? "the file is empty"
                                                   : "it is a pipe or a device; save it as a file");
        return NULL;
    }
    FILE *file = fopen(path, "rb");
    if (!file) {
        const bool bracketed = errno == ENOENT && *path && path[strlen(path) - 1] == ']';
        error_invalid(error, "%s%s", strerror(errno),
                      bracketed ? "; name a part of a file with a colon, as in frame.fits:SCI"
                                : "");
        return NULL;
    }
    char head[FOREIGN_HEAD_BYTES] = {0};
    const bool whole = fread(head, 1, sizeof head, file) >= SIGNATURE_BYTES;
    fclose(file);
    if (whole && unpack_is_needed(head))
        return recognise_packed(path, error);
    if (whole && format_of_head(head))
        return if_built(format_of_head(head), error);
    if (h5_is_hdf5(path)) /* its signature may follow a user block, as in MATLAB's files */
        return formats;
    foreign_refuse_file(head, error);
    error_invalid(error, FOREIGN);
    return NULL;
}

bool image_is_foreign(const char *path) {
    nshmc_error error = {0};
    return !recognise(path, &error) && strcmp(error.message, FOREIGN) == 0;
}

/* This finds a file that is cut short, or whose header lies, before memory is sized by it. */
static void try_last_row(const struct image_source *source, nshmc_error *error) {
    double *pixels = memory_alloc(source->width, sizeof *pixels, error);
    if (pixels)
        source->read_row(source, source->planes * source->height - 1, pixels, error);
    free(pixels);
}

nshmc_status image_open_part(const char *path, const char *part, struct image_reading reading,
                             struct image_source *source, nshmc_error *error) {
    *source = (struct image_source){.name = memory_format(error, "%s", path),
                                    .planes = 1,
                                    .method = reading.method,
                                    .asked_axes = reading.axes};
    if (error->status || (reading.axes && stack_check_letters(reading.axes, error)))
        return error->status;
    const struct image_format *format = recognise(path, error);
    if (format && !format->open(path, part, &reading.notes, source, error))
        try_last_row(source, error);
    if (!error->status && reading.axes)
        stack_rename(source, reading.axes, error);
    if (!error->status)
        description_settle(&source->description, path, &reading.notes);
    return error_prefix(error, "cannot read '%s'", path);
}

nshmc_status image_open_as(const char *name, struct image_reading reading,
                           struct image_source *source, nshmc_error *error) {
    const size_t length = image_path_length(name);
    char *path = memory_format(error, "%.*s", (int)length, name);
    image_open_part(path ? path : name, name[length] ? name + length + 1 : NULL, reading, source,
                    error);
    free(path);
    return error->status;
}

nshmc_status image_open(const char *name, const struct listener *notes, struct image_source *source,
                        nshmc_error *error) {
    return image_open_as(name, (struct image_reading){NULL, METHOD_NEWEST, *notes}, source, error);
}

static const struct image_format *format_of_name(const char *path, nshmc_error *error) {
    const char *dot = strrchr(path, '.');
    for (const struct image_format *format = formats; dot && format < formats + COUNT_OF(formats);
         format++)
        for (const char *const *extension = format->extensions; *extension; extension++)
            if (strcasecmp(dot + 1, *extension) == 0)
                return if_built(format, error);
    error_invalid(error,
                  "an image's name must end in .png, .tif, .fits, .mrc, .map, .mrcs, .npy or .h5");
    return NULL;
}

static const struct image_format *
format_to_write(const char *path, const struct image_source *source, nshmc_error *error) {
    if (error->status)
        return NULL;
    const struct image_format *format = format_of_name(path, error);
    if (format && strcmp(format->name, "PNG") == 0 && source_frames(source) > 1)
        error_invalid(error, "a PNG cannot hold a stack; write .tif, or export one --plane");
    return error_prefix(error, "cannot write '%s'", path) ? NULL : format;
}

nshmc_status image_claim(struct output_file *output, const char *path,
                         const struct image_source *source, bool force, nshmc_error *error) {
    format_to_write(path, source, error);
    return output_file_claim(output, path, force, error);
}

nshmc_status image_check_range(const char *path, double largest, nshmc_error *error) {
    const struct image_format *format = error->status ? NULL : format_of_name(path, error);
    if (format && format->write == write_mrc &&
        (largest > FLT_MAX || (largest > 0 && largest < FLT_MIN / FLT_EPSILON)))
        error_invalid(error,
                      "cannot write '%s': the pixels are beyond the range of MRC's 32 bits; write "
                      ".fits or .h5",
                      path);
    return error->status;
}

nshmc_status image_write(struct output_file *output, const struct image_source *source,
                         const struct listener *notes, nshmc_error *error) {
    const struct image_format *format = format_to_write(output->name, source, error);
    if (!format)
        return error->status;
    losses_note(format->name, format->keeps, &source->description, notes);
    struct image_source named = *source;
    named.description.file_name = output->name;
    /* A fault in the source already names it. */
    if (format->write(output->temporary, &named, notes, error) == NSHMC_FAILED)
        error_prefix(error, "cannot write '%s'", output->name);
    return output_file_commit(output, error);
}
