#include "cli/arguments.h"

#include "base/numbers.h"
#include "linop/filters.h"
#include "run/options.h"

#include <string.h>

#define AT(field) offsetof(struct arguments, field)

static const char *const target_names[] = {"", "gg", "l1l2", NULL};

static const char *const field_names[] = {"", "mean", "std", "mcse", "lower", "upper", NULL};

// clang-format off
const struct option option_table[] = {
    {"input", "IMAGE", VALUE_TEXT, AT(input), FOR_IMAGES, STORED | CONFIG_ONLY | IMAGE_FILE, .help = ""},
    {"output", "FILE", VALUE_TEXT, AT(output), FOR_WRITERS, .letter = 'o',
     .help = "the file to write (required)"},
    {"psf", "PSF", VALUE_TEXT, AT(psf), FOR_DECONVOLVE | FOR_DEGRADE, STORED | IMAGE_FILE,
     .help = "the blur: an image file, gaussian:SD or box:K"},
    {"mask", "FILE", VALUE_TEXT, AT(mask), FOR_IMAGES, STORED | IMAGE_FILE,
     .help = "an image that is zero where pixels are missing; NaN pixels are missing too"},
    {"noise-map", "FILE", VALUE_TEXT, AT(noise_map), FOR_IMAGES, STORED | IMAGE_FILE,
     .help = "an image of each pixel's noise level, in place of --sigma"},
    {"image", "FILE", VALUE_TEXT, AT(image), FOR_IMAGES,
     .help = "also write the posterior mean as an image"},
    {"force", NULL, VALUE_FLAG, AT(run.force), FOR_WRITERS,
     .help = "replace files that exist"},
    {"config", "FILE", VALUE_TEXT, AT(config), FOR_RUNS, LINE_ONLY,
     .help = "read options from an INI file; the command line wins"},

    {"target", "NAME", VALUE_CHOICE, AT(target), FOR_SAMPLE, STORED, .choices = target_names,
     .help = "the energy of each coordinate: gg is |x|^P / G, and l1l2 is A |x| + B x^2"},
    {"dim", "D", VALUE_COUNT, AT(dim), FOR_SAMPLE, STORED, .help = "coordinates (1)"},
    {"shape", "P", VALUE_POSITIVE, AT(run.shape), FOR_SAMPLE, STORED, .help = "of gg, from 1 (1)"},
    {"scale", "G", VALUE_POSITIVE, AT(scale), FOR_SAMPLE, STORED, .help = "of gg (1)"},
    {"l1", "A", VALUE_NONNEGATIVE, AT(l1), FOR_SAMPLE, STORED, .help = "of l1l2 (1)"},
    {"l2", "B", VALUE_NONNEGATIVE, AT(l2), FOR_SAMPLE, STORED, .help = "of l1l2 (1)"},

    {"model", "NAME", VALUE_CHOICE, AT(run.model), FOR_IMAGES, STORED, .choices = model_names,
     .help = "adaptive (default), subband, or global, the paper's"},
    {"sigma", "VALUE", VALUE_SIGMA, AT(run.sigma), FOR_IMAGES, STORED,
     .help = "the noise's standard deviation; auto estimates it (default), and infer samples it"},
    {"lambda", "VALUE", VALUE_POSITIVE, AT(run.lambda), FOR_IMAGES, STORED,
     .help = "fix the scale of the global model, in the image's units"},
    {"lambda-prior", "A,B", VALUE_PAIR, AT(run.lambda_prior), FOR_IMAGES, STORED,
     .help = "the inverse-gamma prior of the sampled scales"},
    {"shape", "P", VALUE_POSITIVE, AT(run.shape), FOR_IMAGES, STORED,
     .help = "the prior is exp(-|x|^P / lambda), with P from 1 to 8 (1)"},
    {"wavelet", "NAME", VALUE_TEXT, AT(run.wavelet), FOR_IMAGES, STORED, .help = FILTER_NAMES},
    {"levels", "J", VALUE_COUNT, AT(run.levels), FOR_IMAGES, STORED,
     .help = "levels of the transform (4)"},
    {"bases", "B", VALUE_COUNT, AT(run.bases), FOR_IMAGES, STORED,
     .help = "shifted copies of the basis to average over"},
    {"boundary", "NAME", VALUE_CHOICE, AT(run.boundary), FOR_IMAGES, STORED,
     .choices = boundary_names, .help = "mirror (default), periodic, or open (the default with a blur)"},
    {"boundary", "NAME", VALUE_CHOICE, AT(run.boundary), FOR_DEGRADE,
     .choices = boundary_names, .help = "of the blur: mirror (default) or periodic"},
    {"regions", "FILE", VALUE_TEXT, AT(regions), FOR_IMAGES, STORED | IMAGE_FILE,
     .help = "an image of whole-number labels, 0 for none; the sum over each region is traced"},
    {"save-every", "K", VALUE_COUNT, AT(run.save_every), FOR_IMAGES, STORED,
     .help = "also store every K-th kept draw as an image"},

    {"chains", "N", VALUE_COUNT, AT(run.chains), FOR_RUNS, STORED,
     .help = "independent chains, on any number of ranks"},
    {"warmup", "N", VALUE_WHOLE, AT(run.warmup), FOR_RUNS, STORED,
     .help = "iterations of each chain that adapt, and are dropped"},
    {"draws", "N", VALUE_COUNT, AT(run.draws), FOR_RUNS, STORED, .help = "kept draws of each chain"},
    {"thin", "N", VALUE_COUNT, AT(run.thin), FOR_RUNS, STORED,
     .help = "iterations for each kept draw (1)"},
    {"sigma", "S", VALUE_NONNEGATIVE, AT(added_sigma), FOR_DEGRADE,
     .help = "standard deviation of the Gaussian noise to add (0)"},
    {"seed", "N", VALUE_SEED, AT(run.seed), FOR_RUNS | FOR_DEGRADE, STORED,
     .help = "64-bit seed of the random numbers (1)"},
    {"sampler", "NAME", VALUE_CHOICE, AT(run.sampler), FOR_RUNS, STORED, .choices = sampler_names,
     .help = "prox (default), subgradient, or the baselines rwmh and imh"},
    {"accept", "RULE", VALUE_CHOICE, AT(run.accept), FOR_RUNS, STORED, .choices = accept_names,
     .help = "a Metropolis test for each coordinate (default), or one joint test"},
    {"leapfrog-steps", "L", VALUE_COUNT, AT(run.leapfrog_steps), FOR_RUNS, STORED,
     .help = "steps in a trajectory (adapted)"},
    {"step-size", "EPS", VALUE_POSITIVE, AT(run.step_size), FOR_RUNS, STORED,
     .help = "a fixed step in the units of x, with unit mass (adapted; 1 for rwmh and imh)"},
    {"prox-scale", "MU", VALUE_POSITIVE, AT(run.prox_scale), FOR_RUNS, STORED,
     .help = "use the force (x - prox of MU E) / MU; 1 is the paper's (chosen from the step)"},
    {"precision", "NAME", VALUE_CHOICE, AT(run.precision), FOR_RUNS, STORED,
     .choices = precision_names, .help = "single or double, for the chain's state"},

    {"checkpoint-every", "SECONDS", VALUE_NONNEGATIVE, AT(run.checkpoint_every), FOR_RUNS,
     .help = "how often to write OUT.h5.ckpt (300); 0 writes it only on a stop"},
    {"time-limit", "SECONDS", VALUE_POSITIVE, AT(run.time_limit), FOR_RUNS,
     .help = "then write a checkpoint, and exit with status 75"},
    {"resume", NULL, VALUE_FLAG, AT(run.resume), FOR_RUNS,
     .help = "continue from the checkpoint, if there is one"},
    {"keep-checkpoint", NULL, VALUE_FLAG, AT(run.keep_checkpoint), FOR_RUNS,
     .help = "keep the final state, so that --resume can add --draws"},
    {"memory", "GB", VALUE_POSITIVE, AT(run.memory), FOR_RUNS,
     .help = "the memory of each node (what is available)"},
    {"dry-run", NULL, VALUE_FLAG, AT(dry_run), FOR_RUNS,
     .help = "print the placement, the memory and the size of the output, and stop"},
    {"ranks-per-chain", "K", VALUE_COUNT, AT(run.ranks_per_chain), FOR_IMAGES,
     .help = "ranks that share one image (chosen)"},
    {"quiet", NULL, VALUE_FLAG, AT(quiet), FOR_RUNS, .help = "show no progress"},
    {"timing", NULL, VALUE_FLAG, AT(timing), FOR_RUNS, .help = "show where the time went"},
    {"field", "NAME", VALUE_CHOICE, AT(export.field), FOR_EXPORT, .choices = field_names,
     .help = "mean (default), std, mcse, or lower or upper, which are mean -+ z std"},
    {"level", "P", VALUE_POSITIVE, AT(export.level), FOR_EXPORT,
     .help = "the probability between lower and upper (0.9)"},
    {"plane", "N", VALUE_WHOLE, AT(export.frame), FOR_EXPORT | FOR_REPORT,
     .help = "one image of a stack, counted from 0"},
    {"truth", "IMAGE", VALUE_TEXT, AT(truth), FOR_REPORT, IMAGE_FILE,
     .help = "the clean image, for PSNR, SSIM and coverage"},
    {"peak", "VALUE", VALUE_POSITIVE, AT(peak), FOR_COMPARE,
     .help = "the value of white, for PSNR and SSIM (255)"},
    {"json", NULL, VALUE_FLAG, AT(json), FOR_COMPARE | FOR_SUMMARY, .help = "print JSON"},
    {"all", NULL, VALUE_FLAG, AT(all), FOR_SUMMARY, .help = "show every row of a long table"},
    {"quick", NULL, VALUE_FLAG, AT(quick), FOR_SUMMARY,
     .help = "read only a part of a large file, as the check at the end of a run does"},
    {"help", NULL, VALUE_FLAG, AT(help), FOR_ALL, LINE_ONLY, .letter = 'h', .help = "show this help"},
    {0},
};
// clang-format on

_Static_assert(COUNT_OF(option_table) <= MOST_OPTIONS, "raise MOST_OPTIONS");

const struct option *option_find(unsigned command, const char *name) {
    for (const struct option *option = option_table; option->name; option++)
        if (option->commands & command && strcmp(option->name, name) == 0)
            return option;
    return NULL;
}

enum { LONGEST_NAME = 31 };

/* Levenshtein's distance; `name` is at most LONGEST_NAME long. */
static int64_t edit_distance(const char *typed, const char *name) {
    const int64_t length = (int64_t)strlen(name);
    int64_t row[LONGEST_NAME + 1] = {0};
    for (int64_t j = 0; j <= length; j++)
        row[j] = j;
    for (; *typed; typed++) {
        int64_t diagonal = row[0]++;
        for (int64_t j = 1; j <= length; j++) {
            int64_t replaced = diagonal + (*typed != name[j - 1]);
            diagonal = row[j];
            row[j] = int_min(replaced, int_min(row[j], row[j - 1]) + 1);
        }
    }
    return row[length];
}

nshmc_status option_unknown(unsigned command, const char *prefix, const char *name,
                            nshmc_error *error) {
    const char *nearest = NULL;
    int64_t least = 3;
    for (const struct option *option = option_table; option->name; option++) {
        int64_t distance =
            strlen(name) > 2 && strstr(option->name, name) ? 1 : edit_distance(name, option->name);
        if (option->commands & command && distance > 0 && distance < least) {
            least = distance;
            nearest = option->name;
        }
    }
    if (nearest)
        return error_invalid(error, "unknown option '%s%s'; did you mean '%s%s'?", prefix, name,
                             prefix, nearest);
    return error_invalid(error, "unknown option '%s%s'; --help lists this command's options",
                         prefix, name);
}
