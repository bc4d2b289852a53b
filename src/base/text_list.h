/* Texts that are built piece by piece. */
#pragma once

#include "base/error.h"

/** Adds to a text in a buffer of that size, as far as there is room. */
void text_append(char *text, size_t size, const char *format, ...) PRINTF_LIKE(3);

/** For messages, such as "2, 5, 7". One that grows long ends in "...". */
struct text_list {
    int64_t count;
    char text[200];
};

void text_list_add(struct text_list *list, const char *format, ...) PRINTF_LIKE(2);
