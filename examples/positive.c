/* Fluxes that cannot be negative, each measured with noise of variance 1:
 *
 *   E(x) = |x - measured|^2 / 2 for x >= 0, and infinity elsewhere
 *
 * The chain is stepped by hand, as it would be inside a Gibbs sampler. Prints the posterior means.
 */
#include <math.h>
#include <nshmc/chain.h>
#include <stdio.h>

enum { DIM = 4, WARMUP = 1000, DRAWS = 100000 };

static const double measured[DIM] = {-2, -0.5, 1, 4};

static int value(void *user, size_t dim, const double *x, double *out) {
    (void)user;
    for (size_t i = 0; i < dim; i++)
        out[i] = x[i] < 0 ? INFINITY : pow(x[i] - measured[i], 2) / 2;
    return 0;
}

/* max(0, (x + mu measured) / (1 + mu)) */
static int prox(void *user, size_t dim, const double *x, const double *mu, double *out) {
    (void)user;
    for (size_t i = 0; i < dim; i++)
        out[i] = fmax(0, (x[i] + mu[i] * measured[i]) / (1 + mu[i]));
    return 0;
}

int main(void) {
    nshmc_energy energy = nshmc_energy_default(DIM);
    energy.value = value;
    energy.prox = prox;
    energy.separable = true;
    nshmc_options options = nshmc_options_default();
    options.warmup = WARMUP;

    nshmc_error error;
    nshmc_chain *chain = nshmc_chain_create(&energy, &options, 0, &error);
    double x[DIM] = {1, 1, 1, 1};
    double sum[DIM] = {0};
    for (int step = 0; chain && step < WARMUP + DRAWS && nshmc_chain_step(chain, x, &error); step++)
        for (int i = 0; step >= WARMUP && i < DIM; i++)
            sum[i] += x[i];
    nshmc_chain_free(chain);
    if (error.status) {
        fprintf(stderr, "positive: %s\n", error.message);
        return (int)error.status;
    }
    for (int i = 0; i < DIM; i++)
        printf("measured %4.1f  mean %.4f\n", measured[i], sum[i] / DRAWS);
    return 0;
}
