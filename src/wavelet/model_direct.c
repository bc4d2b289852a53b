/* White noise on every pixel, which is white on every coefficient too. */
#include "wavelet/gibbs_chain.h"

#include "base/memory.h"

static bool takes(const struct model_plan *plan) {
    return !wavelet_is_indirect(plan);
}

static struct model_work work(const struct model_plan *plan) {
    return wavelet_work(plan, 12);
}

static double state_bytes(const struct model_plan *plan) {
    return (double)real_size(plan->backend);
}

static void *create(const struct model_plan *plan, const struct slab *slab, nshmc_error *error) {
    struct gibbs_chain *chain = memory_alloc(1, sizeof *chain, error);
    if (chain)
        gibbs_chain_init(chain, plan, slab, error);
    return chain;
}

static void destroy(void *self) {
    gibbs_chain_release(self);
    free(self);
}

static void read_plane(void *self, const struct observed_plane *plane, MPI_Comm team,
                       nshmc_error *error) {
    gibbs_chain_read(self, plane, team, error);
}

static void expect(const void *self, int64_t pixel, double *mean, double *variance) {
    const struct coefficients *x = &((const struct gibbs_chain *)self)->x;
    x->plan.kind->expect(x, pixel, mean, variance);
}

static void start(void *self, int64_t chain, int64_t basis, int64_t plane) {
    gibbs_chain_start(self, chain, basis, plane);
}

static struct model_step step(void *self, int64_t iteration) {
    gibbs_chain_draw_variance(self, iteration, gibbs_chain_fit(self));
    gibbs_chain_advance(self, iteration);
    return gibbs_chain_report(self, gibbs_chain_fit(self));
}

static struct model_image image(void *self) {
    gibbs_chain_synthesise(self);
    return gibbs_chain_image(self);
}

static void list_state(void *self, struct state_list *list) {
    gibbs_chain_list_state(self, list);
}

static void restore(void *self) {
    fused_restore(&((struct gibbs_chain *)self)->x.chain);
}

const struct model_kind model_direct = {.likelihood = LIKELIHOOD_GAUSSIAN,
                                        .takes = takes,
                                        .plan = wavelet_make_plan,
                                        .describe = wavelet_describe,
                                        .bytes = gibbs_chain_bytes,
                                        .state_bytes = state_bytes,
                                        .work = work,
                                        .list_traces = wavelet_list_traces,
                                        .create = create,
                                        .destroy = destroy,
                                        .read = read_plane,
                                        .expect = expect,
                                        .start = start,
                                        .step = step,
                                        .image = image,
                                        .fill_traces = gibbs_chain_fill_traces,
                                        .list_state = list_state,
                                        .restore = restore};
