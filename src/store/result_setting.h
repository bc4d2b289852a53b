/* Where an image lies and what it was taken with, as attributes of /observed_data. */
#pragma once

#include "grid/description.h"
#include "store/result.h"

/** Holds what the result borrows, besides the description. */
struct setting_attributes {
    double origin[3];
    double direction[3];
    double crop_start[3];
    double objective[3];
    char modes[sizeof(struct microscope)];
};

void result_describe_setting(struct result *result, const struct image_description *description,
                             struct setting_attributes *attributes);

/** Call it once the description has its pixel sizes. */
void result_read_setting(hid_t file, struct image_description *description);
