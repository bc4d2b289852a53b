/* A caller of version 1.0 that samples a coupled energy: released_sampler OUT.h5 [GRADIENTS]
 * It resumes, and stops after so many gradients. Its notes go to standard output. */
#include <nshmc/nshmc.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static volatile int stop;

static int value(void *user, size_t dim, const double *x, double *out) {
    (void)user;
    for (size_t i = 0; i < dim; i++)
        out[i] = fabs(x[i]) + (i ? pow(x[i] - x[i - 1], 2) : 0);
    return 0;
}

static int gradient(void *user, size_t dim, const double *x, double *out) {
    long *left = user;
    stop |= --*left == 0;
    for (size_t i = 0; i < dim; i++)
        out[i] = copysign(1, x[i]) + (i ? 2 * (x[i] - x[i - 1]) : 0) +
                 (i + 1 < dim ? 2 * (x[i] - x[i + 1]) : 0);
    return 0;
}

static void print_note(void *user, const char *text) {
    (void)user;
    puts(text);
}

int main(int argc, char **argv) {
    long left = argc > 2 ? strtol(argv[2], NULL, 10) : 0;
    nshmc_energy energy = nshmc_energy_default(3);
    energy.user = &left;
    energy.value = value;
    energy.subgradient = gradient;
    nshmc_options options = nshmc_options_default();
    options.chains = 1;
    options.warmup = 20;
    options.draws = 10;
    options.resume = true;
    options.stop = &stop;
    options.note = print_note;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &(int){0});
    nshmc_error error = {0};
    nshmc_sample(MPI_COMM_WORLD, &energy, &options, argv[1], &error);
    puts(error.message);
    MPI_Finalize();
    return (int)error.status;
}
