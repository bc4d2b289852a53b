#include "file/attribute.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static hid_t open_and_count(hid_t file, const char *object, const char *name, int64_t *count) {
    hid_t attribute = H5Aopen_by_name(file, object, name, H5P_DEFAULT, H5P_DEFAULT);
    hid_t space = H5Aget_space(attribute);
    *count = space < 0 ? 0 : H5Sget_simple_extent_npoints(space);
    h5_close(space);
    return attribute;
}

int64_t h5_get_numbers(hid_t file, const char *object, const char *name, hid_t type, void *values,
                       int64_t room) {
    int64_t count = 0;
    hid_t attribute = open_and_count(file, object, name, &count);
    if (count > 0 && count <= room && H5Aread(attribute, type, values) < 0)
        count = 0;
    h5_close(attribute);
    return count;
}

double h5_get_number(hid_t file, const char *object, const char *name) {
    double value = NAN;
    h5_get_numbers(file, object, name, H5T_NATIVE_DOUBLE, &value, 1);
    return value;
}

hid_t h5_text_type(void) {
    hid_t type = H5Tcopy(H5T_C_S1);
    H5Tset_size(type, H5T_VARIABLE);
    H5Tset_cset(type, H5T_CSET_UTF8);
    return type;
}

/* As netCDF writes it. NULL if it is not of a fixed length. */
static char *get_fixed_text(hid_t file, const char *object, const char *name) {
    int64_t count = 0;
    hid_t attribute = open_and_count(file, object, name, &count);
    hid_t type = H5Aget_type(attribute);
    const bool fixed = count == 1 && H5Tget_class(type) == H5T_STRING && !H5Tis_variable_str(type);
    char *text = fixed ? calloc(H5Tget_size(type) + 1, 1) : NULL;
    if (text)
        H5Aread(attribute, type, text);
    h5_close(type);
    h5_close(attribute);
    return text;
}

char *h5_get_text(hid_t file, const char *object, const char *name) {
    hid_t type = h5_text_type();
    char *stored = NULL;
    h5_get_numbers(file, object, name, type, (void *)&stored, 1);
    char *text = stored ? strdup(stored) : get_fixed_text(file, object, name);
    H5free_memory(stored);
    h5_close(type);
    return text;
}

void h5_set_numbers(hid_t object, const char *name, hid_t type, const void *values, int64_t count,
                    nshmc_error *error) {
    hid_t space =
        count == 1 ? H5Screate(H5S_SCALAR) : H5Screate_simple(1, &(hsize_t){(hsize_t)count}, NULL);
    hid_t attribute = H5Aexists(object, name) > 0
                          ? H5Aopen(object, name, H5P_DEFAULT)
                          : H5Acreate2(object, name, type, space, H5P_DEFAULT, H5P_DEFAULT);
    if (h5_check(attribute, NSHMC_FAILED, error) >= 0)
        h5_check(H5Awrite(attribute, type, values), NSHMC_FAILED, error);
    h5_close(attribute);
    h5_close(space);
}

void h5_set_text(hid_t object, const char *name, const char *text, nshmc_error *error) {
    hid_t type = h5_text_type();
    h5_set_numbers(object, name, type, (const void *)&text, 1, error);
    h5_close(type);
}
