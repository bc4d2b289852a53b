#include "format/tiff_handle.h"

#include <stdio.h>
#include <string.h>

__attribute__((format(printf, 4, 0))) static int
keep_complaint(TIFF *tiff, void *user, const char *module, const char *format, va_list arguments) {
    (void)tiff;
    (void)module;
    struct tiff_handle *handle = user;
    if (handle && !handle->complaint[0])
        vsnprintf(handle->complaint, sizeof handle->complaint, format, arguments);
    return 1;
}

void tiff_open(struct tiff_handle *handle, const char *path, const char *mode) {
    *handle = (struct tiff_handle){0};
    TIFFOpenOptions *options = TIFFOpenOptionsAlloc();
    if (!options)
        return;
    TIFFOpenOptionsSetErrorHandlerExtR(options, keep_complaint, handle);
    TIFFOpenOptionsSetWarningHandlerExtR(options, keep_complaint, NULL);
    handle->tiff = TIFFOpenExt(path, mode, options);
    TIFFOpenOptionsFree(options);
}

nshmc_status tiff_damaged(const struct tiff_handle *handle, nshmc_error *error) {
    return error_invalid(error, "the TIFF is damaged, cut short or of an unknown kind (%s)",
                         handle->complaint);
}

uint16_t tiff_short(TIFF *tiff, uint32_t tag, uint16_t fallback) {
    uint16_t value = fallback;
    TIFFGetField(tiff, tag, &value);
    return value;
}

uint32_t tiff_long(TIFF *tiff, uint32_t tag, uint32_t fallback) {
    uint32_t value = fallback;
    TIFFGetField(tiff, tag, &value);
    return value;
}

const char *tiff_described(TIFF *tiff, const char *key) {
    const char *description = NULL;
    TIFFGetField(tiff, TIFFTAG_IMAGEDESCRIPTION, &description);
    const char *found = description ? strstr(description, key) : NULL;
    return found ? found + strlen(key) : "";
}
