/* The estimates, diagnostics and verdict of a file of chains. */
#pragma once

#include "stats/verdict.h"
#include "store/posterior.h"

#define SUMMARY_PARTIAL_NOTE                                                                       \
    "convergence was checked on a part of the draws; 'nshmc summary' reads them all"

#define SUMMARY_FLUX_NOTE                                                                          \
    "region_flux is the sum under a flat prior of its own, and the one to publish; region_sum is " \
    "that of the restored image, which pulls faint sources toward their surroundings"

/** The regions' variables, which a table shows in reverse order. Their rows are pooled over the
 * bases. */
enum region_order { NOT_OF_REGIONS, REGION_NET_FLUX, REGION_SUM, REGION_FLUX };

enum region_order summary_region_order(const char *variable);

struct summary {
    struct posterior posterior;
    struct summary_row *rows;
    int64_t count;
    bool partial; /**< some draws were passed over */
    struct verdict verdict;
};

/** If `bounded`, long chains are thinned, and a long vector has rows for its worst elements only.
 * Release it even after a failure. */
nshmc_status summary_make(struct summary *summary, const char *path, bool bounded,
                          nshmc_error *error);
void summary_release(struct summary *summary);

/** Passes the verdict's warnings and remark to the listener. */
void summary_send_verdict(const struct verdict *verdict, bool partial,
                          const struct listener *listener);

/** How every run ends: a bounded verdict on its result's file, or with no path on a posterior in
 * memory, which it closes. Returns whether it is partial. */
bool summary_judge(const char *path, const struct posterior *in_memory, struct verdict *verdict);
