/* What describes an image besides its pixels. It goes from the reader, through the result, to the
 * writer. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum axis { AXIS_X, AXIS_Y, AXIS_Z, AXIS_T, AXIS_COUNT };

struct image_axis {
    double resolution; /**< pixels to a unit; 0 if unknown */
    char unit[32];     /**< Y has that of X */
};

enum { STACK_MOST_AXES = 8, MOST_DYES = 8 };

/** The axes that divide the frames among them, slowest first. */
struct stack {
    char letters[STACK_MOST_AXES + 1]; /**< T, Z, C, or Q for one that the file does not name */
    int64_t lengths[STACK_MOST_AXES];
    bool interleaved; /**< an array has the last of them after X */
};

/** What a file says of its microscope; 0 where it is silent. */
struct microscope {
    double aperture;
    double immersion_index;
    double emission[MOST_DYES]; /**< of each channel, in nanometres, like the next */
    double excitation[MOST_DYES];
    bool confocal;
};

struct image_description {
    struct image_axis axes[AXIS_COUNT];
    struct stack stack; /**< may be empty; see stack_of */
    /** If this is one frame out of a stack, its index along each axis, fastest first. */
    int64_t picked[STACK_MOST_AXES];
    char *names; /**< of each channel or else of each frame, a line each; or NULL */
    struct microscope microscope;
    int bit_depth;         /**< 8 or 16 for unsigned pixels that a PNG can hold, otherwise 0 */
    char *fits_cards;      /**< those on coordinates and units, a line each; or NULL */
    char *fits_extensions; /**< the HDUs that those refer to, in hexadecimal; or NULL */
    bool stretched;        /**< a PNG should span the pixels' range, whatever their units */
    bool as_ome;           /**< a TIFF should be an OME-TIFF */
    const char *history;   /**< how the pixels were made, for a header; borrowed, and may be NULL */
};
