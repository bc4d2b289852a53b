#pragma once

#include "base/error.h"
#include "nshmc/term.h"

static inline bool term_is_separable(const nshmc_term *term) {
    return term->kind == NSHMC_TERM_ELASTIC_NET || term->kind == NSHMC_TERM_BOX;
}

nshmc_status term_check(const nshmc_term *term, size_t dim, nshmc_error *error);
