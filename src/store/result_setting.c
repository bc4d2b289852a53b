#include "store/result_setting.h"

#include "base/numbers.h"
#include "file/attribute.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static const char GROUP[] = "observed_data";

enum { CELL_NUMBERS = sizeof(struct unit_cell) / sizeof(double) };

/* NULL if all are 0 or NaN. */
static const double *if_any(const double *numbers, int count) {
    for (int i = 0; i < count; i++)
        if (numbers[i] != 0 && !isnan(numbers[i]))
            return numbers;
    return NULL;
}

void result_describe_setting(struct result *result, const struct image_description *description,
                             struct setting_attributes *attributes) {
    const struct microscope *microscope = &description->microscope;
    *attributes =
        (struct setting_attributes){.objective = {microscope->aperture, microscope->immersion_index,
                                                  microscope->magnification}};
    bool placed = false;
    for (int axis = AXIS_X; axis <= AXIS_Z; axis++) {
        const struct image_axis *own = &description->axes[axis];
        placed |= own->has_origin;
        attributes->origin[axis] = own->has_origin ? own->origin : NAN;
        attributes->direction[axis] = own->reversed ? -1 : 1;
        attributes->crop_start[axis] = (double)description->crop.start[axis];
    }
    char *end = attributes->modes;
    for (int c = 0; c < MOST_DYES; c++)
        end +=
            sprintf(end, "%.*s\n", (int)strcspn(microscope->modes[c], "\n"), microscope->modes[c]);
    const struct result_attribute all[] = {
        {GROUP, "origin", .numbers = placed ? attributes->origin : NULL, 3},
        {GROUP, "direction", .numbers = placed ? attributes->direction : NULL, 3},
        {GROUP, "crop_start",
         .numbers = description->crop.whole[AXIS_X] ? attributes->crop_start : NULL, 3},
        {GROUP, "mrc_cell", .numbers = if_any((const double *)&description->cell, CELL_NUMBERS),
         CELL_NUMBERS},
        {GROUP, "objective", .numbers = if_any(attributes->objective, 3), 3},
        {GROUP, "immersion", .text = microscope->immersion},
        {GROUP, "emission_wavelengths", .numbers = if_any(microscope->emission, MOST_DYES),
         MOST_DYES},
        {GROUP, "excitation_wavelengths", .numbers = if_any(microscope->excitation, MOST_DYES),
         MOST_DYES},
        {GROUP, "acquisition_modes",
         .text = end - attributes->modes > MOST_DYES ? attributes->modes : NULL}};
    for (size_t i = 0; i < COUNT_OF(all); i++)
        if (all[i].numbers || (all[i].text && *all[i].text))
            result_annotate(result, all[i]);
}

static void read_numbers(hid_t file, const char *name, void *numbers, int count) {
    h5_get_numbers(file, GROUP, name, H5T_NATIVE_DOUBLE, numbers, count);
}

static void read_microscope(hid_t file, struct microscope *microscope) {
    double objective[3] = {0};
    read_numbers(file, "objective", objective, 3);
    *microscope = (struct microscope){objective[0], objective[1], .magnification = objective[2]};
    read_numbers(file, "emission_wavelengths", microscope->emission, MOST_DYES);
    read_numbers(file, "excitation_wavelengths", microscope->excitation, MOST_DYES);
    char *immersion = h5_get_text(file, GROUP, "immersion");
    char *modes = h5_get_text(file, GROUP, "acquisition_modes");
    snprintf(microscope->immersion, sizeof microscope->immersion, "%s", immersion ? immersion : "");
    char *rest = modes;
    for (int c = 0; rest && c < MOST_DYES; c++)
        snprintf(microscope->modes[c], sizeof microscope->modes[c], "%s", strsep(&rest, "\n"));
    free(immersion);
    free(modes);
}

void result_read_setting(hid_t file, struct image_description *description) {
    double origin[3] = {NAN, NAN, NAN};
    double direction[3] = {0};
    read_numbers(file, "origin", origin, 3);
    read_numbers(file, "direction", direction, 3);
    read_numbers(file, "mrc_cell", &description->cell, CELL_NUMBERS);
    bool has_cell = true;
    for (int axis = AXIS_X; axis <= AXIS_Z; axis++) {
        struct image_axis *own = &description->axes[axis];
        own->has_origin = isfinite(origin[axis]) && own->resolution > 0;
        own->origin = own->has_origin ? origin[axis] : 0;
        own->reversed = direction[axis] < 0;
        has_cell &= description->cell.order[axis] >= 1 && description->cell.order[axis] <= 3;
    }
    if (!has_cell)
        description->cell = (struct unit_cell){0};
    read_microscope(file, &description->microscope);
}
