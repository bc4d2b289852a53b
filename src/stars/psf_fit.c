#include "stars/psf_fit.h"

#include "base/memory.h"
#include "linop/matrix.h"
#include "stars/search.h"

#include <string.h>

enum { ALTERNATIONS = 2, MOST_ITERATIONS = 60 };
enum { RESIDUAL, DIRECTION, PRODUCT, DIAGONAL, VECTORS };
enum { PRECISIONS, PIXELS }; /* of a scene's work */

static const double ALLOWANCES[] = {0.25, 0.1, 0.05};

/* No pixel counts for more than if the stars' images were known to this share. */
static const double LEAST_ERROR = 0.005;

struct problem {
    struct psf_model *model;
    struct profile *profile;
    struct scene *scenes;
    const struct window *cores;
    int count;
    struct profile other; /* it has a spline of its own, and borrows the rest */
    double *by_spline;
    double *scratch;
    double *vectors;
};

static double *vector_of(const struct problem *problem, int index) {
    return problem->vectors + index * problem->model->count;
}

/* Huber's weights, so that a blemish counts for no more than a residual of three sigma. */
static void weigh(const struct scene *scene, struct window core) {
    const struct cutout *cutout = &scene->cutout;
    raster_copy(&cutout->weight, &scene->given_weight, core);
    EACH_IN_BOX (y, x, core) {
        const double predicted = *raster_at(&cutout->predicted, y, x);
        const double gap = *raster_at(&cutout->datum, y, x) - predicted;
        const double light = predicted - *raster_at(&scene->sky, y, x);
        cutout_add_variance(cutout, y, x, pow(LEAST_ERROR * light, 2));
        double precision = cutout_precision(cutout, y, x, fmax(predicted, predicted - light));
        const double allowed = 3 / sqrt(precision) + scene->settings.allowance * fabs(light);
        precision *= fabs(gap) > allowed ? allowed / fabs(gap) : 1;
        *raster_at(&scene->work[PRECISIONS], y, x) = precision;
        *raster_at(&scene->work[PIXELS], y, x) = precision * gap;
    }
}

enum pass { DRAW, GATHER, GATHER_INFORMATION };

static void visit_stars(const struct problem *problem, int index, enum pass pass) {
    const struct scene *scene = &problem->scenes[index];
    const struct raster *pixels = &scene->work[pass == GATHER_INFORMATION ? PRECISIONS : PIXELS];
    for (const struct object *own = scene->objects; own < scene->objects + scene->count; own++) {
        const double *v = own->values;
        const struct window box = window_overlap(
            problem->cores[index], object_window(own, problem->profile, scene->noise));
        const double flux = v[STAR_FLUX] * (pass == GATHER_INFORMATION ? v[STAR_FLUX] : 1);
        if (!own->extended && pass == DRAW)
            profile_draw(&problem->other, v, box, pixels);
        else if (!own->extended)
            profile_add_spline_gradient(problem->profile, (double[]){flux, v[STAR_X], v[STAR_Y]},
                                        box, pixels, problem->by_spline);
    }
}

static void gather(const struct problem *problem, enum pass pass, double *sums) {
    memset(problem->by_spline, 0, (size_t)profile_length(problem->profile) * sizeof(double));
    memset(sums, 0, (size_t)problem->model->count * sizeof *sums);
    for (int s = 0; s < problem->count; s++)
        visit_stars(problem, s, pass);
    (pass == GATHER ? psf_model_adjoint : psf_model_add_diagonal)(
        problem->model, problem->by_spline, sums, problem->scratch);
}

static void apply_hessian(const struct problem *problem) {
    const double *direction = vector_of(problem, DIRECTION);
    psf_model_draw(problem->model, 0, direction, problem->other.spline, problem->scratch);
    for (int s = 0; s < problem->count; s++) {
        const struct raster *work = problem->scenes[s].work;
        raster_clear(&work[PIXELS], problem->cores[s]);
        visit_stars(problem, s, DRAW);
        EACH_IN_BOX (y, x, problem->cores[s])
            *raster_at(&work[PIXELS], y, x) *= *raster_at(&work[PRECISIONS], y, x);
    }
    gather(problem, GATHER, vector_of(problem, PRODUCT));
    psf_model_prior(problem->model, direction, vector_of(problem, PRODUCT));
}

/* One step of Gauss and Newton, by conjugate gradients under the Hessian's diagonal. */
static void solve(const struct problem *problem) {
    const struct psf_model *model = problem->model;
    double *residual = vector_of(problem, RESIDUAL);
    double *direction = vector_of(problem, DIRECTION);
    double *product = vector_of(problem, PRODUCT);
    double *diagonal = vector_of(problem, DIAGONAL);
    for (int s = 0; s < problem->count; s++)
        weigh(&problem->scenes[s], problem->cores[s]);
    gather(problem, GATHER_INFORMATION, diagonal);
    psf_model_add_prior_diagonal(model, diagonal);
    gather(problem, GATHER, residual);
    memset(product, 0, (size_t)model->count * sizeof *product);
    psf_model_prior(model, model->start, product);
    vector_add(model->count, -1, product, residual);
    double last = INFINITY;
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        double size = 0;
        for (int64_t i = 0; i < model->count; i++)
            size += residual[i] * residual[i] / diagonal[i];
        if (!(size > 0.3))
            break;
        for (int64_t i = 0; i < model->count; i++)
            direction[i] = residual[i] / diagonal[i] + size / last * direction[i];
        last = size;
        apply_hessian(problem);
        const double length = size / vector_dot(model->count, direction, product);
        vector_add(model->count, length, direction, model->start);
        vector_add(model->count, -length, product, residual);
    }
}

/* Searches each scene afresh under those settings, or if there are none, refits its objects. Each
 * reports to an error of its own, since the scenes are on different threads. */
static void visit_scenes(const struct problem *problem, const struct search_settings *afresh,
                         double scale, int threads, nshmc_error *error) {
#pragma omp parallel for schedule(dynamic) num_threads(threads)
    for (int s = 0; s < problem->count; s++) {
        struct scene *scene = &problem->scenes[s];
        nshmc_error own = {0};
        for (int64_t i = 0; i < scene->count; i++)
            scene->objects[i].values[STAR_FLUX] *= scene->objects[i].extended ? 1 : scale;
        if (afresh && !scene_begin(scene, *afresh, &own)) {
            search_scene(scene, afresh->allowance < 0.1, &own);
        } else if (!afresh) {
            scene_refresh(scene);
            search_refit(scene, &own);
        }
#pragma omp critical
        if (own.status && !error->status)
            *error = own;
    }
}

static int64_t count_bright(const struct problem *problem) {
    int64_t count = 0;
    for (int s = 0; s < problem->count; s++) {
        const struct scene *scene = &problem->scenes[s];
        for (const struct object *own = scene->objects; own < scene->objects + scene->count; own++)
            count += !own->extended &&
                     window_holds(problem->cores[s], own->values[STAR_X], own->values[STAR_Y], 0) &&
                     own->values[STAR_FLUX] > PSF_FIT_BRIGHT * own->flux_sd;
    }
    return count;
}

int64_t psf_fit(struct psf_model *model, struct profile *profile, struct scene *scenes,
                const struct window *cores, int count, struct search_settings settings, int threads,
                nshmc_error *error) {
    struct problem problem = {model,
                              profile,
                              scenes,
                              cores,
                              count,
                              *profile,
                              memory_alloc(profile_length(profile), sizeof(double), error),
                              memory_alloc(psf_model_scratch(model), sizeof(double), error),
                              memory_alloc(VECTORS * model->count, sizeof(double), error)};
    problem.other.spline = memory_alloc(profile_length(profile), sizeof(double), error);
    settings.profile = profile;
    if (!error->status)
        psf_model_normalise(model, profile, problem.scratch);
    for (size_t pass = 0; pass < COUNT_OF(ALLOWANCES) && !error->status; pass++) {
        settings.allowance = ALLOWANCES[pass];
        visit_scenes(&problem, &settings, 1, threads, error);
        for (int i = 0; i < ALTERNATIONS && !error->status; i++) {
            solve(&problem);
            visit_scenes(&problem, NULL, psf_model_normalise(model, profile, problem.scratch),
                         threads, error);
        }
    }
    free(problem.other.spline);
    free(problem.by_spline);
    free(problem.scratch);
    free(problem.vectors);
    return error->status ? 0 : count_bright(&problem);
}
