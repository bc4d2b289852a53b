/* The values of a FITS header's cards. */
#pragma once

#include <fitsio.h>
#include <stdbool.h>

/** Ends with NULL. */
#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

struct fits_text {
    char value[FLEN_VALUE];
};

/** From the current HDU; empty if it has no such card. */
struct fits_text fits_text(fitsfile *file, const char *key);

/** Likewise, or else from the primary one. */
struct fits_text fits_inherited_text(fitsfile *file, const char *key);

double fits_number(fitsfile *file, const char *key, double fallback);

/** The first of `keys` that is inherited or own and has a positive number, which may be quoted; or
 * NULL, and `number` is left alone. */
const char *fits_find_positive(fitsfile *file, const char *const *keys, double *number);

/** Ignores case. */
bool fits_is_one_of(const char *word, const char *const *words);
