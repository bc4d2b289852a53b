/* Callbacks for slow set-up work before the chains start: they show its progress, stop it, and
 * cache it for a resumed run. */
#pragma once

#include "base/error.h"

/** The work is a sequence of items whose results have one size. */
struct watch {
    /** True if an earlier run kept the item. Threads may call this and the next at once. */
    bool (*recall)(struct watch *self, int64_t item, void *bytes, size_t size);
    void (*keep)(struct watch *self, int64_t item, const void *bytes, size_t size);
    /** Local to a rank. Sets the status NSHMC_STOPPED if the work should end. */
    nshmc_status (*poll)(struct watch *self, nshmc_error *error);
    double done; /**< the fraction finished; the code that does the work sets it */
};
