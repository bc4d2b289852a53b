#include "wavelet/pilot_movie.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <math.h>
#include <omp.h>

struct pilot_movie pilot_movie_make(const struct near_frame *frames, int count, struct units units,
                                    int threads, nshmc_error *error) {
    struct pilot_movie movie = {frames, count, .units = units};
    if (count == 0)
        return movie;
    movie.width = frames->pixels->width;
    movie.stride = int_min(frames->pixels->height, TILE_SIDE) * movie.width;
    movie.rows =
        memory_alloc(movie.stride * count * (frames->levels ? 2 : 1), sizeof(double), error);
    movie.blends = memory_alloc(threads, sizeof *movie.blends, error);
    movie.arrays = memory_alloc((int64_t)threads * (1 + count), sizeof *movie.arrays, error);
    for (int64_t t = 0; t < threads && !error->status; t++) {
        movie.blends[t].count = 1 + count;
        movie.blends[t].frames = movie.arrays + t * (1 + count);
    }
    return movie;
}

void pilot_movie_release(struct pilot_movie *movie) {
    free(movie->rows);
    free(movie->blends);
    free(movie->arrays);
}

void pilot_movie_read(const struct pilot_movie *movie, int64_t first_row, int64_t rows,
                      nshmc_error *error) {
    for (int i = 0; i < movie->count; i++) {
        const struct near_frame *frame = &movie->frames[i];
        source_read(frame->pixels, first_row, rows, movie->rows + i * movie->stride, error);
        if (frame->levels)
            source_read(frame->levels, first_row, rows,
                        movie->rows + (movie->count + i) * movie->stride, error);
    }
}

void pilot_movie_blend(const struct pilot_movie *movie, int64_t first_column,
                       struct pilot_tile *tile) {
    if (movie->count == 0)
        return;
    struct movie_blend *blend = &movie->blends[omp_get_thread_num()];
    blend->correlation = movie->frames->correlation;
    EACH_PIXEL (tile->whole, y, x) {
        blend->frames->pixels.at[y][x] = tile->pixels.at[y][x];
        blend->frames->variances.at[y][x] = pow(tile->levels.at[y][x], 2);
    }
    for (int i = 0; i < movie->count; i++) {
        const struct near_frame *near = &movie->frames[i];
        struct movie_frame *frame = &blend->frames[1 + i];
        EACH_PIXEL (tile->whole, y, x) {
            const double *at =
                movie->rows + i * movie->stride + y * movie->width + first_column + x;
            const double level =
                near->levels ? at[movie->count * movie->stride] / movie->units.unit : near->noise;
            frame->pixels.at[y][x] = (*at - movie->units.offset) / movie->units.unit;
            frame->variances.at[y][x] = level * level;
        }
    }
    movie_blend_apply(blend, tile->whole, &tile->pixels, &tile->levels);
}

/* Stein's estimate takes the blend for the truth plus noise, so it cannot see the bias that
 * blending adds. */
void pilot_movie_add_bias(const struct pilot_movie *movie, struct pilot_tile *tile) {
    if (movie->count == 0)
        return;
    const struct pilot_array *bias = &movie->blends[omp_get_thread_num()].bias;
    for (int band = 0; band < RISK_BANDS; band++)
        EACH_PIXEL (tile->core, y, x)
            tile->risk.variance[band].at[y][x] += bias->at[y][x] / RISK_BANDS /
                                                  tile->risk.noise[band] /
                                                  pow(tile->layers[PILOT_SCALE]->at[y][x], 2);
}

double pilot_movie_bytes(int count, int64_t height, int64_t width, int threads) {
    const double rows = 2.0 * count * (double)(int_min(height, TILE_SIDE) * width) * sizeof(double);
    const size_t thread =
        sizeof(struct movie_blend) + (size_t)(1 + count) * sizeof(struct movie_frame);
    return count ? rows + (double)threads * (double)thread : 0;
}
