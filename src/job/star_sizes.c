#include "job/star_sizes.h"

#include "base/memory.h"

struct record {
    double plane;
    struct source_size size;
};

struct request {
    const struct profile *const *profiles;
    bool with_shapes;
};

static struct records visit(const void *context, struct block block, struct scene *scene,
                            void *tally, nshmc_error *error) {
    const struct request *request = context;
    struct source_size sizes[SIZES_OF_A_SCENE];
    struct record *records = memory_alloc(SIZES_OF_A_SCENE, sizeof *records, error);
    if (scene_begin(scene, (struct search_settings){request->profiles[block.plane], 5, 0.05},
                    error) ||
        !records)
        return (struct records){(double *)records, 0};
    sizes_count_sky(scene, block.core, tally);
    const int count = sizes_measure(scene, block.core, request->with_shapes, sizes, error);
    for (int i = 0; i < count; i++)
        records[i] = (struct record){(double)block.plane, sizes[i]};
    return (struct records){(double *)records, count};
}

nshmc_status frame_sizes_measure(struct frame_sizes *frame, struct block_pass pass,
                                 const struct profile *const *profiles, bool with_shapes,
                                 nshmc_error *error) {
    const int64_t planes = pass.plan->source->planes;
    pass.margin = (int64_t)fmin(4 * profiles[0]->fwhm + 8, 64);
    pass.visit = visit;
    pass.context = &(struct request){profiles, with_shapes};
    pass.record_length = sizeof(struct record) / sizeof(double);
    pass.tally_length = 2;
    *frame = (struct frame_sizes){.firsts = memory_alloc(planes + 1, sizeof *frame->firsts, error),
                                  .pixels = memory_alloc(planes, sizeof *frame->pixels, error)};
    const struct records found = star_blocks_run(&pass, frame->pixels, error);
    const struct record *records = (const struct record *)found.values;
    frame->sizes = memory_alloc(found.count, sizeof *frame->sizes, error);
    for (int64_t p = 0, i = 0; p < planes && !error->status; frame->firsts[++p] = i)
        for (; i < found.count && records[i].plane == (double)p; i++)
            frame->sizes[i] = records[i].size;
    free(found.values);
    return comm_agree(pass.plan->comm, error);
}

void frame_sizes_release(struct frame_sizes *frame) {
    free(frame->sizes);
    free(frame->firsts);
    free(frame->pixels);
}
