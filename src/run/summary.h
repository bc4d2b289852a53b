/* The estimates, diagnostics and verdict of a file of chains. */
#pragma once

#include "io/posterior.h"
#include "stats/verdict.h"

#define SUMMARY_PARTIAL_NOTE                                                                       \
    "convergence was checked on a part of the draws; 'nshmc summary' reads them all"

/** Its rows are pooled over the bases. */
#define REGION_VARIABLE "region_sum"

struct summary {
    struct posterior posterior;
    struct summary_row *rows;
    int64_t count;
    bool partial; /**< some elements or draws were passed over */
    struct verdict verdict;
};

/** If `bounded`, a large file is sampled, in fixed time and memory. Release it even after a
 * failure. */
nshmc_status summary_make(struct summary *summary, const char *path, bool bounded,
                          nshmc_error *error);
void summary_release(struct summary *summary);

/** Passes the verdict's warnings and remark to the options' `note`. */
void summary_send_verdict(const struct summary *summary, const nshmc_options *options);

/** How every run ends: the verdict on its result, if anyone is listening. */
void summary_check_result(const char *path, const nshmc_options *options);
