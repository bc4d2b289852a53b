/* An image with all that is known of how it was made: its maps, its PSF and its noise. */
#pragma once

#include "grid/gaps.h"
#include "model/inverse_problem.h"
#include "model/listed_star.h"
#include "model/near_frame.h"
#include "noise/correlation.h"
#include "noise/detector.h"
#include "noise/units.h"
#include "nshmc/image.h"
#include "psf/psf.h"
#include "stars/star.h"

/** What a side input is for. Each has a row of `role_table`. */
enum map_role {
    ROLE_REGIONS,
    ROLE_MASK,
    ROLE_FLAGS,
    ROLE_NOISE,
    ROLE_EXPOSURE,
    ROLE_BACKGROUND,
    ROLE_OFFSET,
    ROLE_GAIN,
    ROLE_READ_NOISE, /**< models get it as each pixel's excess variance; see job/camera.h */
    ROLE_DARK,       /**< a stack of any length, which becomes an offset and a read noise */
    MAP_ROLES
};

struct role {
    const char *option;
    size_t field;         /**< the offset of its array in nshmc_image */
    enum gap_rule marks;  /**< which of its values mean that a pixel is missing */
    const char *stored;   /**< its name under /observed_data; NULL if a result does not keep it */
    bool in_likelihood;   /**< it changes the predicted data, which needs LIKELIHOOD_OF_DETECTOR */
    bool may_be_a_number; /**< in place of a file */
    bool of_camera;       /**< it describes the sensor, so in C it is one plane for all slices */
};

extern const struct role role_table[MAP_ROLES];

/** The options that give a noise map, indexed by its kind. */
extern const char *const noise_map_options[MAP_KINDS];

/** Whether model/datum.h needs that map. */
static inline bool role_is_in_datum(enum map_role role) {
    return role == ROLE_NOISE || role == ROLE_READ_NOISE || role_table[role].in_likelihood;
}

/** The noise of one plane, and the units that a model sees it in. */
struct plane_calibration {
    struct units units;
    double sigma; /**< given or estimated; 0 if no noise was found, and the plane is then kept */
    double relative_error;    /**< of its square */
    double span;              /**< of the pixels, in those units */
    struct detector detector; /**< as measured; in colour, of the file's channel */
    struct noise_model
        noise; /**< as used, in the file's units; it means nothing with a noise map */

    const struct correlation *correlation; /**< NULL for white noise */
    /** A likelihood that takes the pixels as independent multiplies their variances by this. It is
     * the factor by which the correlation raises the variance of a point source's flux. */
    double inflation;

    /* Under LIKELIHOOD_OF_DETECTOR a pixel is, apart from its noise,
     *   offset + background + exposure * (intensity_floor + unit * blurred intensity). */
    double offset;
    double intensity_floor; /**< below zero if a sky was subtracted */
};

/** What is asked of the stars, and what is known of their PSF besides its pixels. */
struct star_request {
    nshmc_stars rule;
    const struct listed_star *listed; /**< or NULL */
    int64_t listed_count;
    bool infers_psf; /**< the observation's PSF then only holds its place until it is measured */
    struct psf_detail psf_detail;
};

static inline bool star_request_is_explicit(const struct star_request *request) {
    return request->rule == NSHMC_STARS_AUTO || request->listed || request->infers_psf;
}

/** It borrows all that it points at. */
struct observation {
    const struct image_source *pixels;          /**< with NaN for the missing */
    const struct image_source *maps[MAP_ROLES]; /**< any may be NULL, like the next */
    const struct psf *psf;
    uint64_t bad_bits;         /**< the flags that mean a missing pixel */
    enum map_kind noise_kind;  /**< what the noise map holds; models get standard deviations */
    const char *noise_option;  /**< that gave it; NULL if it came with the image */
    double inverse_spacing[3]; /**< 1 over a voxel's sides along Z, Y and X, in units of the last */
    struct star_request star_request;
    const struct image_source *blank_frame; /**< of noise alone, and of any size; or NULL */
    bool white_noise;                       /**< no correlation is looked for */
    /** Or NULL. If there is one, the pixels are its least-squares image, and are not the data. */
    struct inverse_problem *problem;

    /* From the measurement. */
    struct plane_calibration *planes;
    double saturation; /**< pixels from this value up are lower limits; NaN if there are none */
    double typical_exposure;
    const struct star_field *stars; /**< of each plane; NULL if none has any */
    int64_t most_stars;             /**< in a plane */
};

/** The option that gave a map, for messages. */
static inline const char *observation_option(const struct observation *observation,
                                             enum map_role role) {
    return role == ROLE_NOISE ? observation->noise_option : role_table[role].option;
}

/** The plane of a map that goes with one of the image. */
static inline int64_t observation_map_plane(const struct observation *observation,
                                            enum map_role role, int64_t plane) {
    return observation->maps[role]->planes == observation->pixels->planes ? plane : 0;
}

/** Reads the rows of a map that go with some of one plane. False if there is no such map, or on an
 * error. */
bool observation_read_map(const struct observation *observation, enum map_role role,
                          int64_t first_row, int64_t rows, double *values, nshmc_error *error);

/** One plane, as a model reads it. */
struct observed_plane {
    struct observation observation;    /**< of this plane alone */
    const struct image_source *filled; /**< its pixels, with a first guess at the missing */

    /* For a pilot. */
    double dimmest; /**< in the model's units, below which the noise is weaker; may be -INFINITY */
    const struct image_source *neighbours; /**< the nearest slices of its volume */
    int neighbour_count;
    struct watch *watch;             /**< may be NULL */
    int64_t number;                  /**< among the run's planes */
    const struct near_frame *frames; /**< the nearest of its movie, in their order */
    int frame_count;
};
