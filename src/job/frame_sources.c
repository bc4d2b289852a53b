#include "job/frame_sources.h"

#include "grid/planes.h"
#include "noise/map.h"

nshmc_status frame_sources_open(struct frame_sources *sources, const struct image_plan *plan,
                                int64_t frame, const struct stabiliser *stabilisers,
                                nshmc_error *error) {
    const int channels = source_channels(plan->source);
    *sources = (struct frame_sources){0};
    planes_open_run(&sources->raw, plan->evened, frame * channels, channels, error);
    sources->filled = gaps_filled(&sources->raw);
    stabiliser_open(&sources->stabilised, &sources->raw, stabilisers, error);
    stabiliser_open(&sources->stabilised_filled, &sources->filled, stabilisers, error);
    if (plan->noise_map) {
        const struct image_source *map = &plan->sigmas;
        static const double any_level = 1;
        if (plan->unobserved[frame * channels])
            sources->sigmas = source_of_one_value(&any_level, map->height, map->width);
        else
            planes_open_run(&sources->sigmas, map, source_frames(map) > 1 ? frame * channels : 0, 1,
                            error);
        noise_map_open_stabilised(&sources->level_source, &sources->sigmas, &sources->raw,
                                  stabilisers, error);
        sources->levels = &sources->level_source;
    }
    return error->status;
}

void frame_sources_close(struct frame_sources *sources) {
    source_close(&sources->raw);
    source_close(&sources->stabilised);
    source_close(&sources->stabilised_filled);
    source_close(&sources->sigmas);
    source_close(&sources->level_source);
}
