/* A tile's momenta, at several scales. Each coarse momentum moves a quadratic spline that lies
 * within the free pixels, so a faint, smooth area moves as fast as a pixel does. The inverse mass
 * is the sum of the levels'; like any fixed mass, it leaves the chain exact. */
#pragma once

#include "base/random.h"
#include "tile/box.h"

enum { PYRAMID_MOST_STAGES = 16 };

/** The first stage is the free pixels, and each other halves one axis. Arrays point at their first
 * value, and those after the first have a border of zeros, with rows of whole vectors. */
struct pyramid_stage {
    struct tile_shape shape; /**< with a free box that starts at 0 */
    int axis;                /**< that was halved */
    bool moves;              /**< it ends a level, and has momenta */
    void *force;             /**< then the velocity */
    void *momentum;          /**< over the root of its mass */
    void *mobility;          /**< 1 over that root */
};

struct pyramid {
    struct simd_backend backend;
    int stages;
    struct pyramid_stage stage[PYRAMID_MOST_STAGES];
    void *memory;
};

/** Borrows three of the tile's arrays for the first stage. Release it even after a failure. */
nshmc_status pyramid_init(struct pyramid *pyramid, const struct tile_shape *shape,
                          struct simd_backend backend, void *const arrays[3], nshmc_error *error);
void pyramid_release(struct pyramid *pyramid);

/** Draws the momenta, and returns their energy. `tile` numbers the tile within the iteration, and
 * both `scratch` are arrays of its shape. */
double pyramid_refresh(const struct pyramid *pyramid, struct random_key key, int64_t tile,
                       void *const scratch[2]);

/** Zeroes them, and returns 0. */
double pyramid_halt(const struct pyramid *pyramid);

struct pyramid_kernel {
    /** Sets the masses. On entry, the first momenta hold the data's stiffness and the first
     * mobilities `weight` times less than the prior's. */
    void (*weigh)(const struct pyramid *pyramid, double weight);
    /** Takes step * force from the momenta, and turns the first force into the velocity. */
    void (*kick)(const struct pyramid *pyramid, double step);
    double (*kinetic)(const struct pyramid *pyramid);
};

SIMD_DISPATCH(pyramid_kernel)
