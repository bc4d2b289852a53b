#include "job/fit_notes.h"

#include "base/text_list.h"

#include <inttypes.h>

enum { TEXT_SIZE = 500 };

/* Over all the planes. */
struct overview {
    struct fit_figures figures;
    int64_t planes[WORST_MISFITS]; /* of the worst places */
};

static void add_misfit(struct overview *all, struct misfit misfit, int64_t plane) {
    int place = WORST_MISFITS;
    for (; place > 0 && misfit.sigmas > all->figures.worst[place - 1].sigmas; place--) {
        if (place == WORST_MISFITS)
            continue;
        all->figures.worst[place] = all->figures.worst[place - 1];
        all->planes[place] = all->planes[place - 1];
    }
    if (place < WORST_MISFITS) {
        all->figures.worst[place] = misfit;
        all->planes[place] = plane;
    }
}

static struct overview overview_of(const struct image_plan *plan,
                                   const struct fit_figures *planes) {
    struct overview all = {.figures.size = 1};
    for (int64_t p = 0; p < plan->source->planes; p++) {
        all.figures.checked += planes[p].checked;
        all.figures.flagged += planes[p].flagged;
        if (fabs(log(planes[p].size)) > fabs(log(all.figures.size)))
            all.figures.size = planes[p].size;
        all.figures.correlation = fmax(all.figures.correlation, planes[p].correlation);
        for (int i = 0; i < WORST_MISFITS; i++)
            add_misfit(&all, planes[p].worst[i], p);
    }
    return all;
}

static void name_places(const struct image_plan *plan, const struct overview *all, char *text) {
    text_append(text, TEXT_SIZE, "%.0f pixel%s flagged, the worst at", all->figures.flagged,
                all->figures.flagged > 1 ? "s are" : " is");
    for (int i = 0; i < WORST_MISFITS && all->figures.worst[i].sigmas > 0; i++) {
        const struct misfit *misfit = &all->figures.worst[i];
        const struct pixel_place place =
            image_plan_locate(plan, (int64_t)misfit->y, (int64_t)misfit->x);
        text_append(text, TEXT_SIZE, "%s x %" PRId64 ", y %" PRId64, i ? ";" : "", place.x,
                    place.y);
        if (plan->file->planes > 1)
            text_append(text, TEXT_SIZE, ", plane %" PRId64,
                        volume_plane(plan->z, all->planes[i], place.slice));
        text_append(text, TEXT_SIZE, " (%.0f sigma)", misfit->sigmas);
    }
}

/* In a crowded field, the smooth areas may all be too dark to show shot noise. */
static bool may_lack_shot_noise(const struct image_plan *plan, int64_t plane) {
    return plan->options.noise == NSHMC_NOISE_AUTO && !plan->noise_map &&
           plan->observation.planes[plane].noise.slope == 0;
}

static const char *likely_cause(const struct image_plan *plan, const struct overview *all,
                                bool everywhere) {
    const struct fit_figures *figures = &all->figures;
    const bool blurred = plan->observation.psf;
    const enum misfit_cause cause = (enum misfit_cause)figures->worst->cause;
    if (figures->flagged > 0 && cause == MISFIT_AT_A_SOURCE)
        return may_lack_shot_noise(plan, all->planes[0])
                   ? "That is at a bright source, which was taken to have no shot noise; give "
                     "--gain, or else measure the PSF better or --mask the source"
                   : "That is at a bright source, which shows any error in the PSF; measure the "
                     "PSF better, or --mask the source";
    if (everywhere)
        return blurred ? "The PSF may be too wide, or the noise misjudged; try a narrower PSF, or "
                         "check any noise options"
                       : "The noise may be misjudged; check any noise options, or if there are "
                         "none, give --sigma, --gain or a --noise-map";
    return cause == MISFIT_OF_A_PIXEL
               ? "That is like a dead or a hot pixel; give such pixels to --bad-pixels"
               : "That is like a defect, or an area of stronger noise; --mask it, or give a "
                 "--noise-map";
}

bool fit_notes_send(const struct image_plan *plan, const struct fit_figures *planes) {
    const struct overview all = overview_of(plan, planes);
    const struct fit_figures *figures = &all.figures;
    /* Under a blur the draws' spread is left out, and a sharp fit leaves less than the noise. */
    const bool wrong_size = figures->size > 1.25 || figures->size < (plan->predicts ? 0.4 : 0.8);
    const bool correlated = figures->correlation > 0.2;
    char text[TEXT_SIZE] = "";
    if (wrong_size)
        text_append(text, TEXT_SIZE, "the residuals are %.2f times as large as the noise should be",
                    figures->size);
    if (correlated)
        text_append(text, TEXT_SIZE, "%sneighbouring residuals have a correlation of %.2f",
                    *text ? ", and " : "", figures->correlation);
    text_append(text, TEXT_SIZE, "%s", *text && figures->flagged > 0 ? "; " : "");
    if (figures->flagged > 0)
        name_places(plan, &all, text);
    if (figures->checked == 0)
        note_send(LISTENER(&plan->options),
                  "the fit was not checked, since no pixel has noise to check it by");
    else if (*text && plan->noise_is_wrong)
        note_send(LISTENER(&plan->options), "the fault in the noise shows in the fit: %s", text);
    else if (*text)
        warning_send(LISTENER(&plan->options),
                     "the model does not fit, so the error bars are wrong%s: %s. %s",
                     wrong_size || correlated ? "" : " in places", text,
                     likely_cause(plan, &all, wrong_size || correlated));
    return figures->checked > 0 && !*text;
}
