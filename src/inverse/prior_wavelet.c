/* The sum of |c| / lambda over all the wavelet coefficients. A lambda that is given serves them
 * all, and otherwise each subband has its own. */
#include "inverse/inverse_kernel.h"
#include "inverse/prior.h"
#include "inverse/volume_wavelet.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <math.h>

struct wavelet_prior {
    struct volume_wavelet wavelet;
    int scale_count;
    void *coefficients[2];
    double *sums; /* for each subband of each strip of each slice */
};

/* In a volume, subbands are numbered with the band along Z the slowest. */
static int count_scales(const struct model_plan *plan) {
    const struct volume_wavelet layout = volume_wavelet_lay_out(plan);
    const int count = layout.bands.count * (1 + layout.z.levels);
    return plan->settings.lambda > 0 ? 1 : count;
}

static void pad(const struct model_plan *plan, int64_t size[3]) {
    for (int axis = 0; axis < 3; axis++)
        size[axis] = grid_axis_make(size[axis], plan->settings.levels, 0).padded;
}

static int64_t count_pieces(const struct volume_wavelet *wavelet) {
    return wavelet->z.padded * wavelet->slab.strips * wavelet->bands.count;
}

static void *create(const struct model_plan *plan, nshmc_error *error) {
    struct wavelet_prior *own = memory_alloc(1, sizeof *own, error);
    if (!own)
        return NULL;
    const struct volume_wavelet *wavelet = &own->wavelet;
    volume_wavelet_init(&own->wavelet, plan, error);
    own->scale_count = count_scales(plan);
    for (int i = 0; i < 2; i++)
        own->coefficients[i] =
            memory_alloc(wavelet->z.padded * wavelet->length, real_size(plan->backend), error);
    own->sums = memory_alloc(count_pieces(wavelet), sizeof *own->sums, error);
    return own;
}

static void destroy(void *self) {
    struct wavelet_prior *own = self;
    volume_wavelet_release(&own->wavelet);
    free(own->coefficients[0]);
    free(own->coefficients[1]);
    free(own->sums);
    free(own);
}

/* One subband's coefficients in one strip, with their padding. */
struct piece {
    int64_t first;
    int64_t count;
    int scale;
};

static struct piece piece_of(const struct wavelet_prior *own, int64_t number) {
    const struct volume_wavelet *wavelet = &own->wavelet;
    const struct bands *bands = &wavelet->bands;
    const int band = (int)(number % bands->count);
    const int64_t strip = number / bands->count;
    const int along_z = volume_wavelet_band_along_z(wavelet, strip / wavelet->slab.strips);
    return (struct piece){strip * bands->strip_length + bands->band[band].offset,
                          int_round_up(bands->band[band].count, SIMD_BLOCK),
                          own->scale_count > 1 ? along_z * bands->count + band : 0};
}

static double find_gradient(void *self, const struct prior_setting *setting, const void *x,
                            void *gradient, bool measured) {
    (void)measured;
    const struct wavelet_prior *own = self;
    const struct volume_wavelet *wavelet = &own->wavelet;
    volume_wavelet_forward(wavelet, setting->basis, x, own->coefficients[0]);
#pragma omp parallel for schedule(static) num_threads(wavelet->threads)
    for (int64_t i = 0; i < count_pieces(wavelet); i++) {
        const struct piece piece = piece_of(own, i);
        own->sums[i] =
            inverse_prior_kernel_for(wavelet->backend)
                ->coefficients(setting->scales[piece.scale], setting->rounding, piece.count,
                               real_at(wavelet->backend, own->coefficients[0], piece.first));
    }
    volume_wavelet_inverse(wavelet, setting->basis, own->coefficients[0], gradient);
    double energy = 0;
    for (int64_t i = 0; i < count_pieces(wavelet); i++)
        energy += own->sums[i];
    return energy;
}

static void split_dot(void *self, int64_t basis, const void *a, const void *b, double *parts) {
    const struct wavelet_prior *own = self;
    const struct space_operands both = {.x = own->coefficients[0], .y = own->coefficients[1]};
    volume_wavelet_forward(&own->wavelet, basis, a, own->coefficients[0]);
    volume_wavelet_forward(&own->wavelet, basis, b, own->coefficients[1]);
    for (int s = 0; s < own->scale_count; s++)
        parts[s] = 0;
    for (int64_t i = 0; i < count_pieces(&own->wavelet); i++) {
        const struct piece piece = piece_of(own, i);
        parts[piece.scale] += space_kernel_for(own->wavelet.backend)
                                  ->dot(&both, piece.first, piece.first + piece.count);
    }
}

/* The subband of the next coarser level that has the same direction, or -1. */
static int parent_of(const struct bands *bands, int scale) {
    const struct band *band = &bands->band[scale % bands->count];
    for (int b = 0; b < bands->count; b++)
        if (bands->band[b].level == band->level + 1 && bands->band[b].high_y == band->high_y &&
            bands->band[b].high_x == band->high_x)
            return scale - scale % bands->count + b;
    return -1;
}

/* Where the data hardly see a subband its scale could drift anywhere, and the error bars with it.
 * In photographs a scale is a half to a third of its parent's, so the log of that ratio has a
 * Gaussian prior. */
static void add_pulls(const void *self, const double *scales, double *pulls) {
    const double ratio = 2.5;
    const double precision = 6;
    const struct wavelet_prior *own = self;
    for (int s = 0; s < own->scale_count; s++) {
        const int parent = parent_of(&own->wavelet.bands, s);
        if (parent < 0)
            continue;
        const double pull = precision * log(scales[parent] / scales[s] / ratio);
        pulls[s] += pull;
        pulls[parent] -= pull;
    }
}

const struct image_prior_kind image_prior_wavelet = {.holds_level = true,
                                                     .rounding = 0.15,
                                                     .arrays = 5,
                                                     .work = 4,
                                                     .create = create,
                                                     .destroy = destroy,
                                                     .gradient = find_gradient,
                                                     .pad = pad,
                                                     .count_scales = count_scales,
                                                     .split_dot = split_dot,
                                                     .add_pulls = add_pulls};
