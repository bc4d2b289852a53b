/* Learns the prior's weight in warm-up. Where the marginal likelihood is greatest, the prior's
 * virial is 1 for each pixel. */
#include "positive/chain.h"

enum { VIRIAL, PIXELS };

static void observe(const struct tile *tile, double tallies[UPDATE_TALLIES]) {
    EACH_TERM (t, tile) {
        if (!tile->energy->terms[t]->sums)
            continue;
        const struct prior_sums sums = tile->energy->terms[t]->sums(tile->terms[t]);
        tallies[VIRIAL] += sums.virial;
        tallies[PIXELS] = sums.pixels;
    }
}

static void step(struct chain *chain, double progress, const double totals[UPDATE_TALLIES]) {
    if (chain->learns_weight && progress >= WEIGHT_BEGINS && progress < WEIGHT_ENDS &&
        totals[VIRIAL] > 0)
        chain->tuning.weight *= fmax(0.75, fmin(pow(totals[VIRIAL] / totals[PIXELS], -4), 1.33));
}

static void fill_trace(const struct chain *chain, double *values, int stride) {
    (void)stride;
    *values = 1 / chain->tuning.weight;
}

const struct update_kind update_weight = {observe, step, {"lambda", "subband", 1}, fill_trace};
