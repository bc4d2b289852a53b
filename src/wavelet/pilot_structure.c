#include "wavelet/pilot_structure.h"

#include <math.h>

enum { LEFT_OUT_RADIUS = 1, CREST_RADIUS = 4, RISE_RADIUS = 12 };

static double square_if_positive(double value) {
    return value > 0 ? value * value : 0;
}

void structure_measure(struct structure *structure, struct extent extent,
                       const struct structure_input *input, const struct pilot_array *residual,
                       struct pilot_array *scratch) {
    pilot_array_gradient(extent, input->pilot, &structure->slope);
    pilot_array_smooth(extent, CREST_RADIUS, input->pilot, &structure->crest, scratch);
    pilot_array_smooth(extent, RISE_RADIUS, input->pilot, &structure->rise, scratch);
    pilot_array_smooth(extent, LEFT_OUT_RADIUS, residual, &structure->left_out, scratch);
    EACH_PIXEL (extent, y, x) {
        const double pilot = input->pilot->at[y][x];
        const double around = structure->crest.at[y][x];
        const double scale = 1 / (input->blended * input->correlated *
                                  (input->variances ? input->variances->at[y][x] : 1));
        /* Anscombe's transform is 2 sqrt(photons + 3/8). */
        structure->photons.at[y][x] =
            square_if_positive((around - input->dimmest) / 2 + sqrt(3.375));
        structure->slope.at[y][x] *= scale;
        structure->crest.at[y][x] = scale * square_if_positive(pilot - around);
        structure->rise.at[y][x] = scale * square_if_positive(pilot - structure->rise.at[y][x]);
        structure->left_out.at[y][x] =
            square_if_positive(structure->left_out.at[y][x]) / input->correlated;
    }
}
