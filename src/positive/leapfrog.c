#include "positive/leapfrog.h"

static double local_energy(const struct tile *tile, bool moved) {
    double sum = 0;
    EACH_TERM (t, tile)
        sum += tile->energy->terms[t]->local_energy(tile->terms[t], moved);
    return sum;
}

/* Moves u along the velocity, and finds the gradient there. */
static void drift(struct tile *tile, double step) {
    intensity_kernel_for(tile->backend)
        ->drift(tile->energy->knee, tile->shape, step, tile->gradient, &tile->state);
    box_wrap(tile->shape, tile->backend, tile->state.u);
    EACH_TERM (t, tile)
        tile->energy->terms[t]->add_gradient(tile->terms[t], true);
}

struct trajectory_end leapfrog(struct tile *tile, struct trajectory trajectory) {
    const struct mass_kind *mass = tile->mass_kind;
    const double step = trajectory.step;
    mass->adapt(tile->mass);
    mass->sample_momentum(tile->mass, trajectory.from_rest ? NULL : &trajectory.key,
                          trajectory.tile);
    struct trajectory_end end = {-local_energy(tile, false), {mass->kinetic_energy(tile->mass)}};
    tile_find_gradient(tile);
    mass->kick(tile->mass, step / 2);
    for (int done = 1; done <= trajectory.steps; done++) {
        drift(tile, step);
        mass->kick(tile->mass, done < trajectory.steps ? step : step / 2);
    }
    end.kinetic[1] = mass->kinetic_energy(tile->mass);
    end.potential += local_energy(tile, true);
    return end;
}
