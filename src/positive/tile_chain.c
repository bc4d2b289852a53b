/* The table of the sweep over tiles, with all but its moves. */
#include "positive/tile_sweep.h"

#include "base/memory.h"
#include "positive/data.h"
#include "positive/term_likelihood.h"

static void describe(const struct tiling *tiling, char *text, size_t size) {
    const int *side = tiling->shape.free.size;
    if (tiling->shape.first_axis == TILE_Z)
        snprintf(text, size, "in tiles of %d x %d x %d", side[TILE_Z], side[TILE_Y], side[TILE_X]);
    else
        snprintf(text, size, "in tiles of %d x %d", side[TILE_Y], side[TILE_X]);
}

static double bytes(const struct chain_request *request, int64_t rows) {
    (void)rows;
    return field_useful_threads(request->tiling, request->threads) *
           tile_bytes(request->tiling, request->parts->terms, request->parts->mass,
                      request->backend);
}

/* By measurement. Trajectories adapt their length, and are longest under a wide PSF. */
static double work(const struct tiling *tiling, const struct sampler_settings *settings) {
    const bool volume = tiling->shape.first_axis == TILE_Z;
    const double steps = settings->leapfrog_steps ? (double)settings->leapfrog_steps
                                                  : fmin(128, 12 / pow(tiling->blur.energy, 0.4));
    const double pixel = (volume ? 16 : 6) + (tiling->blur.method == BLUR_FOURIER ? 5 : 0);
    return pixel * steps * (double)(tiling->row_length * tiling->axis[TILE_Y].field);
}

/* A tile for each thread. */
static void *create(struct chain *chain, nshmc_error *error) {
    const struct field_layout *layout = &chain->layout;
    struct tile *tiles = memory_alloc(layout->threads, sizeof *tiles, error);
    for (int t = 0; t < layout->threads && !error->status; t++)
        tile_init(&tiles[t], layout->tiling, &chain->energy, chain->parts->mass, layout->backend,
                  error);
    return tiles;
}

static void destroy(struct chain *chain) {
    for (int t = 0; t < chain->layout.threads; t++)
        tile_release(tile_sweep_tile(chain, t));
    free(chain->sweep);
}

static void list_state(struct chain *chain, struct state_list *list) {
    field_list_state(&chain->sweep_fields[HESSIAN_OF_DATA], "data_stiffness", list);
    field_list_state(&chain->sweep_fields[HESSIAN_OF_PRIOR], "prior_stiffness", list);
}

static void start(struct chain *chain) {
    data_scatter_start(chain);
    field_clear(&chain->scratch);
    tile_sweep_start(chain);
}

struct projection {
    const struct chain *chain;
    const struct field *from;
    const struct aperture_mix *mix; /* NULL to stop at H from */
    const struct field *to;
};

static void project_tile(const void *context, const struct tile_site *site,
                         double *tallies) { // NOLINT(readability-non-const-parameter)
    (void)tallies;
    const struct projection *projection = context;
    const struct chain *chain = projection->chain;
    const struct tile *tile = tile_sweep_tile(chain, site->thread);
    const struct likelihood *own = tile_term(tile, &term_likelihood);
    const struct aperture_kernel *kernel = aperture_kernel_for(tile->backend);
    field_load(projection->from, site, tile->shape->window, tile->state.u);
    if (projection->from == &chain->u)
        intensity_kernel_for(tile->backend)
            ->of_window(chain->energy.knee, tile->shape, tile->state.u, own->intensity);
    else
        kernel->widen(tile->shape, tile->state.u, own->intensity);
    blur_forward(own->exact_blur);
    if (projection->mix) {
        likelihood_load_data(own, site);
        kernel->mix(chain->data.shot, tile->shape, *projection->mix, own->blurred, &own->data,
                    own->residual);
        blur_adjoint(own->blur);
    } else {
        EACH_ROW (row, tile->shape, site->own)
            reals_narrow(tile->backend, own->blurred + row.at, site->own.size[TILE_X],
                         real_at(tile->backend, own->adjoint, row.at));
    }
    field_store(projection->to, site, own->adjoint);
}

static void run(const struct projection *projection) {
    const struct data_fields *data = &projection->chain->data;
    const struct tile_pass pass = {
        project_tile,
        projection,
        {projection->from, &data->weight, &data->datum, &data->variance_offset, projection->to},
        {projection->to},
        NULL};
    tile_pass_run(&projection->chain->layout, &pass, (double[PASS_TALLIES]){0});
}

static void project(const struct chain *chain, const struct field *from, struct aperture_mix mix,
                    const struct field *to) {
    run(&(struct projection){chain, from, &mix, to});
}

static void blur(const struct chain *chain) {
    run(&(struct projection){chain, &chain->u, NULL, &chain->scratch});
}

const struct sweep_kind sweep_tiles = {.make_tiling = tiling_make,
                                       .describe = describe,
                                       .bytes = bytes,
                                       .work = work,
                                       .create = create,
                                       .destroy = destroy,
                                       .list_state = list_state,
                                       .start = start,
                                       .advance = tile_sweep_advance,
                                       .project = project,
                                       .blur = blur};
