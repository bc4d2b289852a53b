/* Images in memory. */
#include "nshmc/run.h"

#include "api/adopt.h"
#include "api/wording.h"
#include "base/memory.h"
#include "base/numbers.h"
#include "format/crop.h"
#include "grid/accord.h"
#include "job/image_job.h"
#include "job/noise_notes.h"
#include "linop/psf_resample.h"

#include <inttypes.h>

enum { PIXELS, MASK, NOISE_MAP, EXPOSURE, BACKGROUND, REGIONS, ARRAYS };

struct arrays {
    struct image_source sources[ARRAYS];
    struct psf psf;
};

static void read_psf(struct arrays *arrays, const nshmc_image *image, const struct listener *notes,
                     nshmc_error *error) {
    const struct image_source psf =
        source_from_array(image->psf, (int64_t)image->psf_height, (int64_t)image->psf_width);
    struct psf_grid grid = psf_grid_of_oversampled(image->psf_oversample);
    if (!(image->psf_oversample >= 0 && isfinite(image->psf_oversample)))
        error_invalid(error, "psf_oversample is %g; it must be positive, or 0",
                      image->psf_oversample);
    if (!source_check_size(1, image->psf_height, image->psf_width, error) &&
        !psf_read(&arrays->psf, &psf, error) && image->psf_oversample > 0) {
        psf_grid_find_centre(&grid, &arrays->psf, error);
        psf_resample(&arrays->psf, grid, error);
    }
    psf_crop_to_image(&arrays->psf, &arrays->sources[PIXELS], notes, error);
    error_prefix(error, "the PSF");
}

static void crop(struct image_source *source, const nshmc_image *image, nshmc_error *error) {
    const size_t bounds = image->crop_x[0] | image->crop_x[1] | image->crop_y[0] | image->crop_y[1];
    if (bounds == 0 || error->status)
        return;
    if (bounds > INT32_MAX)
        error_invalid(error, "it is beyond the image");
    else
        crop_apply(source,
                   (struct crop_request){{(int64_t)image->crop_x[0], (int64_t)image->crop_y[0]},
                                         {(int64_t)image->crop_x[1], (int64_t)image->crop_y[1]}},
                   &(struct listener){0}, error);
    error_prefix(error, "the crop");
}

static struct image_inputs open_arrays(struct arrays *arrays, const nshmc_image *image,
                                       const nshmc_estimate *estimate, const struct listener *notes,
                                       nshmc_error *error) {
    static const char *const names[ARRAYS] = {NULL,       "mask",       "noise_map",
                                              "exposure", "background", "regions"};
    const double *const given[ARRAYS] = {image->pixels,   image->mask,       image->noise_map,
                                         image->exposure, image->background, image->regions};
    const struct image_source *opened[ARRAYS] = {0};
    source_check_size(1, image->height, image->width, error);
    bool overlap = estimate->mean && estimate->mean == estimate->std;
    for (int i = 0; i < ARRAYS; i++) {
        arrays->sources[i] =
            source_from_array(given[i], (int64_t)image->height, (int64_t)image->width);
        arrays->sources[i].name = names[i] ? memory_format(error, "%s", names[i]) : NULL;
        crop(&arrays->sources[i], image, error);
        opened[i] = given[i] || i == PIXELS ? &arrays->sources[i] : NULL;
        overlap |= given[i] && (given[i] == estimate->mean || given[i] == estimate->std);
    }
    if (!image->pixels || overlap)
        error_invalid(error, "it needs an image, and outputs apart from its inputs and each other");
    if (image->psf && !error->status)
        read_psf(arrays, image, notes, error);
    return (struct image_inputs){.image = opened[PIXELS],
                                 .labels = opened[REGIONS],
                                 .mask = opened[MASK],
                                 .noise_map = opened[NOISE_MAP],
                                 .map_option = opened[NOISE_MAP] ? "noise-map" : NULL,
                                 .psf = image->psf ? &arrays->psf : NULL,
                                 .exposure = opened[EXPOSURE],
                                 .background = opened[BACKGROUND],
                                 .method = METHOD_NEWEST};
}

static void check_accord(MPI_Comm comm, const nshmc_image *image, nshmc_error *error) {
    if (comm_agree(comm, error) || comm_size(comm) == 1)
        return;
    const double *const arrays[] = {image->pixels,   image->mask,       image->noise_map,
                                    image->exposure, image->background, image->regions};
    const size_t shape[] = {image->height,
                            image->width,
                            image->psf ? image->psf_height : 0,
                            image->psf ? image->psf_width : 0,
                            image->crop_x[0],
                            image->crop_x[1],
                            image->crop_y[0],
                            image->crop_y[1]};
    uint64_t digest = digest_add(digest_add(0, shape, sizeof shape), image->psf,
                                 shape[2] * shape[3] * sizeof(double));
    digest = digest_add(digest, &image->psf_oversample, sizeof(double));
    for (size_t i = 0; i < COUNT_OF(arrays); i++)
        digest = arrays[i] ? digest_add(digest, arrays[i], shape[0] * shape[1] * sizeof(double))
                           : digest_text(digest, NULL);
    accord_check(comm, digest, "the image, or an array that goes with it,", error);
}

static void deliver_regions(const struct image_plan *plan, const double *sums,
                            const nshmc_estimate *estimate) {
    const double draws = (double)schedule_all_chains(&plan->schedule) * (double)plan->options.draws;
    double *const arrays[2] = {estimate->region_mean, estimate->region_std};
    for (int a = 0; a < 2; a++) {
        for (size_t i = 0; arrays[a] && i < estimate->region_count; i++)
            arrays[a][i] = NAN;
        for (int64_t i = 0; arrays[a] && i < plan->regions.count; i++) {
            const double mean = sums[2 * i] / draws;
            const double spread = fmax(0, sums[2 * i + 1] - draws * mean * mean);
            arrays[a][plan->regions.labels[i] - 1] = a ? sqrt(spread / (draws - 1)) : mean;
        }
    }
}

static void run_plan(struct image_plan *plan, nshmc_estimate *estimate, nshmc_error *error) {
    const struct regions *regions = &plan->regions;
    if (regions->count && (uint64_t)regions->labels[regions->count - 1] > estimate->region_count)
        error_invalid(error, "the regions have the label %" PRId64 ", and region_count is only %zu",
                      regions->labels[regions->count - 1], estimate->region_count);
    struct image_target target = {.region_sums =
                                      memory_alloc(2 * regions->count, sizeof(double), error)};
    target.arrays[ESTIMATE_MEAN] = estimate->mean;
    target.arrays[ESTIMATE_STD] = estimate->std;
    struct run_report report = {.timing = timing_start()};
    if (!comm_agree(plan->comm, error) &&
        !image_plan_survey(plan, NULL, report.timing.began, error) &&
        !image_job_run(plan, target, &estimate->sigma, &report, error)) {
        deliver_regions(plan, target.region_sums, estimate);
        if (image_plan_law(plan, 0).slope > 0)
            note_send(LISTENER(&plan->options), "the noise is %s",
                      noise_describe(plan, &estimate->sigma).text);
    }
    free(target.region_sums);
}

nshmc_status nshmc_restore(MPI_Comm comm, const nshmc_image *image, const nshmc_options *options,
                           nshmc_estimate *estimate, nshmc_error *error) {
    nshmc_error spare;
    error = adopt_error(error, &spare);
    if (adopt_comm(&comm, error))
        return error->status;
    nshmc_options own_options = adopt_options(options, error);
    struct interpreter interpreter;
    interpreter_attach(&interpreter, &own_options);
    const nshmc_image own_image = adopt_image(image, error);
    nshmc_estimate own_estimate = adopt_estimate(estimate, error);
    struct arrays arrays = {0};
    struct image_plan plan;
    const struct image_inputs inputs =
        open_arrays(&arrays, &own_image, &own_estimate,
                    comm_rank(comm) == 0 ? LISTENER(&own_options) : &(struct listener){0}, error);
    check_accord(comm, &own_image, error);
    if (!image_plan_make(&plan, inputs, &own_options, comm, error))
        run_plan(&plan, &own_estimate, error);
    if (!error->status && estimate)
        estimate->sigma = own_estimate.sigma;
    image_plan_release(&plan);
    for (int i = 0; i < ARRAYS; i++)
        source_close(&arrays.sources[i]);
    free(arrays.psf.values);
    MPI_Comm_free(&comm);
    return interpreter_conclude(error);
}

static nshmc_status restore_plainly(MPI_Comm comm, nshmc_image image, const nshmc_options *options,
                                    nshmc_estimate estimate, double *sigma, nshmc_error *error) {
    const nshmc_status status = nshmc_restore(comm, &image, options, &estimate, error);
    if (!status && sigma)
        *sigma = estimate.sigma;
    return status;
}

nshmc_status nshmc_denoise(MPI_Comm comm, const double *image, size_t height, size_t width,
                           const nshmc_options *options, double *mean, double *std, double *sigma,
                           nshmc_error *error) {
    return restore_plainly(comm, nshmc_image_default(image, height, width), options,
                           nshmc_estimate_default(mean, std), sigma, error);
}

nshmc_status nshmc_deconvolve(MPI_Comm comm, const double *image, size_t height, size_t width,
                              const double *psf, size_t psf_height, size_t psf_width,
                              const nshmc_options *options, double *mean, double *std,
                              double *sigma, nshmc_error *error) {
    static const double none = 0; /* of no size, which is refused */
    nshmc_image blurred = nshmc_image_default(image, height, width);
    blurred.psf = psf ? psf : &none;
    blurred.psf_height = psf ? psf_height : 0;
    blurred.psf_width = psf_width;
    return restore_plainly(comm, blurred, options, nshmc_estimate_default(mean, std), sigma, error);
}
