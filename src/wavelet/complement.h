/* The complement of a filter t: the filter a, of as many taps, with |t|^2 + |a|^2 = k at every
 * frequency. It exists if k is above the maximum of |t|^2 (Fejer and Riesz). */
#pragma once

#include <complex.h>

enum { COMPLEMENT_MOST_TAPS = 65 };

void complement_find(int count, const double complex *taps, double bound,
                     double complex *complement);
