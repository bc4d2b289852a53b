/* What reconstruct reads: the data, the operator, and what is known of each datum. */
#pragma once

#include "input/operator_option.h"

/** It must not be moved. */
struct problem_files {
    struct inverse_problem problem;
    struct given_operator op;
    double *data;
    double *sigmas;
    double *background;
    struct held_array least_squares;
};

/** Opens `image` on the problem's least-squares image, which is still zero. Close both even after a
 * failure. */
nshmc_status problem_files_open(struct problem_files *files, const struct arguments *arguments,
                                const char *noise_map, enum map_kind kind,
                                struct image_source *image, nshmc_error *error);
void problem_files_close(struct problem_files *files);
