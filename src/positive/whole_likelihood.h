/* The likelihood over a whole image. The start and the regions' fluxes share its convolution. */
#pragma once

#include "positive/term.h"
#include "positive/whole_likelihood_kernel.h"

#include "base/state.h"

struct whole_likelihood {
    const struct energy *energy; /**< borrowed, like the next two */
    const struct field *u;
    const struct field_layout *layout;
    const struct whole_likelihood_kernel *kernel;
    struct convolution *convolution;
    int64_t count; /**< the pixels of a row */

    double *sums;  /**< of each row, since they were last taken */
    int gradients; /**< that are in those */
    void *means;   /**< recent ones of b, in some of the rows */
    double rate;   /**< at which they follow b at a gradient that is measured */
};

struct data_row whole_likelihood_row(const struct whole_likelihood *likelihood, int64_t row);

/** Collective. Their means over the gradients since the last call, of which one was measured. */
void whole_likelihood_take_sums(struct whole_likelihood *likelihood, double totals[DATA_SUMS]);

/** Collective. As a sweep's `project` and `blur`; see positive/chain.h. */
void whole_likelihood_project(const struct whole_likelihood *likelihood, const struct field *from,
                              struct aperture_mix mix, const struct field *to);
void whole_likelihood_blur(const struct whole_likelihood *likelihood, const struct field *to);

void whole_likelihood_list_state(struct whole_likelihood *likelihood, struct state_list *list);
