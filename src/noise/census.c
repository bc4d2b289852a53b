#include "noise/census.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <math.h>

enum { LONG_RUN = 8, BINS_OF_AN_OCTAVE = 4, BINS = 200 * BINS_OF_AN_OCTAVE };

/* The runs of one value along the lines, and the steps from them to the next pixel. */
struct runs {
    int64_t pixels;
    int64_t at_edges; /* long ones that reach an end of their line */
    int64_t others;
    int64_t steps;
    int64_t noisy_steps;   /* after which the next two pixels differ */
    int64_t heights[BINS]; /* a histogram of the steps' logarithms */
};

/* The two largest values, and how many pixels have each. */
struct top {
    double values[2];
    int64_t counts[2];
};

struct tally {
    double corner; /* a candidate for padding, or NaN */
    struct top highest;
    struct top lowest; /* negated */
    uint64_t bits;     /* of all the values together; all ones if any is not whole */
    int64_t pixels;
    struct runs of_corner;
    struct runs of_zero;
};

static void add_to_top(struct top *top, double value, int64_t count) {
    if (value > top->values[0])
        *top = (struct top){{value, top->values[0]}, {count, top->counts[0]}};
    else if (value == top->values[0])
        top->counts[0] += count;
    else if (value > top->values[1])
        *top = (struct top){{top->values[0], value}, {top->counts[0], count}};
    else if (value == top->values[1])
        top->counts[1] += count;
}

static void add_step(struct runs *runs, double value, const double *line, int64_t x, int64_t next,
                     int64_t width) {
    if (x < 0 || x >= width || isnan(line[x]))
        return;
    const double bin = BINS / 2.0 + BINS_OF_AN_OCTAVE * log2(fabs(line[x] - value));
    runs->heights[(int)fmax(0, fmin(bin, BINS - 1))]++;
    runs->steps++;
    runs->noisy_steps += next >= 0 && next < width && islessgreater(line[next], line[x]);
}

static void add_runs(struct runs *runs, double value, const double *line, int64_t width) {
    for (int64_t first = 0, end = 1; first < width; first = end++) {
        if (line[first] != value)
            continue;
        while (end < width && line[end] == value)
            end++;
        runs->pixels += end - first;
        const bool at_edge = first == 0 || end == width;
        runs->at_edges += at_edge && end - first >= LONG_RUN;
        runs->others += !at_edge && end - first < LONG_RUN;
        add_step(runs, value, line, first - 1, first - 2, width);
        add_step(runs, value, line, end, end + 1, width);
    }
}

static void add_line(struct tally *tally, const double *line, int64_t width) {
    for (int64_t x = 0; x < width; x++) {
        const double value = line[x];
        tally->pixels += !isnan(value);
        if (value >= tally->highest.values[1])
            add_to_top(&tally->highest, value, 1);
        if (-value >= tally->lowest.values[1])
            add_to_top(&tally->lowest, -value, 1);
        if (!(tally->bits & 1) && !isnan(value))
            tally->bits |=
                fabs(value) < 1e15 && value == floor(value) ? (uint64_t)fabs(value) : UINT64_MAX;
    }
    add_runs(&tally->of_corner, tally->corner, line, width);
    add_runs(&tally->of_zero, 0, line, width);
}

/* The value of the first end of a line that is constant, in five rows of the first plane. */
static double find_corner(const struct image_source *image, int64_t width, double *row,
                          nshmc_error *error) {
    for (int i = 0; i < 5 && width >= LONG_RUN &&
                    !source_read(image, (image->height - 1) * i / 4, 1, row, error);
         i++) {
        for (const double *run = row; run < row + width; run += int_max(1, width - LONG_RUN)) {
            int equal = 0;
            while (run + LONG_RUN <= row + width && equal < LONG_RUN && run[equal] == *run)
                equal++;
            if (equal == LONG_RUN)
                return *run;
        }
    }
    return NAN;
}

static void pool_top(struct top *top, MPI_Comm comm) {
    const struct top own = *top;
    for (int place = 0; place < 2; place++) {
        double *value = &top->values[place];
        *value = place == 1 && own.values[0] == top->values[0] ? own.values[1] : own.values[0];
        MPI_Allreduce(MPI_IN_PLACE, value, 1, MPI_DOUBLE, MPI_MAX, comm);
        top->counts[place] = own.values[0] == *value   ? own.counts[0]
                             : own.values[1] == *value ? own.counts[1]
                                                       : 0;
    }
    MPI_Allreduce(MPI_IN_PLACE, top->counts, 2, MPI_INT64_T, MPI_SUM, comm);
}

static void pool(struct tally *tally, MPI_Comm comm) {
    pool_top(&tally->highest, comm);
    pool_top(&tally->lowest, comm);
    MPI_Allreduce(MPI_IN_PLACE, &tally->bits, 1, MPI_UINT64_T, MPI_BOR, comm);
    MPI_Allreduce(MPI_IN_PLACE, &tally->pixels, 1, MPI_INT64_T, MPI_SUM, comm);
    MPI_Allreduce(MPI_IN_PLACE, &tally->of_corner, sizeof(struct runs) / sizeof(int64_t),
                  MPI_INT64_T, MPI_SUM, comm);
    MPI_Allreduce(MPI_IN_PLACE, &tally->of_zero, sizeof(struct runs) / sizeof(int64_t), MPI_INT64_T,
                  MPI_SUM, comm);
}

static double median_step(const struct runs *runs) {
    int bin = 0;
    for (int64_t below = runs->heights[0]; 2 * below < runs->steps; below += runs->heights[bin])
        bin++;
    return runs->steps ? exp2((bin - BINS / 2.0) / BINS_OF_AN_OCTAVE) : 0;
}

/* A sky of true zeros rises through single counts, and a clipped one has many short runs. Padding
 * along the top alone has no steps. */
static bool is_padded(const struct tally *tally) {
    const struct runs *runs = &tally->of_corner;
    const double next = -tally->lowest.values[1];
    const double least = tally->corner == -tally->lowest.values[0] ? next - tally->corner : 0;
    const bool by_counts = (double)tally->lowest.counts[1] > 0.02 * (double)runs->steps + 2 &&
                           median_step(runs) < 8 * least;
    return runs->at_edges >= 2 && runs->others <= runs->at_edges && !by_counts &&
           2 * runs->noisy_steps >= runs->steps && tally->corner < tally->highest.values[0] &&
           tally->pixels - runs->pixels >= 256 &&
           tally->highest.counts[0] < tally->pixels / 100 + 2;
}

/* Noise that was clipped at 0 has many zeros, and few pixels at the next value. Photon counts have
 * about as many ones as zeros. */
static bool is_clipped(const struct tally *tally) {
    const struct runs *runs = &tally->of_zero;
    return tally->lowest.values[0] == 0 && runs->pixels >= 30 + tally->pixels / 200 &&
           runs->pixels > 2 * tally->lowest.counts[1] && 8 * runs->others > runs->pixels &&
           median_step(runs) > -2.5 * tally->lowest.values[1];
}

/* Whether saturation has piled pixels up at the highest value. At the full scale of an
 * analogue-to-digital converter, two pixels are enough. */
static bool has_pile(const struct tally *tally, int multiple) {
    const struct top *top = &tally->highest;
    const double levels = top->values[0] / multiple + 1;
    const bool full_scale =
        tally->bits != UINT64_MAX && levels >= 256 && levels == exp2(ilogb(levels));
    const double step = tally->lowest.values[0] - tally->lowest.values[1];
    return top->values[0] + tally->lowest.values[0] > 8 * step &&
           (full_scale ? top->counts[0] >= 2 &&
                             top->counts[0] > 2 * top->counts[1] - 1 + (top->counts[1] > 1) * 4L
                       : top->counts[0] >= 5 + 3 * top->counts[1]);
}

struct census census_take(const struct image_source *image, int64_t slices, MPI_Comm comm,
                          nshmc_error *error) {
    const int64_t width = image->width / slices;
    double *row = memory_alloc(image->width, sizeof *row, error);
    struct tally tally = {find_corner(image, width, row, error),
                          .highest.values = {-INFINITY, -INFINITY},
                          .lowest.values = {-INFINITY, -INFINITY}};
    const struct share share = comm_share(comm, image->planes * image->height);
    for (int64_t y = share.first; y < share.end && !source_read(image, y, 1, row, error); y++)
        for (int64_t z = 0; z < slices; z++)
            add_line(&tally, row + z * width, width);
    free(row);
    struct census census = {.padding = NAN, .pile = NAN, .multiple = 1};
    if (comm_agree(comm, error))
        return census;
    pool(&tally, comm);
    while (census.multiple < 256 && tally.pixels >= 64 &&
           !(tally.bits & (uint64_t)census.multiple) &&
           tally.highest.values[0] + tally.lowest.values[0] >= 16 * census.multiple)
        census.multiple *= 2;
    if (is_padded(&tally)) {
        census.padding = tally.corner;
        census.plainly_padding = tally.corner > -tally.lowest.values[0];
        census.padded = tally.of_corner.pixels;
    } else if (is_clipped(&tally)) {
        census.clipped = tally.of_zero.pixels;
    }
    census.has_two_values = tally.highest.counts[1] > 0 &&
                            tally.highest.counts[0] + tally.highest.counts[1] == tally.pixels;
    if (has_pile(&tally, census.multiple))
        census.pile = tally.highest.values[0];
    return census;
}
