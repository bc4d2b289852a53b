/* What describes an image besides its pixels. It goes from the reader, through the result, to the
 * writer. */
#pragma once

#include "base/error.h"
#include "base/units.h"

enum axis { AXIS_X, AXIS_Y, AXIS_Z, AXIS_T, AXIS_COUNT };

struct image_axis {
    double resolution; /**< pixels to a unit; 0 if unknown */
    char unit[32];     /**< Y has that of X, once the description is settled */
    bool has_origin;
    bool reversed; /**< the coordinate falls as the index rises */
    double origin; /**< the coordinate of the first pixel */
};

/** Where an axis lies in the world, for matching one image to another. */
struct coordinates {
    uint64_t system; /**< equal for axes that run along one direction of one system; or 0 */
    double first;
    double step;          /**< 0 if the positions are not known, or are uneven */
    const double *values; /**< uneven ones, borrowed from the source; or NULL */
    char unit[32];
};

enum { STACK_MOST_AXES = 8, MOST_DYES = 8 };

/** The axes of a stack besides Y and X, slowest first. */
struct stack {
    char letters[STACK_MOST_AXES + 1]; /**< T, Z, C, or Q for one that the file does not name */
    int64_t lengths[STACK_MOST_AXES];
    bool interleaved; /**< an array has the last of them after X */
    struct coordinates coordinates[STACK_MOST_AXES];
};

/** What a file says of its microscope; 0 or empty where it is silent. Words are OME's. */
struct microscope {
    double aperture;
    double immersion_index;
    double magnification;
    char immersion[16];
    double emission[MOST_DYES]; /**< of each channel, in nanometres, like the next */
    double excitation[MOST_DYES];
    char modes[MOST_DYES][40]; /**< of acquisition */
    bool has_pinhole;
};

/** The words of an MRC header that place a map in its unit cell. All are doubles, since a result
 * stores them as one array. `start` is along the file's axes, and the others along the cell's. */
struct unit_cell {
    double start[3];
    double sampling[3];
    double sides[3];
    double angles[3];
    double order[3]; /**< the cell's axis, from 1, of columns, rows and sections; 0 if no cell */
    double origin[3];
    double space_group;
};

/** The part of its file that an image is, along X, Y and Z; zeros if it is not cropped. */
struct crop {
    int64_t start[3];
    int64_t whole[3];
};

struct image_description {
    struct image_axis axes[AXIS_COUNT];
    struct coordinates coordinates[2]; /**< of X and Y */
    struct stack stack;                /**< may be empty; see stack_of */
    /** If this is one frame out of a stack, its index along each axis, fastest first. */
    int64_t picked[STACK_MOST_AXES];
    struct crop crop;
    char *names; /**< of each channel or else of each frame, a line each; or NULL */
    struct microscope microscope;
    struct unit_cell cell;
    int bit_depth;         /**< 8 or 16 for unsigned pixels that a PNG can hold, otherwise 0 */
    char *fits_cards;      /**< those on coordinates and units, a line each; or NULL */
    char *fits_extensions; /**< the HDUs that those refer to, in hexadecimal; or NULL */
    bool stretched;        /**< a PNG should span the pixels' range, whatever their units */
    bool deconvolved;      /**< it no longer has the beam that its cards state */
    const char
        *file_name;      /**< that it is written to, whose ending may choose a variant; borrowed */
    const char *history; /**< how the pixels were made, for a header; borrowed, and may be NULL */
};

/** X, Y, Z or T; otherwise AXIS_COUNT. */
enum axis axis_named(char letter);

/** From a file's text, which ends at a line's end. */
void axis_set_unit(struct image_axis *axis, const char *text);

/** The signed step in the axis's own unit, or 0 if it is not known. */
double axis_step(const struct image_axis *axis);

/** A `system` for axes that have this text in common. */
uint64_t coordinates_system(const char *format, ...) PRINTF_LIKE(1);

static inline bool coordinates_are_known(const struct coordinates *coordinates) {
    return coordinates->values || coordinates->step != 0;
}

static inline double coordinate_at(const struct coordinates *coordinates, int64_t index) {
    return coordinates->values ? coordinates->values[index]
                               : coordinates->first + coordinates->step * (double)index;
}

/** Once a file is read: takes unknown steps from the coordinates, gives Y the unit of X, spells
 * units in ASCII, and notes those that are not known. */
void description_settle(struct image_description *description, const char *name,
                        const struct listener *notes);

/** The size of a step in metres, degrees or seconds; 0 unless it is of that quantity. */
double description_step(const struct image_description *description, enum axis axis,
                        enum quantity quantity);

/** The unit of an axis. Z has that of X if it has none. */
const char *description_unit(const struct image_description *description, enum axis axis);

/** Makes pixel `offset` the first along an axis, for the origins. */
void description_move_origin(struct image_description *description, enum axis axis, int64_t offset);

/** Keeps the wavelengths of `count` channels, whose numbers are given. */
void microscope_keep_channels(struct microscope *microscope, const int64_t *channels,
                              int64_t count);
