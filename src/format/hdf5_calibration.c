#include "format/hdf5_calibration.h"

#include "file/attribute.h"

#include <stdlib.h>
#include <strings.h>

static double number_or(hid_t dataset, const char *name, double fallback) {
    const double value = h5_get_number(dataset, ".", name);
    return isnan(value) ? fallback : value;
}

static void add_blanks(hid_t dataset, const char *name, struct calibration *found) {
    const int room = MOST_BLANKS - found->blank_count;
    const int64_t count = h5_get_numbers(dataset, ".", name, H5T_NATIVE_DOUBLE,
                                         found->blanks + found->blank_count, room);
    found->blank_count += count <= room ? (int)count : 0;
}

/* What netCDF never wrote has its type's default, which no attribute names. */
static void add_default_fill(hid_t dataset, struct calibration *found) {
    static const double defaults[] = {-32767, 65535, -2147483647, 4294967295, 9.969209968386869e36};
    hid_t creation = H5Dget_create_plist(dataset);
    double fill = 0;
    if (H5Aexists(dataset, "DIMENSION_LIST") > 0)
        H5Pget_fill_value(creation, H5T_NATIVE_DOUBLE, &fill);
    for (size_t i = 0; i < sizeof defaults / sizeof *defaults; i++)
        if (fill == defaults[i])
            found->blanks[found->blank_count++] = fill;
    h5_close(creation);
}

static bool is_real(hid_t dataset, const char *name) {
    hid_t attribute = H5Aopen(dataset, name, H5P_DEFAULT);
    hid_t type = H5Aget_type(attribute);
    const bool real = type >= 0 && H5Tget_class(type) == H5T_FLOAT;
    h5_close(type);
    h5_close(attribute);
    return real;
}

static bool claims_to_be_unsigned(hid_t dataset) {
    char *claim = h5_get_text(dataset, ".", "_Unsigned");
    const bool claims = claim && strcasecmp(claim, "true") == 0;
    free(claim);
    return claims;
}

struct calibration hdf5_read_calibration(hid_t dataset) {
    struct calibration found = {.scale = number_or(dataset, "scale_factor", 1),
                                .offset = number_or(dataset, "add_offset", 0),
                                .valid = {number_or(dataset, "valid_min", -INFINITY),
                                          number_or(dataset, "valid_max", INFINITY)}};
    h5_get_numbers(dataset, ".", "valid_range", H5T_NATIVE_DOUBLE, found.valid, 2);
    add_blanks(dataset, "_FillValue", &found);
    if (found.blank_count == 0)
        add_default_fill(dataset, &found);
    add_blanks(dataset, "missing_value", &found);

    hid_t type = H5Dget_type(dataset);
    const bool whole = H5Tget_class(type) == H5T_INTEGER;
    if (whole && claims_to_be_unsigned(dataset))
        found.wrap = ldexp(1, 8 * (int)H5Tget_size(type));
    /* Some files give the range of packed numbers unpacked, against the convention. */
    const bool unpacked = whole && (is_real(dataset, "valid_range") ||
                                    is_real(dataset, "valid_min") || is_real(dataset, "valid_max"));
    for (int i = 0; i < 2; i++) {
        if (unpacked && (found.scale != 1 || found.offset != 0))
            found.valid[i] = calibration_none().valid[i];
        found.valid[i] += found.valid[i] < 0 ? found.wrap : 0;
    }
    for (int i = 0; i < found.blank_count && !whole && H5Tget_size(type) == sizeof(float); i++)
        found.blanks[i] = (float)found.blanks[i];
    h5_close(type);
    return found;
}
