#include "job/star_psf.h"

#include "base/memory.h"
#include "job/star_sizes.h"
#include "stars/psf_fit.h"
#include "stars/psf_profile.h"

#include <inttypes.h>

enum { FEWEST_STARS = 5, ENOUGH_STARS = 200, MOST_BLOCKS = 24, MOST_RADIUS = 48 };

static const double FIRST_FWHM = 3;

static void refuse(int64_t count, nshmc_error *error) {
    error_invalid(
        error,
        "--psf stars needs at least %d stars with a signal-to-noise ratio over %g, and the "
        "frame has only %" PRId64 "; use a larger piece of it, or give a PSF, such as "
        "moffat:FWHM,BETA",
        FEWEST_STARS, PSF_FIT_BRIGHT, count);
}

static int most_radius(const struct image_plan *plan) {
    return (int)int_min(MOST_RADIUS, (int_min(plan->source->height, plan->source->width) - 1) / 2);
}

static double fwhm_of(const struct object *shape) {
    return sqrt(object_axes(shape).major * object_axes(shape).minor);
}

/* The shape is measured again under a profile of its own width, until the two agree. */
static void find_model(struct psf_model *model, struct frame_sizes *frame, struct block_pass pass,
                       nshmc_error *error) {
    struct object shape = object_extend(&(struct object){.extended = true}, NULL, FIRST_FWHM);
    for (int attempt = 0, agreed = 0;; attempt++) {
        psf_model_release(model);
        psf_model_init(model, &shape, most_radius(pass.plan), error);
        if (comm_agree(pass.plan->comm, error) || agreed || attempt == 3)
            return;
        const double assumed = fwhm_of(&shape);
        frame_sizes_release(frame);
        if (frame_sizes_measure(frame, pass, (const struct profile *[]){&model->base}, true, error))
            return;
        const int64_t count = sizes_common_shape(frame->sizes, frame->firsts[1], &shape, error);
        if (count < 3)
            refuse(count, error);
        if (comm_agree(pass.plan->comm, error))
            return;
        agreed = fabs(log(fwhm_of(&shape) / assumed)) < 0.3;
    }
}

/* Chooses the blocks with the most bright sources. Returns how many. */
static int choose_blocks(const struct block_pass *pass, const struct frame_sizes *frame,
                         struct block chosen[MOST_BLOCKS], nshmc_error *error) {
    const int64_t blocks = star_blocks_count(pass->plan);
    int64_t *counts = memory_alloc(blocks, sizeof *counts, error);
    if (!counts)
        return 0;
    for (int64_t b = 0; b < blocks; b++) {
        const struct window core = star_block_at(pass, 0, b).core;
        for (const struct source_size *size = frame->sizes; size < frame->sizes + frame->firsts[1];
             size++)
            counts[b] +=
                size->ratio > 0.7 * PSF_FIT_BRIGHT && window_holds(core, size->x, size->y, 0);
    }
    int count = 0;
    for (int64_t stars = 0; count < MOST_BLOCKS && stars < ENOUGH_STARS;) {
        int64_t best = 0;
        for (int64_t b = 1; b < blocks; b++)
            best = counts[b] > counts[best] ? b : best;
        if (counts[best] == 0)
            break;
        chosen[count++] = star_block_at(pass, 0, best);
        stars += counts[best];
        counts[best] = 0;
    }
    free(counts);
    return count;
}

/* Every rank fits the same few blocks; the chains then learn from all the stars. */
static int64_t fit(struct image_plan *plan, struct block_pass pass, const struct frame_sizes *frame,
                   nshmc_error *error) {
    struct star_plan *stars = &plan->stars;
    struct block blocks[MOST_BLOCKS];
    struct window cores[MOST_BLOCKS];
    struct scene scenes[MOST_BLOCKS] = {0};
    pass.margin = stars->psf_model.base.radius;
    const int count = choose_blocks(&pass, frame, blocks, error);
    for (int i = 0; i < count; i++) {
        cores[i] = blocks[i].core;
        star_block_read(&pass, blocks[i], &scenes[i], error);
    }
    stars->profiles = memory_alloc(1, sizeof *stars->profiles, error);
    stars->profile_count = stars->profiles != NULL;
    int64_t bright = 0;
    if (stars->profiles && !profile_init(stars->profiles, stars->psf_model.base.radius, error))
        bright = psf_fit(&stars->psf_model, stars->profiles, scenes, cores, count,
                         (struct search_settings){.threshold = 5}, (int)plan->asked.threads, error);
    for (int i = 0; i < count; i++)
        scene_release(&scenes[i]);
    return bright;
}

static int64_t side_holding(const struct profile *profile, double share) {
    int reach = (int)fmin(profile->radius, ceil(2 * profile->fwhm));
    while (reach < profile->radius && profile->outside[reach] > 1 - share)
        reach++;
    return 2L * reach + 1;
}

/* The PSF of the diffuse field is kept small enough for tiles, if its core allows. */
static void make_psf(struct star_plan *stars, nshmc_error *error) {
    const struct profile *profile = stars->profiles;
    const double side =
        fmin((double)side_holding(profile, 0.99), 2 * fmax(19, ceil(2 * profile->fwhm)) + 1);
    stars->psf_side = side_holding(profile, 0.998);
    psf_allocate(&stars->psf, (double[]){1, side, side}, 1, error);
    if (error->status || profile_add_to_psf(profile, 1, &stars->psf, error))
        return;
    for (int64_t i = 0; i < psf_count(&stars->psf); i++)
        stars->psf.values[i] = fmax(0, stars->psf.values[i]);
    psf_normalise(&stars->psf, error);
}

void star_psf_infer(struct image_plan *plan, const struct measurement *measured, double saturation,
                    nshmc_error *error) {
    const struct block_pass pass = {plan, measured, .saturation = saturation};
    struct frame_sizes frame = {0};
    if (most_radius(plan) < 4)
        refuse(0, error);
    else
        find_model(&plan->stars.psf_model, &frame, pass, error);
    const int64_t bright = error->status ? 0 : fit(plan, pass, &frame, error);
    frame_sizes_release(&frame);
    if (bright < FEWEST_STARS)
        refuse(bright, error);
    if (!error->status)
        make_psf(&plan->stars, error);
    if (!comm_agree(plan->comm, error))
        plan->observation.psf = &plan->stars.psf;
}
