#include "nshmc/common.h"

const char *nshmc_version(void) {
    return NSHMC_VERSION;
}
