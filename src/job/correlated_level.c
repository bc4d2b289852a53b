#include "job/correlated_level.h"

#include "job/noise_correlation.h"

/* Differences of planes have no texture. At a few counts they also show how much noise the
 * stabilising transform really leaves. */
static void take_level_of_differences(const struct image_plan *plan, int64_t channel,
                                      struct measurement *measured, nshmc_error *error) {
    struct sample_request request = noise_correlation_differences(plan, channel);
    for (int64_t p = 0; p < plan->source->planes; p++) {
        if (noise_correlation_channel(plan, p) == channel && measured[p].detector.differs)
            return;
        if (noise_correlation_channel(plan, p) == channel && measured[p].stabiliser.scale > 0)
            request.stabiliser = &measured[p].stabiliser;
    }
    struct window_sample sample;
    window_sample_read(&sample, &request, error);
    const double sigma =
        error->status ? 0
                      : correlation_fit_level(&plan->correlations[channel].fit, sample) / M_SQRT2;
    window_sample_release(&sample);
    for (int64_t p = 0; p < plan->source->planes; p++) {
        struct measurement *own = &measured[p];
        if (noise_correlation_channel(plan, p) != channel || own->noise.sigma == 0)
            continue;
        /* A specimen that changes adds to the differences, and noise that planes share cancels. */
        const double ratio =
            sigma / (request.stabiliser ? request.stabiliser->scale : own->noise.sigma);
        if (ratio > 0.85 && ratio < 1)
            own->sigma_by_differences =
                ratio * (request.stabiliser ? own->stabiliser.scale : own->noise.sigma);
    }
}

/* Texture can only raise the level that the pixels show, so the limits on their ratio to the blank
 * frame's are wider above 1. */
static void take_level_of_blank(const struct image_plan *plan, struct measurement *measured) {
    double stray = 0;
    for (int64_t p = 0; p < plan->source->planes; p++) {
        const struct channel_correlation *own =
            &plan->correlations[noise_correlation_channel(plan, p)];
        const struct correlation_fit *fit = &own->fit;
        struct noise_level *noise = &measured[p].noise;
        noise->sigma /= own->bias;
        const double ratio = noise->sigma / fit->sigma;
        if (measured[p].stabiliser.scale > 0 || ratio == 0 || plan->noise_map ||
            plan->asked.sigma > 0 || plan->source->colour)
            continue;
        if (ratio < 0.8 || ratio > 1.6) {
            stray = ratio;
            continue;
        }
        noise->sigma = fit->sigma;
        noise->relative_error = sqrt(2 * correlation_area(&fit->correlation) / fit->pixels);
    }
    if (stray > 0)
        note_send(LISTENER(&plan->asked),
                  "the image seems to have %.3g times the noise of the blank frame, so only the "
                  "correlation is taken from that frame; if both have the same noise, give its "
                  "level as --sigma",
                  stray);
}

void correlated_level_take(const struct image_plan *plan, struct measurement *measured,
                           nshmc_error *error) {
    if (plan->correlations && plan->observation.blank_frame)
        take_level_of_blank(plan, measured);
    if (!plan->correlations || plan->noise_map || plan->source->colour)
        return;
    for (int64_t c = 0; c < noise_correlation_channels(plan); c++) {
        const struct correlation_fit *fit = &plan->correlations[c].fit;
        if (fit->verdict == CORRELATION_FOUND && fit->origin == CORRELATION_FROM_DIFFERENCES)
            take_level_of_differences(plan, c, measured, error);
    }
}
