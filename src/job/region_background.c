#include "job/region_background.h"

#include "base/memory.h"
#include "base/numbers.h"

enum { INNER = 3, OUTER = 8, LINES = 2 * OUTER + 1 };

/* The nearest labelled pixel in the same row. */
struct nearest {
    int32_t region;
    int32_t distance;
};

static void scan_row(const struct image_plan *plan, const double *labels, struct nearest *line) {
    const int64_t width = plan->file->width;
    for (int64_t first = 0; first < plan->source->width; first += width) {
        for (int64_t pass = 0; pass < 2; pass++) {
            struct nearest last = {-1, OUTER + 1};
            for (int64_t i = 0; i < width; i++) {
                const int64_t x = first + (pass ? width - 1 - i : i);
                last.distance += last.distance <= OUTER;
                if (labels[x] > 0)
                    last = (struct nearest){
                        (int32_t)regions_place(&plan->regions, (int64_t)labels[x]), 0};
                if (pass == 0 || last.distance < line[x].distance)
                    line[x] = last;
            }
        }
    }
}

static void find_ring_row(const struct image_source *source, const struct nearest *lines, int64_t y,
                          int32_t *map) {
    for (int64_t x = 0; x < source->width; x++) {
        int64_t least = OUTER * OUTER + 1;
        for (int64_t j = int_max(0, y - OUTER); j < int_min(source->height, y + OUTER + 1); j++) {
            const struct nearest own = lines[j % LINES * source->width + x];
            const int64_t squared = (j - y) * (j - y) + (int64_t)own.distance * own.distance;
            map[x] = squared < least ? own.region : map[x];
            least = int_min(least, squared);
        }
        if (least <= (int64_t)INNER * INNER || least > (int64_t)OUTER * OUTER)
            map[x] = -1;
    }
}

static void find_rings(const struct region_background *background, nshmc_error *error) {
    const struct image_plan *plan = background->frame->plan;
    const struct image_source *source = plan->regions.source;
    const struct slab *slab = &background->frame->slab;
    struct nearest *lines = memory_alloc(LINES * source->width, sizeof *lines, error);
    for (int64_t y = int_max(0, slab->first_row - OUTER);
         y < slab->first_row + slab->image_rows + OUTER && !error->status; y++) {
        if (y < source->height && !source_read(source, y, 1, background->row, error))
            scan_row(plan, background->row, lines + y % LINES * source->width);
        if (y - OUTER >= slab->first_row)
            find_ring_row(source, lines, y - OUTER,
                          background->map + (y - OUTER - slab->first_row) * source->width);
    }
    free(lines);
}

nshmc_status region_background_init(struct region_background *background, const struct frame *frame,
                                    const int32_t *map, nshmc_error *error) {
    const struct image_plan *plan = frame->plan;
    const int64_t count = plan->regions.count;
    const int64_t pixels = frame->slab.image_rows * plan->source->width;
    *background =
        (struct region_background){frame,
                                   plan->regions,
                                   memory_alloc(pixels, sizeof(int32_t), error),
                                   memory_alloc(2 * count, sizeof(double), error),
                                   memory_alloc(count * frame->channels, sizeof(double), error),
                                   memory_alloc(plan->source->width, sizeof(double), error)};
    if (!error->status)
        find_rings(background, error);
    if (comm_agree(frame->slab.comm, error))
        return error->status;
    double *areas = background->ratios;
    for (int64_t i = 0; i < pixels; i++) {
        if (map[i] >= 0)
            areas[map[i]]++;
        if (background->map[i] >= 0)
            areas[count + background->map[i]]++;
    }
    comm_sum(frame->slab.comm, areas, 2 * count);
    for (int64_t i = 0; i < count; i++) {
        background->rings.pixels += (int64_t)areas[count + i];
        areas[i] = areas[count + i] > 0 ? areas[i] / areas[count + i] : NAN;
    }
    return NSHMC_OK;
}

void region_background_release(struct region_background *background) {
    free(background->map);
    free(background->ratios);
    free(background->sums);
    free(background->row);
}

void region_background_measure(const struct region_background *background) {
    frame_sum_regions(background->frame, &background->rings, background->map, background->row,
                      background->sums);
}

void region_background_subtract(const struct region_background *background, const double *fluxes,
                                double *net) {
    const int channels = background->frame->channels;
    for (int64_t i = 0; i < background->rings.count * channels; i++)
        net[i] = fluxes[i] - background->ratios[i / channels] * background->sums[i];
}
