#include "energy/power.h"

#include <math.h>

struct power power_make(double shape) {
    static const double closed_forms[POWER_OTHER] = {1, 4.0 / 3, 1.5, 2, 3, 4};
    struct power power = {shape, POWER_1, tgamma(3 / shape) / tgamma(1 / shape)};
    while (power.form < POWER_OTHER && closed_forms[power.form] != shape)
        power.form++;
    return power;
}

double power_variance(struct power power, double weight) {
    return power.unit_variance * pow(weight, -2 / power.shape);
}

double power_weight(struct power power, double variance) {
    return pow(power.unit_variance / variance, power.shape / 2);
}
