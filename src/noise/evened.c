#include "noise/evened.h"

#include "base/memory.h"
#include "grid/gaps.h"

#include <string.h>

enum { SLOTS = 3 * MOST_CHANNELS };

/* In sigma. Gaussian noise goes this low once in 4,000 pixels. */
static const double DEEPEST_DIP = 3.5;

struct view {
    struct evening evening;
    int64_t held[SLOTS]; /* the row in each slot, or -1 */
    double rows[];       /* for each slot, its pixels and then their excess */
};

/* The rows above, at and below a pixel; NULL beyond the plane. */
struct surroundings {
    const double *rows[3];
    int64_t width;
    int64_t x;
    bool has_side[3];
};

static const double *fetch(struct view *view, int64_t row, nshmc_error *error) {
    const struct image_source *image = view->evening.image;
    const struct image_source *excess = view->evening.excess;
    const int64_t slot = 3 * (row / image->height % source_channels(image)) + row % 3;
    double *pixels = view->rows + 2 * slot * image->width;
    if (view->held[slot] != row) {
        source_read(image, row, 1, pixels, error);
        source_read(excess, gaps_map_row(excess, row), 1, pixels + image->width, error);
        view->held[slot] = error->status ? -1 : row;
    }
    return pixels;
}

/* A neighbour's value, or with `part` 1 its excess. NaN if there is none. */
static double beside(const struct surroundings *around, int down, int across, int part) {
    const double *row = around->rows[1 + down];
    return row && around->has_side[1 + across] ? row[part * around->width + around->x + across]
                                               : NAN;
}

struct mean {
    double sum;
    double precision;
};

static void add(struct mean *mean, double value, double variance) {
    if (isnan(value + variance))
        return;
    mean->sum += value / variance;
    mean->precision += 1 / variance;
}

/* Opposite neighbours count together, so that a slope cancels. */
static void add_pair(struct mean *mean, const struct surroundings *around, int down, int across,
                     double variance) {
    const double excess = beside(around, down, across, 1) + beside(around, -down, -across, 1);
    add(mean, (beside(around, down, across, 0) + beside(around, -down, -across, 0)) / 2,
        (2 * variance + (excess < 0 ? 0 : excess)) / 4);
}

/* NaN if it has no neighbour. */
static double plain_mean(const struct surroundings *around, double variance) {
    struct mean mean = {0};
    for (int i = 0; i < 9; i++)
        if (i != 4)
            add(&mean, beside(around, i / 3 - 1, i % 3 - 1, 0),
                variance + fmax(0, beside(around, i / 3 - 1, i % 3 - 1, 1)));
    return mean.sum / mean.precision;
}

/* Twice the mean at the sides less that at the corners is exact on a paraboloid, but noisier than
 * their mean. It is approached as the curvature stands out of the noise. */
static double guess_from(const struct surroundings *around, double variance) {
    struct mean sides = {0};
    struct mean corners = {0};
    add_pair(&sides, around, 0, 1, variance);
    add_pair(&sides, around, 1, 0, variance);
    add_pair(&corners, around, 1, 1, variance);
    add_pair(&corners, around, 1, -1, variance);
    if (sides.precision == 0 || corners.precision == 0)
        return sides.precision > 0 ? sides.sum / sides.precision : plain_mean(around, variance);
    const double flat = (sides.sum + corners.sum) / (sides.precision + corners.precision);
    const double rise = sides.sum / sides.precision - corners.sum / corners.precision;
    const double noise = 1 / sides.precision + 1 / corners.precision;
    return flat +
           rise * rise / (rise * rise + 9 * noise) * (sides.sum / sides.precision + rise - flat);
}

static bool is_below_dark(struct noise_model model, double value) {
    return model.slope > 0 && model.slope * value + model.intercept < 0;
}

static double damp(const struct evening *evening, struct noise_model model,
                   const struct surroundings *around) {
    const double pixel = beside(around, 0, 0, 0);
    const double least = *evening->read_variance;
    const double excess = fmax(least, beside(around, 0, 0, 1));
    const double rough = plain_mean(around, excess + model.slope * model.slope);
    const double guess = guess_from(around, fmax(least, pow(noise_model_root(model, rough), 2)));
    const double usual = fmax(least, pow(noise_model_root(model, guess), 2));
    double damped = pixel - (1 - sqrt((usual + least) / (usual + excess))) * (pixel - guess);
    if (is_below_dark(model, damped) &&
        guess - damped > DEEPEST_DIP * sqrt(usual + fmax(0, fmin(least, beside(around, 0, 0, 1)))))
        damped = guess;
    /* Rounding keeps a result from needing more digits than its input. */
    return isnan(damped) ? pixel : (float)pixel == pixel && least == 0 ? (float)damped : damped;
}

static nshmc_status read_row(const struct image_source *source, int64_t row, double *pixels,
                             nshmc_error *error) {
    struct view *view = source->state;
    const struct evening *evening = &view->evening;
    const struct noise_model model = evening->models[row / source->height];
    struct surroundings around = {.width = source->width};
    for (int64_t i = 0, y = row % source->height - 1; i < 3; i++, y++)
        around.rows[i] = y >= 0 && y < source->height ? fetch(view, row + i - 1, error) : NULL;
    const double *own = fetch(view, row, error);
    memcpy(pixels, own, (size_t)source->width * sizeof *pixels);
    for (int64_t x = 0; x < source->width && !error->status; x++) {
        const bool noisy = own[source->width + x] > *evening->read_variance;
        if (!(noisy || is_below_dark(model, own[x])) || own[x] >= *evening->saturation)
            continue;
        const int64_t place = x % evening->period;
        around.x = x;
        around.has_side[0] = place != 0 && place != evening->split;
        around.has_side[1] = true;
        around.has_side[2] = place + 1 != evening->period && place + 1 != evening->split;
        pixels[x] = damp(evening, model, &around);
    }
    return error->status;
}

nshmc_status evened_open(struct image_source *evened, struct evening evening, nshmc_error *error) {
    const int64_t values = 2L * 3 * source_channels(evening.image) * evening.image->width;
    struct view *view = memory_alloc(1, sizeof *view + (size_t)values * sizeof(double), error);
    *evened = source_view(evening.image, view, read_row);
    if (view) {
        view->evening = evening;
        evened_forget(evened);
    }
    return error->status;
}

void evened_forget(const struct image_source *evened) {
    for (int slot = 0; evened->state && slot < SLOTS; slot++)
        ((struct view *)evened->state)->held[slot] = -1;
}
