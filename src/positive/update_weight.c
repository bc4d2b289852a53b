/* Learns the prior's weight in warm-up. Where the marginal likelihood is greatest, the prior's
 * virial is 1 for each pixel. */
#include "positive/update_weight.h"

enum { VIRIAL, PIXELS };

static void observe(const struct chain *chain, const struct tile *tile,
                    const struct tile_site *site, int64_t iteration,
                    double tallies[UPDATE_TALLIES]) {
    (void)chain;
    (void)site;
    (void)iteration;
    EACH_TERM (t, tile) {
        if (!tile->energy->terms[t]->sums)
            continue;
        const struct prior_sums sums = tile->energy->terms[t]->sums(tile->terms[t]);
        tallies[VIRIAL] += sums.virial;
        tallies[PIXELS] = sums.pixels;
    }
}

static void step(struct chain *chain, struct update_turn turn) {
    const double *totals = turn.totals;
    if (chain->learns_weight && turn.progress >= WEIGHT_BEGINS && turn.progress < WEIGHT_ENDS &&
        totals && totals[VIRIAL] > 0)
        chain->tuning.weight *= fmax(0.75, fmin(pow(totals[VIRIAL] / totals[PIXELS], -4), 1.33));
}

void weight_fill_trace(const struct chain *chain, double *values, int stride) {
    (void)stride;
    *values = 1 / chain->tuning.weight;
}

const struct update_kind update_weight = {
    observe, step, {"lambda", "subband", 1}, weight_fill_trace, NULL};
