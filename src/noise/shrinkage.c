#include "noise/shrinkage.h"

#include "base/numbers.h"

#include <gsl/gsl_cdf.h>
#include <math.h>

/* The histogram covers every float. The fit has a window of it round the median, whose first cell
 * takes all that is below. True variances lie at the middles of the cells. */
enum {
    PER_OCTAVE = 8,
    BINS = 2 * 152 * PER_OCTAVE,
    BELOW = 8 * PER_OCTAVE,
    QUIETEST = 3 * PER_OCTAVE, /* no true variance is further below the median */
    CELLS = BELOW + 18 * PER_OCTAVE,
    ROUNDS = 200
};

/* Beyond this a sample's error is less than a cell. */
static const double ENOUGH_DOF = 500;

struct fit {
    int origin; /* the bin of cell 0 */
    int first;  /* the lowest cell in use, and one past the highest */
    int end;
    int quietest;
    double counts[CELLS];
    double below[2 * CELLS + 1]; /* the chance of a sample under cell i + k - CELLS, if i is true */
    double prior[CELLS];
};

static double place_of(float variance) {
    return variance > 0 ? BINS / 2.0 + PER_OCTAVE * log2((double)variance) : 0;
}

static double likelihood(const struct fit *fit, int cell, int truth) {
    const double *below = fit->below + CELLS + cell - truth;
    return below[1] - (cell > fit->first ? below[0] : 0);
}

/* Whole numbers can tie. A variance of 0 then stands for any under a quarter of the least other. */
static bool choose_window(struct fit *fit, const int64_t bins[BINS]) {
    int64_t positive = 0;
    int lowest = 0;
    for (int bin = BINS - 1; bin > 0; bin--) {
        positive += bins[bin];
        lowest = bins[bin] ? bin : lowest;
    }
    int median = lowest;
    for (int64_t seen = bins[median]; 2 * seen < positive; seen += bins[median])
        median++;
    fit->origin = median - BELOW;
    fit->first = (int)int_max(0, lowest - 2 * PER_OCTAVE - 1 - fit->origin);
    fit->quietest = BELOW - QUIETEST;
    for (int bin = 0; bin < int_min(BINS, fit->origin + CELLS); bin++) {
        const int cell = (int)int_max(fit->first, bin - fit->origin);
        fit->counts[cell] += (double)bins[bin];
        fit->end = bins[bin] ? (int)int_min(CELLS, cell + 2) : fit->end;
    }
    return positive > 0;
}

/* One round of expectation-maximisation. */
static void improve(struct fit *fit) {
    double next[CELLS] = {0};
    for (int cell = fit->first; cell < fit->end; cell++) {
        double evidence = 0;
        for (int i = fit->quietest; i < fit->end && fit->counts[cell] > 0; i++)
            evidence += fit->prior[i] * likelihood(fit, cell, i);
        for (int i = fit->quietest; i < fit->end && evidence > 0; i++)
            next[i] += fit->counts[cell] * fit->prior[i] * likelihood(fit, cell, i) / evidence;
    }
    for (int i = 0; i < CELLS; i++)
        fit->prior[i] = next[i];
}

/* A cell that no true variance explains keeps its own value. */
static double posterior_mean(const struct fit *fit, int cell) {
    double evidence = 0;
    double sum = 0;
    for (int i = fit->quietest; i < fit->end; i++) {
        const double weight = fit->prior[i] * likelihood(fit, cell, i);
        evidence += weight;
        sum += weight * exp2((double)(i - cell) / PER_OCTAVE);
    }
    return (evidence > 0 ? sum / evidence : 1) *
           exp2((fit->origin + cell + 0.5 - BINS / 2.0) / PER_OCTAVE);
}

bool shrinkage_apply(float *variances, int64_t count, double dof, MPI_Comm comm) {
    int64_t bins[BINS] = {0};
    for (int64_t i = 0; i < count; i++)
        if (isfinite(variances[i]))
            bins[(int)place_of(variances[i])]++;
    MPI_Allreduce(MPI_IN_PLACE, bins, BINS, MPI_INT64_T, MPI_SUM, comm);
    struct fit fit = {0};
    const bool any = choose_window(&fit, bins);
    if (!any || dof > ENOUGH_DOF)
        return any;
    for (int k = 0; k <= 2 * CELLS; k++)
        fit.below[k] = gsl_cdf_chisq_P(dof * exp2((k - CELLS - 0.5) / PER_OCTAVE), dof);
    for (int i = fit.quietest; i < fit.end; i++)
        fit.prior[i] = 1;
    for (int round = 0; round < ROUNDS; round++)
        improve(&fit);
    double means[CELLS + 1] = {0};
    for (int cell = fit.first; cell <= fit.end; cell++)
        means[cell] = posterior_mean(&fit, (int)int_min(cell, fit.end - 1));
    for (int64_t i = 0; i < count; i++) {
        const double place = fmax(fit.first, place_of(variances[i]) - fit.origin - 0.5);
        if (!isfinite(variances[i]) || place >= fit.end)
            continue;
        const int cell = (int)place;
        variances[i] = (float)(means[cell] + (place - cell) * (means[cell + 1] - means[cell]));
    }
    return true;
}
