/* The values of a description's FITS cards, which are lines of text and need no library. */
#pragma once

#include <stdbool.h>

enum { CARD_LENGTH = 80, CARD_NAME_LENGTH = 8 };

struct card {
    char name[CARD_NAME_LENGTH + 1]; /**< empty for a comment */
    char value[CARD_LENGTH];         /**< without its quotes, padding and comment */
    bool quoted;
};

/** Reads the card at `*cards` and moves past it. False at the end, or if there are none. */
bool card_next(const char **cards, struct card *card);

/** The first of that name. Its name and value are empty if there is none. */
struct card card_find(const char *cards, const char *name);

/** NaN unless the value is a number, which may be quoted. */
double card_number(const struct card *card);

/** Likewise of the first of that name, or `fallback` if it has no value. */
double card_find_number(const char *cards, const char *name, double fallback);
