/* The prior on the curvature of u; positive/curvature.h has its formula. */
#include "positive/curvature.h"
#include "positive/tile.h"

/* In a plane the tails are as heavy as they can well be: at patch + kink = 1 the prior has no
 * scale. In a volume the blur hides far more, and such tails would fill smooth spots with spikes.
 * Under a missing cone the data do not say in which slice a haze lies, and without a firm slope it
 * gathers in layers. */
struct curvature_shape curvature_shape_for(bool volume, double missing_cone) {
    if (!volume)
        return (struct curvature_shape){1.1, {0.15, 0.15, 0.15}};
    const double across = 0.03 + 0.07 * missing_cone;
    return (struct curvature_shape){2, {across + missing_cone, across, across}};
}

struct curvature_prior curvature_prior_of(const struct energy *energy) {
    const double *spacing = energy->inverse_spacing;
    return (struct curvature_prior){*energy->weight,
                                    energy->shape,
                                    0.2,
                                    {spacing[0], spacing[1], spacing[2]},
                                    energy->prox_width};
}

static struct prior_sums measure(const struct tile *tile, struct box box, const void *counted) {
    const struct curvature_prior prior = curvature_prior_of(tile->energy);
    return curvature_kernel_for(tile->backend)
        ->measure(&prior, tile->shape, box, tile->state.u, tile->scratch, counted);
}

static double energy(void *tile, struct box box) {
    return measure(tile, box, NULL).energy;
}

static void add_gradient(void *self, bool moved) {
    (void)moved;
    const struct tile *tile = self;
    const struct curvature_prior prior = curvature_prior_of(tile->energy);
    curvature_kernel_for(tile->backend)
        ->add_gradient(&prior, tile->shape, tile->state.u, tile->scratch, tile->gradient);
}

/* The sum over every pixel whose term a move of the tile can change. */
static double local_energy(void *self, bool moved) {
    (void)moved;
    const struct tile_shape *shape = ((const struct tile *)self)->shape;
    struct box box = shape->free;
    for (int axis = shape->first_axis; axis < TILE_AXES; axis++)
        if (!shape->whole[axis])
            box = box_grow_along(box, axis, CURVATURE_REACH / 2, CURVATURE_REACH / 2);
    return energy(self, box);
}

static void add_hessian(void *self, void *hessian) {
    const struct tile *tile = self;
    const struct curvature_prior prior = curvature_prior_of(tile->energy);
    curvature_kernel_for(tile->backend)
        ->add_hessian(&prior, tile->shape, tile->state.u, tile->scratch, hessian);
}

static struct prior_sums sums(void *self) {
    const struct tile *tile = self;
    return measure(tile, tile->shape->free, tile->observed);
}

const struct term_kind term_curvature = {.part = HESSIAN_OF_PRIOR,
                                         .reach = CURVATURE_REACH,
                                         .scratch_arrays = curvature_scratch_arrays,
                                         .energy = energy,
                                         .add_gradient = add_gradient,
                                         .local_energy = local_energy,
                                         .add_hessian = add_hessian,
                                         .sums = sums,
                                         .whole = &whole_curvature};
