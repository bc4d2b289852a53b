#include "positive/psf_sampler.h"

#include "base/memory.h"
#include "linop/matrix.h"
#include "sampler/move.h"

#include <gsl/gsl_randist.h>
#include <omp.h>
#include <string.h>

enum { HELD = 3, STEPS = 10 }; /* the core's height, x and y are held */
enum { PROPOSAL, MOMENTUM, GRADIENT, SCALES, CONSTRAINTS, VECTORS = CONSTRAINTS + HELD };

static const double FIRST_STEP = 0.1, LONGEST_STEP = 0.3, TARGET = 0.75;

struct psf_sampler {
    struct star_layer *layer; /* borrowed, like the next two */
    const struct psf_model *model;
    double *state;
    double *vectors;
    struct raster before; /* the prediction at a trajectory's start */
    double *table;        /* a gradient and an energy for each of this rank's strips */
    double *scratch;      /* for each thread: a strip's residuals, a spline, and the model's own */
    int64_t strip_length;
    int64_t scratch_length;
};

static double *vector_of(const struct psf_sampler *sampler, int index) {
    return sampler->vectors + index * (sampler->model->count + 1);
}

static double *spline_of(const struct psf_sampler *sampler, int thread) {
    return sampler->scratch + thread * sampler->scratch_length + sampler->strip_length;
}

static double *model_scratch_of(const struct psf_sampler *sampler, int thread) {
    return spline_of(sampler, thread) + profile_length(&sampler->layer->profile);
}

enum pass { AT_START, ON_THE_WAY, AT_END, FOR_THE_MASS };

static void visit_strip(const struct psf_sampler *sampler, const struct field *blurred,
                        enum pass pass, int64_t strip, double *sums) {
    const struct star_layer *layer = sampler->layer;
    const struct cutout *cutout = &layer->cutout;
    const struct window rows = star_layer_strip(layer, strip);
    const int thread = omp_get_thread_num();
    double *spline = spline_of(sampler, thread);
    const struct raster pixels = raster_over(spline - sampler->strip_length, rows);
    if (pass == FOR_THE_MASS) {
        EACH_IN_BOX (y, x, rows)
            *raster_at(&pixels, y, x) = cutout_precision(
                cutout, y, x,
                fmax(*raster_at(&cutout->predicted, y, x), *raster_at(&cutout->datum, y, x)) + 0.5);
    } else {
        star_layer_predict_rows(layer, blurred, rows);
        layer->profile.kernel->residuals(cutout, rows, &pixels);
    }
    memset(spline, 0, (size_t)profile_length(&layer->profile) * sizeof *spline);
    memset(sums, 0, (size_t)(sampler->model->count + 1) * sizeof *sums);
    for (int64_t i = 0; i < layer->found->count; i++) {
        const double *v = layer->values[i];
        const double flux = v[STAR_FLUX] * (pass == FOR_THE_MASS ? v[STAR_FLUX] : 1);
        profile_add_spline_gradient(&layer->profile, (double[]){flux, v[STAR_X], v[STAR_Y]},
                                    layer->priors[i].box, &pixels, spline);
    }
    (pass == FOR_THE_MASS ? psf_model_add_diagonal : psf_model_adjoint)(
        sampler->model, spline, sums, model_scratch_of(sampler, thread));
    if (pass == AT_START)
        raster_copy(&sampler->before, &cutout->predicted, rows);
    if (pass == AT_END)
        sums[sampler->model->count] =
            cutout_energy_change(cutout, rows, &sampler->before, &cutout->predicted);
}

/* Leaves the sums over all the strips in `totals`. */
static void visit_strips(const struct psf_sampler *sampler, const struct field *blurred,
                         enum pass pass, double *totals) {
    const struct star_layer *layer = sampler->layer;
    const struct share own = layer->own_strips;
    const int64_t width = sampler->model->count + 1;
#pragma omp parallel for schedule(dynamic) num_threads(layer->layout->threads)
    for (int64_t strip = own.first; strip < own.end; strip++)
        visit_strip(sampler, blurred, pass, strip, sampler->table + (strip - own.first) * width);
    comm_sum_table(layer->layout->slab->comm, sampler->table, own.end - own.first, (int)width,
                   totals);
}

/* Takes the first `held` constraints out of a vector in the scaled coordinates. */
static void project(const struct psf_sampler *sampler, int held, double *vector) {
    const int64_t count = sampler->model->count;
    for (int k = 0; k < held; k++) {
        const double *constraint = vector_of(sampler, CONSTRAINTS + k);
        vector_add(count, -vector_dot(count, constraint, vector), constraint, vector);
    }
}

/* What is held is the PSF's dot product with its Moffat base, and with that base times x and y. The
 * constraints are the gradients of those three, made orthonormal. */
static void find_constraints(const struct psf_sampler *sampler) {
    const struct psf_model *model = sampler->model;
    const double *scales = vector_of(sampler, SCALES);
    double *spline = spline_of(sampler, 0);
    for (int k = 0; k < HELD; k++) {
        double *constraint = vector_of(sampler, CONSTRAINTS + k);
        memset(spline, 0, (size_t)profile_length(&model->base) * sizeof *spline);
        EACH_KNOT (y, x, profile_last_knot(&model->base)) {
            const int64_t at = profile_index(&model->base, y, x);
            spline[at] = model->base.spline[at] * (int[]){1, x, y}[k];
        }
        psf_model_adjoint(model, spline, constraint, model_scratch_of(sampler, 0));
        for (int64_t i = 0; i < model->count; i++)
            constraint[i] *= scales[i];
        project(sampler, k, constraint);
        const double length = sqrt(vector_dot(model->count, constraint, constraint));
        for (int64_t i = 0; i < model->count; i++)
            constraint[i] /= length;
    }
}

struct psf_sampler *psf_sampler_create(struct star_layer *layer, double *state,
                                       nshmc_error *error) {
    const struct psf_model *model = layer->found->psf;
    const struct window all = layer->cutout.datum.window;
    const int64_t strip_length =
        raster_length((struct window){0, 0, layer->strip_height, all.width});
    const int64_t length = strip_length + profile_length(&model->base) + psf_model_scratch(model);
    struct psf_sampler *sampler = memory_alloc(1, sizeof *sampler, error);
    if (sampler) {
        *sampler = (struct psf_sampler){
            layer,
            model,
            NULL,
            memory_alloc(VECTORS * (model->count + 1), sizeof(double), error),
            raster_make(all, error),
            memory_alloc((layer->own_strips.end - layer->own_strips.first) * (model->count + 1),
                         sizeof(double), error),
            memory_alloc(layer->layout->threads * length, sizeof(double), error),
            strip_length,
            length};
        sampler->state = state;
    }
    if (comm_agree(layer->layout->slab->comm, error) || !sampler)
        return sampler;
    double *scales = vector_of(sampler, SCALES);
    star_layer_predict_on_ground(layer);
    visit_strips(sampler, NULL, FOR_THE_MASS, scales);
    psf_model_add_prior_diagonal(model, scales);
    for (int64_t i = 0; i < model->count; i++)
        scales[i] = 1 / sqrt(scales[i]);
    find_constraints(sampler);
    return sampler;
}

void psf_sampler_free(struct psf_sampler *sampler) {
    if (!sampler)
        return;
    free(sampler->vectors);
    free(sampler->before.values);
    free(sampler->table);
    free(sampler->scratch);
    free(sampler);
}

static void set_psf(const struct psf_sampler *sampler, const double *coefficients) {
    psf_model_draw(sampler->model, 1, coefficients, sampler->layer->profile.spline,
                   model_scratch_of(sampler, 0));
}

void psf_sampler_restore(const struct psf_sampler *sampler) {
    set_psf(sampler, sampler->state);
    sampler->layer->total = profile_total(&sampler->layer->profile);
}

void psf_sampler_reset(struct psf_sampler *sampler) {
    memcpy(sampler->state, sampler->model->start, (size_t)sampler->model->count * sizeof(double));
    sampler->state[sampler->model->count] = FIRST_STEP;
    psf_sampler_restore(sampler);
}

/* Returns the prior's energy, and at the end adds the rise in the likelihood's. */
static double kick(const struct psf_sampler *sampler, const struct field *blurred, enum pass pass,
                   double time) {
    const int64_t count = sampler->model->count;
    const double *scales = vector_of(sampler, SCALES);
    double *gradient = vector_of(sampler, GRADIENT);
    double *momentum = vector_of(sampler, MOMENTUM);
    visit_strips(sampler, blurred, pass, gradient);
    const double energy = psf_model_prior(sampler->model, vector_of(sampler, PROPOSAL), gradient);
    for (int64_t i = 0; i < count; i++)
        momentum[i] -= time * scales[i] * gradient[i];
    project(sampler, HELD, momentum);
    return energy + gradient[count];
}

double psf_sampler_move(struct psf_sampler *sampler, const struct field *blurred,
                        struct random_key key, double rate) {
    const int64_t count = sampler->model->count;
    const double *scales = vector_of(sampler, SCALES);
    double *proposal = vector_of(sampler, PROPOSAL);
    double *momentum = vector_of(sampler, MOMENTUM);
    double *adapted_step = sampler->state + count;
    struct random_sequence sequence;
    const gsl_rng *random = random_sequence_start(&sequence, key);
    const double step = *adapted_step * (0.6 + 0.6 * gsl_rng_uniform(random));
    memcpy(proposal, sampler->state, (size_t)count * sizeof *proposal);
    for (int64_t i = 0; i < count; i++)
        momentum[i] = gsl_ran_gaussian_ziggurat(random, 1);
    project(sampler, HELD, momentum);
    double kinetic = -vector_dot(count, momentum, momentum) / 2;
    double potential = -kick(sampler, blurred, AT_START, step / 2);
    for (int done = 1; done <= STEPS; done++) {
        for (int64_t i = 0; i < count; i++)
            proposal[i] += step * scales[i] * momentum[i];
        set_psf(sampler, proposal);
        if (done < STEPS)
            kick(sampler, blurred, ON_THE_WAY, step);
    }
    potential += kick(sampler, blurred, AT_END, step / 2);
    kinetic += vector_dot(count, momentum, momentum) / 2;
    const double chance = move_probability(potential + kinetic);
    const bool accepted = gsl_rng_uniform(random) < chance;
    if (accepted)
        memcpy(sampler->state, proposal, (size_t)count * sizeof *proposal);
    *adapted_step = fmin(LONGEST_STEP, *adapted_step * exp(rate * (chance - TARGET)));
    psf_sampler_restore(sampler);
    return accepted ? potential : 0;
}
