/* Rows are made two at a time: the column pass fills a few lines in cache, and the row pass
 * empties them. A shift moves no data; its bits choose the phase of each level's decimation. */
#include "wavelet/transform.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "grid/halo.h"
#include "wavelet/filter_bank.h"

#include <omp.h>
#include <string.h>

enum {
    LINES_PER_THREAD = 4,
    THREADED_PIXELS = 8192, /* smaller levels cost less than waking the threads */
};

struct level {
    struct band fine;
    struct band coarse;
    int parts_y; /* 2 if the level splits this axis, and otherwise 1 */
    int parts_x;
    const struct band *details; /* parts_y * parts_x - 1 of them */
    void *approximation;        /* its input, except at level 1 */
    struct halo *fine_halo;
    struct halo *coarse_halo;
};

struct wavelet {
    struct slab slab;
    struct bands bands;
    struct filter_bank bank;
    struct filter_bank means;
    int threads;
    int64_t line_length;
    void *lines;
    struct level level[GRID_MAX_LEVELS + 1]; /* from 1 */
};

/* A level at work. Its coarse arrays are indexed by high_y + parts_y * high_x. */
struct pass {
    const struct level *level;
    int phase_y;
    int phase_x;
    int64_t fine_rows;
    struct rows fine;
    struct rows coarse[4];
};

struct shift shift_of_basis(int64_t index) {
    return (struct shift){5 * index + index / 32, 11 * index + index / 2};
}

static void plan_level(struct wavelet *wavelet, int index, nshmc_error *error) {
    const struct slab *slab = &wavelet->slab;
    const size_t size = real_size(wavelet->bank.backend);
    struct level *level = &wavelet->level[index];
    level->fine = band_at_level(&slab->grid, index - 1);
    level->coarse = band_at_level(&slab->grid, index);
    level->parts_y = index <= slab->grid.y.levels ? 2 : 1;
    level->parts_x = index <= slab->grid.x.levels ? 2 : 1;
    level->details = &wavelet->bands.band[1];
    while (level->details->level != index)
        level->details++;
    if (index > 1)
        level->approximation =
            memory_alloc_threaded(slab->strips * level->fine.count, size, wavelet->threads, error);

    const int taps = level->parts_y == 2 ? wavelet->bank.taps : 0;
    level->fine_halo = halo_create(slab, level->fine.strip_shift, level->fine.width * (int64_t)size,
                                   taps / 2, 1, error);
    level->coarse_halo =
        halo_create(slab, level->coarse.strip_shift, level->coarse.width * (int64_t)size,
                    (taps + 2) / 4, level->parts_y * level->parts_x, error);
}

struct wavelet *wavelet_create(const struct slab *slab, const struct filter *filter,
                               struct simd_backend backend, int threads, nshmc_error *error) {
    struct wavelet *wavelet = memory_alloc(1, sizeof *wavelet, error);
    if (!wavelet)
        return NULL;
    wavelet->slab = *slab;
    wavelet->bands = bands_make(&slab->grid);
    wavelet->bank = filter_bank_make(filter, backend);
    wavelet->means = filter_bank_of_means(filter, backend);
    wavelet->threads = threads;
    wavelet->line_length =
        int_round_up(slab->grid.x.padded + LINE_MARGIN + LINE_MARGIN, SIMD_BLOCK);
    wavelet->lines =
        memory_alloc(wavelet->line_length * LINES_PER_THREAD * threads, real_size(backend), error);
    for (int index = 1; index <= wavelet->bands.levels; index++)
        plan_level(wavelet, index, error);
    return wavelet;
}

void wavelet_free(struct wavelet *wavelet) {
    if (!wavelet)
        return;
    for (int index = 1; index <= wavelet->bands.levels; index++) {
        free(wavelet->level[index].approximation);
        halo_free(wavelet->level[index].fine_halo);
        halo_free(wavelet->level[index].coarse_halo);
    }
    free(wavelet->lines);
    free(wavelet);
}

static struct rows rows_of(const struct wavelet *wavelet, const struct band *band,
                           const void *reals, int64_t strip_length) {
    const int64_t size = (int64_t)real_size(wavelet->bank.backend);
    return (struct rows){(char *)reals + band->offset * size, strip_length * size,
                         band->width * size, band->strip_shift};
}

static struct pass pass_make(const struct wavelet *wavelet, int index, struct shift shift,
                             const void *pixels, const void *coefficients) {
    const struct level *level = &wavelet->level[index];
    const int64_t strip_length = wavelet->bands.strip_length;
    struct pass pass = {.level = level,
                        .phase_y = (int)(shift.y >> (index - 1) & 1),
                        .phase_x = (int)(shift.x >> (index - 1) & 1),
                        .fine_rows = wavelet->slab.strips << level->fine.strip_shift};
    pass.fine = rows_of(wavelet, &level->fine, index == 1 ? pixels : level->approximation,
                        level->fine.count);
    pass.coarse[0] =
        index == wavelet->bands.levels
            ? rows_of(wavelet, &level->coarse, coefficients, strip_length)
            : rows_of(wavelet, &level->coarse, level[1].approximation, level->coarse.count);
    for (int part = 1; part < level->parts_y * level->parts_x; part++)
        pass.coarse[part] = rows_of(wavelet, &level->details[part - 1], coefficients, strip_length);
    return pass;
}

/* Makes one row of each coarse array. */
static void analyse_row(const struct filter_bank *bank, const struct pass *pass, int64_t row,
                        void *const lines[]) {
    const struct level *level = pass->level;
    void *filtered[2];
    for (int high_y = 0; high_y < level->parts_y; high_y++)
        filtered[high_y] =
            level->parts_x == 2 ? lines[2 + high_y] : rows_at(&pass->coarse[high_y], row);
    if (level->parts_y == 2) {
        const void *terms[FILTER_MAX_TAPS];
        for (int m = 0; m < bank->taps; m++)
            terms[m] = halo_row(level->fine_halo, 0,
                                2 * row + m + filter_bank_origin(bank, pass->phase_y));
        bank->kernel->combine_apart(filtered[0], filtered[1], terms, &bank->analysis, bank->taps,
                                    level->fine.width);
    } else {
        filtered[0] = rows_at(&pass->fine, row);
    }
    for (int high_y = 0; level->parts_x == 2 && high_y < level->parts_y; high_y++) {
        void *const bands[2] = {rows_at(&pass->coarse[high_y], row),
                                rows_at(&pass->coarse[high_y + level->parts_y], row)};
        filter_bank_split_row(bank, pass->phase_x, filtered[high_y], level->coarse.width, lines,
                              bands);
    }
}

/* With an odd origin, the first and the last pair of rows each have one outside the slab. */
static int pairs_overhang(const struct filter_bank *bank, const struct pass *pass) {
    return pass->level->parts_y == 2 ? filter_bank_origin(bank, pass->phase_y) & 1 : 0;
}

/* Makes the one or two rows of the fine array that have the same terms. */
static void synthesise_rows(const struct filter_bank *bank, const struct pass *pass, int64_t index,
                            void *const lines[]) {
    const struct level *level = pass->level;
    const int64_t first = index * level->parts_y - pairs_overhang(bank, pass);
    const int64_t latest = (first - filter_bank_origin(bank, pass->phase_y)) / 2;
    const bool split_x = level->parts_x == 2;
    void *out[2] = {0};
    void *filtered[2][2] = {{lines[0], lines[1]}, {lines[2], lines[3]}};
    for (int j = 0; j < level->parts_y; j++) {
        if (first + j >= 0 && first + j < pass->fine_rows)
            out[j] = rows_at(&pass->fine, first + j);
        if (out[j] && !split_x)
            filtered[j][0] = out[j];
    }
    for (int high_x = 0; high_x <= split_x; high_x++) {
        if (level->parts_y == 1) {
            memcpy(lines[high_x], rows_at(&pass->coarse[high_x], index),
                   (size_t)pass->coarse[high_x].row_bytes);
            continue;
        }
        const void *terms[FILTER_MAX_TAPS];
        for (int m = 0; m < bank->taps; m++)
            terms[m] = halo_row(level->coarse_halo, m % 2 + 2 * high_x, latest - m / 2);
        bank->kernel->combine_apart(filtered[0][high_x], filtered[1][high_x], terms,
                                    &bank->synthesis, bank->taps, level->coarse.width);
    }
    for (int j = 0; j < 2; j++)
        if (out[j] && split_x)
            filter_bank_merge_row(bank, pass->phase_x, filtered[j], level->coarse.width, out[j]);
}

typedef void row_maker(const struct filter_bank *, const struct pass *, int64_t, void *const[]);

static void make_rows(const struct wavelet *wavelet, const struct filter_bank *bank,
                      const struct pass *pass, int extra_rows, row_maker *make_row) {
    const int64_t rows = (wavelet->slab.strips << pass->level->coarse.strip_shift) + extra_rows;
    const bool large = wavelet->slab.strips * pass->level->fine.count >= THREADED_PIXELS;
#pragma omp parallel num_threads(wavelet->threads) if (large)
    {
        void *lines[LINES_PER_THREAD];
        for (int i = 0; i < LINES_PER_THREAD; i++) {
            int line = omp_get_thread_num() * LINES_PER_THREAD + i;
            lines[i] = real_at(wavelet->bank.backend, wavelet->lines,
                               line * wavelet->line_length + LINE_MARGIN);
        }
#pragma omp for schedule(static) nowait
        for (int64_t row = 0; row < rows; row++)
            make_row(bank, pass, row, lines);
    }
}

static void analyse(struct wavelet *wavelet, const struct filter_bank *bank, struct shift shift,
                    const void *pixels, void *coefficients) {
    if (wavelet->bands.levels == 0) /* a single pixel */
        memcpy(coefficients, pixels, real_size(wavelet->bank.backend));
    for (int index = 1; index <= wavelet->bands.levels; index++) {
        const struct pass pass = pass_make(wavelet, index, shift, pixels, coefficients);
        halo_exchange(pass.level->fine_halo, &pass.fine);
        make_rows(wavelet, bank, &pass, 0, analyse_row);
    }
}

void wavelet_forward(struct wavelet *wavelet, struct shift shift, const void *pixels,
                     void *coefficients) {
    analyse(wavelet, &wavelet->bank, shift, pixels, coefficients);
}

void wavelet_means(struct wavelet *wavelet, struct shift shift, const void *pixels, void *means) {
    analyse(wavelet, &wavelet->means, shift, pixels, means);
}

void wavelet_inverse(struct wavelet *wavelet, struct shift shift, const void *coefficients,
                     void *pixels) {
    if (wavelet->bands.levels == 0)
        memcpy(pixels, coefficients, real_size(wavelet->bank.backend));
    for (int index = wavelet->bands.levels; index >= 1; index--) {
        const struct pass pass = pass_make(wavelet, index, shift, pixels, coefficients);
        halo_exchange(pass.level->coarse_halo, pass.coarse);
        make_rows(wavelet, &wavelet->bank, &pass, pairs_overhang(&wavelet->bank, &pass),
                  synthesise_rows);
    }
}
