#include "stats/verdict.h"

#include "base/numbers.h"

#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* Vehtari et al. ask for 400 effective draws. A pixel needs fewer: with 40, Monte Carlo error adds
 * 2.5% to its posterior variance. */
enum { ENOUGH_DRAWS = 400, ENOUGH_FOR_A_PIXEL = 40, MOST_ELEMENTS = 64 };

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

static void report_defects(struct verdict *verdict, const struct summary_row *rows, int64_t count) {
    struct culprits found[DEFECT_COUNT] = {0};
    for (int64_t i = 0; i < count; i++)
        accuse(&found[rows[i].figures.defect], &rows[i], 0);
    if (found[DEFECT_NOT_FINITE].count)
        warn(verdict,
             "draws of %s are NaN or infinite, so their figures are undefined; check the "
             "program that wrote them",
             names(&found[DEFECT_NOT_FINITE]));
    if (found[DEFECT_TOO_FEW].count)
        warn(verdict,
             "with fewer than 4 draws a chain, ESS and R-hat are undefined; raise --draws");
    if (found[DEFECT_STUCK].count)
        warn(verdict,
             "a chain never moved in %s, so ESS and R-hat are undefined or meaningless; use "
             "a smaller --step-size, or leave it out",
             names(&found[DEFECT_STUCK]));
}

static void judge_each(struct verdict *verdict, const struct summary_row *rows, int64_t count) {
    /* Among many rows, chance alone takes some past 1.01. */
    const double limit = count > 50 ? 1.02 : 1.01;
    struct culprits unmixed = {0};
    struct culprits scarce = {0};
    for (const struct summary_row *row = rows; row < rows + count; row++) {
        if (row->figures.r_hat > limit)
            accuse(&unmixed, row, row->figures.r_hat);
        if (least_ess(&row->figures) < ENOUGH_DRAWS)
            accuse(&scarce, row, ENOUGH_DRAWS / least_ess(&row->figures));
    }
    if (unmixed.count)
        warn(verdict,
             "the chains disagree on %s: R-hat reaches %.3f, and should be below %.2f; "
             "raise --warmup and --draws",
             names(&unmixed), unmixed.severity, limit);
    if (scarce.count)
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
};

static int pool(const struct summary_row *rows, int64_t count, const char *variable,
                bool has_elements, struct pooled pooled[MOST_ELEMENTS]) {
    int elements = 0;
    memset(pooled, 0, MOST_ELEMENTS * sizeof *pooled);
    for (const struct summary_row *row = rows; row < rows + count; row++) {
        const int element = has_elements ? (int)int_min(row->element, MOST_ELEMENTS - 1) : 0;
        if (row->figures.defect || strcmp(row->variable, variable) != 0)
            continue;
        struct pooled *sum = &pooled[element];
        sum->bases++;
        sum->r_hat += (row->figures.r_hat - sum->r_hat) / sum->bases;
        sum->mean += (row->figures.mean - sum->mean) / sum->bases;
        sum->ess += row->figures.ess_bulk;
        elements = (int)int_max(elements, element + 1);
    }
    return elements;
}

static void judge_pixels(struct verdict *verdict, const struct summary_row *rows, int64_t count,
                         struct run_facts facts) {
    struct pooled pooled[MOST_ELEMENTS];
    const int probes = pool(rows, count, "pixel", true, pooled);
    double r_hat = 0;
    double ess = INFINITY;
    for (int i = 0; i < probes; i++) {
        r_hat += pooled[i].r_hat / probes;
        ess = pooled[i].bases > 0 ? fmin(ess, pooled[i].ess) : ess;
    }
    /* Even perfect chains of n draws have an R-hat of about 1 + 1 / n. */
    const double limit = 1.01 + 2.5 / (double)facts.draws;
    if (r_hat > limit)
        warn(verdict,
             "the chains disagree on the traced pixels: their mean R-hat is %.3f, and "
             "should be below %.3f; raise --warmup and --draws",
             r_hat, limit);
    if (ess < ENOUGH_FOR_A_PIXEL)
        warn(verdict,
             "a traced pixel has only %.0f effective draws, and %d are needed; raise "
             "--draws at least %.0f-fold",
             ess, ENOUGH_FOR_A_PIXEL, ceil(ENOUGH_FOR_A_PIXEL / ess));
}

static void judge_parameters(struct verdict *verdict, const struct summary_row *rows, int64_t count,
                             struct run_facts facts) {
    const double limit = 1.1 + 10 / (double)facts.draws;
    struct pooled pooled[MOST_ELEMENTS];
    if (pool(rows, count, "sigma2", false, pooled) && pooled[0].r_hat > limit)
        warn(verdict,
             "the chains disagree on the noise variance: R-hat is %.2f; raise --warmup and "
             "--draws, or use --sigma auto",
             pooled[0].r_hat);
    int slow[2] = {0}; /* by whether the scale is far below sigma */
    const int scales = pool(rows, count, "lambda", true, pooled);
    for (int i = 0; i < scales; i++)
        slow[pow(pooled[i].mean, 1 / facts.shape) < facts.sigma / 2] += pooled[i].r_hat > limit;
    if (slow[false])
        warn(verdict,
             "the chains disagree on lambda in %d of %d subbands; raise --warmup and --draws",
             slow[false], scales);
    if (slow[true])
        snprintf(
            verdict->remark, sizeof verdict->remark,
            "lambda mixes slowly in %d of %d subbands, but is far below sigma there and hardly "
            "affects the image, so convergence is judged on the pixels",
            slow[true], scales);
}

void verdict_reach(struct verdict *verdict, const struct summary_row *rows, int64_t count,
                   struct run_facts facts) {
    *verdict = (struct verdict){0};
    if (facts.sigma == 0) {
        warn(verdict,
             "the pixels were taken as exact, so they have no error bars, ESS or R-hat; if "
             "the image has noise, give its level with --sigma");
        return;
    }
    report_defects(verdict, rows, count);
    if (isnan(facts.sigma)) {
        judge_each(verdict, rows, count);
    } else {
        judge_pixels(verdict, rows, count, facts);
        judge_parameters(verdict, rows, count, facts);
    }
    if (facts.divergences > 0)
        warn(verdict,
             "%.0f draws followed a trajectory that diverged or met NaN and was rejected, so "
             "parts of the target may be missed; use a smaller --step-size or a longer "
             "--warmup",
             facts.divergences);
}
