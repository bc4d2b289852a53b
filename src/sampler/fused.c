#include "sampler/fused.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <string.h>

nshmc_status fused_init(struct fused *chain, struct fused_layout layout,
                        struct simd_backend backend, bool joint, int threads, nshmc_error *error) {
    const int64_t length = layout.strips * layout.strip_length;
    *chain = (struct fused){.layout = layout, .backend = backend, .threads = threads};
    chain->groups = memory_alloc(layout.group_count, sizeof *chain->groups, error);
    chain->x = memory_alloc_threaded(length, real_size(backend), threads, error);
    if (joint)
        chain->proposal = memory_alloc(length, real_size(backend), error);
    chain->table =
        memory_alloc(layout.all_strips * layout.group_count, sizeof *chain->table, error);
    chain->totals = memory_alloc(layout.group_count, sizeof *chain->totals, error);
    return error->status;
}

void fused_release(struct fused *chain) {
    free(chain->groups);
    free(chain->x);
    free(chain->proposal);
    free(chain->table);
    free(chain->totals);
}

static void *offset_or_null(const struct fused *chain, const void *reals, int64_t offset) {
    return reals ? real_at(chain->backend, reals, offset) : NULL;
}

static struct span span_of(const struct fused *chain, int64_t index) {
    const struct fused_layout *layout = &chain->layout;
    const struct fused_group *group = &chain->groups[index % layout->group_count];
    const int64_t offset = index / layout->group_count * layout->strip_length + group->offset;
    const int64_t first = layout->first_strip * layout->strip_length + offset;
    const bool packed = layout->group_count == 1 && group->count == layout->strip_length;
    return (struct span){
        .first = first,
        .count = packed ? int_min(group->count, layout->coordinates - first) : group->count,
        .power = chain->power,
        .precision = chain->precision,
        .weight = group->weight,
        .rescale = group->rescale,
        .weights = offset_or_null(chain, chain->weights, offset),
        .centres = offset_or_null(chain, chain->centres, offset),
        .scales = offset_or_null(chain, chain->scales, offset),
        .x = offset_or_null(chain, chain->x, offset),
        .proposal = offset_or_null(chain, chain->proposal, offset),
        .terms = chain->terms,
    };
}

/* What to do to each span: start it if there is a key, advance it if there is a move, and in any
 * case leave its sums in the table. */
struct sweep {
    const struct random_key *start;
    double spread;
    const struct move *move;
};

static void visit_span(const struct fused *chain, const struct sweep *sweep, int64_t index) {
    const struct sampler_kernel *kernel = sampler_kernel_for(chain->backend);
    const struct span span = span_of(chain, index);
    struct span_sums *sums =
        &chain->table[chain->layout.first_strip * chain->layout.group_count + index];
    if (sweep->start)
        kernel->start(&span, *sweep->start, sweep->spread);
    if (sweep->move)
        kernel->advance(&span, sweep->move, sums);
    else
        kernel->measure(&span, sums);
}

static void add_strips(const struct fused *chain) {
    const struct fused_layout *layout = &chain->layout;
    const int width = layout->group_count * SPAN_SUMS;
    double *table = (double *)chain->table;
    double *totals = (double *)chain->totals;
    if (layout->add_strips) {
        layout->add_strips(layout->context, table, width, totals);
        return;
    }
    memcpy(totals, table, (size_t)width * sizeof *totals);
    for (int64_t strip = 1; strip < layout->strips; strip++)
        for (int i = 0; i < width; i++)
            totals[i] += table[strip * width + i];
}

static void run_sweep(struct fused *chain, struct sweep sweep) {
    const int64_t spans = chain->layout.strips * chain->layout.group_count;
    /* Even an inactive parallel region costs more than a short vector's whole move. */
    if (chain->threads > 1) {
#pragma omp parallel for schedule(static) num_threads(chain->threads)
        for (int64_t index = 0; index < spans; index++)
            visit_span(chain, &sweep, index);
    } else {
        for (int64_t index = 0; index < spans; index++)
            visit_span(chain, &sweep, index);
    }
    add_strips(chain);
    fused_restore(chain);
}

void fused_start(struct fused *chain, struct random_stream stream, double spread) {
    const struct random_key key = {stream, 0, RANDOM_START};
    run_sweep(chain, (struct sweep){.start = &key, .spread = spread});
}

void fused_measure(struct fused *chain) {
    run_sweep(chain, (struct sweep){0});
}

struct outcome fused_advance(struct fused *chain, const struct move *move) {
    run_sweep(chain, (struct sweep){.move = move});
    struct span_sums all = {0};
    for (int g = 0; g < chain->layout.group_count; g++) {
        const struct span_sums *sums = &chain->groups[g].sums;
        all.kinetic += sums->kinetic;
        all.acceptance += sums->acceptance;
        all.diverged += sums->diverged;
        all.change += sums->change;
        all.kinetic_change += sums->kinetic_change;
    }
    struct outcome outcome = {.kinetic = all.kinetic};
    if (move->joint) {
        outcome.acceptance = move_probability(all.change);
        outcome.diverged = move_diverged(move, all.change);
        if (move->threshold <= outcome.acceptance) {
            void *accepted = chain->proposal;
            chain->proposal = chain->x;
            chain->x = accepted;
            outcome.kinetic += all.kinetic_change;
        } else {
            fused_measure(chain);
        }
    } else {
        outcome.acceptance = all.acceptance / (double)chain->layout.coordinates;
        outcome.diverged = all.diverged > 0 && sampler_is_hamiltonian(move->sampler);
    }
    for (int g = 0; g < chain->layout.group_count; g++) {
        const struct fused_group *group = &chain->groups[g];
        outcome.potential += (chain->weights ? 1 : group->weight) * group->sums.power +
                             chain->precision * group->sums.residual / 2;
    }
    return outcome;
}

void fused_list_state(const struct fused *chain, struct state_list *list) {
    const struct fused_layout *layout = &chain->layout;
    state_add_run(list, "x", state_type_of_reals(chain->backend.single), chain->x,
                  layout->first_strip * layout->strip_length, layout->strips * layout->strip_length,
                  layout->all_strips * layout->strip_length);
    state_add(list, "sums", STATE_DOUBLE, chain->totals, (int64_t)layout->group_count * SPAN_SUMS);
}

void fused_restore(struct fused *chain) {
    for (int g = 0; g < chain->layout.group_count; g++) {
        chain->groups[g].sums = chain->totals[g];
        chain->groups[g].rescale = 1;
    }
}
