#include "energy/own.h"

#include <stdio.h>
#include <string.h>

const char *own_function_name(const nshmc_energy *energy, enum own_function function) {
    static const char *const names[] = {"value", "subgradient", "smooth_value", "smooth_gradient"};
    if (energy->log_density && function >= OWN_SMOOTH_VALUE)
        return function == OWN_SMOOTH_VALUE ? "its value" : "the log density's gradient";
    return names[function];
}

static nshmc_status check_code(const char *name, int code, nshmc_error *error) {
    return code ? error_failed(error, "the energy's %s callback returned %d", name, code)
                : NSHMC_OK;
}

nshmc_status own_smooth_part(const nshmc_energy *energy, const double *x, double *value,
                             double *gradient, nshmc_error *error) {
    *value = 0;
    memset(gradient, 0, energy->dim * sizeof *gradient);
    if (error->status)
        return error->status;
    const int code = energy->log_density(energy->user, energy->dim, x, value, gradient);
    *value = -*value;
    for (size_t i = 0; i < energy->dim; i++)
        gradient[i] = -gradient[i];
    return check_code("log_density", code, error);
}

nshmc_status own_transform(const nshmc_energy *energy, const double *x, double *out,
                           nshmc_error *error) {
    if (!energy->transform) {
        memcpy(out, x, energy->dim * sizeof *out);
        return error->status;
    }
    memset(out, 0, energy->transformed_dim * sizeof *out);
    if (error->status)
        return error->status;
    return check_code("transform", energy->transform(energy->user, energy->dim, x, out), error);
}

nshmc_status own_call(const nshmc_energy *energy, enum own_function function, const double *x,
                      double *out, nshmc_error *error) {
    nshmc_function *const functions[] = {energy->value, energy->subgradient, energy->smooth_value,
                                         energy->smooth_gradient};
    if (energy->log_density && function >= OWN_SMOOTH_VALUE) {
        double value = 0;
        own_smooth_part(energy, x, &value, out, error);
        if (function == OWN_SMOOTH_VALUE) {
            memset(out, 0, energy->dim * sizeof *out);
            out[0] = value;
        }
        return error->status;
    }
    memset(out, 0, energy->dim * sizeof *out);
    if (error->status)
        return error->status;
    if (function == OWN_VALUE && energy->term)
        return check_code("term", nshmc_term_value((void *)energy->term, energy->dim, x, out),
                          error);
    const int code =
        functions[function] ? functions[function](energy->user, energy->dim, x, out) : 0;
    return check_code(own_function_name(energy, function), code, error);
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

static void check_starts(const nshmc_energy *energy, nshmc_error *error) {
    if (!energy->starts != !energy->start_count)
        error_invalid(error, "the energy needs both starts and start_count, or neither");
    for (size_t chain = 0; chain < energy->start_count && !error->status; chain++) {
        const double *start = own_start(energy, (int64_t)chain);
        for (size_t i = 0; i < energy->dim && !error->status; i++)
            if (!isfinite(start[i]) || own_clamp(energy, i, start[i]) != start[i])
                error_invalid(error, "%s starts at %g in chain %zu, which is %s",
                              own_label(energy, i).text, start[i], chain,
                              isfinite(start[i]) ? "outside its bounds" : "not finite");
    }
}

static void check_kept_values(const nshmc_energy *energy, nshmc_error *error) {
    if (!energy->transform != !energy->transformed_dim)
        error_invalid(error, "the energy needs both transform and transformed_dim, or neither");
    for (size_t i = 0; energy->variables && i < own_kept_dim(energy) && !error->status; i++)
        if (!(energy->variables[i] && *energy->variables[i]))
            error_invalid(error, "entry %zu of variables is empty; name each value, or none", i);
}

nshmc_status own_check_fields(const nshmc_energy *energy, nshmc_error *error) {
    if (energy->term && (energy->value || energy->prox || energy->subgradient))
        error_invalid(
            error, "a term takes the place of value, prox and subgradient; give one or the other");
    else if (energy->term)
        term_check(energy->term, energy->dim, error);
    else if (!energy->value && (energy->prox || energy->subgradient ||
                                !(own_has_smooth_part(energy) || (energy->lower && energy->upper))))
        error_invalid(error, "the energy needs a value callback, a term, or only a smooth part");
    if (!energy->smooth_value != !energy->smooth_gradient)
        error_invalid(error, "the energy needs both smooth_value and smooth_gradient, or neither");
    if (energy->log_density && (energy->smooth_value || energy->smooth_separable))
        error_invalid(error, "log_density takes the place of smooth_value, smooth_gradient and "
                             "smooth_separable; give one or the other");
    check_kept_values(energy, error);
    check_starts(energy, error);
    if ((unsigned)energy->mass > NSHMC_MASS_LOW_RANK)
        error_invalid(error, "the energy's mass is not one of the NSHMC_MASS_ constants");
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
