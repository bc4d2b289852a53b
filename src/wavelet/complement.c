#include "wavelet/complement.h"

#include <math.h>

/* Schur's recursion. Each step keeps |a|^2 - |b|^2 = k - |t|^2, and b dies away. */
void complement_find(int count, const double complex *taps, double bound,
                     double complex *complement) {
    double complex *a = complement;
    double complex b[COMPLEMENT_MOST_TAPS + 1] = {0};
    for (int lag = 0; lag < count; lag++)
        for (int j = 0; j + lag < count; j++)
            b[lag] -= taps[j + lag] * conj(taps[j]);
    const double root = sqrt(bound + creal(b[0]));
    a[0] = root;
    for (int lag = 1; lag < count; lag++)
        a[lag] = b[lag] /= root;
    for (double left = bound; left > 1e-18 * bound;) {
        const double complex ratio = b[1] / a[0];
        const double gain = 1 / sqrt(1 - creal(ratio * conj(ratio)));
        left = 0;
        for (int j = 0; j < count; j++) {
            b[j] = gain * (b[j + 1] - ratio * a[j]);
            a[j] = gain * (a[j] - conj(ratio) * b[j + 1]);
            left += creal(b[j] * conj(b[j]));
        }
    }
}
