#include "noise/synthetic.h"

#include "base/numbers.h"
#include "base/random.h"
#include "grid/gaps.h"

#include <gsl/gsl_randist.h>
#include <math.h>

static const struct ellipse {
    int tenths; /* of full brightness, added inside it */
    double half_width, half_height, x, y, degrees;
} ellipses[] = {
    {10, 0.69, 0.92, 0, 0, 0},       {-8, 0.6624, 0.874, 0, -0.0184, 0},
    {-2, 0.11, 0.31, 0.22, 0, -18},  {-2, 0.16, 0.41, -0.22, 0, 18},
    {1, 0.21, 0.25, 0, 0.35, 0},     {1, 0.046, 0.046, 0, 0.1, 0},
    {1, 0.046, 0.046, 0, -0.1, 0},   {1, 0.046, 0.023, -0.08, -0.605, 0},
    {1, 0.023, 0.023, 0, -0.606, 0}, {1, 0.023, 0.046, 0.06, -0.605, 0},
};

static nshmc_status read_phantom_row(const struct image_source *source, int64_t row, double *pixels,
                                     nshmc_error *error) {
    const double pitch = 2 / (double)source->width;
    for (int64_t column = 0; column < source->width; column++)
        pixels[column] = 0;
    for (const struct ellipse *e = ellipses; e < ellipses + COUNT_OF(ellipses); e++) {
        const double cosine = cos(e->degrees * M_PI / 180);
        const double sine = sin(e->degrees * M_PI / 180);
        const double y = 1 - ((double)row + 0.5) * pitch - e->y;
        for (int64_t column = 0; column < source->width; column++) {
            double x = ((double)column + 0.5) * pitch - 1 - e->x;
            double across = (x * cosine + y * sine) / e->half_width;
            double along = (y * cosine - x * sine) / e->half_height;
            if (across * across + along * along <= 1)
                pixels[column] += 25.5 * e->tenths;
        }
    }
    return error->status;
}

struct image_source synthetic_phantom(int64_t side) {
    return (struct image_source){.height = side,
                                 .width = side,
                                 .planes = 1,
                                 .description.bit_depth = 8,
                                 .read_row = read_phantom_row};
}

/* GSL's Poisson counts have 32 bits. Long before they overflow they are as good as Gaussian. */
static double draw_counts(const gsl_rng *random, double mean) {
    return mean < 1e9 ? gsl_ran_poisson(random, mean)
                      : round(mean + gsl_ran_gaussian_ziggurat(random, sqrt(mean)));
}

static void read_map(const struct image_source *map, int64_t row, double otherwise, int64_t width,
                     double *values, nshmc_error *error) {
    if (map)
        source_read(map, gaps_colour_map_row(map, row), 1, values, error);
    for (int64_t x = 0; !map && x < width; x++)
        values[x] = otherwise;
}

static nshmc_status read_noisy_row(const struct image_source *source, int64_t row, double *pixels,
                                   nshmc_error *error) {
    const struct noisy_view *view = source->state;
    struct random_sequence sequence;
    const gsl_rng *random = random_sequence_start(
        &sequence,
        (struct random_key){random_stream_make(view->seed, 0, 0, 0), row, RANDOM_DEGRADE});
    source_read(view->clean, row, 1, pixels, error);
    double *offsets = view->rows;
    double *gains = offsets + source->width;
    double *read_noises = gains + source->width;
    read_map(view->offsets, row, view->offset, source->width, offsets, error);
    read_map(view->gains, row, view->gain, source->width, gains, error);
    read_map(view->read_noises, row, view->sigma * view->gain, source->width, read_noises, error);
    for (int64_t x = 0; x < source->width && !error->status; x++) {
        double *pixel = pixels + x;
        if (view->gain > 0 && *pixel * view->gain < -1e-6)
            error_invalid(error,
                          "the image holds %g, and shot noise needs light that is not negative; "
                          "clip the image at 0, or add Gaussian noise with --sigma",
                          *pixel);
        if (view->gain > 0 && isfinite(*pixel))
            *pixel = offsets[x] + draw_counts(random, fmax(0, *pixel * view->gain)) / gains[x];
        *pixel += gsl_ran_gaussian_ziggurat(
            random, view->gains || view->read_noises ? read_noises[x] / gains[x] : view->sigma);
        *pixel = view->gains && gains[x] == 0 ? NAN : *pixel;
        *pixel = *pixel > view->saturation ? view->saturation : *pixel;
    }
    return error->status;
}

struct image_source synthetic_noisy(const struct noisy_view *view) {
    struct image_source noisy = source_view(view->clean, (void *)view, read_noisy_row);
    noisy.close = NULL;
    return noisy;
}
