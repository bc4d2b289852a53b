/* The images in a result, with what they take over from the input's file. */
#pragma once

#include "grid/source.h"
#include "store/result_setting.h"

/** Holds the numbers that the result borrows. */
struct image_attributes {
    double bit_depth;
    double channels;
    double resolution[2];
    char letters[STACK_MOST_AXES + 4];
    double sizes[STACK_MOST_AXES + 3];
    double steps[STACK_MOST_AXES + 3];
    char units[33 * (STACK_MOST_AXES + 3)];
    double interleaved;
    struct setting_attributes setting;
};

/** Keeps the source's description as attributes of /observed_data. */
void result_describe_image(struct result *result, const struct image_source *source,
                           struct image_attributes *attributes);

enum field {
    FIELD_DEFAULT,
    FIELD_MEAN,
    FIELD_STD,
    FIELD_MCSE,
    FIELD_LOWER,
    FIELD_UPPER,
    FIELD_PREDICTED,
    FIELD_FLAGS,
    FIELD_DIFFUSE,
    /* See store/result_stars.h for these. */
    FIELD_PSF,
    FIELD_STARS
};

struct field_choice {
    enum field field;
    double level;                    /**< of the interval from lower to upper: mean -+ z std */
    int64_t frame;                   /**< or -1 for all */
    bool footprint;                  /**< NaN wherever the input was */
    const struct listener *listener; /**< with one, a run that has only a checkpoint will do */
};

/** Close the source even after a failure. */
nshmc_status result_open_field(const char *path, struct field_choice choice,
                               struct image_source *source, nshmc_error *error);
