/* Total variation: the energy is the sum over pixels of |d| / lambda, where d holds the differences
 * to the next pixel along each axis, and is zero across the edges. The norm is the sum of their
 * sizes, or in the isotropic form, the root of the sum of their squares. */
#include "inverse/inverse_kernel.h"
#include "inverse/prior.h"

#include "base/memory.h"
#include "linop/convolution_kernel.h"

struct total_variation {
    struct simd_backend backend;
    int threads;
    bool isotropic;
    int axes;
    int64_t lengths[3]; /* along X, Y and Z, like the next two */
    int64_t strides[3];
    void *slopes[3];  /* each after a stride of zeros */
    double *energies; /* of each row */
};

static void *create(const struct model_plan *plan, nshmc_error *error) {
    struct total_variation *own = memory_alloc(1, sizeof *own, error);
    if (!own)
        return NULL;
    const int64_t pixels = plan->depth * plan->height * plan->width;
    *own = (struct total_variation){
        plan->backend,
        space_threads_for(plan->settings.threads, pixels),
        plan->settings.prior == NSHMC_PRIOR_TV_ISOTROPIC,
        plan->depth > 1 ? 3 : 2,
        {plan->width, plan->height, plan->depth},
        {1, plan->width, plan->height * plan->width},
        .energies = memory_alloc(plan->depth * plan->height, sizeof(double), error)};
    for (int a = 0; a < own->axes; a++)
        own->slopes[a] = memory_alloc(own->strides[a] + pixels, real_size(plan->backend), error);
    return own;
}

static void destroy(void *self) {
    struct total_variation *own = self;
    for (int a = 0; a < own->axes; a++)
        free(own->slopes[a]);
    free(own->energies);
    free(own);
}

static double find_slopes(const struct total_variation *own, const struct prior_setting *setting,
                          const void *x, int64_t at, bool measured) {
    struct difference_row row = {own->lengths[0],   own->axes,
                                 own->isotropic,    *setting->scales,
                                 setting->rounding, .here = real_at(own->backend, x, at)};
    for (int a = 0; a < own->axes; a++) {
        const bool last = at / own->strides[a] % own->lengths[a] + 1 == own->lengths[a];
        if (a > 0)
            row.next[a - 1] = real_at(own->backend, x, last ? at : at + own->strides[a]);
        row.slopes[a] = real_at(own->backend, own->slopes[a], own->strides[a] + at);
    }
    return inverse_prior_kernel_for(own->backend)->differences(&row, measured);
}

/* The slope before a first pixel is that of some last one, which is zero. */
static void add_up_slopes(const struct total_variation *own, int64_t at, void *gradient) {
    static const double signs[] = {1, -1, 1, -1, 1, -1};
    const void *inputs[6];
    for (int i = 0; i < 2 * own->axes; i++)
        inputs[i] = real_at(own->backend, own->slopes[i / 2], at + i % 2 * own->strides[i / 2]);
    convolution_kernel_for(own->backend)
        ->weighted_sum(2L * own->axes, signs, inputs, own->lengths[0],
                       real_at(own->backend, gradient, at));
}

static double find_gradient(void *self, const struct prior_setting *setting, const void *x,
                            void *gradient, bool measured) {
    const struct total_variation *own = self;
    const int64_t rows = own->lengths[1] * own->lengths[2];
#pragma omp parallel num_threads(own->threads)
    {
#pragma omp for schedule(static)
        for (int64_t row = 0; row < rows; row++)
            own->energies[row] = find_slopes(own, setting, x, row * own->lengths[0], measured);
#pragma omp for schedule(static)
        for (int64_t row = 0; row < rows; row++)
            add_up_slopes(own, row * own->lengths[0], gradient);
    }
    double energy = 0;
    for (int64_t row = 0; row < rows; row++)
        energy += own->energies[row];
    return energy;
}

const struct image_prior_kind image_prior_tv = {"the total variation along each axis",
                                                .rounding = 0.1,
                                                .arrays = 3,
                                                .work = 1,
                                                .create = create,
                                                .destroy = destroy,
                                                .gradient = find_gradient};

const struct image_prior_kind image_prior_tv_isotropic = {"the total variation in any direction",
                                                          .rounding = 0.2,
                                                          .arrays = 3,
                                                          .work = 1,
                                                          .create = create,
                                                          .destroy = destroy,
                                                          .gradient = find_gradient};
