/* The pilot of one tile, and what the prior needs to know of it. */
#pragma once

#include "base/random.h"
#include "wavelet/pilot_blend.h"
#include "wavelet/pilot_noise.h"
#include "wavelet/pilot_risk.h"
#include "wavelet/pilot_uneven.h"

/** Images of a pilot, in the model's units. */
enum pilot_layer {
    PILOT_MEAN,
    /* If it is judged, for each of the risk's bands, in units of the scale. */
    PILOT_VARIANCE,
    PILOT_SURPLUS = PILOT_VARIANCE + RISK_BANDS,
    /* If it is uneven. */
    PILOT_SCALE = PILOT_SURPLUS + RISK_BANDS, /**< of its errors: the noise, or more in a gap */
    PILOT_RESIDUAL,                           /**< the data less the mean, in units of the scale */
    PILOT_LAYERS
};

struct pilot_task {
    struct simd_backend backend;
    bool judged;
    bool uneven;           /**< it has gaps or a noise map; it is then also judged */
    double relative_error; /**< of the noise's variance */
    double dimmest; /**< below this value the noise is weaker than the unit; may be -INFINITY */
    double spread;  /**< of the plane's pixels, for where a tile has none to go by */
    int neighbours; /**< slices of the same volume, which are blended into a tile that is not uneven
                     */
    const struct pilot_noise *noise; /**< NULL if it is white */
    int frames; /**< of the same movie, which are blended into any tile; it is then uneven */
    enum method method;
};

struct pilot_tile {
    /* The caller fills these. */
    struct extent whole;
    struct extent core; /**< the part whose layers are wanted */
    struct random_key key;
    struct pilot_array pixels; /**< with NaN for the missing */
    struct pilot_array levels; /**< of their noise, if the task is uneven */
    struct pilot_array *neighbours;

    const struct pilot_array *layers[PILOT_LAYERS];

    struct pilot_array mean;
    struct pilot_array guess; /**< for pixels that are not trusted; or the blended slices */
    struct blend blend;
    struct uneven uneven;
    struct risk risk;
    _Alignas(64) double reals[9][TILE_VALUES]; /**< or floats */
    void *scratch;                             /**< for the patch filter; the caller sets it */
};

void pilot_tile_filter(struct pilot_tile *tile, const struct pilot_task *task);
