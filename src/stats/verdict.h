/* Diagnostics put into plain words, each with what to do next. */
#pragma once

#include "stats/diagnostics.h"

struct summary_row {
    char *name;           /**< such as "lambda[2, 0]" */
    const char *variable; /**< such as "lambda" */
    int64_t element;      /**< its index among those of one basis */
    struct diagnostics figures;
    double own_ess;   /**< roughly, of one chain about its own mean */
    bool is_constant; /**< by the model's design, as is the zero of a triangular matrix */
};

/** Of an image's sampler; all zeros for an exact one. */
struct sampler_facts {
    bool approximate;
    bool preview;
    /* Means over the draws, of the plane where each is worst. */
    double temperature; /**< the mean square of the momenta, which should be 1 */
    double weight_pull; /**< on the log of the prior's weight, for each informed direction */
    bool reconstructs;  /**< through a user's operator, whether it is exact or not */
    bool positive;      /**< a reconstruction whose prior keeps the image positive */
};

/** Draws that share a fault, and the variable in whose low or high tail most of them lie. */
struct trouble {
    double draws;
    const struct summary_row *row; /**< NULL if there is none */
    bool is_low;
};

/** Of chains from a density; all zeros for an image. */
struct density_facts {
    int64_t chains;
    int64_t dim;
    double least_lp, most_lp;
    bool adapts_step;     /**< nshmc adapted the step, and the user did not fix it */
    double target_accept; /**< 0 unless it was given */
    double met_nan;       /**< the number of divergences that were due to a NaN */
    struct trouble divergences;
    struct trouble short_steps; /**< far shorter than the chain's usual one */
};

/** What the verdict needs to know about a run, besides its rows. */
struct run_facts {
    int64_t draws; /**< of each chain, that the rows were computed from */
    double divergences;
    double sigma;       /**< of an image run; otherwise NaN */
    double least_sigma; /**< over its planes */
    double shape;       /**< of an image run's prior */
    double capped;      /**< the share of trajectories that had the most steps allowed */
    int most_steps;
    int64_t screened_out; /**< elements that looked better than the rows */
    struct sampler_facts sampler;
    struct density_facts density;
};

enum { VERDICT_LINES = 8, VERDICT_WIDTH = 512 };

struct verdict {
    int warning_count;
    char warnings[VERDICT_LINES][VERDICT_WIDTH];
    char remark[VERDICT_WIDTH]; /**< on something that looks bad and is not; may be empty */
};

void verdict_reach(struct verdict *verdict, const struct summary_row *rows, int64_t count,
                   struct run_facts facts);

/** Whether a variable of an image's result is one of its stars'. */
bool verdict_is_of_stars(const char *variable);

/** Larger for a row that needs attention sooner. */
double verdict_badness(const struct diagnostics *figures);
