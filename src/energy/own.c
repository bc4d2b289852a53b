#include "energy/own.h"

#include <stdio.h>
#include <string.h>

const char *const own_function_names[] = {"value", "subgradient", "smooth_value",
                                          "smooth_gradient"};

static nshmc_status check_code(const char *name, int code, nshmc_error *error) {
    return code ? error_failed(error, "the energy's %s callback returned %d", name, code)
                : NSHMC_OK;
}

nshmc_status own_call(const nshmc_energy *energy, enum own_function function, const double *x,
                      double *out, nshmc_error *error) {
    nshmc_function *const functions[] = {energy->value, energy->subgradient, energy->smooth_value,
                                         energy->smooth_gradient};
    memset(out, 0, energy->dim * sizeof *out);
    if (error->status)
        return error->status;
    if (function == OWN_VALUE && energy->term)
        return check_code("term", nshmc_term_value((void *)energy->term, energy->dim, x, out),
                          error);
    const int code =
        functions[function] ? functions[function](energy->user, energy->dim, x, out) : 0;
    return check_code(own_function_names[function], code, error);
}

nshmc_status own_prox(const nshmc_energy *energy, const double *x, const double *mu, double *out,
                      nshmc_error *error) {
    memset(out, 0, energy->dim * sizeof *out);
    if (error->status)
        return error->status;
    if (energy->term)
        return check_code("term", nshmc_term_prox((void *)energy->term, energy->dim, x, mu, out),
                          error);
    return check_code("prox", energy->prox(energy->user, energy->dim, x, mu, out), error);
}

struct own_label own_label(const nshmc_energy *energy, size_t coordinate) {
    struct own_label label;
    snprintf(label.text, sizeof label.text,
             energy->names ? "coordinate %zu ('%.64s')" : "coordinate %zu", coordinate,
             energy->names ? energy->names[coordinate] : "");
    return label;
}

static void check_coordinate(const nshmc_energy *energy, size_t i, nshmc_error *error) {
    const double lower = own_lower(energy, i);
    const double upper = own_upper(energy, i);
    if (energy->names && !(energy->names[i] && *energy->names[i]))
        error_invalid(error, "coordinate %zu has no name; give one to each, or to none", i);
    else if (!(lower < upper))
        error_invalid(error, "%s has lower = %g and upper = %g; lower must be below upper",
                      own_label(energy, i).text, lower, upper);
    else if (energy->start && (energy->start[i] < lower || energy->start[i] > upper))
        error_invalid(error, "%s has start = %g, which is outside its bounds",
                      own_label(energy, i).text, energy->start[i]);
    else if (energy->scales && !(energy->scales[i] > 1e-100 && energy->scales[i] < 1e100))
        error_invalid(error, "%s has %g in scales; it must be from 1e-100 to 1e100",
                      own_label(energy, i).text, energy->scales[i]);
}

nshmc_status own_check_fields(const nshmc_energy *energy, nshmc_error *error) {
    if (energy->term && (energy->value || energy->prox || energy->subgradient))
        error_invalid(
            error, "a term takes the place of value, prox and subgradient; give one or the other");
    else if (energy->term)
        term_check(energy->term, energy->dim, error);
    else if (!energy->value && (energy->prox || energy->subgradient ||
                                !(energy->smooth_value || (energy->lower && energy->upper))))
        error_invalid(error, "the energy needs a value callback, a term, or only a smooth part");
    if (!energy->smooth_value != !energy->smooth_gradient)
        error_invalid(error, "the energy needs both smooth_value and smooth_gradient, or neither");
    if ((unsigned)energy->mass > NSHMC_MASS_LOW_RANK)
        error_invalid(error, "the energy's mass is none of those of nshmc_mass");
    const bool has_arrays = energy->names || energy->lower || energy->upper || energy->scales;
    for (size_t i = 0; has_arrays && i < energy->dim && !error->status; i++)
        check_coordinate(energy, i, error);
    return error->status;
}

int own_fold(const nshmc_energy *energy, size_t i, double *x) {
    const double lower = own_lower(energy, i);
    const double upper = own_upper(energy, i);
    if (!(*x < lower || *x > upper))
        return 1;
    const double bound = *x < lower ? lower : upper;
    const double width = upper - lower;
    const double depth = fmod(fabs(*x - bound), 2 * width);
    const double inward = depth > width ? 2 * width - depth : depth;
    *x = fmin(fmax(*x < lower ? lower + inward : upper - inward, lower), upper);
    return depth > width ? 1 : -1;
}
