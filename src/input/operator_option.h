/* The operator of reconstruct: --matrix, --fourier-mask or a caller's own, with --size. */
#pragma once

#include "input/arguments.h"

/** It owns what its definition points at, unless a caller does. */
struct given_operator {
    struct linop_definition definition;
    bool is_complex; /**< as far as is known */
    void *owned;
};

/** Free `owned` even after a failure. */
struct given_operator operator_option_read(const struct arguments *arguments, nshmc_error *error);
