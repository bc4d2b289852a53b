/* Statuses, errors and the version. */
#ifndef NSHMC_COMMON_H
#define NSHMC_COMMON_H

#ifdef __cplusplus
#define NSHMC_API extern "C" __attribute__((visibility("default")))
#else
#define NSHMC_API __attribute__((visibility("default")))
#endif

/** The values are the program's exit statuses. */
typedef enum nshmc_status {
    NSHMC_OK = 0,
    NSHMC_FAILED = 1,  /**< while running: disk, memory or a callback */
    NSHMC_INVALID = 2, /**< bad arguments or input; nothing was written */
    NSHMC_STOPPED = 75 /**< by `stop` or the time limit; nshmc_sample leaves a checkpoint */
} nshmc_status;

/** Filled in by every call that can fail. After a collective call it is the same on all ranks. */
typedef struct nshmc_error {
    nshmc_status status;
    char message[2048];
} nshmc_error;

/** The library's version, "MAJOR.MINOR.PATCH". The string is static. */
NSHMC_API const char *nshmc_version(void);

#endif
