/* Writes a TIFF of 32-bit floats if they will do, because many viewers open no wider ones. All the
 * directories come first, since ImageJ takes the pages of a stack to be adjacent. */
#include "format/format.h"

#include "base/memory.h"
#include "format/raster.h"
#include "format/tiff_axes.h"

#include <errno.h>
#include <float.h>
#include <math.h>
#include <string.h>
#include <unistd.h>

static int choose_bits(const struct image_source *source, double *pixels, nshmc_error *error) {
    double largest = 0;
    for (int64_t row = 0;
         row < source->planes * source->height && !source_read(source, row, 1, pixels, error);
         row++)
        for (int64_t x = 0; x < source->width; x++)
            largest = isfinite(pixels[x]) ? fmax(largest, fabs(pixels[x])) : largest;
    return largest > FLT_MAX || (largest > 0 && largest < FLT_MIN / FLT_EPSILON) ? 64 : 32;
}

static bool describe_page(TIFF *tiff, const struct image_source *source, int bits, int64_t frame,
                          const struct listener *notes) {
    TIFFSetField(tiff, TIFFTAG_IMAGELENGTH, (uint32_t)source->height);
    TIFFSetField(tiff, TIFFTAG_IMAGEWIDTH, (uint32_t)source->width);
    TIFFSetField(tiff, TIFFTAG_BITSPERSAMPLE, bits);
    TIFFSetField(tiff, TIFFTAG_SAMPLESPERPIXEL, source_channels(source));
    TIFFSetField(tiff, TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_IEEEFP);
    TIFFSetField(tiff, TIFFTAG_PHOTOMETRIC,
                 source->colour ? PHOTOMETRIC_RGB : PHOTOMETRIC_MINISBLACK);
    TIFFSetField(tiff, TIFFTAG_PLANARCONFIG, PLANARCONFIG_CONTIG);
    TIFFSetField(tiff, TIFFTAG_ROWSPERSTRIP, TIFFDefaultStripSize(tiff, 0));
    tiff_write_axes(tiff, source, frame, notes);
    return TIFFDeferStrileArrayWriting(tiff) && TIFFWriteCheck(tiff, 0, "") &&
           TIFFWriteDirectory(tiff);
}

static bool turn_to(TIFF *tiff, int64_t frame) {
    return frame ? TIFFReadDirectory(tiff) : TIFFSetDirectory(tiff, 0);
}

static bool lay_out(TIFF *tiff, const struct image_source *source, int bits,
                    const struct listener *notes) {
    bool good = true;
    for (int64_t frame = 0; good && frame < source_frames(source); frame++)
        good = describe_page(tiff, source, bits, frame, notes);
    for (int64_t frame = 0; good && frame < source_frames(source); frame++)
        good = turn_to(tiff, frame) && TIFFForceStrileArrayWriting(tiff);
    return good;
}

static bool write_page(TIFF *tiff, const struct image_source *source, int64_t frame,
                       double *scratch, float *narrow, nshmc_error *error) {
    const int channels = source_channels(source);
    double *samples = scratch + source->width;
    bool good = turn_to(tiff, frame);
    for (int64_t row = 0; good && row < source->height &&
                          !raster_read_row(source, channels, frame, row, scratch, samples, error);
         row++) {
        for (int64_t i = 0; narrow && i < channels * source->width; i++)
            narrow[i] = (float)samples[i];
        good = TIFFWriteScanline(tiff, narrow ? (void *)narrow : samples, (uint32_t)row, 0) == 1;
    }
    return good && TIFFFlush(tiff);
}

nshmc_status write_tiff(const char *path, const struct image_source *source,
                        const struct listener *notes, nshmc_error *error) {
    double *scratch = memory_alloc((1 + MOST_CHANNELS) * source->width, sizeof *scratch, error);
    const int bits = choose_bits(source, scratch, error);
    if (bits == 64)
        note_send(notes, "the values are beyond the range of 32 bits, so the TIFF has 64");
    float *narrow =
        bits == 32 ? memory_alloc(MOST_CHANNELS * source->width, sizeof *narrow, error) : NULL;
    struct tiff_handle handle;
    tiff_open(&handle, path,
              source->planes * source->height * source->width * bits < 32000000000 ? "w" : "w8");
    bool good = handle.tiff && lay_out(handle.tiff, source, bits, notes);
    if (handle.tiff)
        TIFFClose(handle.tiff);
    tiff_open(&handle, path, "r+c"); /* a flush then only fills in the strips' places */
    good = good && handle.tiff;
    for (int64_t frame = 0; good && frame < source_frames(source) && !error->status; frame++)
        good = write_page(handle.tiff, source, frame, scratch, narrow, error);
    /* TIFFClose would not report a late failure. */
    if (!good || (fsync(TIFFFileno(handle.tiff)) != 0 && errno != EINVAL))
        error_failed(error, "%s", strerror(errno));
    if (handle.tiff)
        TIFFClose(handle.tiff);
    free(scratch);
    free(narrow);
    return error->status;
}
