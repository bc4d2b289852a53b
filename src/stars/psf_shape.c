#include "stars/psf_shape.h"

#include <gsl/gsl_blas.h>
#include <gsl/gsl_multifit_nlinear.h>

static double point_at(const struct psf_shape *shape, double x, double y) {
    const double *v = shape->values;
    const double along = v[SHAPE_XX] * (x - v[SHAPE_X]) + v[SHAPE_XY] * (y - v[SHAPE_Y]);
    const double across = v[SHAPE_YY] * (y - v[SHAPE_Y]);
    const double q = along * along + across * across;
    const double wings = v[SHAPE_WINGS] * v[SHAPE_WINGS] + 1e-9;
    if (!shape->airy)
        return v[SHAPE_HEIGHT] * exp(-log1p(wings * q) / wings);
    const double phase = 2 * sqrt(q) + 1e-9;
    return v[SHAPE_HEIGHT] * pow(2 * j1(phase) / phase, 2);
}

/* By Gauss's rule of three points along each axis. */
double psf_shape_at(const struct psf_shape *shape, double x, double y) {
    const double step = sqrt(0.15);
    if (!shape->integrated)
        return point_at(shape, x, y);
    double sum = 0;
    for (int j = -1; j <= 1; j++)
        for (int i = -1; i <= 1; i++)
            sum += (j ? 5 : 8) * (i ? 5 : 8) * point_at(shape, x + i * step, y + j * step);
    return sum / (18 * 18);
}

struct problem {
    const struct raster *pixels;
    struct window box;
    struct psf_shape shape;
};

static int find_errors(const gsl_vector *values, void *context, gsl_vector *errors) {
    struct problem *problem = context;
    for (size_t i = 0; i < values->size; i++)
        problem->shape.values[i] = gsl_vector_get(values, i);
    size_t at = 0;
    EACH_IN_BOX (y, x, problem->box)
        gsl_vector_set(errors, at++,
                       psf_shape_at(&problem->shape, (double)x, (double)y) -
                           *raster_at(problem->pixels, y, x) / *raster_at(problem->pixels, 0, 0));
    return GSL_SUCCESS;
}

/* Returns the root of the sum of the squared errors, over the peak. */
static double solve(struct problem *problem, nshmc_error *error) {
    enum { MOST_ITERATIONS = 40 };
    gsl_multifit_nlinear_fdf functions = {.f = find_errors,
                                          .n = (size_t)(problem->box.height * problem->box.width),
                                          .p = SHAPE_VALUES - problem->shape.airy,
                                          .params = problem};
    const gsl_multifit_nlinear_parameters settings = gsl_multifit_nlinear_default_parameters();
    gsl_multifit_nlinear_workspace *work =
        gsl_multifit_nlinear_alloc(gsl_multifit_nlinear_trust, &settings, functions.n, functions.p);
    if (!work) {
        error_failed(error, "out of memory");
        return NAN;
    }
    struct psf_shape start = problem->shape;
    const gsl_vector_view values = gsl_vector_view_array(start.values, functions.p);
    gsl_multifit_nlinear_init(&values.vector, &functions, work);
    double size = gsl_blas_dnrm2(work->f);
    for (int i = 0; i < MOST_ITERATIONS && gsl_multifit_nlinear_iterate(work) == GSL_SUCCESS; i++) {
        const double last = size;
        size = gsl_blas_dnrm2(work->f);
        if (size < 1e-7 || size > 0.999 * last)
            break;
    }
    find_errors(work->x, problem, work->f);
    size = gsl_blas_dnrm2(work->f);
    gsl_multifit_nlinear_free(work);
    return size;
}

struct psf_shape psf_shape_fit(const struct raster *pixels, double fwhm, nshmc_error *error) {
    const struct window box =
        window_overlap(pixels->window, window_around(0, 0, (int64_t)fmin(2 * fwhm + 2, 20)));
    const double inverse_width = shape_inverse_width(fwhm);
    struct psf_shape best = {0};
    double least = 0.15 * fwhm;
    for (int kind = 0; kind < 4 && box.height >= 5 && box.width >= 5 && least > 1e-6; kind++) {
        /* No value starts at 0, since GSL's differences are relative to it. */
        struct problem problem = {
            pixels,
            box,
            {kind % 2, kind / 2, {1, 0.1, 0.1, inverse_width, 0.1, inverse_width, 0.5}}};
        const double size = solve(&problem, error);
        if (size < least) {
            best = problem.shape;
            least = size;
        }
    }
    best.values[SHAPE_HEIGHT] *= *raster_at(pixels, 0, 0);
    return best;
}
