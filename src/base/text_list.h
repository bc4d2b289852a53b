/* Lists for messages, such as "2, 5, 7". One that grows long ends in "...". */
#pragma once

#include "base/error.h"

struct text_list {
    int64_t count;
    char text[200];
};

void text_list_add(struct text_list *list, const char *format, ...) PRINTF_LIKE(2);
