#include "noise/coloured.h"

#include "base/memory.h"
#include "base/random.h"
#include "linop/square_fft.h"

#include <math.h>
#include <string.h>

/* An estimate's spectrum can dip below zero. */
static void find_root_spectrum(const struct correlation *correlation,
                               const struct square_fft *square) {
    EACH_LAG (correlation, dy, dx)
        *square_fft_at(square, dy, dx) = correlation_at(correlation, dy, dx);
    square_fft_forward(square);
    for (int64_t i = 0; i < square->frequencies; i++)
        square->spectrum[i] = sqrt(fmax(0, creal(square->spectrum[i])));
}

nshmc_status coloured_field(const struct correlation *correlation, double *field,
                            nshmc_error *error) {
    struct square_fft root;
    struct square_fft white;
    square_fft_init(&root, COLOURED_SIDE, error);
    if (!square_fft_init(&white, COLOURED_SIDE, error)) {
        struct random_sequence sequence;
        const gsl_rng *random =
            random_sequence_start(&sequence, (struct random_key){{{0, 1}}, 0, RANDOM_PILOT});
        for (int i = 0; i < COLOURED_SIDE * COLOURED_SIDE; i++)
            white.values[i] = gsl_rng_uniform(random) - 0.5;
        square_fft_forward(&white);
        find_root_spectrum(correlation, &root);
        for (int64_t i = 0; i < root.frequencies; i++) {
            const double complex own = white.spectrum[i];
            const double size = sqrt(creal(own) * creal(own) + cimag(own) * cimag(own));
            root.spectrum[i] = own * (COLOURED_SIDE * creal(root.spectrum[i]) / size);
        }
        square_fft_inverse(&root);
        memcpy(field, root.values, sizeof(double[COLOURED_SIDE][COLOURED_SIDE]));
    }
    square_fft_release(&root);
    square_fft_release(&white);
    return error->status;
}

nshmc_status coloured_filter(const struct correlation *correlation, struct psf *filter,
                             nshmc_error *error) {
    /* The root of a spectrum that touches zero has a tail beyond the correlation's. */
    int reach[2];
    for (int axis = 0; axis < 2; axis++)
        reach[axis] = correlation->reach[axis] ? correlation->reach[axis] + 8 : 0;
    struct square_fft root;
    square_fft_init(&root, COLOURED_SIDE, error);
    *filter = (struct psf){2 * reach[0] + 1, 2 * reach[1] + 1, NULL, 1, 1};
    filter->values = memory_alloc(psf_count(filter), sizeof *filter->values, error);
    if (!error->status) {
        find_root_spectrum(correlation, &root);
        square_fft_inverse(&root);
        double *next = filter->values;
        for (int dy = -reach[0]; dy <= reach[0]; dy++)
            for (int dx = -reach[1]; dx <= reach[1]; dx++)
                *next++ = *square_fft_at(&root, dy, dx);
        const double norm = sqrt(psf_least_energy(filter));
        for (int64_t i = 0; i < psf_count(filter); i++)
            filter->values[i] /= norm;
    }
    square_fft_release(&root);
    return error->status;
}
