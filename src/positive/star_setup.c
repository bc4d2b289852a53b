#include "positive/star_setup.h"

#include "base/memory.h"

#include <omp.h>

/* In FWHMs. */
static const double BLEND_LINK = 1.6, POSITION_SD = 0.5, FORCED_POSITION_SD = 0.1, FURTHEST = 1;

/* The width of a flux's prior, in units of the star's flux plus its error. */
static const double FLUX_SD = 1e3;

/* A listed star may be negative, as noise makes a faint one half the time. Under shot noise it may
 * take away only half the ground's variance, so that the variance stays positive. */
static double least_flux(const struct star_layer *layer, const struct star *star) {
    if (star->listed == 0)
        return 0;
    return layer->data->shot ? -0.5 * pow(star->noise / layer->unit, 2) / layer->profile.peak
                             : -INFINITY;
}

static struct star_prior prior_of(const struct star_layer *layer, const struct star *star) {
    const struct profile *profile = &layer->profile;
    const struct grid *grid = &layer->layout->slab->grid;
    const double *v = star->values;
    const double error = star->noise * sqrt(profile->area);
    const double least = least_flux(layer, star);
    const int reach = profile_reach(profile, fabs(v[STAR_FLUX]) + 3 * error, star->noise);
    struct star_prior prior = {
        {fmax(v[STAR_FLUX] / layer->unit, 0.9 * least), v[STAR_X], v[STAR_Y]},
        {FLUX_SD * (fabs(v[STAR_FLUX]) + error) / layer->unit},
        {least},
        {INFINITY},
        window_overlap(window_around(v[STAR_X], v[STAR_Y], reach),
                       (struct window){0, 0, grid->y.image, grid->x.image})};
    for (enum star_value i = STAR_X; i <= STAR_Y; i++) {
        prior.sd[i] = (star->forced != 0 ? FORCED_POSITION_SD : POSITION_SD) * profile->fwhm;
        prior.low[i] = v[i] - FURTHEST * profile->fwhm;
        prior.high[i] = v[i] + FURTHEST * profile->fwhm;
    }
    return prior;
}

static int from_the_top(const void *left, const void *right) {
    const struct placed_blend *a = left;
    const struct placed_blend *b = right;
    return a->box.y != b->box.y
               ? compare_reals((double)a->box.y, (double)b->box.y)
               : compare_reals((double)a->blend.members[0], (double)b->blend.members[0]);
}

/* Returns their number. */
static int64_t place_blends(struct star_layer *layer, nshmc_error *error) {
    const struct star_field *found = layer->found;
    int64_t count = 0;
    struct blend *blends = blends_find(found->stars->values + STAR_X, STAR_DOUBLES, found->count,
                                       BLEND_LINK * layer->profile.fwhm, BLEND_MOST, &count, error);
    layer->blends = memory_alloc(count, sizeof *layer->blends, error);
    layer->strip_height = 1;
    for (int64_t b = 0; b < count && !error->status; b++) {
        struct placed_blend *own = &layer->blends[b];
        own->blend = blends[b];
        for (int i = 0; i < own->blend.count; i++)
            own->box = window_join(own->box, layer->priors[own->blend.members[i]].box);
        layer->strip_height = int_max(layer->strip_height, own->box.height);
        layer->scratch_length = int_max(layer->scratch_length, blend_scratch(own->box));
    }
    if (!error->status)
        qsort(layer->blends, (size_t)count, sizeof *layer->blends, from_the_top);
    free(blends);
    return count;
}

static void cut_strips(struct star_layer *layer, int64_t blend_count, nshmc_error *error) {
    const struct slab *slab = layer->layout->slab;
    const int64_t height = layer->strip_height;
    layer->strips = int_ceil_divide(slab->grid.y.image, height);
    layer->own_strips = (struct share){
        int_ceil_divide(int_min(slab->first_row, slab->grid.y.image), height),
        int_ceil_divide(int_min(slab->first_row + slab->rows, slab->grid.y.image), height)};
    layer->first_blends = memory_alloc(layer->strips + 1, sizeof(int64_t), error);
    layer->tallies = memory_alloc(layer->strips, sizeof(double), error);
    if (error->status)
        return;
    int64_t length = 0;
    for (int64_t strip = 0, b = 0; strip < layer->strips; layer->first_blends[++strip] = b)
        for (; b < blend_count && layer->blends[b].box.y < (strip + 1) * height; b++)
            if (strip >= layer->own_strips.first && strip < layer->own_strips.end)
                length += blend_mass_length(&layer->blends[b].blend);
    double *mass = layer->masses = memory_alloc(length, sizeof(double), error);
    for (int64_t b = layer->first_blends[layer->own_strips.first];
         mass && b < layer->first_blends[layer->own_strips.end]; b++) {
        layer->blends[b].mass = mass;
        mass += blend_mass_length(&layer->blends[b].blend);
    }
}

/* The rows after a slab's end that its last strip's blends may reach. */
static int64_t rows_beyond(const struct star_layer *layer, int64_t end) {
    const int64_t reached = int_round_up(end, layer->strip_height) + layer->strip_height;
    return int_max(0, int_min(reached, layer->layout->slab->grid.y.image) - end);
}

void star_setup_lay_out(struct star_layer *layer, nshmc_error *error) {
    const struct field_layout *layout = layer->layout;
    const struct slab *slab = layout->slab;
    layer->priors = memory_alloc(layer->found->count, sizeof *layer->priors, error);
    if (error->status)
        return;
    for (int64_t i = 0; i < layer->found->count; i++)
        layer->priors[i] = prior_of(layer, &layer->found->stars[i]);
    const int64_t blend_count = place_blends(layer, error);
    if (error->status)
        return;
    cut_strips(layer, blend_count, error);
    if (ghost_rows_init(&layer->ghosts, slab, layout->ghosts.row_bytes, 0, 2 * layer->strip_height,
                        error))
        return;
    ghost_rows_keep_to_image(&layer->ghosts);
    for (int rank = 0; rank < comm_size(slab->comm); rank++)
        layer->ghosts.beyond[rank] = rows_beyond(layer, slab_first_strip(slab, rank + 1));
    layer->ghost_rows = memory_alloc(layer->ghosts.room, (size_t)layout->ghosts.row_bytes, error);
    cutout_init(&layer->cutout,
                (struct window){slab->first_row, 0,
                                slab->image_rows + layer->ghosts.beyond[comm_rank(slab->comm)],
                                slab->grid.x.image},
                error);
    layer->scratch = memory_alloc(layout->threads * layer->scratch_length, sizeof(double), error);
}

void star_setup_release(struct star_layer *layer) {
    free(layer->priors);
    free(layer->blends);
    free(layer->first_blends);
    free(layer->masses);
    cutout_release(&layer->cutout);
    ghost_rows_release(&layer->ghosts);
    free(layer->ghost_rows);
    free(layer->scratch);
    free(layer->tallies);
}

struct blend_site star_setup_site(const struct star_layer *layer, int64_t blend, int thread) {
    return (struct blend_site){&layer->blends[blend].blend,
                               layer->blends[blend].box,
                               layer->priors,
                               &layer->profile,
                               &layer->cutout,
                               layer->scratch + thread * layer->scratch_length};
}

void star_setup_finish(const struct star_layer *layer) {
#pragma omp parallel for schedule(dynamic, 16) num_threads(layer->layout->threads)
    for (int64_t b = layer->first_blends[layer->own_strips.first];
         b < layer->first_blends[layer->own_strips.end]; b++) {
        const struct blend_site site = star_setup_site(layer, b, omp_get_thread_num());
        blend_find_mass(&site, layer->blends[b].mass);
    }
}
