#include "model/datum.h"

struct datum datum_at(const struct observation *observation, const struct plane_calibration *plane,
                      const double *lines, int64_t x) {
    struct noise_model noise = plane->noise;
    const double *line = lines + x;
    const int64_t width = observation->pixels->width;
    const bool seen = !isnan(line[DATUM_PIXELS * width]);

    const double given = observation->maps[ROLE_EXPOSURE] ? line[ROLE_EXPOSURE * width] : 1;
    const double exposure = seen && given > 0 ? given : observation->typical_exposure;
    const double dark = plane->offset +
                        (observation->maps[ROLE_BACKGROUND] ? line[ROLE_BACKGROUND * width] : 0) +
                        exposure * plane->intensity_floor;
    const double gain = plane->units.unit * exposure;
    const double pixel = seen ? line[DATUM_PIXELS * width] : line[DATUM_GUESSES * width];
    struct datum datum = {.value = (pixel - dark) / gain};
    if (!isfinite(datum.value))
        return (struct datum){0};
    if (!seen)
        return datum;
    const double excess = observation->maps[ROLE_READ_NOISE] ? line[ROLE_READ_NOISE * width] : 0;
    noise.intercept += noise.slope > 0 ? excess : fmax(0, excess);
    if (noise.slope > 0) {
        datum.weight = gain / noise.slope;
        datum.variance_offset = noise_model_variance(noise, dark) / (noise.slope * gain);
        /* Read noise can leave negative counts, but not many. */
        datum.value = fmax(datum.value,
                           -datum.variance_offset - 3 * sqrt(datum.variance_offset / datum.weight));
    } else {
        datum.weight =
            gain * gain /
            (observation->maps[ROLE_NOISE] ? pow(line[ROLE_NOISE * width], 2) : noise.intercept);
    }
    datum.weight /= plane->inflation;
    if (pixel >= observation->saturation)
        datum.weight = -datum.weight;
    return datum;
}
