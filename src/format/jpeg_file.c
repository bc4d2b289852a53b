/* JPEG, which is read only. The whole image is decoded when it is opened. */
#include "format/format.h"

#include "base/node_memory.h"
#include "format/orientation.h"
#include "format/raster.h"

#include <errno.h>
#include <setjmp.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

/* These need FILE and size_t, and the second the first. */
#include <jpeglib.h>

#include <jerror.h>

struct reader {
    struct jpeg_decompress_struct jpeg;
    struct jpeg_error_mgr errors;
    jmp_buf escape;
    nshmc_error *error;
};

static void on_error(j_common_ptr jpeg) {
    struct reader *reader = (struct reader *)jpeg;
    char message[JMSG_LENGTH_MAX];
    jpeg->err->format_message(jpeg, message);
    error_invalid(reader->error, "the JPEG is damaged, cut short or of an unknown kind (%s)",
                  message);
    longjmp(reader->escape, 1);
}

/* After these warnings the library would make up pixels. */
static void on_message(j_common_ptr jpeg, int level) {
    const int code = jpeg->err->msg_code;
    if (level < 0 && (code == JWRN_JPEG_EOF || code == JWRN_HIT_MARKER ||
                      code == JWRN_HUFF_BAD_CODE || code == JWRN_MUST_RESYNC))
        on_error(jpeg);
}

static int find_orientation(const struct jpeg_decompress_struct *jpeg) {
    static const char start[6] = "Exif";
    for (jpeg_saved_marker_ptr marker = jpeg->marker_list; marker; marker = marker->next)
        if (marker->data_length > sizeof start && memcmp(marker->data, start, sizeof start) == 0)
            return orientation_in_exif(marker->data + sizeof start,
                                       marker->data_length - sizeof start);
    return 1;
}

static void decode_rows(struct jpeg_decompress_struct *jpeg, size_t channels,
                        unsigned char *bytes) {
    const size_t width = jpeg->output_width;
    const int flip = jpeg->saw_Adobe_marker ? 0 : 255; /* Adobe stores its inks inverted */
    JSAMPARRAY line =
        jpeg->mem->alloc_sarray((j_common_ptr)jpeg, JPOOL_IMAGE, 4 * jpeg->output_width, 1);
    for (; jpeg->output_scanline < jpeg->output_height; bytes += channels * width) {
        jpeg_read_scanlines(jpeg, line, 1);
        if (jpeg->out_color_space != JCS_CMYK)
            memcpy(bytes, line[0], channels * width);
        else
            for (size_t i = 0; i < channels * width; i++)
                bytes[i] = (unsigned char)(((line[0][i / 3 * 4 + i % 3] ^ flip) *
                                                (line[0][i / 3 * 4 + 3] ^ flip) +
                                            127) /
                                           255);
    }
}

static void decode(struct reader *reader, FILE *file, double file_bytes,
                   struct image_source *source) {
    struct jpeg_decompress_struct *jpeg = &reader->jpeg;
    if (setjmp(reader->escape))
        return;
    jpeg_create_decompress(jpeg);
    jpeg_stdio_src(jpeg, file);
    jpeg_save_markers(jpeg, JPEG_APP0 + 1, 0xffff);
    jpeg_read_header(jpeg, TRUE);
    source->height = jpeg->image_height;
    source->width = jpeg->image_width;
    source->colour = jpeg->num_components > 1;
    source->description.bit_depth = 8;
    /* Huffman's code spends at least a bit on each block of 64 pixels. Arithmetic code spends less
     * only on a blank picture. */
    const double pixels = (double)source->height * (double)source->width;
    if (pixels > 8 * 64 * file_bytes && (!jpeg->arith_code || pixels > 0x1p22)) {
        error_invalid(reader->error, "the JPEG's header claims more pixels than the file can hold");
        return;
    }
    if (jpeg->out_color_space == JCS_UNKNOWN)
        ERREXIT(jpeg, JERR_CONVERSION_NOTIMPL);
    if (jpeg_has_multiple_scans(jpeg) &&
        memory_check_unpacking(pixels * jpeg->num_components * sizeof(JCOEF), reader->error))
        return;
    jpeg_start_decompress(jpeg);
    unsigned char *bytes = raster_attach(source, reader->error);
    if (!bytes)
        return;
    decode_rows(jpeg, (size_t)source->planes, bytes);
    orientation_apply(source, find_orientation(jpeg), reader->error);
}

nshmc_status open_jpeg(const char *path, const char *part, const struct listener *notes,
                       struct image_source *source, nshmc_error *error) {
    (void)notes;
    if (part)
        return error_invalid(error, "a JPEG has no parts; remove ':%s'", part);
    struct stat info;
    FILE *file = stat(path, &info) == 0 ? fopen(path, "rb") : NULL;
    if (!file)
        return error_invalid(error, "%s", strerror(errno));
    struct reader reader = {.error = error};
    reader.jpeg.err = jpeg_std_error(&reader.errors);
    reader.errors.error_exit = on_error;
    reader.errors.emit_message = on_message;
    decode(&reader, file, (double)info.st_size, source);
    jpeg_destroy_decompress(&reader.jpeg);
    fclose(file);
    return error->status;
}
