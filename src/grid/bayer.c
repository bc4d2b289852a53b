#include "grid/bayer.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <math.h>
#include <string.h>

/* The two greens lie on one diagonal, and agree. The others differ from them by more than a
 * lattice's own pixels differ from their neighbours. */
bool bayer_is_seen(const struct image_source *image, nshmc_error *error) {
    enum { FEWEST_ALONG = 16, MOST_PAIRS = 32 };
    const int64_t width = image->width;
    if (image->colour || int_min(image->height, width) < FEWEST_ALONG)
        return false;
    double *rows = memory_alloc(2 * width, sizeof *rows, error);
    double sums[4] = {0};
    double roughness = 0;
    double count = 0;
    const int64_t pairs = int_min(MOST_PAIRS, image->height / 2);
    for (int64_t i = 0;
         i < pairs &&
         !source_read(image, 2 * int_share_start(image->height / 2, i, pairs), 2, rows, error);
         i++) {
        for (int64_t x = 0; x + 3 < width; x += 2) {
            const double *cell[4] = {rows + x, rows + x + 1, rows + width + x,
                                     rows + width + x + 1};
            double steps = 0;
            for (int k = 0; k < 4; k++)
                steps += fabs(cell[k][2] - *cell[k]) / 4;
            for (int k = 0; k < 4 && isfinite(steps); k++)
                sums[k] += *cell[k];
            roughness += isfinite(steps) ? steps : 0;
            count += isfinite(steps);
        }
    }
    free(rows);
    const double diagonals[2] = {fabs(sums[0] - sums[3]), fabs(sums[1] - sums[2])};
    const double checker = fabs(sums[0] + sums[3] - sums[1] - sums[2]) / 2;
    const double contrast = fmax(checker, fmax(diagonals[0], diagonals[1]) / 2);
    /* A slope passes for a difference along a diagonal of at most one step. */
    return count >= 50 && roughness > 0 && contrast > roughness &&
           fmin(diagonals[0], diagonals[1]) < 0.25 * contrast + roughness / 2 &&
           checker > 0.5 * roughness;
}

struct lattices {
    const struct image_source *frame;
    double beyond;
    double rows[];
};

static nshmc_status read_lattices(const struct image_source *source, int64_t row, double *pixels,
                                  nshmc_error *error) {
    struct lattices *own = source->state;
    const struct image_source *frame = own->frame;
    const int64_t y = 2 * (row % source->height);
    const int64_t rows = int_min(2, frame->height - y);
    source_read(frame, row / source->height * frame->height + y, rows, own->rows, error);
    for (int64_t x = 0; x < source->width; x++)
        pixels[x] = x < rows * frame->width ? own->rows[bayer_place(frame->width, x)] : own->beyond;
    return error->status;
}

nshmc_status bayer_open(struct image_source *lattices, const struct image_source *frame,
                        double beyond, nshmc_error *error) {
    struct lattices *own =
        memory_alloc(1, sizeof *own + 2 * (size_t)frame->width * sizeof(double), error);
    *lattices = source_view(frame, own, read_lattices);
    lattices->height = (frame->height + 1) / 2;
    lattices->width = 2 * frame->width;
    lattices->name = frame->name ? memory_format(error, "%s", frame->name) : NULL;
    lattices->description = frame->description;
    lattices->detector = frame->detector;
    if (own)
        *own = (struct lattices){frame, beyond};
    return error->status;
}

void bayer_close(struct image_source *lattices) {
    lattices->description = (struct image_description){0};
    source_close(lattices);
}
