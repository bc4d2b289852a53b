/* Everything that a command line and a config file can say, and the one table that describes it. */
#pragma once

#include "base/method.h"
#include "format/held_array.h"
#include "job/journal.h"
#include "job/options.h"
#include "model/observation.h"
#include "nshmc/energy.h"
#include "store/result_image.h"

#include <stdio.h>

enum command_bit {
    FOR_DENOISE = 1 << 0,
    FOR_DEGRADE = 1 << 1,
    FOR_COMPARE = 1 << 2,
    FOR_SAMPLE = 1 << 3,
    FOR_SUMMARY = 1 << 4,
    FOR_EXPORT = 1 << 5,
    FOR_REPORT = 1 << 6,
    FOR_DECONVOLVE = 1 << 7,
    FOR_PSF = 1 << 8,
    FOR_RECONSTRUCT = 1 << 9,
    FOR_IMAGES = FOR_DENOISE | FOR_DECONVOLVE,
    FOR_ESTIMATES = FOR_IMAGES | FOR_RECONSTRUCT, /**< those whose result is an image */
    FOR_RUNS = FOR_ESTIMATES | FOR_SAMPLE,
    FOR_WRITERS = FOR_RUNS | FOR_DEGRADE | FOR_EXPORT | FOR_REPORT | FOR_PSF,
    FOR_ALL = (1 << 10) - 1,
};

enum { MOST_OPTIONS = 160, MOST_OPERANDS = 2 };

enum target { TARGET_NONE, TARGET_GG, TARGET_L1L2 };

struct psf_fixes {
    bool centre;
    bool pedestal;
    bool taper;
    bool as_is;
    double oversampling; /**< 0 if it is not given */
};

enum lens_kind {
    LENS_UNSET,
    LENS_WIDEFIELD,
    LENS_CONFOCAL,
    LENS_TWO_PHOTON,
    LENS_SPINNING_DISK,
    LENS_LIGHT_SHEET
};
enum z_direction { Z_UNSET, Z_TOWARD_COVERSLIP, Z_TOWARD_SAMPLE };

/** Of the command psf; 0 where they are not given. */
struct lens_arguments {
    const char *like;
    const char *voxel;
    const char *size;
    enum lens_kind kind;
    double aperture;
    double emission;
    double excitation;
    double pinhole;
    double pinhole_spacing;
    double sheet_thickness;
    double immersion_index;
    double sample_index;
    double depth;
    enum z_direction z_toward;
};

struct arguments {
    nshmc_options run;
    const char *input;
    const char *output;
    bool output_is_scratch; /**< the user named none */
    const char *image;
    const char *config;
    const char *axes;
    const char *crop;
    const char *psf;
    struct psf_fixes psf_fixes;
    const char *stars;             /**< auto, none, or a list's name */
    const char *noise_correlation; /**< auto, none, or a frame's name */
    struct lens_arguments lens;
    bool reconstructs; /**< the input is data, and one of the next two or `op` is its operator */
    const char *matrix;
    const char *fourier_mask;
    const char *size;
    const char *maps[MAP_ROLES];
    const char *noise_maps[MAP_KINDS]; /**< the kinds besides standard deviations */
    const char *truth;
    const char *csv;
    struct journal *journal; /**< of a run; it receives the callbacks of `run` */
    enum method method;      /**< the newest, unless an older run is resumed */
    struct field_choice export;
    enum target target;
    int64_t dim;
    double scale;
    double l1; /**< negative until it is set, like l2 */
    double l2;
    double added_sigma;
    double peak;
    bool no_extensions;
    bool dry_run;
    bool quiet;
    bool timing;
    bool json;
    bool all;
    bool quick;
    bool help;

    /* From whoever runs the command: the program, a binding, or the C API. All are borrowed. */
    MPI_Comm comm; /**< of a run */
    FILE *out;     /**< for results */
    const struct held_array *arrays;
    int array_count;
    const double *star_positions; /**< in place of a list's file: x and y of each */
    int64_t star_count;
    const nshmc_energy *energy;
    const nshmc_operator *op;

    char *operands[MOST_OPERANDS];
    char *command_line;        /**< quoted for a shell */
    char *texts[MOST_OPTIONS]; /**< as given, by row of the table; the fields above borrow them */
};

enum value_kind {
    VALUE_FLAG,
    VALUE_TEXT,
    VALUE_CHOICE,
    VALUE_COUNT, /**< an int64_t from 1 */
    VALUE_WHOLE, /**< an int64_t from 0 */
    VALUE_SEED,
    VALUE_POSITIVE,
    VALUE_NONNEGATIVE,
    VALUE_REAL,  /**< NaN until it is set */
    VALUE_LIMIT, /**< likewise, or auto for NaN, or none for infinity */
    VALUE_PAIR,
    VALUE_WIDTHS, /**< three doubles, for Z, Y and X, which one number sets alike */
    VALUE_SIGMA,
};

enum option_trait {
    STORED = 1 << 0, /**< it shapes the result, so it goes in the stored config */
    CONFIG_ONLY = 1 << 1,
    LINE_ONLY = 1 << 2,
    IMAGE_FILE = 1 << 3, /**< an input, which a fingerprint knows by its pixels */
    /* In C, it is a field of nshmc_image or nshmc_problem, or of nshmc_energy. Those within `run`
       are of nshmc_options. */
    IN_IMAGE = 1 << 4,
    IN_ENERGY = 1 << 5,
    HAS_KEYWORDS = 1 << 6, /**< some of its values are words, and name no file */
};

/** Under which heading the help lists an option. */
enum option_group {
    GROUP_COMMON,
    GROUP_READING,
    GROUP_PSF,
    GROUP_NOISE,
    GROUP_PIXELS,
    GROUP_MODEL,
    GROUP_LENGTH,
    GROUP_SAMPLER,
    GROUP_MACHINE,
    OPTION_GROUPS
};

extern const char *const option_group_titles[OPTION_GROUPS];

struct option {
    const char *name;
    const char *label; /**< of its value, in the help */
    enum value_kind kind;
    size_t offset;
    unsigned commands;
    unsigned traits;
    const char *help;
    const char *const *choices; /**< see job/options.h */
    char letter;
    size_t image; /**< if an image may replace the number, the offset of the image's name */
    enum option_group group;
};

/** Ends with a row whose name is NULL. */
extern const struct option option_table[];

/** True if the command lines of any of `commands` take it. */
static inline bool option_is_flag_of(const struct option *option, unsigned commands) {
    return option->commands & commands && !(option->traits & CONFIG_ONLY);
}

/** The row of that name for the command, or NULL. */
const struct option *option_find(unsigned command, const char *name);

/** True if the command line or the config file gave it. */
static inline bool option_is_given(const struct option *option, const struct arguments *arguments) {
    return arguments->texts[option - option_table] != NULL;
}

/** The text of an option of the kind VALUE_TEXT. */
static inline const char **option_text(const struct option *option,
                                       const struct arguments *arguments) {
    return (const char **)((const char *)arguments + option->offset);
}

/** Where the name of the option's image is kept; NULL if it takes none. */
static inline const char **option_image(const struct option *option,
                                        const struct arguments *arguments) {
    return option->image                 ? (const char **)((const char *)arguments + option->image)
           : option->traits & IMAGE_FILE ? option_text(option, arguments)
                                         : NULL;
}

/** That name, or NULL. */
static inline const char *option_image_name(const struct option *option,
                                            const struct arguments *arguments) {
    const char **name = option_image(option, arguments);
    return name ? *name : NULL;
}

/** Sets the error for a name that option_find lacks, with the likely fix. */
nshmc_status option_unknown(unsigned command, const char *prefix, const char *name,
                            nshmc_error *error);
