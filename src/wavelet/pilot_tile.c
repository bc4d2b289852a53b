#include "wavelet/pilot_tile.h"

#include "base/numbers.h"

#include <math.h>
#include <string.h>

/* The twin is the tile with this multiple of the signs added. It is filtered in the tile's own
 * stacks, which saves most of a second search; the risk allows for what new matches would add. */
static const double NUDGE = 0.2;

enum { NOISY, FIRST, SECOND, WEIGHTS, TWIN, VARIANCES = 2 * TWIN };

static double level_at(const struct pilot_tile *tile, bool uneven, int y, int x) {
    return uneven ? sqrt(tile->uneven.variance.at[y][x]) : 1;
}

static void draw_signs(struct pilot_tile *tile) {
    struct random_sequence sequence;
    const gsl_rng *random = random_sequence_start(&sequence, tile->key);
    unsigned long bits = 0;
    EACH_PIXEL (tile->whole, y, x) {
        bits = x % 32 ? bits >> 1 : gsl_rng_get(random);
        tile->risk.signs.at[y][x] = bits & 1 ? 1 : -1;
    }
}

/* In place of signs, each tile takes a piece of one field with the noise's spectrum. */
static void draw_probe(struct pilot_tile *tile, const struct pilot_noise *noise) {
    struct random_sequence sequence;
    const gsl_rng *random = random_sequence_start(&sequence, tile->key);
    const unsigned long top = gsl_rng_get(random);
    const unsigned long left = gsl_rng_get(random);
    EACH_PIXEL (tile->whole, y, x)
        tile->risk.signs.at[y][x] =
            noise->probe[(top + (unsigned)y) % COLOURED_SIDE][(left + (unsigned)x) % COLOURED_SIDE];
}

/* What the filter is given: the blend of slices if there is one, or else the pixel, drawn toward
 * the guess if it is not fully trusted. */
static double weighted_pixel(const struct pilot_tile *tile, bool uneven, int y, int x) {
    const double trust = uneven ? tile->uneven.trust.at[y][x] : 1;
    if (tile->blend.noise != 1)
        return tile->guess.at[y][x] / tile->blend.noise;
    if (trust == 1)
        return tile->pixels.at[y][x];
    const double guess = tile->guess.at[y][x];
    return trust > 0 ? guess + trust * (tile->pixels.at[y][x] - guess) : guess;
}

static void load(struct pilot_tile *tile, const struct pilot_task *task) {
    EACH_PIXEL (tile->whole, y, x) {
        const double pixel = weighted_pixel(tile, task->uneven, y, x);
        real_set(task->backend, tile->reals[NOISY], y * TILE_STRIDE + x, pixel);
        const bool seen = !isnan(tile->pixels.at[y][x]);
        if (task->judged)
            real_set(task->backend, tile->reals[TWIN + NOISY], y * TILE_STRIDE + x,
                     pixel + seen * NUDGE * level_at(tile, task->uneven, y, x) *
                                 tile->risk.signs.at[y][x]);
    }
}

static void prepare_uneven(struct pilot_tile *tile, const struct pilot_task *task) {
    uneven_weigh(&tile->uneven, tile->whole, &tile->levels);
    uneven_interpolate(&tile->uneven, tile->whole, &tile->pixels, 0, &tile->guess);
    struct pilot_array *of_patch = &tile->uneven.scratch[0];
    pilot_array_box(tile->whole, PATCH_SIDE / 2 - 1, &tile->uneven.variance, of_patch,
                    &tile->uneven.scratch[1]);
    EACH_PIXEL (tile->whole, y, x) {
        const int row = (int)int_min(y + PATCH_SIDE / 2, tile->whole.rows.end - 1);
        const int column = (int)int_min(x + PATCH_SIDE / 2, tile->whole.columns.end - 1);
        real_set(task->backend, tile->reals[VARIANCES], y * TILE_STRIDE + x,
                 fmax(of_patch->at[row][column], 1e-6));
    }
}

static void filter(struct pilot_tile *tile, const struct pilot_task *task, int pass) {
    const struct extent wanted = pass == FIRST ? tile->whole : tile->core;
    struct tile job = {.height = tile->whole.rows.end,
                       .width = tile->whole.columns.end,
                       .wanted = {wanted.rows, wanted.columns},
                       .variances = task->uneven ? tile->reals[VARIANCES] : NULL,
                       .noise = task->noise ? &task->noise->patches : NULL,
                       .copies = task->judged ? 2 : 1,
                       .scratch = tile->scratch};
    for (int copy = 0; copy < job.copies; copy++) {
        double(*own)[TILE_VALUES] = tile->reals + (int64_t)copy * TWIN;
        job.copy[copy] = (struct tile_arrays){own[NOISY], pass == FIRST ? NULL : own[FIRST],
                                              own[pass], own[WEIGHTS]};
    }
    if (task->method > METHOD_1_1)
        patch_filter_for(task->backend)->apply(&job);
    else
        plain_patch_filter_for(task->backend)->apply(&job);
}

static void read_back(struct pilot_tile *tile, const struct pilot_task *task, int array,
                      struct extent extent, struct pilot_array *values) {
    EACH_PIXEL (extent, y, x)
        values->at[y][x] =
            tile->blend.noise * real_get(task->backend, tile->reals[array], y * TILE_STRIDE + x);
}

static void judge(struct pilot_tile *tile, const struct pilot_task *task) {
    struct risk *risk = &tile->risk;
    read_back(tile, task, NOISY, tile->core, &risk->residual);
    read_back(tile, task, TWIN + SECOND, tile->core, &risk->response);
    EACH_PIXEL (tile->core, y, x) {
        const double level = level_at(tile, task->uneven, y, x);
        const double mean = tile->mean.at[y][x];
        /* Stein's estimate is of the slice's own noise, which has only its share in a blend. */
        const double pixel =
            tile->blend.noise != 1 ? tile->pixels.at[y][x] : risk->residual.at[y][x];
        risk->signs.at[y][x] *= tile->blend.own / tile->blend.noise;
        risk->residual.at[y][x] = (pixel - mean) / level;
        risk->response.at[y][x] = (risk->response.at[y][x] - mean) / (NUDGE * level);
        risk->seen.at[y][x] = !task->uneven || tile->uneven.trust.at[y][x] > 0;
        risk->counts.at[y][x] = mean > task->dimmest && risk->seen.at[y][x] > 0;
    }
    risk->input = tile->blend.noise * tile->blend.noise;
    risk->noise[RISK_FINE] = task->noise ? task->noise->fine : 1;
    risk->noise[RISK_COARSE] = task->noise ? task->noise->coarse : 1;
    risk->area = task->noise ? task->noise->area : 1;
    risk->method = task->method;
    const struct structure_input input = {&tile->mean, task->uneven ? &tile->uneven.variance : NULL,
                                          risk->input, task->noise ? task->noise->small_mean : 1,
                                          task->dimmest};
    if (task->method > METHOD_1_1)
        structure_measure(&risk->structure, tile->core, &input, &risk->residual, risk->scratch);
    risk_assess(risk, tile->core, task->relative_error);
    for (int band = 0; band < RISK_BANDS; band++) {
        tile->layers[PILOT_VARIANCE + band] = &risk->variance[band];
        tile->layers[PILOT_SURPLUS + band] = &risk->surplus[band];
    }
}

static double variance_of_tile(const struct pilot_tile *tile, double otherwise) {
    double count = 0;
    double sum = 0;
    double squares = 0;
    EACH_PIXEL (tile->whole, y, x) {
        const double trust = tile->uneven.trust.at[y][x];
        count += trust;
        sum += trust * tile->guess.at[y][x];
        squares += trust * pow(tile->guess.at[y][x], 2);
    }
    return count > 1 ? fmax(0, squares / count - pow(sum / count, 2)) : otherwise;
}

/* A gap may hold anything that its surroundings do, so their variance is added to its error: that
 * of the nearest pixels, and deep inside it that of the whole tile. */
static void widen_gaps(struct pilot_tile *tile, const struct pilot_task *task) {
    struct pilot_array *squares = &tile->risk.scratch[0];
    struct pilot_array *mean = &tile->risk.scratch[1];
    struct pilot_array *mean_square = &tile->risk.scratch[2];
    struct pilot_array *missing = &tile->risk.scratch[3];
    struct pilot_array *scale = &tile->levels;
    EACH_PIXEL (tile->whole, y, x) {
        squares->at[y][x] = pow(tile->guess.at[y][x], 2);
        missing->at[y][x] = tile->uneven.trust.at[y][x] == 0;
    }
    uneven_interpolate(&tile->uneven, tile->whole, &tile->guess, 0, mean);
    uneven_interpolate(&tile->uneven, tile->whole, squares, 0, mean_square);
    pilot_array_smooth(tile->whole, 5, missing, missing, squares);
    const double far = variance_of_tile(tile, pow(task->spread, 2));
    EACH_PIXEL (tile->core, y, x) {
        const double noise = tile->uneven.variance.at[y][x];
        const double near = fmax(0, mean_square->at[y][x] - pow(mean->at[y][x], 2));
        const double depth = pow(fmax(0, 2 * missing->at[y][x] - 1), 2);
        const double unknown = pow(1 - tile->uneven.trust.at[y][x], 4) * (0.7 * near + depth * far);
        const double share =
            tile->risk.noise[RISK_FINE] * tile->risk.variance[RISK_FINE].at[y][x] +
            tile->risk.noise[RISK_COARSE] * tile->risk.variance[RISK_COARSE].at[y][x] + 0.005;
        /* Filled pixels pass for measured ones, so the risk is too low among them. */
        const double thinned = 1 + 2.5 * fmin(missing->at[y][x], 0.25);
        scale->at[y][x] = sqrt(thinned * noise + unknown / share);
        tile->risk.residual.at[y][x] *= sqrt(noise) / scale->at[y][x];
    }
    tile->layers[PILOT_SCALE] = scale;
    tile->layers[PILOT_RESIDUAL] = &tile->risk.residual;
}

void pilot_tile_filter(struct pilot_tile *tile, const struct pilot_task *task) {
    memset(tile->reals[NOISY], 0, sizeof tile->reals[NOISY]);
    memset(tile->reals[TWIN + NOISY], 0, sizeof tile->reals[NOISY]);
    if (task->noise)
        draw_probe(tile, task->noise);
    else if (task->judged)
        draw_signs(tile);
    if (task->uneven)
        prepare_uneven(tile, task);
    const struct pilot_array *slices[BLEND_SLICES] = {&tile->pixels};
    for (int i = 0; i < task->neighbours; i++)
        slices[1 + i] = &tile->neighbours[i];
    tile->blend =
        blend_slices(tile->whole, slices, task->uneven ? 1 : 1 + task->neighbours, &tile->guess);
    load(tile, task);
    filter(tile, task, FIRST);
    if (task->uneven) {
        read_back(tile, task, FIRST, tile->whole, &tile->guess);
        load(tile, task);
    }
    filter(tile, task, SECOND);
    read_back(tile, task, SECOND, tile->core, &tile->mean);
    tile->layers[PILOT_MEAN] = &tile->mean;
    if (task->judged)
        judge(tile, task);
    if (task->uneven)
        widen_gaps(tile, task);
}
