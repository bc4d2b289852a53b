/* FITS. Names go to CFITSIO as plain paths, so its extended syntax stays off. */
#include "format/format.h"

#include "base/memory.h"
#include "format/fits_axes.h"
#include "format/fits_companions.h"
#include "format/fits_header.h"
#include "format/fits_instrument.h"
#include "format/unpack.h"

#include <errno.h>
#include <fitsio.h>
#include <math.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

enum { MOST_AXES = 9, MOST_TILED_AXES = 4, CARD = 80 };

static nshmc_status check_read(int status, nshmc_error *error) {
    char text[FLEN_STATUS];
    fits_get_errstatus(status, text);
    fits_clear_errmsg();
    return status ? error_invalid(error,
                                  "the FITS file is damaged, cut short or of an unknown kind (%s)",
                                  text)
                  : error->status;
}

/* CFITSIO would still act on a leading space or tilde. */
static char *plain_path(const char *path, nshmc_error *error) {
    return memory_format(error, *path == '/' ? "%s" : "./%s", path);
}

struct fits_file {
    fitsfile *file;
    struct unpacked unpacked;
};

static void close_file(void *state) {
    struct fits_file *own = state;
    if (own->file)
        fits_close_file(own->file, &(int){0});
    free(own->unpacked.bytes);
    free(own);
}

static nshmc_status read_row(const struct image_source *source, int64_t row, double *pixels,
                             nshmc_error *error) {
    fitsfile *file = ((struct fits_file *)source->state)->file;
    int status = 0;
    int type = 0;
    int axes = 0;
    LONGLONG length[MOST_AXES] = {0};
    fits_get_img_paramll(file, MOST_AXES, &type, &axes, length, &status);
    const bool tiled = fits_is_compressed_image(file, &status);
    /* Asked to mark undefined floats, which are NaN already, CFITSIO would mark infinities too. */
    double blank = type < 0 && !tiled ? 0 : NAN;
    if (tiled && axes == MOST_TILED_AXES) { /* fits_read_img stops at three */
        const int64_t plane = row / source->height;
        long first[] = {1, 1 + row % source->height, 1 + plane % length[2], 1 + plane / length[2]};
        long last[] = {source->width, first[1], first[2], first[3]};
        fits_read_subset(file, TDOUBLE, first, last, (long[]){1, 1, 1, 1}, &blank, pixels,
                         &(int){0}, &status);
    } else {
        fits_read_img(file, TDOUBLE, 1 + row * source->width, source->width, &blank, pixels,
                      &(int){0}, &status);
    }
    return check_read(status, error);
}

static bool holds_image(fitsfile *file, int type) {
    int axes = 0;
    LONGLONG length[MOST_AXES] = {0};
    if (type == IMAGE_HDU)
        fits_get_img_paramll(file, MOST_AXES, &(int){0}, &axes, length, &(int){0});
    return axes >= 2 && axes <= MOST_AXES && length[0] > 0 && length[1] > 0;
}

/* A part is a number from 0, a name, or NAME,VERSION. */
static bool is_called(const char *part, int number, const char *name, long version) {
    char spellings[2][FLEN_VALUE + 24];
    snprintf(spellings[0], sizeof spellings[0], "%d", number);
    snprintf(spellings[1], sizeof spellings[1], "%s,%ld", name, version);
    return strcmp(part, spellings[0]) == 0 || (*name && strcasecmp(part, name) == 0) ||
           strcasecmp(part, spellings[1]) == 0;
}

static nshmc_status choose_hdu(fitsfile *file, const char *part, const struct listener *notes,
                               const char *path, nshmc_error *error) {
    char list[512] = "";
    int status = 0;
    for (int number = 0, type = 0; !fits_movabs_hdu(file, number + 1, &type, &status); number++) {
        char name[FLEN_VALUE] = "";
        long version = 1;
        fits_read_key_str(file, "EXTNAME", name, NULL, &(int){0});
        fits_read_key_lng(file, "EXTVER", &version, NULL, &(int){0});
        if (!holds_image(file, type))
            continue;
        if (!part && number > 0)
            note_send(notes, "reading HDU %d%s%s of '%s', its first image", number,
                      *name ? ", " : "", name, path);
        if (!part || is_called(part, number, *name || number ? name : "PRIMARY", version))
            return error->status;
        snprintf(list + strlen(list), sizeof list - strlen(list), "%s%d%s%s", *list ? ", " : "",
                 number, *name ? " " : "", name);
    }
    if (check_read(status == END_OF_FILE ? 0 : status, error))
        return error->status;
    return *list ? error_invalid(error, "it has no image HDU '%s'; it has %s", part, list)
                 : error_invalid(error, "it has no HDU with an image of two or more axes");
}

/* A header is often edited without mending CHECKSUM, which says nothing then of the pixels. */
static void verify(fitsfile *file, const char *path, const struct listener *notes) {
    char text[FLEN_VALUE] = "";
    unsigned long sums[2] = {0};
    if (!notes->note)
        return;
    const bool of_data = !fits_read_key_str(file, "DATASUM", text, NULL, &(int){0}) && *text;
    if ((!of_data && fits_read_key_str(file, "CHECKSUM", text, NULL, &(int){0})) ||
        fits_get_chksum(file, &sums[0], &sums[1], &(int){0}))
        return;
    if (of_data ? strtoul(text, NULL, 10) != sums[0] : sums[1] != 0 && sums[1] != UINT32_MAX)
        warning_send(notes,
                     "the %s of '%s' is wrong: it is damaged, or was changed since it was written",
                     of_data ? "DATASUM" : "CHECKSUM", path);
}

static nshmc_status describe(fitsfile *file, struct image_source *source, nshmc_error *error) {
    int status = 0;
    int axes = 0;
    int type = 0;
    LONGLONG length[MOST_AXES] = {0};
    fits_get_img_paramll(file, MOST_AXES, &type, &axes, length, &status);
    fits_get_img_equivtype(file, &type, &status);
    if (axes > MOST_TILED_AXES && fits_is_compressed_image(file, &status))
        return error_invalid(error, "it is tile-compressed and has %d axes; unpack it with funpack",
                             axes);
    double planes = 1;
    for (int axis = 2; axis < axes; axis++)
        planes = fmin(planes * (double)length[axis], 0x1p62);
    char third[FLEN_VALUE] = "";
    fits_read_key_str(file, "CTYPE3", third, NULL, &(int){0});
    source->planes = (int64_t)planes;
    source->height = length[1];
    source->width = length[0];
    source->colour = length[2] == MOST_CHANNELS && strcmp(third, "RGB") == 0;
    source->description.bit_depth = type == BYTE_IMG ? 8 : type == USHORT_IMG ? 16 : 0;
    if (!check_read(status, error) &&
        !source_check_size((uint64_t)planes, (uint64_t)length[1], (uint64_t)length[0], error))
        fits_keep_header(file, &source->description, error);
    if (error->status)
        return error->status;
    fits_read_axes(file, length, axes, source);
    fits_read_instrument(file, source);
    fits_find_companions(file, source, error);
    return error->status;
}

nshmc_status open_fits(const char *path, const char *part, const struct listener *notes,
                       struct image_source *source, nshmc_error *error) {
    struct fits_file *own = memory_alloc(1, sizeof *own, error);
    if (!own)
        return error->status;
    source->state = own;
    source->read_row = read_row;
    source->close = close_file;
    char *name = plain_path(path, error);
    int status = 0;
    if (!unpack_file(path, false, &own->unpacked, error) && own->unpacked.bytes)
        fits_open_memfile(&own->file, "", READONLY, &own->unpacked.bytes, &own->unpacked.size, 0,
                          NULL, &status);
    else if (!error->status)
        fits_open_diskfile(&own->file, name, READONLY, &status);
    free(name);
    if (!check_read(status, error) && !choose_hdu(own->file, part, notes, path, error) &&
        !describe(own->file, source, error))
        verify(own->file, path, notes);
    return error->status;
}

static void write_header(fitsfile *file, const struct image_source *source,
                         const struct listener *notes, int *status) {
    LONGLONG length[3 + STACK_MOST_AXES];
    const int axes = fits_list_axes(source, length);
    fits_create_imgll(file, DOUBLE_IMG, axes, length, status);
    fits_write_cards(file, source->description.fits_cards, notes, status);
    if (source->colour)
        fits_update_key_str(file, "CTYPE3", "RGB", NULL, status);
    fits_write_axes(file, source, status);
    if (source->description.deconvolved)
        fits_retire_beam(file, notes, status);
    char history[2 * CARD];
    snprintf(history, sizeof history, "nshmc %s %s", nshmc_version(),
             source->description.history ? source->description.history : "");
    fits_write_history(file, history, status);
    /* Their room is made now, since a header that grows later moves all the pixels. */
    fits_write_key_str(file, "CHECKSUM", "0000000000000000", NULL, status);
    fits_write_key_str(file, "DATASUM", "0", NULL, status);
}

/* CFITSIO's own function adds the time, and the same run would then give another file. */
static void write_checksums(fitsfile *file, int *status) {
    unsigned long sums[2] = {0};
    char text[FLEN_VALUE];
    fits_flush_file(file, status);
    fits_get_chksum(file, &sums[0], &sums[1], status);
    snprintf(text, sizeof text, "%lu", sums[0]);
    fits_modify_key_str(file, "DATASUM", text, "&", status);
    fits_get_chksum(file, &sums[0], &sums[1], status);
    fits_encode_chksum(sums[1], TRUE, text);
    fits_modify_key_str(file, "CHECKSUM", text, "&", status);
}

nshmc_status write_fits(const char *path, const struct image_source *source,
                        const struct listener *notes, nshmc_error *error) {
    char *name = plain_path(path, error);
    double *pixels = memory_alloc(source->width, sizeof *pixels, error);
    fitsfile *file = NULL;
    int status = 0;
    unlink(path);
    errno = 0;
    if (!error->status && !fits_create_diskfile(&file, name, &status)) {
        write_header(file, source, notes, &status);
        for (int64_t row = 0; row < source->planes * source->height && !status &&
                              !source_read(source, row, 1, pixels, error);
             row++)
            fits_write_img(file, TDOUBLE, 1 + row * source->width, source->width, pixels, &status);
        if (!error->status)
            write_checksums(file, &status);
        fits_close_file(file, &status);
    }
    char text[FLEN_STATUS];
    fits_get_errstatus(status, text);
    if (status)
        error_failed(error, "%s", errno && errno != ENOENT ? strerror(errno) : text);
    fits_append_extensions(path, source->description.fits_extensions, error);
    free(pixels);
    free(name);
    return error->status;
}
