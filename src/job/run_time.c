#include "job/run_time.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "linop/row_fft.h"

#include <omp.h>

/* The work to read, measure and write a pixel, in the units of struct model_work; and the share of
 * its speed that each further core adds. */
static const double WORK_OF_A_PIXEL = 400, EFFICIENCY = 0.85;

static double seconds_of_a_unit(struct simd_backend backend, nshmc_error *error) {
    enum { DEPTH = 80, WIDTH = 160, REPEATS = 300 };
    const int64_t length = row_fft_length(DEPTH, WIDTH);
    void *reals =
        memory_alloc(2 * length + row_fft_scratch(DEPTH, WIDTH), real_size(backend), error);
    struct row_fft fft;
    row_fft_init(&fft, DEPTH, WIDTH, backend, error);
    const double began = omp_get_wtime();
    for (int i = 0; i < REPEATS && !error->status; i++)
        row_fft_forward(&fft, DEPTH, reals, real_at(backend, reals, length),
                        real_at(backend, reals, 2 * length));
    const double seconds = omp_get_wtime() - began;
    row_fft_release(&fft);
    free(reals);
    return seconds / (DEPTH * WIDTH * REPEATS);
}

double run_time_forecast(const struct image_plan *plan, nshmc_error *error) {
    const struct split split = plan->split;
    const struct model_work work = plan->model.kind->work(&plan->model);
    const double chains =
        (double)int_ceil_divide(schedule_all_chains(&plan->schedule), split.groups);
    const double planes = (double)(int_ceil_divide(source_frames(plan->source), split.teams) *
                                   source_channels(plan->source));
    const double cores = (double)int_min(split.members * plan->options.threads, work.most_cores);
    const double shared =
        work.plane +
        chains * (work.start + work.iteration * (double)schedule_iterations(&plan->schedule));
    return seconds_of_a_unit(plan->model.backend, error) * planes *
           (shared / (1 + EFFICIENCY * (cores - 1)) +
            WORK_OF_A_PIXEL * (double)(plan->source->height * plan->source->width) / split.members);
}
