#include "format/foreign.h"

#include "base/numbers.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define BIO_FORMATS                                                                                \
    "convert it to OME-TIFF with Bio-Formats, as by 'bfconvert FILE out.ome.tif' or in Fiji"
#define SIGNATURE(text) text, sizeof(text) - 1

static const struct {
    const char *signature;
    size_t length;
    size_t at;
    const char *name;
    const char *remedy;
} formats[] = {
    {SIGNATURE("ZISRAWFILE"), 0, "a Zeiss CZI file", BIO_FORMATS},
    {SIGNATURE("\332\316\276\012"), 0, "a Nikon ND2 file", BIO_FORMATS},
    {SIGNATURE("\0\0\0\014jP  "), 0, "JPEG 2000, or an old Nikon ND2 file", BIO_FORMATS},
    {SIGNATURE("\160\0\0\0"), 0, "a Leica LIF file", BIO_FORMATS},
    {SIGNATURE("OLYMPUSRAWFORMAT"), 0, "an Olympus OIR file", BIO_FORMATS},
    {SIGNATURE("\320\317\021\340"), 0, "an OLE container, such as Olympus OIB, Zeiss ZVI or Excel",
     "convert an image to OME-TIFF with Bio-Formats, and save a table as CSV"},
    {SIGNATURE("DICM"), 128, "a DICOM file", BIO_FORMATS},
    {SIGNATURE("n+1\0"), 344, "a NIfTI file", BIO_FORMATS},
    {SIGNATURE("CDF\001"), 0, "netCDF-3", "convert it with 'nccopy -k nc4 FILE out.nc'"},
    {SIGNATURE("CDF\002"), 0, "netCDF-3", "convert it with 'nccopy -k nc4 FILE out.nc'"},
    {SIGNATURE("#ASDF"), 0, "an ASDF file",
     "open it in Python with the asdf package, and pass the array to nshmc"},
    {SIGNATURE("XISF0100"), 0, "an XISF file", "save it as FITS"},
    {SIGNATURE("PK\003\004"), 0, "a ZIP archive, such as NumPy's .npz or Excel's .xlsx",
     "unpack an archive, and save a table as CSV"},
};

nshmc_status foreign_refuse_file(const char head[FOREIGN_HEAD_BYTES], nshmc_error *error) {
    for (size_t i = 0; i < COUNT_OF(formats); i++)
        if (memcmp(head + formats[i].at, formats[i].signature, formats[i].length) == 0)
            error_invalid(error, "it is %s, which is not read; %s", formats[i].name,
                          formats[i].remedy);
    return error->status;
}

nshmc_status foreign_refuse_folder(const char *path, nshmc_error *error) {
    static const char *const marks[] = {".zarray", ".zgroup", ".zattrs", "zarr.json"};
    for (size_t i = 0; i < COUNT_OF(marks); i++) {
        char mark[PATH_MAX];
        snprintf(mark, sizeof mark, "%s/%s", path, marks[i]);
        if (access(mark, F_OK) == 0)
            error_invalid(error,
                          "it is a Zarr folder, which is not read; in Python pass zarr.open(...)'s "
                          "array to nshmc, or convert it to TIFF with tifffile.imwrite");
    }
    return error_invalid(error, "it is a directory");
}
