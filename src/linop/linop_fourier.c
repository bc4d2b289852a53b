/* Some frequencies of the orthonormal Fourier transform. */
#include "linop/linop.h"

#include "base/memory.h"
#include "grid/consistency.h"
#include "linop/spectrum.h"

#include <math.h>
#include <string.h>

/* The spectrum holds half of the frequencies, and the others are their conjugates. */
struct sample {
    int64_t at;   /* of its real part */
    float sign;   /* of its imaginary part */
    float weight; /* in the adjoint */
};

struct fourier {
    struct spectrum spectrum;
    struct sample *samples;
    double gain;
};

static double bytes(const struct linop_definition *definition, struct simd_backend backend) {
    return 2 * (double)spectrum_reals(definition->size) * (double)real_size(backend) +
           (double)definition->rows / 2 * sizeof(struct sample);
}

static double work(const struct linop_definition *definition) {
    return 2 * (double)linop_columns(definition);
}

static struct linop_summary summarise(const struct linop_definition *definition) {
    const size_t size = (size_t)definition->rows / 2 * sizeof *definition->frequencies;
    return (struct linop_summary){digest_add(0, definition->frequencies, size), M_SQRT1_2};
}

static void init(struct linop *op, nshmc_error *error) {
    const struct linop_definition *definition = op->definition;
    const int64_t width = definition->size[2];
    struct fourier *own = op->own = memory_alloc(1, sizeof *own, error);
    if (!own)
        return;
    spectrum_init(&own->spectrum, definition->size, op->image.backend, op->image.threads, error);
    own->samples = memory_alloc(definition->rows / 2, sizeof *own->samples, error);
    own->gain = op->gain / sqrt((double)op->image.count);
    for (int64_t i = 0; i < definition->rows / 2 && !error->status; i++) {
        const int64_t given = definition->frequencies[i];
        const bool mirrored = given % width > width / 2;
        const int64_t held = mirrored ? spectrum_mirror(definition->size, given) : given;
        own->samples[i] = (struct sample){
            2 * (held / width * own->spectrum.columns + held % width), mirrored ? -1 : 1,
            spectrum_column_is_single(width, held % width) ? 1 : 0.5F};
    }
}

static void release(void *self) {
    struct fourier *own = self;
    spectrum_release(&own->spectrum);
    free(own->samples);
}

static void forward(struct linop *op, void *data, const void *image) {
    const struct fourier *own = op->own;
    const struct simd_backend backend = op->image.backend;
    const void *values = own->spectrum.values;
    spectrum_forward(&own->spectrum, image);
    for (int64_t i = 0; i < op->data.count / 2; i++) {
        const struct sample sample = own->samples[i];
        real_set(backend, data, 2 * i, own->gain * real_get(backend, values, sample.at));
        real_set(backend, data, 2 * i + 1,
                 own->gain * sample.sign * real_get(backend, values, sample.at + 1));
    }
}

static void adjoint(struct linop *op, void *image, const void *data) {
    const struct fourier *own = op->own;
    const struct simd_backend backend = op->image.backend;
    void *values = own->spectrum.values;
    memset(values, 0, (size_t)spectrum_reals(op->definition->size) * real_size(backend));
    for (int64_t i = 0; i < op->data.count; i++) {
        const struct sample sample = own->samples[i / 2];
        const int64_t at = sample.at + i % 2;
        real_set(backend, values, at,
                 real_get(backend, values, at) + own->gain * sample.weight *
                                                     (i % 2 ? sample.sign : 1) *
                                                     real_get(backend, data, i));
    }
    spectrum_inverse(&own->spectrum, image);
}

const struct linop_kind linop_fourier = {"a Fourier mask", bytes,   work,   summarise, init,
                                         release,          forward, adjoint};
