#include "job/fit_check.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <gsl/gsl_cdf.h>
#include <string.h>

enum { DATA, MEAN, SPARE, VARIANCES, ROWS };
enum { COUNT, SQUARES, SPREAD, PAIRS, PRODUCTS = PAIRS + 2, FLAGGED = PRODUCTS + 2, SUMS };
enum { WIDEST = 12, BLOCK_ROWS = 16 };

static const struct window_kind {
    int side;
    int stride;
    float clip; /* so that what is wild in a small area does not flag a wider one */
    /* What correlated noise multiplies the variances of its sum and of its squares by. */
    double of_sum;
    double of_squares;
} windows[] = {{4, 2, 5.5F, 1, 1}, {WIDEST, 4, 2.7F, 1, 1}};

/* The chance that an image which the model fits gets a flag. A noise level that is a little wrong
 * is left to the mean over the plane. */
static const double FALSE_ALARM = 1e-3, NOISE_ALLOWANCE = 1.1;

static double sigmas_by_chance(double tests) {
    return gsl_cdf_ugaussian_Qinv(FALSE_ALARM / fmax(tests, 1e5));
}

/* The residuals and the flags borrow a chain's sums, which are spent by then. */
nshmc_status fit_check_init(struct fit_check *check, const struct frame *frame,
                            nshmc_error *error) {
    const struct slab *slab = &frame->slab;
    const int64_t width = frame->plan->source->width;
    *check = (struct fit_check){.frame = frame};
    ghost_rows_init(&check->ghosts, slab, width * (int64_t)sizeof(float),
                    int_min(WIDEST, slab->grid.y.image), 0, error);
    ghost_rows_keep_to_image(&check->ghosts);
    check->residuals =
        (struct ghosted_array){frame->moments->array[MOMENT_BATCH_SUM],
                               memory_alloc(check->ghosts.room * width, sizeof(float), error)};
    check->flags = (uint8_t *)frame->moments->array[MOMENT_CHAIN_SUM];
    check->rows = memory_alloc(width * ROWS * BLOCK_ROWS, sizeof(double), error);
    check->sums = memory_alloc(slab->image_rows * SUMS, sizeof(double), error);
    check->worst = memory_alloc(slab->grid.y.image, sizeof *check->worst, error);
    return error->status;
}

void fit_check_release(struct fit_check *check) {
    ghost_rows_release(&check->ghosts);
    free(check->residuals.ghosts);
    free(check->rows);
    free(check->sums);
    free(check->worst);
}

static float *residuals_of(const struct fit_check *check, int64_t y) {
    return ghost_rows_at(&check->ghosts, check->residuals, y);
}

static void flag_inputs(const struct image_plan *plan, int64_t row, const double *data,
                        uint8_t *flags) {
    const int64_t width = plan->source->width;
    const bool unobserved = plan->unobserved[row / plan->source->height];
    for (int64_t x = 0; x < width; x++)
        flags[x] =
            isnan(data[x]) || unobserved ? NSHMC_FLAG_MISSING
            : image_plan_is_saturated(plan, data[x]) || (plan->census.clipped && data[x] == 0)
                ? NSHMC_FLAG_LIMIT
                : 0;
    const struct pixel_list *list = &plan->outliers;
    for (int64_t i = pixel_list_find(list, row * width);
         i < list->count && list->indices[i] < (row + 1) * width; i++)
        flags[list->indices[i] - row * width] = NSHMC_FLAG_OUTLIER;
}

double fit_check_limit(double tests) {
    return NOISE_ALLOWANCE * sigmas_by_chance(tests);
}

/* Under shot noise it is the Anscombe residual less its mean, so that a few counts are no misfit.
 * The transform stretches the lower tail, which is Gaussian where the variance is read noise, so it
 * is bounded. */
double fit_check_residual(double gap, double variance, double slope) {
    if (slope == 0)
        return gap / sqrt(variance);
    const double expected = fmax(0, variance) / (slope * slope);
    const double residual =
        2 * (sqrt(fmax(0, expected + gap / slope + 0.375)) -
             sqrt(expected + 0.125 + (expected < 8 ? 0.25 * exp(-2 * expected) : 0)));
    return residual < -2 ? fmax(residual, fmin(gap / sqrt(variance), -2)) : residual;
}

static double *scratch_row(const struct fit_check *check, int64_t local, int which) {
    return check->rows + (local % BLOCK_ROWS * ROWS + which) * check->frame->plan->source->width;
}

/* The data, their prediction and its variances. Only one thread may read the sources. */
static void read_row(const struct fit_check *check, int channel, int64_t local,
                     nshmc_error *error) {
    const struct frame *frame = check->frame;
    const struct image_plan *plan = frame->plan;
    const int64_t width = plan->source->width;
    const int64_t row =
        (frame->first_plane + channel) * plan->source->height + frame->slab.first_row + local;
    double *data = scratch_row(check, local, DATA);
    double *mean = scratch_row(check, local, MEAN);
    source_read(&plan->masked, row, 1, data, error);
    frame_predict(frame, channel, local,
                  (struct predicted_row){mean, NULL, scratch_row(check, local, SPARE)}, error);
    plan->noise->variances(
        &(struct noise_row){frame_plane(frame, channel)->noise, &plan->sigmas, row, width, mean},
        scratch_row(check, local, VARIANCES), error);
    flag_inputs(plan, row, data, check->flags + local * width);
}

static void find_residuals(const struct fit_check *check, int channel, int64_t local) {
    const struct frame *frame = check->frame;
    const struct image_plan *plan = frame->plan;
    const struct noise_model noise = frame_plane(frame, channel)->noise;
    const int64_t width = plan->source->width;
    const int64_t y = frame->slab.first_row + local;
    const double *data = scratch_row(check, local, DATA);
    const double *mean = scratch_row(check, local, MEAN);
    const double *variances = scratch_row(check, local, VARIANCES);
    const double *std = frame->moments[channel].array[ESTIMATE_STD] + local * width;
    const uint8_t *flags = check->flags + local * width;
    double *sums = check->sums + local * SUMS;
    float *residuals = residuals_of(check, y);
    for (int64_t x = 0; x < width; x++) {
        const bool checked = !flags[x] && (variances[x] > 0 || noise.slope > 0) &&
                             frame_plane(frame, channel)->sigma > 0;
        residuals[x] =
            checked
                ? (float)fmax(
                      -1e6,
                      fmin(fit_check_residual(data[x] - mean[x], variances[x], noise.slope), 1e6))
                : NAN;
        /* Constant areas have no noise, and a few counts have less than the transform supposes. */
        const bool constant =
            x > 0 && x + 1 < width && data[x] == data[x - 1] && data[x] == data[x + 1];
        if (!checked || constant || variances[x] < 3 * noise.slope * noise.slope)
            continue;
        sums[COUNT]++;
        sums[SQUARES] += fmin(36, (double)residuals[x] * residuals[x]);
        sums[SPREAD] +=
            plan->predicts
                ? 0
                : fmin(1, std[x] * std[x] / variances[x] / frame_plane(frame, channel)->inflation);
    }
}

static void add_products(const struct fit_check *check, int64_t local) {
    const int64_t y = check->frame->slab.first_row + local;
    const float *here = residuals_of(check, y);
    const float *above = y > 0 ? residuals_of(check, y - 1) : NULL;
    double *sums = check->sums + local * SUMS;
    for (int64_t x = 1; above && x < check->frame->plan->source->width; x++) {
        const double own = fmaxf(-6, fminf(here[x], 6));
        for (int axis = 0; axis < 2; axis++) {
            const float other = axis ? here[x - 1] : above[x];
            if (isnan(here[x] + other))
                continue;
            sums[PAIRS + axis] += (own * own + fminf(other * other, 36)) / 2;
            sums[PRODUCTS + axis] += own * fmaxf(-6, fminf(other, 6));
        }
    }
}

/* A window's misfit in sigmas: the larger of that of its residuals' sum, and that of the sum of
 * their squares by Wilson and Hilferty's cube root. */
static double sigmas_of(const struct fit_check *check, struct window window,
                        const struct window_kind *kind) {
    const float clip = kind->clip;
    float count = 0;
    float sum = 0;
    float squares = 0;
    for (int64_t y = window.y; y < window.y + window.height; y++) {
        const float *residuals = residuals_of(check, y) + window.x;
        for (int64_t x = 0; x < window.width; x++) {
            const float own = isnan(residuals[x]) ? 0 : residuals[x];
            const float value = own > clip ? clip : own < -clip ? -clip : own;
            count += (float)!isnan(residuals[x]);
            sum += value;
            squares += value * value;
        }
    }
    if (count < 4)
        return 0;
    const double variance = 2 * kind->of_squares / (9.0 * count);
    const double mean_square = squares / count / pow(NOISE_ALLOWANCE, 2);
    return fmax(fabsf(sum) / sqrtf(count * (float)kind->of_sum) / NOISE_ALLOWANCE,
                mean_square > 1.3 ? (cbrt(mean_square) - 1 + variance) / sqrt(variance) : 0);
}

static void note_misfit(const struct fit_check *check, int64_t y, int64_t x, double sigmas,
                        enum misfit_cause cause) {
    const struct slab *slab = &check->frame->slab;
    if (y >= slab->first_row && y < slab->first_row + slab->image_rows &&
        sigmas > check->worst[y].sigmas)
        check->worst[y] = (struct misfit){sigmas, (double)y, (double)x, cause};
}

static void check_window(const struct fit_check *check, struct window window,
                         const struct window_kind *kind, double limit) {
    const struct slab *slab = &check->frame->slab;
    const double sigmas = sigmas_of(check, window, kind);
    if (sigmas <= limit)
        return;
    note_misfit(check, window.y + window.height / 2, window.x + window.width / 2, sigmas,
                MISFIT_OF_AN_AREA);
    for (int64_t y = int_max(window.y, slab->first_row);
         y < int_min(window.y + window.height, slab->first_row + slab->image_rows); y++)
        for (int64_t x = window.x; x < window.x + window.width; x++)
            if (!isnan(residuals_of(check, y)[x]))
                check->flags[(y - slab->first_row) * slab->grid.x.image + x] |= NSHMC_FLAG_MISFIT;
}

/* The squares of Gaussian noise are correlated as rho squared. */
static struct window_kind under_correlation(struct window_kind kind,
                                            const struct correlation *correlation) {
    const struct axis_filter mean = {FILTER_MEAN, kind.side, 0};
    if (!correlation)
        return kind;
    struct correlation squared = *correlation;
    EACH_LAG (&squared, dy, dx)
        *correlation_cell(&squared, dy, dx) *= correlation_at(correlation, dy, dx);
    kind.of_sum = fmax(1, correlation_of_filter(correlation, mean, mean));
    kind.of_squares = correlation_of_filter(&squared, mean, mean);
    return kind;
}

/* Windows lie on one grid, whatever the split. The last along each axis is cut short. Threads take
 * rows of them that do not overlap. */
static void check_windows(const struct fit_check *check, struct window_kind kind, double limit) {
    const int side = kind.side;
    const int stride = kind.stride;
    const struct slab *slab = &check->frame->slab;
    const struct image_source *file = check->frame->plan->file;
    const int64_t top = int_max(0, slab->first_row - side + 1);
    for (int phase = 0; phase < side && slab->image_rows > 0; phase += stride) {
#pragma omp parallel for schedule(static) num_threads((int)check->frame->plan->options.threads)
        for (int64_t y = top + int_wrap(phase - top, side); y < slab->first_row + slab->image_rows;
             y += side)
            for (int64_t first = 0; first < slab->grid.x.image; first += file->width)
                for (int64_t x = 0; x < file->width; x += stride)
                    check_window(check,
                                 (struct window){y, first + x, int_min(side, file->height - y),
                                                 int_min(side, file->width - x)},
                                 &kind, limit);
    }
}

static void check_pixels(const struct fit_check *check, double limit) {
    const struct slab *slab = &check->frame->slab;
    for (int64_t local = 0; local < slab->image_rows; local++) {
        const float *residuals = residuals_of(check, slab->first_row + local);
        for (int64_t x = 0; x < slab->grid.x.image; x++) {
            if (!(fabsf(residuals[x]) > NOISE_ALLOWANCE * limit))
                continue;
            check->flags[local * slab->grid.x.image + x] |= NSHMC_FLAG_MISFIT;
            note_misfit(check, slab->first_row + local, x, fabsf(residuals[x]), MISFIT_OF_A_PIXEL);
        }
    }
}

/* Whether a row is far above its mean, within a few pixels of the misfit. */
static bool has_peak(const struct fit_check *check, int channel, const double *row,
                     const struct misfit *misfit) {
    const int64_t width = check->frame->plan->source->width;
    double level = 0;
    double peak = -INFINITY;
    for (int64_t x = 0; x < width; x++) {
        level += row[x] / (double)width;
        peak = fabs((double)x - misfit->x) <= 4 ? fmax(peak, row[x]) : peak;
    }
    return peak > level + 20 * frame_plane(check->frame, channel)->sigma;
}

/* A source in a neighbouring row shows in the predicted data, but not in the restored image. */
static void find_sources(const struct fit_check *check, int channel, nshmc_error *error) {
    const struct frame *frame = check->frame;
    const int64_t width = frame->plan->source->width;
    double *predicted = scratch_row(check, 0, MEAN);
    for (int64_t local = 0; local < frame->slab.image_rows && frame->plan->observation.psf;
         local++) {
        struct misfit *worst = &check->worst[frame->slab.first_row + local];
        if (!(worst->sigmas > 0))
            continue;
        const double *mean = frame->moments[channel].array[ESTIMATE_MEAN] + local * width;
        frame_predict(frame, channel, local,
                      (struct predicted_row){predicted, NULL, scratch_row(check, 0, SPARE)}, error);
        if (has_peak(check, channel, mean, worst) || has_peak(check, channel, predicted, worst))
            worst->cause = MISFIT_AT_A_SOURCE;
    }
}

static void choose_worst(const struct fit_check *check, struct misfit chosen[WORST_MISFITS]) {
    const int64_t height = check->frame->slab.grid.y.image;
    comm_sum(check->frame->slab.comm, (double *)check->worst,
             height * (int64_t)(sizeof *chosen / sizeof(double)));
    for (struct misfit *next = chosen; next < chosen + WORST_MISFITS; next++) {
        for (int64_t y = 0; y < height; y++)
            *next = check->worst[y].sigmas > next->sigmas ? check->worst[y] : *next;
        for (struct misfit *other = check->worst; other < check->worst + height; other++)
            if (fmax(fabs(other->y - next->y),
                     fabs(fmod(other->x, (double)check->frame->plan->file->width) -
                          fmod(next->x, (double)check->frame->plan->file->width))) <= WIDEST)
                other->sigmas = 0;
    }
}

struct fit_figures fit_check_run(const struct fit_check *check, int channel, nshmc_error *error) {
    enum { FEWEST_PIXELS = 1000 };
    const struct frame *frame = check->frame;
    const struct slab *slab = &frame->slab;
    const struct image_source *source = frame->plan->source;
    const double tests = 4 * (double)(source->planes * source->height * source->width);
    const double limit = sigmas_by_chance(tests);
    const struct correlation *correlation = frame_plane(frame, channel)->correlation;
    memset(check->sums, 0, (size_t)slab->image_rows * SUMS * sizeof(double));
    memset(check->worst, 0, (size_t)source->height * sizeof *check->worst);
    for (int64_t first = 0; first < slab->image_rows; first += BLOCK_ROWS) {
        const int64_t end = int_min(first + BLOCK_ROWS, slab->image_rows);
        for (int64_t local = first; local < end; local++)
            read_row(check, channel, local, error);
#pragma omp parallel for schedule(static) num_threads((int)frame->plan->options.threads)
        for (int64_t local = first; local < end; local++)
            find_residuals(check, channel, local);
    }
    ghost_rows_fetch(&check->ghosts, check->residuals);
    check_pixels(check, limit);
    for (size_t i = 0; i < COUNT_OF(windows); i++)
        check_windows(check, under_correlation(windows[i], correlation), limit);
    find_sources(check, channel, error);
    double checked = 0;
#pragma omp parallel for schedule(static) reduction(+ : checked) \
    num_threads((int)frame->plan->options.threads)
    for (int64_t local = 0; local < slab->image_rows; local++) {
        const float *residuals = residuals_of(check, slab->first_row + local);
        add_products(check, local);
        for (int64_t x = 0; x < source->width; x++) {
            checked += !isnan(residuals[x]);
            check->sums[local * SUMS + FLAGGED] +=
                check->flags[local * source->width + x] >= NSHMC_FLAG_MISFIT;
        }
    }
    double totals[SUMS];
    comm_sum(slab->comm, &checked, 1);
    comm_sum_table(slab->comm, check->sums, slab->image_rows, SUMS, totals);
    const bool enough = totals[COUNT] >= FEWEST_PIXELS && totals[SQUARES] > 0;
    double beyond = -1;
    for (int axis = 0; axis < 2; axis++)
        beyond = fmax(beyond, totals[PRODUCTS + axis] / totals[PAIRS + axis] -
                                  (correlation ? correlation_at(correlation, !axis, axis) : 0));
    struct fit_figures figures = {
        checked, enough ? sqrt((totals[SQUARES] + totals[SPREAD]) / totals[COUNT]) : NAN,
        enough ? beyond : NAN, .flagged = totals[FLAGGED]};
    choose_worst(check, figures.worst);
    return figures;
}
