#include "positive/whole_likelihood.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <string.h>

/* Only one row in so many keeps its mean, since a rough count of informed directions will do. */
enum { ROWS_FOR_A_MEAN = 4 };

static int64_t means_in(int64_t rows) {
    return int_ceil_divide(rows, ROWS_FOR_A_MEAN);
}

static int64_t data_length(const struct tiling *tiling) {
    return int_round_up(tiling->axis[TILE_Z].image * tiling->axis[TILE_X].field, WIDEST_VECTOR);
}

static double bytes(const struct tiling *tiling, struct simd_backend backend, int threads,
                    int64_t rows) {
    const struct convolution_size size = tiling_convolution_size(tiling);
    return convolution_bytes(&size, &tiling->blur.psf, backend, threads, rows) +
           (double)(means_in(rows) * data_length(tiling)) * (double)real_size(backend);
}

/* This rank's run of the means. */
static struct share own_means(const struct slab *slab) {
    return (struct share){means_in(slab->first_row), means_in(slab->first_row + slab->rows)};
}

static void *create(const struct energy *energy, const struct field *u, nshmc_error *error) {
    const struct field_layout *layout = u->layout;
    const struct tiling *tiling = layout->tiling;
    const struct convolution_size size = tiling_convolution_size(tiling);
    const struct share means = own_means(layout->slab);
    struct whole_likelihood *own = memory_alloc(1, sizeof *own, error);
    if (!own)
        return NULL;
    *own = (struct whole_likelihood){
        energy,
        u,
        layout,
        whole_likelihood_kernel_for(layout->backend),
        convolution_create(&size, &tiling->blur.psf, layout->slab, layout->backend, layout->threads,
                           error),
        size.field[TILE_Z] * size.field[TILE_X],
        memory_alloc(layout->slab->rows, DATA_SUMS * sizeof(double), error),
        .means = memory_alloc((means.end - means.first) * data_length(tiling),
                              real_size(layout->backend), error)};
    return own;
}

static void destroy(void *self) {
    struct whole_likelihood *own = self;
    convolution_free(own->convolution);
    free(own->sums);
    free(own->means);
    free(own);
}

void whole_likelihood_list_state(struct whole_likelihood *likelihood, struct state_list *list) {
    const struct field_layout *layout = likelihood->layout;
    const struct share means = own_means(layout->slab);
    const int64_t length = data_length(layout->tiling);
    state_add_run(list, "mean_blurred", state_type_of_reals(layout->backend.single),
                  likelihood->means, means.first * length, (means.end - means.first) * length,
                  means_in(layout->slab->grid.y.padded) * length);
}

struct data_row whole_likelihood_row(const struct whole_likelihood *likelihood, int64_t row) {
    const struct data_fields *data = likelihood->energy->data;
    return (struct data_row){data->shot,
                             1e-4 * likelihood->energy->knee,
                             data_length(likelihood->layout->tiling),
                             field_row(&data->weight, row),
                             field_row(&data->datum, row),
                             field_row(&data->variance_offset, row)};
}

/* One trip through the convolution. */
struct trip {
    const struct whole_likelihood *own;
    const struct field *from; /* if it is u, its intensity is blurred */
    const struct field *to;
    struct aperture_mix mix;
    bool measured;
};

static size_t row_bytes(const struct trip *trip) {
    return (size_t)trip->own->count * real_size(trip->own->layout->backend);
}

static void load(const void *context, int64_t row, void *reals) {
    const struct trip *trip = context;
    const struct whole_likelihood *own = trip->own;
    if (trip->from == own->u)
        intensity_kernel_for(own->layout->backend)
            ->of_run(own->energy->knee, own->count, field_row(own->u, row), reals);
    else
        memcpy(reals, field_row(trip->from, row), row_bytes(trip));
}

static void run(const struct trip *trip, void (*respond)(const void *, int64_t, void *),
                void (*store)(const void *, int64_t, void *)) {
    convolution_run(trip->own->convolution, &(struct round_trip){trip, load, respond, store},
                    trip->to->array.own);
}

static void measure(const struct whole_likelihood *own, int64_t row, const struct data_row *data,
                    const void *blurred) {
    const struct field_layout *layout = own->layout;
    const int64_t y = layout->slab->first_row + row;
    layout->tallies[row] = own->kernel->energy(data, blurred);
    if (y % ROWS_FOR_A_MEAN == 0)
        own->sums[row * DATA_SUMS + SUM_OF_SPREADS] = own->kernel->spread(
            data, blurred, own->rate,
            real_at(layout->backend, own->means,
                    (means_in(y) - own_means(layout->slab).first) * data->count));
}

static void find_residuals(const void *context, int64_t row, void *reals) {
    const struct trip *trip = context;
    const struct data_row data = whole_likelihood_row(trip->own, row);
    if (trip->measured)
        measure(trip->own, row, &data, reals);
    trip->own->kernel->residuals(&data, reals);
}

static void store_gradient(const void *context, int64_t row, void *reals) {
    const struct trip *trip = context;
    const struct whole_likelihood *own = trip->own;
    own->kernel->gradient(own->energy->knee, own->count, field_row(own->u, row), reals,
                          field_row(trip->to, row), own->sums + row * DATA_SUMS);
}

static double add_gradient(void *self, const struct field *gradient, bool measured) {
    struct whole_likelihood *own = self;
    const struct slab *slab = own->layout->slab;
    run(&(struct trip){own, own->u, gradient, .measured = measured}, find_residuals,
        store_gradient);
    own->gradients++;
    double energy = 0;
    if (measured)
        comm_sum_table(slab->comm, own->layout->tallies, slab->image_rows, 1, &energy);
    return energy;
}

void whole_likelihood_take_sums(struct whole_likelihood *likelihood, double totals[DATA_SUMS]) {
    const struct slab *slab = likelihood->layout->slab;
    comm_sum_table(slab->comm, likelihood->sums, slab->rows, DATA_SUMS, totals);
    memset(likelihood->sums, 0, (size_t)slab->rows * DATA_SUMS * sizeof(double));
    for (int i = 0; i < GRADIENT_SUMS; i++)
        totals[i] /= likelihood->gradients;
    likelihood->gradients = 0;
    totals[SUM_OF_ONES] = (double)(likelihood->count * slab->grid.y.padded);
    totals[SUM_OF_SPREADS] *= (double)slab->grid.y.image / (double)means_in(slab->grid.y.image);
}

static void find_hessian_weights(const void *context, int64_t row, void *reals) {
    const struct whole_likelihood *own = ((const struct trip *)context)->own;
    const struct data_row data = whole_likelihood_row(own, row);
    own->kernel->hessian_weights(&data, reals);
}

static void store_hessian(const void *context, int64_t row, void *reals) {
    const struct trip *trip = context;
    const struct whole_likelihood *own = trip->own;
    own->kernel->hessian(own->energy->knee, own->count, field_row(own->u, row),
                         field_row(&own->energy->data->datum, row), reals,
                         field_row(trip->to, row));
}

static void add_hessian(void *self, const struct field *hessian) {
    const struct whole_likelihood *own = self;
    run(&(struct trip){own, own->u, .to = hessian}, find_hessian_weights, store_hessian);
}

static void mix_with_data(const void *context, int64_t row, void *reals) {
    const struct trip *trip = context;
    const struct data_row data = whole_likelihood_row(trip->own, row);
    trip->own->kernel->mix(&data, trip->mix, reals);
}

static void store_row(const void *context, int64_t row, void *reals) {
    memcpy(field_row(((const struct trip *)context)->to, row), reals, row_bytes(context));
}

void whole_likelihood_project(const struct whole_likelihood *likelihood, const struct field *from,
                              struct aperture_mix mix, const struct field *to) {
    run(&(struct trip){likelihood, from, to, .mix = mix}, mix_with_data, store_row);
}

void whole_likelihood_blur(const struct whole_likelihood *likelihood, const struct field *to) {
    run(&(struct trip){likelihood, likelihood->u, .to = to}, store_row, NULL);
}

const struct whole_term whole_likelihood = {bytes, create, destroy, add_gradient, add_hessian};
