#include "stats/verdict.h"

#include "base/numbers.h"

#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* Vehtari et al. ask for 400 effective draws. A pixel needs fewer: with 40, Monte Carlo error adds
 * 2.5% to its posterior variance. */
enum { ENOUGH_DRAWS = 400, ENOUGH_FOR_A_PIXEL = 40 };

static const double MOST_WEIGHT_RATIO = 1.25;

/* Limits of the approximate sampler. A temperature this far from 1 puts the error bars off by 2.5%,
 * and this pull means that the prior's weight is off by about a half. */
static const double MOST_HEAT = 0.05, MOST_PULL = 1.5;

PRINTF_LIKE(2) static void warn(struct verdict *verdict, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    if (verdict->warning_count < VERDICT_LINES)
        vsnprintf(verdict->warnings[verdict->warning_count++], VERDICT_WIDTH, format, arguments);
    va_end(arguments);
}

static double least_ess(const struct diagnostics *figures) {
    return fmin(figures->ess_bulk, figures->ess_tail);
}

double verdict_badness(const struct diagnostics *figures) {
    if (figures->defect)
        return INFINITY;
    return fmax((figures->r_hat - 1) / 0.01, ENOUGH_DRAWS / least_ess(figures));
}

bool verdict_is_of_stars(const char *variable) {
    return strncmp(variable, "star_", strlen("star_")) == 0;
}

/* The rows that share a fault, and the worst of them. */
struct culprits {
    int64_t count;
    const struct summary_row *worst;
    double severity;
    char text[160];
};

static void accuse(struct culprits *culprits, const struct summary_row *row, double severity) {
    if (culprits->count++ == 0 || severity > culprits->severity) {
        culprits->worst = row;
        culprits->severity = severity;
    }
}

static const char *names(struct culprits *culprits) {
    snprintf(culprits->text, sizeof culprits->text,
             culprits->count > 1 ? "%.100s and %" PRId64 " more" : "%.100s", culprits->worst->name,
             culprits->count - 1);
    return culprits->text;
}

static void report_defects(struct verdict *verdict, const struct summary_row *rows, int64_t count,
                           struct run_facts facts) {
    struct culprits found[DEFECT_COUNT] = {0};
    for (int64_t i = 0; i < count; i++) {
        /* Some models learn their scales in warm-up, and then freeze them. */
        const bool frozen =
            rows[i].figures.defect == DEFECT_STUCK && !isnan(facts.sigma) &&
            (strcmp(rows[i].variable, "lambda") == 0 ||
             (facts.sampler.reconstructs && strcmp(rows[i].variable, "sigma2") == 0));
        /* A plane may have fewer stars than another, and a region no pixels around it. */
        const bool absent = rows[i].figures.defect == DEFECT_NOT_FINITE && !isnan(facts.sigma) &&
                            (verdict_is_of_stars(rows[i].variable) ||
                             strcmp(rows[i].variable, "region_net_flux") == 0);
        if (!frozen && !absent && !rows[i].is_constant)
            accuse(&found[rows[i].figures.defect], &rows[i], 0);
    }
    if (found[DEFECT_NOT_FINITE].count && facts.least_sigma != 0) /* a plane with no data is NaN */
        warn(verdict,
             "draws of %s are NaN or infinite, so their figures are undefined; check the "
             "program that wrote them",
             names(&found[DEFECT_NOT_FINITE]));
    if (found[DEFECT_TOO_FEW].count)
        warn(verdict,
             "with fewer than 4 draws a chain, ESS and R-hat are undefined; raise --draws");
    if (found[DEFECT_STUCK].count &&
        facts.least_sigma != 0) /* a plane without noise stands still */
        warn(verdict,
             "a chain never moved in %s, so ESS and R-hat are undefined or meaningless; %s",
             names(&found[DEFECT_STUCK]),
             facts.density.adapts_step ? "raise --warmup or --target-accept, or give a better start"
                                       : "use a smaller --step-size, or leave it out");
}

/* Such as ", mostly where tau is below 0.3", or nothing. */
struct place {
    char text[160];
};

static struct place place_of(struct trouble trouble) {
    struct place place = {""};
    if (trouble.row)
        snprintf(place.text, sizeof place.text, ", mostly where %.100s is %s %.3g",
                 trouble.row->name, trouble.is_low ? "below" : "above",
                 trouble.is_low ? trouble.row->figures.q5 : trouble.row->figures.q95);
    return place;
}

#define FUNNEL_ADVICE                                                                              \
    "the curvature varies too much, as it does in the funnel of a hierarchical model, so use the " \
    "non-centred form or another parameterisation"

static void report_divergences(struct verdict *verdict, struct run_facts facts) {
    const struct density_facts density = facts.density;
    const struct place place = place_of(density.divergences);
    if (2 * density.met_nan > facts.divergences)
        warn(verdict,
             "%.0f draws followed a trajectory that met NaN and was rejected as diverged%s; if the "
             "density ends there, give the energy's bounds, or sample a transformed parameter such "
             "as a logarithm",
             facts.divergences, place.text);
    else if (density.adapts_step)
        warn(verdict,
             "%.0f draws followed a trajectory that diverged or met NaN and was rejected%s, so "
             "parts of the target may be missed; " FUNNEL_ADVICE ", or try --target-accept %.4g",
             facts.divergences, place.text, fmax(0.95, 0.8 + density.target_accept / 5));
    else
        warn(verdict,
             "%.0f draws followed a trajectory that diverged or met NaN and was rejected, so "
             "parts of the target may be missed; use a smaller --step-size or a longer "
             "--warmup",
             facts.divergences);
}

/* Returns whether very short steps gather in one place. Divergences would say the same. */
static bool report_funnel(struct verdict *verdict, struct run_facts facts) {
    const struct trouble steps = facts.density.short_steps;
    if (!steps.row || steps.draws <= 0.005 * (double)(facts.density.chains * facts.draws))
        return false;
    if (facts.divergences == 0)
        warn(verdict,
             "%.0f draws needed far shorter steps to keep from diverging%s; " FUNNEL_ADVICE,
             steps.draws, place_of(steps).text);
    return true;
}

/* A proper density's logarithm varies by about the square root of the dimension. With the wrong
 * sign the chains run off, and it grows without bound. All other faults follow from that. */
static bool report_runaway(struct verdict *verdict, struct density_facts density) {
    const double range = density.most_lp - density.least_lp;
    if (verdict->warning_count == 0 || !(density.least_lp > 0) ||
        (density.most_lp < 1e12 && range < 1000 + 100 * (double)density.dim))
        return false;
    *verdict = (struct verdict){0};
    warn(verdict,
         "the chains ran off toward ever higher density, and its logarithm reached %.3g; check the "
         "sign, because an energy is minus the log density; if that is right, the density has no "
         "finite integral, or --warmup is far too short",
         density.most_lp);
    return true;
}

static void judge_each(struct verdict *verdict, const struct summary_row *rows, int64_t count,
                       struct run_facts facts) {
    /* Among many rows, chance alone takes some past 1.01. */
    const double limit = count + facts.screened_out > 50 ? 1.02 : 1.01;
    struct culprits unmixed = {0};
    struct culprits scarce = {0};
    for (const struct summary_row *row = rows; row < rows + count; row++) {
        if (!row->is_constant && row->figures.r_hat > limit)
            accuse(&unmixed, row, row->figures.r_hat);
        if (!row->is_constant && least_ess(&row->figures) < ENOUGH_DRAWS)
            accuse(&scarce, row, ENOUGH_DRAWS / least_ess(&row->figures));
    }
    const bool capped = facts.capped > 0.5;
    const bool apart = unmixed.count && unmixed.severity > 1.1;
    const bool funnel = (unmixed.count || scarce.count) && report_funnel(verdict, facts);
    /* Chains that each mix well and still disagree are in separate modes, not merely slow. */
    const bool modes = apart && facts.density.chains > 1 && !funnel &&
                       !unmixed.worst->figures.defect && unmixed.worst->own_ess > 100;
    if (apart && !modes && unmixed.worst->figures.sd > 1e8)
        warn(verdict,
             "the chains drift apart in %s, by as much as %.2g; unless that is its scale, the "
             "density has no finite integral, so give each parameter a proper prior or bounds, and "
             "check the sign, because an energy is minus the log density",
             names(&unmixed), unmixed.worst->figures.sd);
    if (capped)
        warn(verdict,
             "%.0f%% of the trajectories were cut short at %d steps, so the target is far narrower "
             "in some directions than warm-up has learnt; raise --warmup, give the energy's "
             "scales, or rescale it",
             100 * facts.capped, facts.most_steps);
    if (unmixed.count)
        warn(verdict, "the chains disagree on %s: R-hat reaches %.3f, and should be below %.2f; %s",
             names(&unmixed), unmixed.severity, limit,
             modes ? "each mixes well where it is, so the target seems to have separate modes, "
                     "whose weights a longer run is unlikely to find; sample each by itself"
             : capped || apart ? "raise --warmup first, and then --draws"
                               : "raise --warmup and --draws");
    if (scarce.count && !modes && !(apart && capped))
        warn(verdict,
             "too few effective draws of %s: as few as %.0f, and %d are needed; raise "
             "--draws at least %.0f-fold",
             names(&scarce), ENOUGH_DRAWS / scarce.severity, ENOUGH_DRAWS, ceil(scarce.severity));
}

/* An image's chains are short and many, so each element is judged over all its bases at once. */
struct pooled {
    double bases;
    double r_hat; /* their mean */
    double ess;   /* their sum */
    double mean;
    double sd; /* their mean */
};

/* The rows of one variable: its elements, basis after basis. */
struct variable {
    const struct summary_row *rows;
    int64_t count;
    int64_t elements;
};

static struct variable find_variable(const struct summary_row *rows, int64_t count,
                                     const char *name) {
    struct variable variable = {0};
    for (const struct summary_row *row = rows; row < rows + count; row++) {
        if (strcmp(row->variable, name) != 0)
            continue;
        if (variable.count++ == 0)
            variable.rows = row;
        variable.elements = int_max(variable.elements, row->element + 1);
    }
    return variable;
}

static struct pooled pool(struct variable variable, int64_t element) {
    struct pooled sum = {0};
    for (int64_t i = element; i < variable.count; i += variable.elements) {
        const struct diagnostics *figures = &variable.rows[i].figures;
        if (figures->defect)
            continue;
        sum.bases++;
        sum.r_hat += (figures->r_hat - sum.r_hat) / sum.bases;
        sum.mean += (figures->mean - sum.mean) / sum.bases;
        sum.sd += (figures->sd - sum.sd) / sum.bases;
        sum.ess += figures->ess_bulk;
    }
    return sum;
}

/* Where a positive reconstruction is black, its state wanders slowly over values that all give
 * nearly zero intensity. Returns the spread below which a pixel is like that. */
static double negligible_spread(struct variable pixels, struct run_facts facts) {
    double widest = 0;
    for (int64_t i = 0; i < pixels.elements && facts.sampler.positive; i++)
        widest = fmax(widest, pool(pixels, i).sd);
    return widest / 8;
}

static void judge_pixels(struct verdict *verdict, struct variable pixels, struct run_facts facts) {
    double r_hat = 0;
    double worst_r_hat = 0;
    double squared_error = 0;
    double probes = 0;
    const double negligible = negligible_spread(pixels, facts);
    for (int64_t i = 0; i < pixels.elements; i++) {
        const struct pooled pixel = pool(pixels, i);
        if (pixel.sd < negligible && fabs(pixel.mean) < negligible &&
            pixel.ess < ENOUGH_FOR_A_PIXEL) {
            snprintf(
                verdict->remark, sizeof verdict->remark,
                "pixels that are nearly black mix slowly, so their small error bars are rough; "
                "convergence is judged on the others");
            continue;
        }
        probes += pixel.bases > 0;
        r_hat += pixel.r_hat;
        worst_r_hat = fmax(worst_r_hat, pixel.r_hat);
        squared_error += pixel.bases > 0 ? 1 / pixel.ess : 0;
    }
    if (probes == 0)
        return;
    /* Each chain is short, and even perfect ones of n draws have an R-hat of about 1 + 1 / n. */
    const double chance = 1 / (double)facts.draws;
    const double ess = probes / squared_error;
    const double longer = fmax(4, ceil(2 * ENOUGH_FOR_A_PIXEL / ess)) * (double)facts.draws;
    if (r_hat / probes > 1.2 + 2.5 * chance || worst_r_hat > 1.5 + 10 * chance)
        warn(verdict,
             "the chains have not mixed: R-hat of the traced pixels averages %.2f and reaches "
             "%.2f, so error bars may be too narrow; try --warmup %.0f --draws %.0f",
             r_hat / probes, worst_r_hat, longer, longer);
    else if (ess < ENOUGH_FOR_A_PIXEL)
        warn(verdict,
             "the traced pixels have only %.0f effective draws each, and %d are needed; try "
             "--draws %.0f",
             ess, ENOUGH_FOR_A_PIXEL, ceil(1.5 * ENOUGH_FOR_A_PIXEL / ess) * (double)facts.draws);
}

/* Among many short chains a few look slow by chance. */
static void judge_stars(struct verdict *verdict, struct variable fluxes, struct run_facts facts) {
    struct culprits slow = {0};
    for (const struct summary_row *row = fluxes.rows; row < fluxes.rows + fluxes.count; row++)
        if (!row->figures.defect && row->figures.r_hat > 1.3 + 10 / (double)facts.draws)
            accuse(&slow, row, row->figures.r_hat);
    if (slow.count > 0 && 50 * slow.count >= fluxes.count && verdict->warning_count == 0)
        warn(verdict,
             "the chains disagree on %s: R-hat reaches %.2f, so those error bars are uncertain; "
             "such a star trades light slowly with its surroundings, so try --warmup %.0f --draws "
             "%.0f",
             names(&slow), slow.severity, 4 * (double)facts.draws, 4 * (double)facts.draws);
}

/* The positive model's chains each learn a weight in warm-up and keep it, so their draws are of
 * different posteriors if the weights are far apart. */
static void judge_frozen_weights(struct verdict *verdict, struct variable lambdas,
                                 bool reconstructs) {
    const struct diagnostics *worst = NULL;
    double ratio = MOST_WEIGHT_RATIO;
    for (const struct summary_row *row = lambdas.rows; row < lambdas.rows + lambdas.count; row++) {
        if (row->figures.defect == DEFECT_STUCK && row->figures.q95 > ratio * row->figures.q5) {
            worst = &row->figures;
            ratio = worst->q95 / worst->q5;
        }
    }
    if (worst)
        warn(verdict,
             "the chains ended warm-up with different weights of the prior, with lambda from %.3g "
             "to %.3g, so the result mixes different posteriors; raise --warmup, or give them one "
             "with%s --lambda %.3g",
             worst->q5, worst->q95, reconstructs ? "" : " --model positive",
             sqrt(worst->q5 * worst->q95));
}

static void judge_parameters(struct verdict *verdict, const struct summary_row *rows, int64_t count,
                             struct run_facts facts) {
    const double limit = 1.1 + 10 / (double)facts.draws;
    const struct variable variances = find_variable(rows, count, "sigma2");
    double r_hat = 0;
    for (int64_t i = 0; i < variances.elements; i++)
        r_hat = fmax(r_hat, pool(variances, i).r_hat);
    if (r_hat > limit)
        warn(verdict,
             "the chains disagree on the noise variance: R-hat is %.2f; raise --warmup and "
             "--draws, or %s",
             r_hat, facts.sampler.reconstructs ? "give --sigma" : "use --sigma auto");

    const struct variable lambdas = find_variable(rows, count, "lambda");
    /* In a reconstruction, the subbands whose weights differ hardly affect the image. */
    if (lambdas.count > 0 && !(facts.sampler.reconstructs && lambdas.elements > 1))
        judge_frozen_weights(verdict, lambdas, facts.sampler.reconstructs);
    const int scales = (int)lambdas.elements;
    int slow[2] = {0}; /* by whether the scale is far below sigma */
    for (int i = 0; i < scales; i++) {
        const struct pooled lambda = pool(lambdas, i);
        slow[pow(lambda.mean, 1 / facts.shape) < facts.sigma / 2] += lambda.r_hat > limit;
    }
    if (slow[false] && verdict->warning_count > 0)
        warn(verdict,
             "the chains disagree on lambda in %d of %d subbands; raise --warmup and --draws",
             slow[false], scales);
    else if (slow[false] || slow[true])
        snprintf(verdict->remark, sizeof verdict->remark,
                 "lambda mixes slowly in %d of %d subbands, %s", slow[false] + slow[true], scales,
                 slow[false] ? "but the chains agree on the pixels; if lambda itself matters, "
                               "raise --warmup and --draws"
                             : "but is far below sigma there and hardly affects the image, so "
                               "convergence is judged on the pixels");
}

/* Whole-image dynamics has no test to reject a bad step, so it is judged by what must hold at
 * equilibrium. */
static void judge_dynamics(struct verdict *verdict, struct run_facts facts) {
    const struct sampler_facts sampler = facts.sampler;
    const bool unsettled =
        fabs(sampler.temperature - 1) > MOST_HEAT || fabs(sampler.weight_pull) > MOST_PULL;
    if (unsettled || facts.divergences > 0.05 * (double)facts.draws)
        *verdict = (struct verdict){0}; /* the traces' faults follow from these */
    if (facts.divergences > 0.05 * (double)facts.draws)
        warn(verdict,
             "the dynamics was unstable in %.0f draws, so some pixels are wrong; mend any misfit "
             "first, then raise --warmup or use the exact --accept %s, and halve any --step-size",
             facts.divergences, sampler.reconstructs ? "joint" : "tile");
    else if (fabs(sampler.temperature - 1) > MOST_HEAT)
        warn(verdict,
             "the chain is not at equilibrium: its temperature is %.2f, and should be 1, so the "
             "error bars are too %s",
             sampler.temperature,
             sampler.temperature > 1 ? "wide; raise --warmup, and leave out --step-size or halve it"
                                     : "narrow; raise --warmup");
    else if (fabs(sampler.weight_pull) > MOST_PULL)
        warn(verdict,
             "the prior's weight had not settled when warm-up ended, so the image is too %s; "
             "double --warmup",
             sampler.weight_pull < 0 ? "smooth" : "rough");
}

void verdict_reach(struct verdict *verdict, const struct summary_row *rows, int64_t count,
                   struct run_facts facts) {
    *verdict = (struct verdict){0};
    if (facts.sampler.preview)
        return;
    if (facts.sigma == 0) {
        warn(verdict,
             "the pixels were taken as exact, so they have no error bars, ESS or R-hat; if "
             "the image has noise, give its level with --sigma");
        return;
    }
    report_defects(verdict, rows, count, facts);
    if (isnan(facts.sigma)) {
        judge_each(verdict, rows, count, facts);
        if (report_runaway(verdict, facts.density))
            return;
    } else {
        judge_pixels(verdict, find_variable(rows, count, "pixel"), facts);
        judge_parameters(verdict, rows, count, facts);
        if (find_variable(rows, count, "star_flux").count > 0)
            judge_stars(verdict, find_variable(rows, count, "star_flux"), facts);
    }
    if (facts.sampler.approximate)
        judge_dynamics(verdict, facts);
    else if (facts.divergences > 0)
        report_divergences(verdict, facts);
}
