#include "cli/json.h"

#include <math.h>

json_t *json_number_or_null(double value) {
    return isfinite(value) ? json_real(value) : json_null();
}

nshmc_status json_print(json_t *document, nshmc_error *error) {
    if (!document)
        return error_failed(error, "out of memory");
    json_dumpf(document, stdout, JSON_INDENT(2));
    putchar('\n');
    json_decref(document);
    return error->status;
}
