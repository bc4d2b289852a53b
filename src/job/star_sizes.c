#include "job/star_sizes.h"

#include "base/memory.h"

/* A block's first has its counts of pixels, and no source. */
struct record {
    double plane;
    double pixels[2];
    struct source_size size;
};

struct request {
    const struct profile *const *profiles;
    bool with_shapes;
};

static struct records visit(const void *context, struct block block, struct scene *scene,
                            nshmc_error *error) {
    const struct request *request = context;
    struct source_size sizes[SIZES_OF_A_SCENE];
    struct record *records = memory_alloc(1 + SIZES_OF_A_SCENE, sizeof *records, error);
    if (scene_begin(scene, (struct search_settings){request->profiles[block.plane], 5, 0.05},
                    error) ||
        !records)
        return (struct records){(double *)records, 0};
    records->plane = (double)block.plane;
    sizes_count_sky(scene, block.core, records->pixels);
    const int count = sizes_measure(scene, block.core, request->with_shapes, sizes, error);
    for (int i = 0; i < count; i++)
        records[1 + i] = (struct record){records->plane, .size = sizes[i]};
    return (struct records){(double *)records, 1 + count};
}

nshmc_status frame_sizes_measure(struct frame_sizes *frame, struct block_pass pass,
                                 const struct profile *const *profiles, bool with_shapes,
                                 nshmc_error *error) {
    const int64_t planes = pass.plan->source->planes;
    pass.margin = (int64_t)fmin(4 * profiles[0]->fwhm + 8, 64);
    pass.visit = visit;
    pass.context = &(struct request){profiles, with_shapes};
    pass.record_length = sizeof(struct record) / sizeof(double);
    const struct records found = star_blocks_run(&pass, error);
    *frame = (struct frame_sizes){memory_alloc(found.count, sizeof *frame->sizes, error),
                                  memory_alloc(planes + 1, sizeof *frame->firsts, error),
                                  memory_alloc(planes, sizeof *frame->shares_of_sky, error)};
    const struct record *records = (const struct record *)found.values;
    for (int64_t p = 0, i = 0, count = 0; p < planes && !error->status;
         frame->firsts[++p] = count) {
        double pixels[2] = {0};
        for (; i < found.count && records[i].plane == (double)p; i++) {
            pixels[0] += records[i].pixels[0];
            pixels[1] += records[i].pixels[1];
            if (records[i].size.ratio > 0)
                frame->sizes[count++] = records[i].size;
        }
        frame->shares_of_sky[p] = pixels[1] / fmax(1, pixels[0]);
    }
    free(found.values);
    return comm_agree(pass.plan->comm, error);
}

void frame_sizes_release(struct frame_sizes *frame) {
    free(frame->sizes);
    free(frame->firsts);
    free(frame->shares_of_sky);
}
