#pragma once

#include <stdbool.h>

/** A column of a table that is written. */
struct table_field {
    const char *name;
    const char *unit;     /**< as FITS spells it, or NULL */
    const char *about;    /**< a comment, which FITS cuts to 47 characters */
    bool whole;           /**< its values are integers */
    const double *values; /**< NaN where one is missing */
};
