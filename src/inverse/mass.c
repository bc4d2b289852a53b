#include "inverse/mass.h"

#include "base/numbers.h"
#include "inverse/inverse_kernel.h"

#include <stdlib.h>

enum { FIRST_PROBES = 8, FIRST_POWER_ITERATIONS = 10 };

static const double RATE = 0.15;

/* A general operator couples the frequencies, and its top eigenvalue is then about twice the rows'
 * size. A heavier mass for the data lets the prior's directions keep their long step. */
static const double DATA_ALLOWANCE = 2;

/* The prior's Hessian in a draw, over that at a flat image. */
static const double TYPICAL_PRIOR = 0.15;

nshmc_status mass_init(struct fourier_mass *mass, struct inverse_target *target,
                       nshmc_error *error) {
    const struct vector_space *image = &target->space;
    const int64_t *size = target->size;
    *mass = (struct fourier_mass){
        target, .space = space_make(spectrum_reals(size), image->backend, image->threads, error),
        .images = {space_vector(image, error), space_vector(image, error)}};
    spectrum_init(&mass->spectrum, size, image->backend, image->threads, error);
    void **arrays[] = {&mass->momenta, &mass->root, &mass->squares[0], &mass->squares[1],
                       &mass->direction};
    for (size_t i = 0; i < COUNT_OF(arrays); i++)
        *arrays[i] = space_vector(&mass->space, error);
    return error->status;
}

void mass_release(struct fourier_mass *mass) {
    void *arrays[] = {mass->momenta,   mass->root,      mass->squares[0], mass->squares[1],
                      mass->direction, mass->images[0], mass->images[1]};
    for (size_t i = 0; i < COUNT_OF(arrays); i++)
        free(arrays[i]);
    spectrum_release(&mass->spectrum);
    space_release(&mass->space);
}

void mass_list_state(struct fourier_mass *mass, struct state_list *list) {
    const enum state_type type = state_type_of_reals(mass->space.backend.single);
    state_add(list, "momenta", type, mass->momenta, mass->space.count);
    state_add(list, "data_rows", type, mass->squares[PART_OF_DATA], mass->space.count);
    state_add(list, "prior_rows", type, mass->squares[PART_OF_PRIOR], mass->space.count);
    state_add(list, "direction", type, mass->direction, mass->space.count);
    state_add(list, "largest", STATE_DOUBLE, &mass->largest, 1);
}

static const struct inverse_sampler_kernel *kernel_of(const struct fourier_mass *mass) {
    return inverse_sampler_kernel_for(mass->space.backend);
}

static const struct vector_space *image_of(const struct fourier_mass *mass) {
    return &mass->target->space;
}

/* Every frequency of a probe has a modulus of 1, so one is enough for a convolution. */
static void probe(struct fourier_mass *mass, struct random_key key, double rate) {
    const struct vector_space *image = image_of(mass);
    const struct spectrum *spectrum = &mass->spectrum;
    const double pixels = (double)image->count;
    space_draw(image, key, mass->images[0]);
    spectrum_forward(spectrum, mass->images[0]);
    space_run(&mass->space, kernel_of(mass)->normalise,
              &(struct power_operands){.values = spectrum->values});
    spectrum_inverse(spectrum, mass->images[0]);
    for (enum target_part part = 0; part < TARGET_PARTS; part++) {
        space_scale(image, 1 / pixels, mass->images[0], mass->images[1]);
        target_hessian(mass->target, part, mass->images[1]);
        spectrum_forward(spectrum, mass->images[1]);
        space_run(&mass->space, kernel_of(mass)->add_power,
                  &(struct power_operands){rate, spectrum->values, mass->squares[part]});
    }
}

/* If neither the data nor the prior constrains the image's mean, it is held, since it would drift.
 */
static bool holds_mean(const struct inverse_target *target) {
    return target->problem->hides_level && !target->prior->holds_level;
}

/* The inverse transform counts most columns twice, and the root allows for that. */
void mass_build(struct fourier_mass *mass) {
    const struct inverse_target *target = mass->target;
    const double norm = 2 * (double)image_of(mass)->count;
    space_run(&mass->space, kernel_of(mass)->root,
              &(struct hessian_operands){
                  {norm * DATA_ALLOWANCE * target_hessian_unit(target, PART_OF_DATA),
                   norm * target_hessian_unit(target, PART_OF_PRIOR)},
                  {mass->squares[PART_OF_DATA], mass->squares[PART_OF_PRIOR]},
                  mass->root});
    spectrum_scale_single_columns(&mass->spectrum, M_SQRT2, mass->root);
    for (int i = 0; i < 2 && holds_mean(target); i++)
        real_set(mass->space.backend, mass->root, i, 0);
}

/* momenta -= step R' force */
static double kick(const struct fourier_mass *mass, const void *force, double step, void *momenta) {
    spectrum_forward(&mass->spectrum, force);
    spectrum_scale_single_columns(&mass->spectrum, 0.5, mass->spectrum.values);
    return space_run(&mass->space, kernel_of(mass)->kick,
                     &(struct kick_operands){2 * step, mass->root, mass->spectrum.values, momenta});
}

static void iterate_power(struct fourier_mass *mass) {
    struct inverse_target *target = mass->target;
    const struct vector_space *image = image_of(mass);
    space_multiply(&mass->space, mass->root, mass->direction, mass->spectrum.values);
    spectrum_inverse(&mass->spectrum, mass->images[0]);
    space_copy(image, mass->images[0], mass->images[1]);
    for (enum target_part part = 0; part < TARGET_PARTS; part++)
        target_hessian(target, part, mass->images[part]);
    space_combine(image, target_hessian_unit(target, 0), mass->images[0],
                  target_hessian_unit(target, 1), mass->images[1], mass->images[0]);
    space_clear(&mass->space, mass->direction);
    mass->largest = sqrt(kick(mass, mass->images[0], -1, mass->direction));
    space_scale(&mass->space, mass->largest > 0 ? 1 / mass->largest : 0, mass->direction,
                mass->direction);
}

void mass_start(struct fourier_mass *mass, struct random_stream stream) {
    for (enum target_part part = 0; part < TARGET_PARTS; part++)
        space_clear(&mass->space, mass->squares[part]);
    for (int i = 0; i < FIRST_PROBES; i++)
        probe(mass, (struct random_key){stream, i, RANDOM_PROBES}, 1.0 / (i + 1));
    mass_build(mass);
    space_draw(&mass->space, (struct random_key){stream, FIRST_PROBES, RANDOM_PROBES},
               mass->direction);
    for (int i = 0; i < FIRST_POWER_ITERATIONS; i++)
        iterate_power(mass);
}

void mass_learn(struct fourier_mass *mass, struct random_stream stream, int64_t iteration) {
    probe(mass, (struct random_key){stream, FIRST_PROBES + 1 + iteration, RANDOM_PROBES}, RATE);
    mass_build(mass);
    iterate_power(mass);
}

void mass_smooth(const struct fourier_mass *mass, const void *image, void *smoothed) {
    const struct inverse_target *target = mass->target;
    const struct simd_backend backend = mass->space.backend;
    void *values = mass->spectrum.values;
    spectrum_forward(&mass->spectrum, image);
    const double total = real_get(backend, values, 0);
    space_run(
        &mass->space, kernel_of(mass)->wiener,
        &(struct hessian_operands){{target_hessian_unit(target, PART_OF_DATA),
                                    TYPICAL_PRIOR * target_hessian_unit(target, PART_OF_PRIOR)},
                                   {mass->squares[PART_OF_DATA], mass->squares[PART_OF_PRIOR]},
                                   values});
    real_set(backend, values, 0, total);
    spectrum_inverse(&mass->spectrum, smoothed);
    space_scale(image_of(mass), 1 / (double)image_of(mass)->count, smoothed, smoothed);
}

double mass_draw_momenta(struct fourier_mass *mass, struct random_key key) {
    space_draw(&mass->space, key, mass->momenta);
    return space_run(&mass->space, kernel_of(mass)->kick,
                     &(struct kick_operands){0, mass->root, mass->root, mass->momenta});
}

void mass_drift(struct fourier_mass *mass, void *x, double step, double memory,
                struct random_key key) {
    void *values = mass->spectrum.values;
    if (memory < 1)
        space_draw(&mass->space, key, values);
    else
        space_clear(&mass->space, values);
    space_run(&mass->space, kernel_of(mass)->refresh,
              &(struct refresh_operands){memory, sqrt(1 - memory * memory), step, mass->root,
                                         mass->momenta, values});
    spectrum_inverse(&mass->spectrum, mass->images[0]);
    space_combine(image_of(mass), 1, x, 1, mass->images[0], x);
}

double mass_kick(struct fourier_mass *mass, const void *gradient, double step) {
    return kick(mass, gradient, step, mass->momenta);
}

double mass_temperature(const struct fourier_mass *mass, double squares) {
    const int64_t *size = mass->spectrum.size;
    const int64_t counted =
        2 * size[0] * size[1] * (size[2] / 2 + 1) - (holds_mean(mass->target) ? 2 : 0);
    return 1 + (squares - (double)counted) / (double)image_of(mass)->count;
}
