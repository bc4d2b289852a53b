#include "format/hdf5_dimensions.h"

#include "base/memory.h"
#include "file/attribute.h"

#include <hdf5_hl.h>
#include <string.h>

enum { LONGEST_NAME = 256, MOST_COORDINATES = 1 << 24 };

struct visit {
    struct dimension *dimension;
    uint64_t length;
    nshmc_error *error;
};

/* netCDF gives a dimension without coordinates a scale too, and says so in its NAME. */
static herr_t read_scale(hid_t dataset, unsigned axis, hid_t scale, void *state) {
    (void)dataset;
    (void)axis;
    const struct visit *visit = state;
    char path[LONGEST_NAME] = "";
    H5Iget_name(scale, path, sizeof path);
    if (!visit->dimension->name && strchr(path, '/'))
        visit->dimension->name = memory_format(visit->error, "%s", strrchr(path, '/') + 1);
    char *purpose = h5_get_text(scale, ".", "NAME");
    hsize_t length[H5S_MAX_RANK];
    if (!(purpose && strstr(purpose, "not a netCDF variable")) && h5_is_numeric(scale) &&
        h5_shape(scale, length) == 1 && *length == visit->length && *length <= MOST_COORDINATES) {
        double *values = memory_alloc((int64_t)*length, sizeof *values, visit->error);
        if (values)
            h5_read_block(scale, H5T_NATIVE_DOUBLE, (hsize_t[]){0}, length, values, visit->error);
        visit->dimension->values = values;
        char *unit = h5_get_text(scale, ".", "units");
        char *epoch = unit ? strstr(unit, " since ") : NULL;
        if (epoch)
            *epoch = '\0';
        visit->dimension->unit = unit;
    }
    free(purpose);
    return 1;
}

void hdf5_read_dimensions(hid_t dataset, const struct array_shape *shape,
                          struct dimension *dimensions, nshmc_error *error) {
    for (int axis = 0; axis < shape->rank; axis++) {
        char label[LONGEST_NAME] = "";
        if (H5DSget_label(dataset, (unsigned)axis, label, sizeof label) > 0)
            dimensions[axis].name = memory_format(error, "%s", label);
        if (H5DSget_num_scales(dataset, (unsigned)axis) > 0)
            H5DSiterate_scales(dataset, (unsigned)axis, NULL, read_scale,
                               &(struct visit){dimensions + axis, shape->length[axis], error});
    }
}

void hdf5_release_dimensions(struct dimension *dimensions) {
    for (int axis = 0; axis < ARRAY_MOST_AXES; axis++) {
        free((void *)dimensions[axis].name);
        free((void *)dimensions[axis].values);
        free((void *)dimensions[axis].unit);
    }
}

void hdf5_read_voxel(hid_t dataset, struct image_description *description) {
    double sides[3];
    const int64_t count =
        h5_get_numbers(dataset, ".", "element_size_um", H5T_NATIVE_DOUBLE, sides, 3);
    for (int axis = AXIS_X; axis < count && count <= 3; axis++)
        description->axes[axis] = (struct image_axis){1 / sides[count - 1 - axis], .unit = "um"};
}
