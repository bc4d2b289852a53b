/* The files that denoise and deconvolve read, and how a result records them. */
#pragma once

#include "cli/command.h"
#include "job/image_plan.h"

struct image_files {
    struct image_source image;
    struct image_source labels;
    struct image_source mask;
    struct image_source flags;
    struct image_source noise_map;
    struct image_source exposure;
    struct image_source background;
    double level; /**< of a background that is one number */
    struct psf psf;
};

/** The inputs borrow from `files`. Close those even after a failure. */
struct image_inputs image_files_open(struct image_files *files, const struct arguments *arguments,
                                     nshmc_error *error);

/** The run's options, with what the command line implies. */
nshmc_options image_files_options(const struct arguments *arguments);
void image_files_close(struct image_files *files);

/** For a surveyed plan. The caller frees the config and the fingerprint. */
struct provenance image_files_describe(const struct arguments *arguments,
                                       const struct image_plan *plan, nshmc_error *error);

/** Says what was assumed of the image's axes, where its file is silent. */
void image_files_note_axes(const struct image_source *image, const struct arguments *arguments);
