/* The part of an image's plan that takes a raw colour frame apart; see grid/bayer.h. */
#include "job/image_plan.h"

#include "grid/bayer.h"

#include <stdlib.h>

nshmc_status image_plan_separate_lattices(struct image_plan *plan, nshmc_error *error) {
    struct observation *observation = &plan->observation;
    const struct image_source *given = plan->given;
    const struct listener *listener = LISTENER(&plan->asked);
    plan->given_labels = observation->maps[ROLE_REGIONS];
    if (plan->method <= METHOD_1_1 || plan->asked.bayer == NSHMC_SCREEN_KEEP || given->colour ||
        observation->problem || given->height < 2 ||
        !(given->detector.bayer || bayer_is_seen(given, error)))
        return error->status;
    const char *evidence = given->detector.bayer ? "header" : "pixels";
    if (observation->psf || plan->z.length > 1 || options_have_resolution(&plan->asked)) {
        plan->noise_is_wrong = true;
        if (comm_rank(plan->comm) == 0)
            warning_send(
                listener,
                "judging by its %s this is a raw colour frame, and this run mistakes its Bayer "
                "pattern for detail; bin it 2 x 2, or give one colour's pixels alone",
                evidence);
        return error->status;
    }
    for (enum map_role role = 0; role < MAP_ROLES; role++)
        if (observation->maps[role] &&
            !gaps_check_shape(observation->maps[role], given, observation_option(observation, role),
                              error) &&
            !bayer_open(&plan->lattices[role], observation->maps[role], role != ROLE_REGIONS,
                        error))
            observation->maps[role] = &plan->lattices[role];
    bayer_open(&plan->lattices[MAP_ROLES], given, NAN, error);
    plan->file = plan->source = &plan->lattices[MAP_ROLES];
    if (comm_rank(plan->comm) == 0)
        note_send(listener,
                  "judging by its %s this is a raw colour frame, so each of the 4 lattices of its "
                  "Bayer pattern is denoised by itself; --bayer keep turns that off",
                  evidence);
    return error->status;
}

struct pixel_place image_plan_locate(const struct image_plan *plan, int64_t y, int64_t x) {
    const int64_t width = plan->given->width;
    if (plan->file == plan->given)
        return (struct pixel_place){x / width, y, x % width};
    const lldiv_t place = lldiv(bayer_place(width, x), width);
    return (struct pixel_place){0, 2 * y + place.quot, place.rem};
}
