#include "positive/richardson_lucy.h"

#include <string.h>

enum { FEWEST_ITERATIONS = 3, MOST_IN_A_PREVIEW = 25, MOST_ITERATIONS = 150 };

/* It stops once the reduced chi-squared is below CLOSE_FIT, or changes by less than LEAST_GAIN of
 * itself. Further iterations would fit the noise.
 */
static const double CLOSE_FIT = 0.99, LEAST_GAIN = 2e-3;

struct lucy {
    const struct chain *chain;
    const struct whole_likelihood *likelihood;
    const struct field *estimate;
    const struct field *ahead;
    const struct field *coverage;
    double momentum;
};

static size_t row_bytes(const struct lucy *lucy) {
    return (size_t)lucy->likelihood->count * real_size(lucy->chain->layout.backend);
}

static void find_weights(const void *context, int64_t row, void *reals) {
    const struct whole_likelihood *likelihood = ((const struct lucy *)context)->likelihood;
    const struct data_row data = whole_likelihood_row(likelihood, row);
    likelihood->kernel->weights(&data, reals);
}

static void begin_row(const void *context, int64_t row, void *reals) {
    const struct lucy *lucy = context;
    memcpy(field_row(lucy->coverage, row), reals, row_bytes(lucy));
    for (int64_t i = 0; i < lucy->likelihood->count; i++)
        real_set(lucy->chain->layout.backend, reals, i, lucy->chain->guess.mean_intensity);
    memcpy(field_row(lucy->estimate, row), reals, row_bytes(lucy));
    memcpy(field_row(lucy->ahead, row), reals, row_bytes(lucy));
}

static void load_row(const void *context, int64_t row, void *reals) {
    memcpy(reals, field_row(((const struct lucy *)context)->ahead, row), row_bytes(context));
}

static void find_ratios(const void *context, int64_t row, void *reals) {
    const struct whole_likelihood *likelihood = ((const struct lucy *)context)->likelihood;
    const struct data_row data = whole_likelihood_row(likelihood, row);
    likelihood->layout->tallies[row] = likelihood->kernel->ratios(&data, reals);
}

static void update_row(const void *context, int64_t row, void *reals) {
    const struct lucy *lucy = context;
    const struct first_guess *guess = &lucy->chain->guess;
    const struct lucy_step step = {0.01 * guess->mean_weight,      lucy->momentum,
                                   1e-3 * guess->least_intensity,  field_row(lucy->coverage, row),
                                   field_row(lucy->estimate, row), field_row(lucy->ahead, row)};
    lucy->likelihood->kernel->lucy(&step, lucy->likelihood->count, reals);
}

int richardson_lucy(const struct chain *chain, const struct whole_likelihood *likelihood,
                    int64_t iterations, double added_intensity) {
    const struct field_layout *layout = &chain->layout;
    const struct slab *slab = layout->slab;
    struct lucy lucy = {chain, likelihood, &chain->u, &chain->sweep_fields[0],
                        .coverage = &chain->sweep_fields[1]};
    convolution_run(likelihood->convolution,
                    &(struct round_trip){&lucy, NULL, find_weights, begin_row},
                    chain->scratch.array.own);
    int done = 0;
    for (double last = INFINITY; done < (iterations        ? iterations
                                         : chain->previews ? MOST_IN_A_PREVIEW
                                                           : MOST_ITERATIONS);) {
        lucy.momentum = done / (done + 3.0);
        convolution_run(likelihood->convolution,
                        &(struct round_trip){&lucy, load_row, find_ratios, update_row},
                        chain->scratch.array.own);
        double misfit = 0;
        comm_sum_table(slab->comm, layout->tallies, slab->image_rows, 1, &misfit);
        misfit /= chain->guess.observed;
        if (++done >= FEWEST_ITERATIONS && !iterations &&
            (misfit < CLOSE_FIT || fabs(last - misfit) < LEAST_GAIN * misfit))
            break;
        last = misfit;
    }
#pragma omp parallel for schedule(static) num_threads(layout->threads)
    for (int64_t row = 0; row < slab->rows; row++)
        likelihood->kernel->to_u(chain->energy.knee, added_intensity, likelihood->count,
                                 field_row(&chain->u, row));
    return done;
}
