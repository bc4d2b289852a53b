#include "format/tiff_calibration.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { GEO_KEYS = 34735, GDAL_METADATA = 42112, GDAL_NODATA = 42113 };

/* A tag that this libtiff does not know comes with its count, and perhaps without its end. */
static char *copy_text(TIFF *tiff, uint32_t tag) {
    const TIFFField *field = TIFFFindField(tiff, tag, TIFF_ASCII);
    const char *text = NULL;
    uint32_t count = UINT32_MAX;
    if (field && !TIFFFieldPassCount(field))
        TIFFGetField(tiff, tag, &text);
    else if (field && TIFFFieldReadCount(field) == TIFF_VARIABLE2)
        TIFFGetField(tiff, tag, &count, &text);
    return text ? strndup(text, count) : NULL;
}

/* GDAL writes <Item name="SCALE" sample="0" role="scale">2</Item>. */
static double gdal_item(const char *metadata, int sample, const char *role, double fallback) {
    char ending[64];
    snprintf(ending, sizeof ending, "sample=\"%d\" role=\"%s\">", sample, role);
    const char *item = metadata ? strstr(metadata, ending) : NULL;
    return item ? strtod(item + strlen(ending), NULL) : fallback;
}

/* ImageJ's function 0 is a straight line, and is how it stores signed pixels. */
static long imagej_function(TIFF *tiff) {
    const char *function = tiff_described(tiff, "\ncf=");
    return *tiff_described(tiff, "ImageJ=") && *function ? strtol(function, NULL, 10) : -1;
}

struct calibration tiff_read_calibration(TIFF *tiff, int sample) {
    struct calibration found = calibration_none();
    char *metadata = copy_text(tiff, GDAL_METADATA);
    found.scale = gdal_item(metadata, sample, "scale", 1);
    found.offset = gdal_item(metadata, sample, "offset", 0);
    free(metadata);
    if (imagej_function(tiff) == 0 && *tiff_described(tiff, "\nc1=")) {
        found.offset = strtod(tiff_described(tiff, "\nc0="), NULL);
        found.scale = strtod(tiff_described(tiff, "\nc1="), NULL);
    }
    char *blank = copy_text(tiff, GDAL_NODATA);
    char *end = blank;
    const double value = blank ? strtod(blank, &end) : 0;
    const bool single = tiff_short(tiff, TIFFTAG_SAMPLEFORMAT, 0) == SAMPLEFORMAT_IEEEFP &&
                        tiff_short(tiff, TIFFTAG_BITSPERSAMPLE, 0) == 32;
    if (end != blank)
        found.blanks[found.blank_count++] = single ? (float)value : value;
    free(blank);
    return found;
}

void tiff_note_losses(TIFF *tiff, const char *name, const struct listener *notes) {
    if (imagej_function(tiff) > 0)
        note_send(notes, "ImageJ's calibration curve in '%s' is not applied, and is dropped", name);
    if (TIFFFindField(tiff, GEO_KEYS, TIFF_ANY))
        note_send(notes, "the GeoTIFF coordinates of '%s' are not carried into the result", name);
}
