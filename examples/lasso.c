/* Bayesian lasso regression: E(b) = penalty |b|_1 + |y - X b|^2 / 2, for noise of variance 1.
 *
 *   mpirun -np 2 lasso DATA OUT.h5
 *
 * DATA holds the numbers of rows and of predictors, the penalty, and then the rows of [X y]. */
#include <math.h>
#include <nshmc/nshmc.h>
#include <stdio.h>

enum { MOST_NUMBERS = 100000 };

struct regression {
    size_t rows;
    double penalty;
    const double *table;
};

static int l1_value(void *user, size_t dim, const double *b, double *out) {
    const struct regression *data = user;
    for (size_t j = 0; j < dim; j++)
        out[j] = data->penalty * fabs(b[j]);
    return 0;
}

/* Soft thresholding. */
static int l1_prox(void *user, size_t dim, const double *b, const double *mu, double *out) {
    const struct regression *data = user;
    for (size_t j = 0; j < dim; j++)
        out[j] = copysign(fmax(fabs(b[j]) - mu[j] * data->penalty, 0), b[j]);
    return 0;
}

static double residual(const double *row, size_t dim, const double *b) {
    double sum = -row[dim];
    for (size_t j = 0; j < dim; j++)
        sum += row[j] * b[j];
    return sum;
}

static int fit_value(void *user, size_t dim, const double *b, double *out) {
    const struct regression *data = user;
    for (size_t i = 0; i < data->rows; i++)
        out[0] += pow(residual(data->table + i * (dim + 1), dim, b), 2) / 2;
    return 0;
}

static int fit_gradient(void *user, size_t dim, const double *b, double *out) {
    const struct regression *data = user;
    for (size_t i = 0; i < data->rows; i++) {
        const double *row = data->table + i * (dim + 1);
        const double misfit = residual(row, dim, b);
        for (size_t j = 0; j < dim; j++)
            out[j] += row[j] * misfit;
    }
    return 0;
}

static void print_note(void *user, const char *text) {
    (void)user;
    fprintf(stderr, "%s\n", text);
}

int main(int argc, char **argv) {
    static double numbers[MOST_NUMBERS];
    FILE *file = argc == 3 ? fopen(argv[1], "r") : NULL;
    int count = 0;
    while (file && count < MOST_NUMBERS && fscanf(file, "%lf", &numbers[count]) == 1)
        count++;
    if (!file || fclose(file) != 0 || numbers[0] < 1 || numbers[1] < 1 ||
        count != 3 + numbers[0] * (numbers[1] + 1)) {
        fputs("usage: lasso DATA OUT.h5; see the top of lasso.c for DATA\n", stderr);
        return 2;
    }
    struct regression data = {(size_t)numbers[0], numbers[2], numbers + 3};

    nshmc_energy energy = nshmc_energy_default((size_t)numbers[1]);
    energy.user = &data;
    energy.value = l1_value;
    energy.prox = l1_prox;
    energy.separable = true;
    energy.smooth_value = fit_value;
    energy.smooth_gradient = fit_gradient;
    energy.thread_safe = true;

    nshmc_options options = nshmc_options_default();
    options.draws = 10000;
    options.note = print_note;

    int provided;
    int rank;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    nshmc_error error;
    if (nshmc_sample(MPI_COMM_WORLD, &energy, &options, argv[2], &error) && rank == 0)
        fprintf(stderr, "lasso: %s\n", error.message);
    MPI_Finalize();
    return (int)error.status;
}
