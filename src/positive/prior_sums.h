/* What a prior adds up over some pixels. */
#pragma once

struct prior_sums {
    double energy;
    double virial; /**< the weight times the energy's derivative by the weight */
    double pixels;
};
