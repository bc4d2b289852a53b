#include "positive/term_likelihood.h"

#include "base/memory.h"

enum { OWN_ARRAYS = 5 };

/* The blurs take two, as doubles, and the adjoint the third. */
static int scratch_arrays(const struct tile_shape *shape) {
    (void)shape;
    return 3;
}

static double bytes(const struct tiling *tiling, struct simd_backend backend) {
    const bool by_fft = tiling->blur.method == BLUR_FOURIER;
    const double reals = OWN_ARRAYS + (by_fft ? 2 : TILE_X - tiling->shape.first_axis);
    return (double)tiling->shape.count *
           (reals * (double)real_size(backend) + (by_fft ? 4.0 : 2.0) * sizeof(double));
}

static void *create(struct tile *tile, nshmc_error *error) {
    const int64_t count = tile->shape->count;
    const struct simd_backend backend = tile->backend;
    struct likelihood *own = memory_alloc(1, sizeof *own, error);
    if (!own)
        return NULL;
    *own =
        (struct likelihood){tile, .adjoint = real_at(backend, tile->scratch, 2 * count),
                            .intensity = memory_alloc(count, sizeof(double), error),
                            .blurred = memory_alloc(count, sizeof(double), error),
                            .memory = memory_alloc(OWN_ARRAYS * count, real_size(backend), error)};
    if (error->status)
        return own;
    void **const arrays[OWN_ARRAYS] = {&own->data.weight, &own->data.excess, &own->data.variance,
                                       &own->blurred_change, &own->residual};
    for (int i = 0; i < OWN_ARRAYS; i++)
        *arrays[i] = real_at(backend, own->memory, i * count);
    tile->observed = own->data.weight;
    own->blur = blur_create(&tile->tiling->blur, tile->shape, backend,
                            (struct blur_arrays){tile->state.change, own->blurred_change,
                                                 own->residual, own->adjoint, tile->scratch},
                            error);
    own->exact_blur = blur_create(
        &tile->tiling->blur, tile->shape, (struct simd_backend){backend.isa, false},
        (struct blur_arrays){own->intensity, own->blurred, .scratch = tile->scratch}, error);
    return own;
}

static void destroy(void *self) {
    struct likelihood *own = self;
    blur_free(own->blur);
    blur_free(own->exact_blur);
    free(own->intensity);
    free(own->blurred);
    free(own->memory);
    free(own);
}

void likelihood_load_data(const struct likelihood *likelihood, const struct tile_site *site) {
    const struct data_fields *data = likelihood->tile->energy->data;
    const struct box box = likelihood->tile->shape->data;
    field_load(&data->weight, site, box, likelihood->data.weight);
    field_load(&data->datum, site, box, likelihood->data.excess);
    field_load(&data->variance_offset, site, box, likelihood->data.variance);
}

static void begin(void *self, const struct tile_site *site) {
    const struct likelihood *own = self;
    const struct tile *tile = own->tile;
    likelihood_load_data(own, site);
    intensity_kernel_for(tile->backend)
        ->of_window(tile->energy->knee, tile->shape, tile->state.u, own->intensity);
    blur_forward(own->exact_blur);
    likelihood_kernel_for(tile->backend)
        ->begin(tile->energy->data->shot, tile->shape, own->blurred, &own->data);
}

static double energy_of(const struct likelihood *own, struct box box, const void *change) {
    const struct tile *tile = own->tile;
    return likelihood_kernel_for(tile->backend)
        ->energy(tile->energy->data->shot, tile->shape, box, &own->data, change);
}

static double energy(void *self, struct box box) {
    return energy_of(self, box, NULL);
}

static void add_gradient(void *self, bool moved) {
    const struct likelihood *own = self;
    const struct tile *tile = own->tile;
    const struct likelihood_kernel *kernel = likelihood_kernel_for(tile->backend);
    if (moved)
        blur_forward(own->blur);
    kernel->residuals(tile->energy->data->shot, tile->shape, &own->data,
                      moved ? own->blurred_change : NULL, own->residual);
    blur_adjoint(own->blur);
    kernel->add_gradient(tile->shape, tile->state.slope, own->adjoint, tile->gradient);
}

/* The change since the trajectory began. */
static double local_energy(void *self, bool moved) {
    const struct likelihood *own = self;
    return moved ? energy_of(own, own->tile->shape->data, own->blurred_change) : 0;
}

static void add_hessian(void *self, void *hessian) {
    const struct likelihood *own = self;
    const struct tile *tile = own->tile;
    const struct likelihood_kernel *kernel = likelihood_kernel_for(tile->backend);
    kernel->hessian_weights(tile->shape, own->blurred, &own->data, own->residual);
    blur_adjoint(own->blur);
    kernel->add_hessian(tile->shape, &tile->state, hessian_share(tile->tiling->blur.energy),
                        own->adjoint, hessian);
}

const struct term_kind term_likelihood = {.part = HESSIAN_OF_DATA,
                                          .scratch_arrays = scratch_arrays,
                                          .bytes = bytes,
                                          .create = create,
                                          .destroy = destroy,
                                          .begin = begin,
                                          .energy = energy,
                                          .add_gradient = add_gradient,
                                          .local_energy = local_energy,
                                          .add_hessian = add_hessian,
                                          .whole = &whole_likelihood};
