/* What the two wavelet models share of their planning: the grid, the prior and the operator. */
#pragma once

#include "model/model.h"
#include "wavelet/operator.h"
#include "wavelet/prior.h"

struct wavelet_plan {
    struct prior_plan prior;
    struct operator_plan op;
    struct sampler_settings sampler;
    nshmc_boundary boundary;
    bool samples_variance;
};

/** True if the data are not just the image with white noise on every pixel. */
bool wavelet_is_indirect(const struct model_plan *plan);

/** Functions of struct model_kind. */
void wavelet_make_plan(struct model_plan *plan);
void wavelet_describe(const struct model_plan *plan, char *text, size_t size);
int wavelet_list_traces(const struct model_plan *plan, struct model_trace *traces);

/** The prior, the operator and the sampler's settings, after wavelet_make_plan. */
struct wavelet_plan wavelet_parts(const struct model_plan *plan);

/** `iteration` is the cost of one iteration, for each pixel. */
struct model_work wavelet_work(const struct model_plan *plan, double iteration);
