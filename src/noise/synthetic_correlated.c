#include "noise/synthetic_correlated.h"

#include "base/memory.h"
#include "linop/blurred.h"

#include <math.h>

static nshmc_status read_deviations(const struct image_source *source, int64_t row, double *values,
                                    nshmc_error *error) {
    const struct correlated_view *view = source->state;
    source_read(&view->noisy, row, 1, values, error);
    source_read(view->white.clean, row, 1, view->row, error);
    for (int64_t x = 0; x < source->width && !error->status; x++)
        values[x] = isfinite(values[x]) ? values[x] - view->white.offset - view->row[x] : 0;
    return error->status;
}

static nshmc_status read_row(const struct image_source *source, int64_t row, double *pixels,
                             nshmc_error *error) {
    const struct correlated_view *view = source->state;
    source_read(&view->filtered, row, 1, pixels, error);
    source_read(view->white.clean, row, 1, view->row, error);
    for (int64_t x = 0; x < source->width && !error->status; x++) {
        pixels[x] += view->white.offset + view->row[x];
        pixels[x] = pixels[x] > view->saturation ? view->saturation : pixels[x];
    }
    return error->status;
}

static struct image_source open_view(struct correlated_view *view, source_row_reader *reader) {
    struct image_source source = source_view(view->white.clean, view, reader);
    source.close = NULL;
    return source;
}

struct image_source synthetic_correlated(struct correlated_view *view, struct noisy_view white,
                                         const struct psf *filter, nshmc_error *error) {
    double sum = 0;
    for (int64_t i = 0; i < psf_count(filter); i++)
        sum += filter->values[i];
    const double norm = fmax(sqrt(psf_least_energy(filter)), white.gain > 0 ? sum : 0);
    for (int64_t i = 0; i < psf_count(filter); i++)
        filter->values[i] /= norm;
    *view = (struct correlated_view){
        white, white.saturation, .row = memory_alloc(white.clean->width, sizeof(double), error)};
    view->white.saturation = NAN;
    view->noisy = synthetic_noisy(&view->white);
    view->deviations = open_view(view, read_deviations);
    blurred_open(&view->filtered, &view->deviations, filter, true, error);
    return open_view(view, read_row);
}

void correlated_view_release(struct correlated_view *view) {
    source_close(&view->filtered);
    free(view->row);
}
