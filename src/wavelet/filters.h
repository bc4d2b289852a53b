/* The orthonormal wavelets, under PyWavelets' names. */
#pragma once

enum { FILTER_MAX_TAPS = 20 };

struct filter {
    const char *name;
    int taps;
    double low[FILTER_MAX_TAPS]; /**< the scaling filter, in synthesis order */
};

/** Ends with an entry whose name is NULL. */
extern const struct filter filter_table[];

/** The names, for messages. */
#define FILTER_NAMES "haar, db2..db10, sym4..sym10 or coif1..coif3"

/** NULL if there is none of that name. */
const struct filter *filter_find(const char *name);
