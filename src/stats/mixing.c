#include "stats/mixing.h"

#include "base/memory.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

nshmc_status mixing_init(struct mixing *mixing, int64_t chains, int64_t length,
                         nshmc_error *error) {
    *mixing = (struct mixing){.chains = chains, .length = length, .padded = 2};
    while (mixing->padded < 2 * length) /* so that the circular correlation does not wrap */
        mixing->padded *= 2;
    mixing->signal = memory_alloc(mixing->padded, sizeof *mixing->signal, error);
    mixing->spectrum = memory_alloc(mixing->padded / 2 + 1, sizeof *mixing->spectrum, error);
    mixing->power = memory_alloc(mixing->padded / 2 + 1, sizeof *mixing->power, error);
    mixing->means = memory_alloc(chains, sizeof *mixing->means, error);
    const struct fft_shape shape = {.rank = 1, .axes = {{mixing->padded, 1, 1}}};
    for (int d = 0; d < FFT_DIRECTIONS; d++)
        fft_plan(&mixing->ffts[d], &shape, d, mixing->signal, mixing->spectrum, error);
    return error->status;
}

void mixing_release(struct mixing *mixing) {
    for (int d = 0; d < FFT_DIRECTIONS; d++)
        fft_release(&mixing->ffts[d]);
    free(mixing->signal);
    free(mixing->spectrum);
    free(mixing->power);
    free(mixing->means);
}

struct variances {
    double within;
    double pooled; /* (n - 1) / n within + the variance of the chains' means */
};

static struct variances measure(struct mixing *mixing, const double *values) {
    const double n = (double)mixing->length;
    double squares = 0;
    for (int64_t c = 0; c < mixing->chains; c++) {
        const double *chain = values + c * mixing->length;
        double sum = 0;
        for (int64_t i = 0; i < mixing->length; i++)
            sum += chain[i] - chain[0];
        mixing->means[c] = chain[0] + sum / n;
        for (int64_t i = 0; i < mixing->length; i++)
            squares += (chain[i] - mixing->means[c]) * (chain[i] - mixing->means[c]);
    }
    const double within = squares / (double)mixing->chains / (n - 1);
    return (struct variances){within,
                              within * (n - 1) / n +
                                  gsl_stats_variance(mixing->means, 1, (size_t)mixing->chains)};
}

double mixing_r_hat(struct mixing *mixing, const double *values) {
    const struct variances variances = measure(mixing, values);
    return sqrt(variances.pooled / variances.within);
}

/* Leaves in `signal` the correlation at each lag: 1 - (within - mean autocovariance) / pooled. */
static void correlate(struct mixing *mixing, const double *values, struct variances variances) {
    const int64_t bins = mixing->padded / 2 + 1;
    memset(mixing->power, 0, (size_t)bins * sizeof *mixing->power);
    for (int64_t c = 0; c < mixing->chains; c++) {
        for (int64_t i = 0; i < mixing->padded; i++)
            mixing->signal[i] =
                i < mixing->length ? values[c * mixing->length + i] - mixing->means[c] : 0;
        fft_run(&mixing->ffts[FFT_FORWARD]);
        for (int64_t k = 0; k < bins; k++)
            mixing->power[k] += mixing->spectrum[k][0] * mixing->spectrum[k][0] +
                                mixing->spectrum[k][1] * mixing->spectrum[k][1];
    }
    const double terms = (double)mixing->padded * (double)(mixing->length * mixing->chains);
    for (int64_t k = 0; k < bins; k++) {
        mixing->spectrum[k][0] = mixing->power[k] / terms;
        mixing->spectrum[k][1] = 0;
    }
    fft_run(&mixing->ffts[FFT_INVERSE]);
    for (int64_t lag = 1; lag < mixing->length; lag++)
        mixing->signal[lag] = 1 - (variances.within - mixing->signal[lag]) / variances.pooled;
    mixing->signal[0] = 1;
}

double mixing_ess(struct mixing *mixing, const double *values) {
    const double count = (double)(mixing->chains * mixing->length);
    const struct variances variances = measure(mixing, values);
    if (variances.pooled == 0)
        return count;
    correlate(mixing, values, variances);

    /* Geyer's initial monotone sequence: pairs of lags, while positive, and never rising. */
    const double *rho = mixing->signal;
    double time = -1;
    double ceiling = INFINITY;
    int64_t lag = 0;
    for (; lag + 4 < mixing->length && rho[lag] + rho[lag + 1] > 0; lag += 2) {
        ceiling = fmin(ceiling, rho[lag] + rho[lag + 1]);
        time += 2 * ceiling;
    }
    /* Half of the next pair steadies the estimate for antithetic chains. */
    if (rho[lag] > 0 || rho[lag] + rho[lag + 1] >= 0)
        time += rho[lag];
    return count / fmax(time, 1 / log10(count));
}
