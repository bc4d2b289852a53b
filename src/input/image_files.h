/* The image that denoise and deconvolve read, with its side inputs and its PSF. */
#pragma once

#include "input/problem_files.h"

struct image_files {
    struct image_source image;
    struct image_source maps[MAP_ROLES];
    double levels[MAP_ROLES]; /**< of those that are one number */
    struct image_source blank_frame;
    struct psf psf;
    struct psf_detail psf_detail;
    struct listed_star *stars;
    struct problem_files problem; /**< of reconstruct */
};

/** The observation borrows from `files`. Close those even after a failure. */
struct observation image_files_open(struct image_files *files, const struct arguments *arguments,
                                    nshmc_error *error);
void image_files_close(struct image_files *files);

/** Opens one side input as `map`, and matches it to an image. Returns NULL if it is not given, or
 * on an error. Close `map` either way. */
const struct image_source *image_files_open_map(const struct arguments *arguments,
                                                enum map_role role,
                                                const struct image_source *image,
                                                struct image_source *map, nshmc_error *error);

/** The run's options, with what the command line implies. */
nshmc_options image_files_options(const struct arguments *arguments);

/** Says what was assumed of the image's axes, where its file is silent. */
void image_files_note_axes(const struct image_source *image, const struct arguments *arguments);
