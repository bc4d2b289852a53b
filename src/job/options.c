#include "job/options.h"

#include "grid/consistency.h"
#include "job/threads.h"
#include "sampler/move.h"

#include <math.h>
#include <string.h>

const char *const sampler_names[] = {"auto", "prox", "subgradient", "rwmh", "imh", NULL};
const char *const accept_names[] = {"auto", "joint", "coordinate", "tile", "none", NULL};
const char *const precision_names[] = {"auto", "single", "double", NULL};
const char *const model_names[] = {"auto", "global", "subband", "adaptive", "positive", NULL};
const char *const boundary_names[] = {"auto", "mirror", "periodic", "open", NULL};
const char *const prior_names[] = {"auto", "tv", "tv-isotropic", "wavelet", "curvature", NULL};
const char *const screen_names[] = {"auto", "keep", NULL};
const char *const noise_names[] = {"", "auto", "gaussian", "poisson", NULL};

void nshmc_options_init(nshmc_options *options, size_t size) {
    const nshmc_options defaults = {.size = size,
                                    .warmup = NSHMC_WARMUP_AUTO,
                                    .seed = 1,
                                    .checkpoint_every = 300,
                                    .offset = NAN,
                                    .read_noise = NAN,
                                    .saturation = NAN};
    memset(options, 0, size);
    memcpy(options, &defaults, size < sizeof defaults ? size : sizeof defaults);
}

nshmc_status options_check_range(const char *name, double value, double lowest, double highest,
                                 nshmc_error *error) {
    if (!(value >= lowest && value <= highest))
        error_invalid(error, "--%s is %.10g; it must be from %.10g to %.10g", name, value, lowest,
                      highest);
    return error->status;
}

static void check(const nshmc_options *options, nshmc_error *error) {
    options_check_range("chains", (double)options->chains, 1, 1e6, error);
    options_check_range("warmup", (double)options->warmup, 0, 1e12, error);
    options_check_range("draws", (double)options->draws, 1, 1e10, error);
    options_check_range("thin", (double)options->thin, 1, 1e8, error);
    options_check_range("threads", (double)options->threads, 0, 4096, error);
    options_check_range("sampler", options->sampler, 0, NSHMC_SAMPLER_IMH, error);
    options_check_range("accept", options->accept, 0, NSHMC_ACCEPT_NONE, error);
    options_check_range("precision", options->precision, 0, NSHMC_PRECISION_DOUBLE, error);
    options_check_range("leapfrog-steps", (double)options->leapfrog_steps, 0, 1e6, error);
    options_check_range("step-size", options->step_size, 0, 1e100, error);
    options_check_range("prox-scale", options->prox_scale, 0, 1e200, error);
    options_check_range("checkpoint-every", options->checkpoint_every, 0, INFINITY, error);
    options_check_range("time-limit", options->time_limit, 0, INFINITY, error);
    options_check_range("memory", options->memory, 0, INFINITY, error);
    if (error->status)
        return;
    if (options->accept >= NSHMC_ACCEPT_TILE && options->model != NSHMC_MODEL_POSITIVE &&
        !options->prior)
        error_invalid(error, "--accept %s belongs to --model positive",
                      accept_names[options->accept]);
    if (options->prox_scale > 0 && options->sampler != NSHMC_SAMPLER_PROX)
        error_invalid(error, "--prox-scale belongs to --sampler prox, not %s",
                      sampler_names[options->sampler]);
    if (options->leapfrog_steps > 0 && !sampler_is_hamiltonian(options->sampler))
        error_invalid(error, "--sampler %s takes no leapfrog steps; remove --leapfrog-steps",
                      sampler_names[options->sampler]);
}

nshmc_status options_resolve(nshmc_options *options, struct run_length defaults,
                             nshmc_error *error) {
    if (!options->chains)
        options->chains = defaults.chains;
    if (options->warmup == NSHMC_WARMUP_AUTO)
        options->warmup = defaults.warmup;
    if (!options->draws)
        options->draws = defaults.draws;
    if (!options->thin)
        options->thin = 1;
    if (!options->sampler)
        options->sampler = NSHMC_SAMPLER_PROX;
    if (!options->accept)
        options->accept = NSHMC_ACCEPT_COORDINATE;
    check(options, error);
    return error->status;
}

/* Of the options that all ranks must share. The threads and the memory may differ between hosts. */
static uint64_t digest_of(const nshmc_options *o) {
    const int64_t whole[] = {
        o->chains,  o->warmup,          o->draws,           o->thin,      (int64_t)o->seed,
        o->force,   o->sampler,         o->accept,          o->precision, o->leapfrog_steps,
        o->resume,  o->keep_checkpoint, o->model,           o->boundary,  o->levels,
        o->bases,   o->save_every,      o->ranks_per_chain, o->noise,     o->iterations,
        o->preview, o->outliers,        o->padding,         o->bayer,     o->use_time,
        o->prior};
    const double real[] = {
        o->step_size,    o->prox_scale,    o->checkpoint_every, o->time_limit,
        o->sigma,        o->lambda,        o->lambda_prior[0],  o->lambda_prior[1],
        o->shape,        o->gain,          o->offset,           o->read_noise,
        o->saturation,   o->resolution[0], o->resolution[1],    o->resolution[2],
        o->target_accept};
    return digest_text(digest_add(digest_add(0, whole, sizeof whole), real, sizeof real),
                       o->wavelet);
}

nshmc_status options_join_ranks(nshmc_options *options, MPI_Comm comm, nshmc_error *error) {
    if (comm_rank(comm) != 0) {
        options->note = NULL;
        options->progress = NULL;
    }
    if (!comm_agree(comm, error) &&
        !consistency_check(comm, digest_of(options), "an option", error))
        threads_resolve(options, comm);
    return error->status;
}

nshmc_status options_backend(const nshmc_options *options, MPI_Comm comm,
                             struct simd_backend *backend, nshmc_error *error) {
    simd_choose(&backend->isa, error);
    int isa = (int)backend->isa;
    MPI_Allreduce(MPI_IN_PLACE, &isa, 1, MPI_INT, MPI_MIN, comm);
    *backend = (struct simd_backend){isa, options->precision == NSHMC_PRECISION_SINGLE};
    return comm_agree(comm, error);
}

struct schedule options_schedule(const nshmc_options *options) {
    return (struct schedule){.chains = options->chains,
                             .bases = options->bases,
                             .warmup = options->warmup,
                             .draws = options->draws,
                             .thin = options->thin,
                             .seed = options->seed,
                             .checkpoint_every = options->checkpoint_every,
                             .time_limit = options->time_limit,
                             .force = options->force,
                             .resume = options->resume,
                             .keep_checkpoint = options->keep_checkpoint,
                             .stop = options->stop,
                             .progress = options->progress,
                             .listener = *LISTENER(options)};
}

struct sampler_settings options_sampler(const nshmc_options *options) {
    return (struct sampler_settings){
        options->sampler,        options->accept == NSHMC_ACCEPT_JOINT,
        options->leapfrog_steps, options->step_size,
        options->prox_scale,     options->warmup,
        options->seed,           .target_accept = options->target_accept};
}
