#include "input/k_space.h"

#include "base/numbers.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

static bool has_the_shape_of(const struct linop_definition *mask,
                             const struct numeric_array *data) {
    int axis = 2;
    bool same = true;
    for (int own = data->rank - 2; own >= 0; own--, axis--)
        same &= data->lengths[own] == (axis < 0 ? 1 : mask->size[axis]);
    return same;
}

nshmc_status k_space_check_shape(const struct linop_definition *mask,
                                 const struct numeric_array *data, nshmc_error *error) {
    if (data->rank < 2 || data->lengths[data->rank - 1] != 2)
        return error_invalid(
            error, "the data are real, and under a Fourier mask they must be "
                   "complex, or have a last axis of length 2 for the real and imaginary parts");
    const bool whole = data->count == 2 * linop_columns(mask);
    if (whole ? data->rank == 2 || has_the_shape_of(mask, data) : data->count == mask->rows)
        return error->status;
    struct numeric_array shape = *data;
    shape.is_complex = true;
    const struct image_source image = {
        .planes = mask->size[0], .height = mask->size[1], .width = mask->size[2]};
    return error_invalid(
        error,
        "the data are %s, and the mask is %s with %" PRId64
        " frequencies sampled; give an array of the mask's shape, or those samples "
        "alone. Data of several coils need an operator of your own",
        numeric_array_shape(&shape).text, source_shape(&image).text, mask->rows / 2);
}

/* The largest component of a frequency, in cycles a pixel. Axes shorter than 8 are ignored. */
static double height_of(const struct linop_definition *mask, int64_t frequency) {
    double highest = 0;
    for (int axis = 2; axis >= 0; frequency /= mask->size[axis--]) {
        const int64_t side = mask->size[axis];
        const int64_t index = int_min(frequency % side, side - frequency % side);
        highest = side < 8 ? highest : fmax(highest, (double)index / (double)side);
    }
    return highest;
}

void k_space_check_origin(const struct linop_definition *mask, const struct numeric_array *data,
                          const struct listener *listener) {
    const bool whole = data->count > mask->rows;
    double strongest[2] = {0}; /* below and above 0.4 cycles */
    int64_t counts[2] = {0};
    int64_t zeros = 0;
    for (int64_t i = 0; i < mask->rows / 2; i++) {
        const double *value = data->values + 2 * (whole ? mask->frequencies[i] : i);
        const double height = height_of(mask, mask->frequencies[i]);
        strongest[height > 0.4] = fmax(strongest[height > 0.4], hypot(value[0], value[1]));
        counts[height > 0.4]++;
        zeros += value[0] == 0 && value[1] == 0;
    }
    if (counts[1] > 0 && strongest[1] > 5 * strongest[0])
        warning_send(listener,
                     "the strongest data are at the highest frequencies, as if their origin were "
                     "in the centre; it must be first, so apply numpy.fft.ifftshift to the data "
                     "and the mask");
    else if (*mask->frequencies != 0 && counts[1] > counts[0])
        warning_send(listener,
                     "the mask lacks the origin and samples mostly high frequencies, as if its "
                     "origin were in the centre; it must be first, so apply numpy.fft.ifftshift");
    else if (whole && 20 * zeros > mask->rows)
        warning_send(listener,
                     "%" PRId64 " of the %" PRId64
                     " sampled frequencies hold exactly 0, so the mask "
                     "may not be that of these data",
                     zeros, mask->rows / 2);
}

void k_space_keep_sampled(const struct linop_definition *mask, int64_t count, double *values) {
    for (int64_t i = 0; values && count > mask->rows && i < mask->rows / 2; i++)
        memmove(values + 2 * i, values + 2 * mask->frequencies[i], 2 * sizeof *values);
}
