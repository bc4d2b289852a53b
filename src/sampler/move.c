#include "sampler/move.h"

#include <math.h>

double move_probability(double change) {
    return isnan(change) ? 0 : exp(-fmax(change, 0));
}
