/* The forward wavelet transform as a filter, to compare with PyWavelets.
 *
 *   transform HEIGHT WIDTH LEVELS BASIS WAVELET... < pixels > bands
 *
 * Both streams are doubles. For each wavelet, the bands follow one another, each row-major. */
#include "wavelet/transform.h"
#include "base/memory.h"

#include <stdio.h>

int main(int argc, char **argv) {
    if (argc < 6)
        return 2;
    MPI_Init(NULL, NULL);
    nshmc_error error = {0};
    const int levels = atoi(argv[3]);
    const struct grid grid = {grid_axis_make(atoi(argv[1]), levels, 0),
                              grid_axis_make(atoi(argv[2]), levels, 0), false};
    const struct slab slab = slab_make(grid, MPI_COMM_SELF);
    const struct bands bands = bands_make(&grid);
    const size_t count = (size_t)slab_pixels(&slab);
    double *pixels = memory_alloc(slab_pixels(&slab), sizeof(double), &error);
    double *coefficients = memory_alloc(slab.strips * bands.strip_length, sizeof(double), &error);
    if (error.status || fread(pixels, sizeof(double), count, stdin) != count)
        error_invalid(&error, "too few pixels");

    for (int i = 5; i < argc && !error.status; i++) {
        struct wavelet *wavelet = wavelet_create(
            &slab, filter_find(argv[i]), (struct simd_backend){simd_widest(), false}, 1, &error);
        wavelet_forward(wavelet, shift_of_basis(atoi(argv[4])), pixels, coefficients);
        for (const struct band *band = bands.band; band < bands.band + bands.count; band++)
            for (int64_t strip = 0; strip < slab.strips; strip++)
                fwrite(coefficients + strip * bands.strip_length + band->offset, sizeof(double),
                       (size_t)band->count, stdout);
        wavelet_free(wavelet);
    }
    free(pixels);
    free(coefficients);
    MPI_Finalize();
    return (int)error.status;
}
