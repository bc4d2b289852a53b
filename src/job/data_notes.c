#include "job/data_notes.h"

enum { TEXT_SIZE = 400 };

struct noise_text data_notes_describe(const struct image_plan *plan, double sigma) {
    const struct inverse_problem *problem = plan->observation.problem;
    struct noise_text line;
    if (problem->has_counts)
        snprintf(line.text, sizeof line.text, "Poisson, with %.4g counts a datum", sigma * sigma);
    else
        snprintf(line.text, sizeof line.text, "Gaussian, sigma %.4g%s (%s)", sigma,
                 problem->sigmas ? " or more" : "",
                 problem->sigmas         ? "a map"
                 : problem->learns_sigma ? "estimated"
                                         : "given");
    return line;
}

static const char *likely_cause(const struct inverse_problem *problem, bool everywhere,
                                bool correlated) {
    if (correlated)
        return "Check that the data and the pixels are in the operator's order, and that the "
               "operator and any --lambda are right";
    if (problem->definition.frequencies)
        return "The image is taken to be real, so remove any phase from the data first; or else "
               "the noise options or --lambda are wrong";
    return everywhere ? "The noise options or --lambda may be wrong, or else the operator"
                      : "Those may be outliers; leave them out by an infinite value in --noise-map";
}

/* If an image can follow nearly all the data, the estimate of sigma rests on the prior's shape, and
 * usually takes some noise for detail. */
static void warn_of_sigma(const struct data_fit *fit, double sigma) {
    const struct inverse_problem *problem = fit->problem;
    if (problem->learns_sigma && (fit->followed > 0.95 || problem->residual < 0.1 * sigma))
        warning_send(
            LISTENER(&fit->frame->plan->options),
            "an image could follow nearly all the data, so the estimate of sigma rests on the "
            "prior alone; it is often far too low, which makes the error bars too narrow, so give "
            "--sigma");
}

bool data_notes_send(const struct data_fit *fit, const struct fit_figures *figures, double sigma) {
    const struct inverse_problem *problem = fit->problem;
    const struct listener *listener = LISTENER(&fit->frame->plan->options);
    const double chance = 3 / sqrt(figures->checked);
    const bool wrong_size = fabs(log(figures->size)) > log(1.2) + chance;
    const bool correlated = figures->correlation > 0.2 + chance;
    char text[TEXT_SIZE] = "";
    warn_of_sigma(fit, sigma);
    if (wrong_size)
        text_append(text, TEXT_SIZE, "the residuals are %.2f times as large as the noise should be",
                    figures->size);
    if (correlated)
        text_append(text, TEXT_SIZE, "%ssuccessive residuals have a correlation of %.2f",
                    *text ? "; " : "", figures->correlation);
    if (figures->flagged > 0)
        text_append(text, TEXT_SIZE, "%s%.0f of the data %s far from the model, the worst at index",
                    *text ? "; " : "", figures->flagged, figures->flagged > 1 ? "are" : "is");
    for (int i = 0; i < WORST_MISFITS && figures->worst[i].sigmas > 0; i++)
        text_append(text, TEXT_SIZE, "%s %.0f (%.0f sigma)", i ? "," : "", figures->worst[i].x,
                    figures->worst[i].sigmas);
    if (*text)
        warning_send(listener, "the model does not fit, so the error bars are wrong: %s. %s", text,
                     likely_cause(problem, wrong_size, correlated));
    else if (isnan(figures->size))
        note_send(listener,
                  "there are too few data, or too few counts, to check the noise's level");
    return !*text && !isnan(figures->size);
}
