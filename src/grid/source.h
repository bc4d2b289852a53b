/* An image whose rows can be read in any order, wherever it lives. */
#pragma once

#include "base/method.h"
#include "base/text_list.h"
#include "base/watch.h"
#include "grid/description.h"

/** What a header says of the detector; 0 where it is silent. */
struct detector_header {
    double gain;      /**< electrons for each unit of the file */
    double rate_gain; /**< the same over the whole exposure, if the unit is a rate */
    double read_noise;
    double saturation;
    bool bayer;        /**< it is a raw colour frame */
    char gain_key[32]; /**< empty if there is no gain */
    char remark[200];  /**< for a note, on a gain that is ignored or is only a mean; or empty */
};

enum map_kind { MAP_SIGMA, MAP_VARIANCE, MAP_WEIGHT, MAP_KINDS };

struct companion {
    char part[16]; /**< as in FILE:PART; empty if there is none */
    char name[80];
};

/** Other parts of the same file that describe the pixels. */
struct companions {
    struct companion noise;
    enum map_kind noise_kind;
    struct companion flags;
    uint64_t bad_bits;       /**< the flags that make a pixel unusable */
    const char *convention;  /**< whose meaning of the flags that is; NULL if any flag is bad */
    struct text_list others; /**< the images that are neither */
};

/** What a header says of a PSF's samples. */
struct psf_header {
    double oversampling;    /**< samples to a pixel of the detector; 0 if it is silent */
    const char *reason;     /**< static */
    bool is_pixel_response; /**< each sample is already summed over a whole pixel */
};

struct image_source;

typedef nshmc_status source_row_reader(const struct image_source *source, int64_t row,
                                       double *pixels, nshmc_error *error);

/** Rows are numbered through all planes: plane * height + row. */
struct image_source {
    char *name; /**< for messages, or NULL; source_close frees it */
    int64_t height;
    int64_t width;
    int64_t planes;
    bool colour;        /**< each three planes are the red, green and blue of one frame */
    int64_t slices;     /**< above 1, each plane is a folded volume; see grid/volume.h */
    enum method method; /**< set before opening, like the next: read the file as this version did */
    const char *asked_axes;               /**< the letters of --axes, or NULL */
    struct image_description description; /**< source_close frees it */
    struct detector_header detector;      /**< zeroed by formats that have none */
    struct companions companions;
    struct psf_header psf_header;
    struct watch *watch; /**< polled before each row, if there is one */
    void *state;
    source_row_reader *read_row;
    void (*close)(void *state); /**< may be NULL */
};

/** A rectangle of pixels. */
struct window {
    int64_t y;
    int64_t x;
    int64_t height;
    int64_t width;
};

enum { MOST_CHANNELS = 3 };

static inline int source_channels(const struct image_source *source) {
    return source->colour ? MOST_CHANNELS : 1;
}

static inline int64_t source_frames(const struct image_source *source) {
    return source->planes / source_channels(source);
}

/** Borrows row-major `pixels`. */
struct image_source source_from_array(const double *pixels, int64_t height, int64_t width);

/** Borrows the value of all its pixels. */
struct image_source source_of_one_value(const double *value, int64_t height, int64_t width);

/** Reads whole rows. Does nothing if the error is already set. Errors name the source. */
nshmc_status source_read(const struct image_source *source, int64_t first_row, int64_t rows,
                         double *pixels, nshmc_error *error);

/** One row, without infinities. The first also refuses NaN, which marks a missing pixel. */
nshmc_status source_read_finite(const struct image_source *source, int64_t row, double *pixels,
                                nshmc_error *error);
nshmc_status source_read_gappy(const struct image_source *source, int64_t row, double *pixels,
                               nshmc_error *error);

/** A nameless source of the same shape, whose closing frees `state`. */
struct image_source source_view(const struct image_source *whole, void *state,
                                source_row_reader *read_row);

/** Puts a view in front of a source, which keeps its name and description. `stored` gets the rest,
 * and `close` must close it. */
void source_wrap(struct image_source *source, struct image_source *stored, void *state,
                 source_row_reader *read_row, void (*close)(void *state));

/** Safe on a zeroed source. */
void source_close(struct image_source *source);

/** Refuses an empty image, or one beyond the stated limits. */
nshmc_status source_check_size(uint64_t planes, uint64_t height, uint64_t width,
                               nshmc_error *error);

/** Such as "480 x 640" or "3 x 480 x 640". */
struct shape_text {
    char text[72];
};

struct shape_text source_shape(const struct image_source *source);
