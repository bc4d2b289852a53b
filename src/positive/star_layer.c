#include "positive/star_layer.h"

#include "base/memory.h"
#include "stars/mismatch.h"

#include <string.h>

enum { CUTOUT_RASTERS = 4, ROWS_FOR_A_THREAD = 32 };

double star_layer_bytes(const struct observation *observation, int64_t rows, int64_t width) {
    const struct star_field *field = observation->stars;
    if (!field)
        return 0;
    rows = int_min(rows + 4L * field->profile->radius, observation->pixels->height);
    return (double)((CUTOUT_RASTERS + (field->psf != NULL)) * rows * width) * sizeof(double);
}

/* By measurement. */
double star_layer_work(const struct observation *observation) {
    const struct star_field *field = observation->stars;
    if (!field)
        return 0;
    const double stamp = pow(2 * profile_reach(field->profile, 0, 1) + 1, 2);
    return (field->psf ? 3 : 1) *
           (15 * (double)(observation->pixels->height * observation->pixels->width) +
            25 * stamp * (double)observation->most_stars);
}

static struct ghosted_array with_ghosts(const struct star_layer *layer, const struct field *field) {
    return (struct ghosted_array){field->array.own, layer->ghost_rows};
}

void star_layer_fetch(const struct star_layer *layer, const struct field *blurred) {
    ghost_rows_fetch(&layer->ghosts, with_ghosts(layer, blurred));
}

static void load_rows(const struct star_layer *layer, const struct field *field, struct window rows,
                      const struct raster *raster) {
    for (int64_t y = rows.y; y < rows.y + rows.height; y++)
        reals_widen(layer->layout->backend,
                    ghost_rows_at(&layer->ghosts, with_ghosts(layer, field), y), rows.width,
                    raster_at(raster, y, 0));
}

static void take_data(struct star_layer *layer) {
    const struct data_fields *data = layer->data;
    const struct cutout *cutout = &layer->cutout;
    const struct field *const fields[] = {&data->datum, &data->weight, &data->variance_offset};
    const struct raster *const rasters[] = {&cutout->datum, &cutout->weight,
                                            &cutout->variance_offset};
    layer->cutout.shot = data->shot;
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        star_layer_fetch(layer, fields[i]);
        load_rows(layer, fields[i], rasters[i]->window, rasters[i]);
    }
}

static struct window own_rows(const struct star_layer *layer) {
    const struct slab *slab = layer->layout->slab;
    return (struct window){slab->first_row, 0, slab->image_rows, slab->grid.x.image};
}

static void store_rows(const struct star_layer *layer, const struct raster *raster,
                       const struct field *field) {
    const struct window rows = own_rows(layer);
    for (int64_t row = 0; row < rows.height; row++)
        reals_narrow(layer->layout->backend, raster_at(raster, rows.y + row, 0), rows.width,
                     field_row(field, row));
}

static double ground_of(const struct star_layer *layer, const struct star *star) {
    return fmax(0, (star->ground + layer->offset) / layer->unit);
}

static void draw_stars(const struct star_layer *layer, struct window rows) {
    for (int64_t i = 0; i < layer->found->count; i++) {
        const struct window box = layer->priors[i].box;
        if (box.y < rows.y + rows.height && box.y + box.height > rows.y)
            profile_draw(&layer->profile, layer->values[i], window_overlap(box, rows),
                         &layer->cutout.predicted);
    }
}

void star_layer_predict_on_ground(const struct star_layer *layer) {
    const struct raster *predicted = &layer->cutout.predicted;
    raster_clear(predicted, predicted->window);
    for (int64_t i = 0; i < layer->found->count; i++) {
        const struct window box = window_overlap(layer->priors[i].box, predicted->window);
        const double ground = ground_of(layer, &layer->found->stars[i]);
        EACH_IN_BOX (y, x, box)
            *raster_at(predicted, y, x) = ground;
    }
    draw_stars(layer, predicted->window);
}

static void add_mismatch(const struct star_layer *layer) {
    for (int64_t i = 0; i < layer->found->count; i++)
        mismatch_allow(&layer->cutout, &layer->profile, layer->values[i],
                       layer->found->stars[i].mismatch, layer->priors[i].box);
    store_rows(layer, &layer->cutout.weight, &layer->data->weight);
}

struct star_layer *star_layer_create(const struct data_fields *data,
                                     const struct observation *observation,
                                     double (*values)[STAR_VALUES], nshmc_error *error) {
    const struct field_layout *layout = data->datum.layout;
    const struct star_field *found = observation->stars;
    const struct units units = observation->planes->units;
    struct star_layer *layer = memory_alloc(1, sizeof *layer, error);
    if (layer) {
        *layer = (struct star_layer){data,
                                     layout,
                                     found,
                                     units.unit,
                                     found->offset / observation->typical_exposure - units.offset,
                                     .profile = *found->profile,
                                     .values = values};
        layer->profile.kernel = stamp_kernel_of(layout->backend.isa);
        layer->profile.spline = memory_alloc(profile_length(found->profile), sizeof(double), error);
        star_setup_lay_out(layer, error);
    }
    if (comm_agree(layout->slab->comm, error) || !layer)
        return layer;
    take_data(layer);
    star_layer_reset(layer);
    star_layer_predict_on_ground(layer);
    add_mismatch(layer);
    star_setup_finish(layer);
    star_layer_calm(layer);
    return layer;
}

void star_layer_free(struct star_layer *layer) {
    if (!layer)
        return;
    free(layer->profile.spline);
    star_setup_release(layer);
    free(layer);
}

void star_layer_reset(struct star_layer *layer) {
    memcpy(layer->profile.spline, layer->found->profile->spline,
           (size_t)profile_length(&layer->profile) * sizeof(double));
    layer->total = 1;
    for (int64_t i = 0; i < layer->found->count; i++)
        memcpy(layer->values[i], layer->priors[i].centre, sizeof layer->values[i]);
}

struct window star_layer_strip(const struct star_layer *layer, int64_t strip) {
    const struct window all = layer->cutout.datum.window;
    return window_overlap(
        all, (struct window){strip * layer->strip_height, 0, layer->strip_height, all.width});
}

void star_layer_predict_rows(const struct star_layer *layer, const struct field *blurred,
                             struct window rows) {
    if (blurred)
        load_rows(layer, blurred, rows, &layer->cutout.predicted);
    else
        raster_clear(&layer->cutout.predicted, rows);
    draw_stars(layer, rows);
}

void star_layer_predict(const struct star_layer *layer, const struct field *blurred) {
    const struct window all = blurred ? layer->cutout.datum.window : own_rows(layer);
#pragma omp parallel for schedule(dynamic) num_threads(layer->layout->threads)
    for (int64_t y = all.y; y < all.y + all.height; y += ROWS_FOR_A_THREAD)
        star_layer_predict_rows(
            layer, blurred,
            window_overlap(all, (struct window){y, 0, ROWS_FOR_A_THREAD, all.width}));
}

void star_layer_subtract(const struct star_layer *layer) {
    const struct cutout *cutout = &layer->cutout;
    const struct simd_backend backend = layer->layout->backend;
    const struct window rows = own_rows(layer);
    star_layer_predict(layer, NULL);
#pragma omp parallel for schedule(static) num_threads(layer->layout->threads)
    for (int64_t row = 0; row < rows.height; row++) {
        const double *stars = raster_at(&cutout->predicted, rows.y + row, 0);
        const double *data = raster_at(&cutout->datum, rows.y + row, 0);
        const double *offsets = raster_at(&cutout->variance_offset, rows.y + row, 0);
        void *rest = field_row(&layer->data->datum, row);
        void *raised = field_row(&layer->data->variance_offset, row);
        for (int64_t x = 0; x < rows.width; x++) {
            real_set(backend, rest, x, data[x] - stars[x]);
            real_set(backend, raised, x, offsets[x] + stars[x]);
        }
    }
}

/* A gap's guess and a lower limit say nothing of the ground under a star. */
static void calm_star(const struct star_layer *layer, int64_t index) {
    const struct star *star = &layer->found->stars[index];
    const struct window box = window_overlap(layer->priors[index].box, own_rows(layer));
    const struct raster *calm = &layer->cutout.predicted;
    const double ground = ground_of(layer, star);
    EACH_IN_BOX (y, x, box) {
        const double light = profile_envelope_at(&layer->profile, star->values, y, x) / star->noise;
        const bool is_blind = *raster_at(&layer->cutout.weight, y, x) <= 0 && light > 1;
        double *value = raster_at(calm, y, x);
        *value = ground + (is_blind ? 0 : (*value - ground) / (1 + light / 10));
    }
}

/* The margin was filled with mirrored data, which had stars in them, so it is filled again. */
static void fill_margin(const struct star_layer *layer, double level) {
    const struct field *datum = &layer->data->datum;
    const struct slab *slab = layer->layout->slab;
    const struct grid_axis x_axis = {slab->grid.x.image, layer->layout->tiling->axis[TILE_X].field,
                                     0};
    for (int64_t row = 0, first = 0; row < slab->rows; row++, first += layer->layout->row_length)
        for (int64_t x = row < slab->image_rows ? x_axis.image : 0; x < layer->layout->row_length;
             x++)
            field_set(datum, first + x,
                      row < slab->image_rows
                          ? field_get(datum, first + grid_axis_source(x_axis, x % x_axis.padded))
                          : level);
}

void star_layer_calm(const struct star_layer *layer) {
    const struct cutout *cutout = &layer->cutout;
    const struct window rows = own_rows(layer);
    double level = INFINITY;
    star_layer_predict(layer, NULL);
    EACH_IN_BOX (y, x, rows)
        *raster_at(&cutout->predicted, y, x) =
            *raster_at(&cutout->datum, y, x) - *raster_at(&cutout->predicted, y, x);
    for (int64_t i = 0; i < layer->found->count; i++) {
        calm_star(layer, i);
        level = fmin(level, ground_of(layer, &layer->found->stars[i]));
    }
    store_rows(layer, &cutout->predicted, &layer->data->datum);
    store_rows(layer, &cutout->variance_offset, &layer->data->variance_offset);
    fill_margin(layer, level);
}

void star_layer_report(const struct star_layer *layer, int64_t star, double values[STAR_VALUES]) {
    values[STAR_FLUX] = layer->values[star][STAR_FLUX] * layer->total * layer->unit;
    values[STAR_X] = layer->values[star][STAR_X] - layer->found->core[0];
    values[STAR_Y] = layer->values[star][STAR_Y] - layer->found->core[1];
}

/* A star in the outer half of an edge's pixel keeps its flux, though not its centroid. */
void star_layer_add_points(const struct star_layer *layer, const struct field *image) {
    const struct grid *grid = &layer->layout->slab->grid;
    const struct window all = {0, 0, grid->y.image, grid->x.image};
    const struct window rows = own_rows(layer);
    for (int64_t i = 0; i < layer->found->count; i++) {
        double v[STAR_VALUES];
        star_layer_report(layer, i, v);
        if (!window_holds(all, v[STAR_X], v[STAR_Y], 0))
            continue;
        const double at_x = fmax(0, fmin(v[STAR_X], (double)all.width - 1));
        const double at_y = fmax(0, fmin(v[STAR_Y], (double)all.height - 1));
        const struct window four =
            window_overlap(rows, (struct window){(int64_t)at_y, (int64_t)at_x, 2, 2});
        EACH_IN_BOX (y, x, four) {
            const int64_t at = (y - rows.y) * layer->layout->row_length + x;
            const double share = (1 - fabs((double)x - at_x)) * (1 - fabs((double)y - at_y));
            field_set(image, at, field_get(image, at) + share * v[STAR_FLUX] / layer->unit);
        }
    }
}

void star_layer_add_blurred(const struct star_layer *layer, double *sums) {
    const struct window rows = own_rows(layer);
    EACH_IN_BOX (y, x, rows)
        *sums++ += *raster_at(&layer->cutout.predicted, y, x);
}
