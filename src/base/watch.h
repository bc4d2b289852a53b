/* How long work before the chains shows its progress, is stopped, and is kept for the next run. */
#pragma once

#include "base/error.h"

/** The work is a row of items of one size. */
struct watch {
    /** True if an earlier run kept the item. Threads may call this and the next at once. */
    bool (*recall)(struct watch *self, int64_t item, void *bytes, size_t size);
    void (*keep)(struct watch *self, int64_t item, const void *bytes, size_t size);
    /** Local to a rank. Sets the status NSHMC_STOPPED if the work should end. */
    nshmc_status (*poll)(struct watch *self, nshmc_error *error);
    double done; /**< the share of the work; the worker sets it */
};
