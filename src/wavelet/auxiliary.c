#include "wavelet/auxiliary.h"

#include "base/memory.h"
#include "base/numbers.h"

nshmc_status auxiliary_init(struct auxiliary *auxiliary, const struct slab *slab,
                            struct operator_plan plan, struct simd_backend backend, int threads,
                            nshmc_error *error) {
    *auxiliary = (struct auxiliary){row_noise_make(slab, backend, threads, error),
                                    .op = {plan, &auxiliary->noise, .bound = 1}};
    auxiliary->row_sums = memory_alloc(slab->rows, sizeof(double), error);
    auxiliary->table = memory_alloc(grid_strips(&slab->grid), sizeof(double), error);
    if (plan.weighted) {
        auxiliary->weights = memory_alloc(slab_pixels(slab), sizeof(double), error);
        auxiliary->gaps = memory_alloc(slab_pixels(slab), sizeof(double), error);
        auxiliary->predicted = memory_alloc(slab_pixels(slab), sizeof(double), error);
    }
    if (plan.kind->init)
        plan.kind->init(&auxiliary->op, error);
    return error->status;
}

void auxiliary_release(struct auxiliary *auxiliary) {
    if (auxiliary->op.own)
        auxiliary->op.plan.kind->release(&auxiliary->op);
    void *arrays[] = {auxiliary->weights,  auxiliary->gaps,  auxiliary->predicted,
                      auxiliary->row_sums, auxiliary->table, auxiliary->noise.scratch,
                      auxiliary->op.own};
    for (size_t i = 0; i < COUNT_OF(arrays); i++)
        free(arrays[i]);
}

void auxiliary_set_data(struct auxiliary *auxiliary, const void *data) {
    const struct slab *slab = auxiliary->noise.slab;
    auxiliary->data = data;
    auxiliary->observed = 0;
    for (int64_t i = 0; i < slab_pixels(slab); i++)
        auxiliary->observed += !auxiliary->weights || auxiliary->weights[i] > 0;
    comm_sum(slab->comm, &auxiliary->observed, 1);
    if (!auxiliary->weights && auxiliary->op.plan.kind->set_data)
        auxiliary->op.plan.kind->set_data(&auxiliary->op, data);
    if (auxiliary->op.data_count > 0)
        auxiliary->observed = auxiliary->op.data_count;
}

static void weigh_misfit(const struct auxiliary *auxiliary) {
    const struct row_noise *on = &auxiliary->noise;
    const int64_t width = on->slab->grid.x.padded;
#pragma omp parallel for schedule(static) num_threads(on->threads)
    for (int64_t row = 0; row < on->slab->rows; row++) {
        double sum = 0;
#pragma omp simd reduction(+ : sum)
        for (int64_t i = row * width; i < (row + 1) * width; i++) {
            const double error =
                real_get(on->backend, auxiliary->data, i) - auxiliary->predicted[i];
            sum += auxiliary->weights[i] * error * error;
        }
        auxiliary->row_sums[row] = sum;
    }
}

void auxiliary_predict(struct auxiliary *auxiliary, const void *image) {
    const struct operator_kind *kind = auxiliary->op.plan.kind;
    if (auxiliary->weights) {
        kind->predict(&auxiliary->op, image, auxiliary->predicted);
        weigh_misfit(auxiliary);
    } else {
        kind->misfit(&auxiliary->op, image, auxiliary->row_sums);
    }
    auxiliary->residual =
        auxiliary->op.least_misfit +
        slab_sum_rows(auxiliary->noise.slab, auxiliary->row_sums, auxiliary->table);
}

static void update_gaps(const struct auxiliary *auxiliary, struct relaxed_move move, int64_t row) {
    const struct simd_backend backend = auxiliary->noise.backend;
    const int64_t width = auxiliary->noise.slab->grid.x.padded;
    const double memory = relaxed_memory(move);
    const double fresh = relaxed_fresh_variance(move);
    const void *normal = NULL;
    int64_t drawn = -1; /* the block; most need no noise */
    for (int64_t x = 0, i = row * width; x < width; x++, i++) {
        const double lacking = 1 - auxiliary->weights[i];
        double whole = auxiliary->weights[i] * real_get(backend, auxiliary->data, i);
        if (lacking > 0) {
            const double mean = lacking * auxiliary->predicted[i];
            if (!normal || drawn != x / SIMD_BLOCK)
                normal = row_noise_draw_block(&auxiliary->noise, move, RANDOM_GAPS, row, x);
            drawn = x / SIMD_BLOCK;
            auxiliary->gaps[i] = mean + memory * (auxiliary->gaps[i] - mean) +
                                 sqrt(fresh * lacking) * real_get(backend, normal, x);
            whole += auxiliary->gaps[i];
        }
        auxiliary->predicted[i] = whole;
    }
}

void auxiliary_update(struct auxiliary *auxiliary, struct relaxed_move move, void *target) {
    if (auxiliary->weights) {
#pragma omp parallel for schedule(static) num_threads(auxiliary->noise.threads)
        for (int64_t row = 0; row < auxiliary->noise.slab->rows; row++)
            update_gaps(auxiliary, move, row);
    }
    auxiliary->op.plan.kind->reduce(&auxiliary->op, move, auxiliary->predicted, target);
}

void auxiliary_list_state(struct auxiliary *auxiliary, struct state_list *list) {
    const struct slab *slab = auxiliary->noise.slab;
    if (auxiliary->gaps)
        slab_list_rows(slab, "gaps", STATE_DOUBLE, auxiliary->gaps, slab->grid.x.padded, list);
    if (auxiliary->op.plan.kind->list_state)
        auxiliary->op.plan.kind->list_state(&auxiliary->op, list);
}
