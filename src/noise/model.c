#include "noise/model.h"

#include "base/memory.h"

/* Pixels below the line's zero show read noise, which a knee that low would stretch too far. */
struct stabiliser stabiliser_make(struct noise_model model, double mean, double lowest) {
    if (model.slope == 0)
        return (struct stabiliser){model, mean, .knee = -INFINITY};
    const double zero = -model.intercept / model.slope;
    const double knee = zero + fmin(model.slope, fmax(0, zero - lowest) / 3);
    return (struct stabiliser){model, fmax(mean, knee), .knee = knee};
}

static inline double forward(const struct stabiliser *stabiliser, double value) {
    const struct noise_model model = stabiliser->model;
    const double curved = value < stabiliser->knee ? stabiliser->knee : value;
    const double root = noise_model_root(model, curved);
    const double steps =
        2 * (curved - stabiliser->centre) / (root + noise_model_root(model, stabiliser->centre)) +
        (value - curved) / root;
    return stabiliser->centre + stabiliser->scale * steps;
}

double stabiliser_forward(const struct stabiliser *stabiliser, double value) {
    return forward(stabiliser, value);
}

struct view {
    const struct image_source *frame;
    const struct stabiliser *channels;
};

static nshmc_status read_row(const struct image_source *source, int64_t row, double *pixels,
                             nshmc_error *error) {
    const struct view *view = source->state;
    const struct stabiliser stabiliser = view->channels[row / source->height];
    if (source_read(view->frame, row, 1, pixels, error) || !(stabiliser.scale > 0))
        return error->status;
#pragma omp simd
    for (int64_t x = 0; x < source->width; x++)
        pixels[x] = forward(&stabiliser, pixels[x]);
    return error->status;
}

nshmc_status stabiliser_open(struct image_source *stabilised, const struct image_source *frame,
                             const struct stabiliser *channels, nshmc_error *error) {
    struct view *view = memory_alloc(1, sizeof *view, error);
    *stabilised = source_view(frame, view, read_row);
    if (view)
        *view = (struct view){frame, channels};
    return error->status;
}
