/* The inverses of a stabiliser. They work in double precision, since a faint change in a bright
 * pixel is a small difference of large values. */
#include "noise/model.h"

#include "base/lanes.h"

struct curve {
    double slope;
    double centre;
    double per_scale;
    double root; /* at the centre */
    double knee; /* in steps of the noise from the centre */
    double knee_root;
};

static struct curve curve_of(const struct stabiliser *stabiliser) {
    const double slope = stabiliser->model.slope;
    const double root = noise_model_root(stabiliser->model, stabiliser->centre);
    const double knee_root = noise_model_root(stabiliser->model, slope > 0 ? stabiliser->knee : 0);
    return (struct curve){slope,
                          stabiliser->centre,
                          1 / stabiliser->scale,
                          root,
                          slope > 0 ? 2 * (knee_root - root) / slope : -INFINITY,
                          knee_root};
}

/* Less the centre. The mean of F falls short of F of the mean, by a series in 1 / (2 sqrt t). */
LANES_INLINE double inverse(const struct curve *curve, double value, bool of_mean) {
    const double steps = (value - curve->centre) * curve->per_scale;
    const double curved = steps > curve->knee ? steps : curve->knee;
    const double root = curve->root + curve->slope / 2 * curved;
    const double plain = curved * (root + curve->root) / 2 + (steps - curved) * curve->knee_root;
    if (!of_mean)
        return plain;
    const double u = curve->slope / 2 / root;
    const double root_3_2 = 1.224744871391589;
    return plain + curve->slope * (0.25 + u * (root_3_2 / 4 + u * (-1.375 + u * 0.625 * root_3_2)));
}

static void undo(const struct stabiliser *stabiliser, int64_t count, double *values) {
    const struct curve curve = curve_of(stabiliser);
    for (int64_t i = 0; i < count; i++)
        values[i] = curve.centre + inverse(&curve, values[i], false);
}

static void undo_means(const struct stabiliser *stabiliser, int64_t count, double *values) {
    const struct curve curve = curve_of(stabiliser);
    for (int64_t i = 0; i < count; i++)
        values[i] = curve.centre + inverse(&curve, values[i], true);
}

static void undo_draw(const struct stabiliser *stabiliser, const struct stabilised_run *run) {
    const struct curve curve = curve_of(stabiliser);
    const double *data = run->data;
    const real *reference = run->reference;
    real *pixels = run->pixels;
    const double unit = run->unit;
    const double per_unit = 1 / unit;
    const double shift = run->shift;
    const int64_t count = run->count;
#pragma omp simd
    for (int64_t i = 0; i < count; i++) {
        const double drawn = data[i] + shift + unit * (pixels[i] - reference[i]);
        const double change = inverse(&curve, drawn, true) - inverse(&curve, data[i], false);
        pixels[i] = (real)(reference[i] + change * per_unit);
    }
}

static void read_input(const struct held_input *input, int64_t first, int64_t count,
                       double *values) {
    const double offset = input->offset;
    for (int k = 0; k < MOST_CHANNELS && input->observed[k]; k++) {
        const real *observed = (const real *)input->observed[k] + first;
        const double gain = input->gains[k];
        for (int64_t i = 0; i < count; i++)
            values[i] = (k ? values[i] : offset) + gain * observed[i];
    }
}

const struct inverse_kernel SIMD_NAME(inverse_kernel) = {undo, undo_means, undo_draw, read_input};
