#include "cli/json.h"

#include <ctype.h>
#include <math.h>

json_t *json_number_or_null(double value) {
    return isfinite(value) ? json_real(value) : json_null();
}

json_t *json_text(const char *text) {
    json_t *whole = json_string(text);
    char ascii[1024];
    size_t length = 0;
    for (; !whole && *text && length < sizeof ascii; text++)
        if (isascii(*text))
            ascii[length++] = *text;
    return whole ? whole : json_stringn(length ? ascii : "", length);
}

nshmc_status json_print(FILE *out, json_t *document, nshmc_error *error) {
    if (!document)
        return error_failed(error, "out of memory");
    if (!error->status) {
        json_dumpf(document, out, JSON_INDENT(2));
        fputc('\n', out);
    }
    json_decref(document);
    return error->status;
}
