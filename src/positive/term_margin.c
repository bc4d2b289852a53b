/* A weak prior on the level of the margin: strength (u - level)^2 / 2 for each of its pixels. Far
 * from the data the curvature prior alone lets the intensity grow, and under the wings of a wide
 * PSF that light would be taken from the image's edges. */
#include "positive/tile.h"

#include "base/memory.h"
#include "base/numbers.h"

struct margin {
    const struct energy *energy;
    const struct tile *tile; /* for a tile, like the next */
    struct tile_site site;
    const struct field *u; /* for the whole image */
};

static int scratch_arrays(const struct tile_shape *shape) {
    (void)shape;
    return 0;
}

static void *make(struct margin own, nshmc_error *error) {
    struct margin *self = memory_alloc(1, sizeof *self, error);
    if (self)
        *self = own;
    return self;
}

static void *create(struct tile *tile, nshmc_error *error) {
    return make((struct margin){tile->energy, .tile = tile}, error);
}

static void begin(void *self, const struct tile_site *site) {
    ((struct margin *)self)->site = *site;
}

/* A run of pixels along a row, from a place in the field. */
struct run {
    int64_t y;
    int64_t x;
    int64_t count;
    const void *u;
    void *gradient;
    void *hessian;
};

/* Returns the run's energy, and adds to whichever of its gradient and Hessian is not NULL. */
static double visit(const struct energy *energy, const struct tiling *tiling,
                    struct simd_backend backend, struct run run) {
    const struct tiling_axis *axis = tiling->axis;
    const bool beyond = int_wrap(run.y, axis[TILE_Y].field) >= axis[TILE_Y].image;
    double sum = 0;
    for (int64_t i = 0, x = run.x % axis[TILE_X].field; i < run.count;
         i++, x = x + 1 < axis[TILE_X].field ? x + 1 : 0) {
        if (!beyond && x < axis[TILE_X].image)
            continue;
        const double gap = real_get(backend, run.u, i) - energy->margin_level;
        sum += energy->margin_strength * gap * gap / 2;
        if (run.gradient)
            real_set(backend, run.gradient, i,
                     real_get(backend, run.gradient, i) + energy->margin_strength * gap);
        if (run.hessian)
            real_set(backend, run.hessian, i,
                     real_get(backend, run.hessian, i) + energy->margin_strength);
    }
    return sum;
}

/* The box begins where the free pixels do. */
static double visit_tile(const struct margin *own, struct box box, void *gradient, void *hessian) {
    const struct tile *tile = own->tile;
    const struct simd_backend backend = tile->backend;
    double sum = 0;
    if (own->energy->margin_strength == 0)
        return 0;
    EACH_ROW (row, tile->shape, box)
        sum += visit(own->energy, tile->tiling, backend,
                     (struct run){own->site.origin[TILE_Y] + row.y, own->site.origin[TILE_X],
                                  box.size[TILE_X], real_at(backend, tile->state.u, row.at),
                                  gradient ? real_at(backend, gradient, row.at) : NULL,
                                  hessian ? real_at(backend, hessian, row.at) : NULL});
    return sum;
}

static double energy(void *self, struct box box) {
    return visit_tile(self, box, NULL, NULL);
}

static void add_gradient(void *self, bool moved) {
    (void)moved;
    const struct tile *tile = ((const struct margin *)self)->tile;
    visit_tile(self, tile->shape->free, tile->gradient, NULL);
}

static double local_energy(void *self, bool moved) {
    (void)moved;
    return energy(self, ((const struct margin *)self)->tile->shape->free);
}

static void add_hessian(void *self, void *hessian) {
    visit_tile(self, ((const struct margin *)self)->tile->shape->free, NULL, hessian);
}

static double bytes(const struct tiling *tiling, struct simd_backend backend, int threads,
                    int64_t rows) {
    (void)tiling;
    (void)backend;
    (void)threads;
    (void)rows;
    return 0;
}

static void *create_whole(const struct energy *energy, const struct field *u, nshmc_error *error) {
    return make((struct margin){energy, .u = u}, error);
}

static double visit_field(const struct margin *own, const struct field *gradient,
                          const struct field *hessian, bool measured) {
    const struct field_layout *layout = own->u->layout;
    double sum = 0;
    if (own->energy->margin_strength == 0)
        return 0;
#pragma omp parallel for schedule(static) num_threads(layout->threads)
    for (int64_t row = 0; row < layout->slab->rows; row++)
        layout->tallies[row] =
            visit(own->energy, layout->tiling, layout->backend,
                  (struct run){layout->slab->first_row + row, 0, layout->tiling->axis[TILE_X].field,
                               field_row(own->u, row), gradient ? field_row(gradient, row) : NULL,
                               hessian ? field_row(hessian, row) : NULL});
    if (measured)
        comm_sum_table(layout->slab->comm, layout->tallies, layout->slab->rows, 1, &sum);
    return sum;
}

static double add_whole_gradient(void *self, const struct field *gradient, bool measured) {
    return visit_field(self, gradient, NULL, measured);
}

static void add_whole_hessian(void *self, const struct field *hessian) {
    visit_field(self, NULL, hessian, false);
}

static const struct whole_term whole = {bytes, create_whole, free, add_whole_gradient,
                                        add_whole_hessian};

/* It counts with the data, since its curvature too is the same at coarse scales as at fine ones. */
const struct term_kind term_margin = {.part = HESSIAN_OF_DATA,
                                      .scratch_arrays = scratch_arrays,
                                      .create = create,
                                      .destroy = free,
                                      .begin = begin,
                                      .energy = energy,
                                      .add_gradient = add_gradient,
                                      .local_energy = local_energy,
                                      .add_hessian = add_hessian,
                                      .whole = &whole};
