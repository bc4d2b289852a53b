#include "base/text_list.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void text_append(char *text, size_t size, const char *format, ...) {
    const size_t used = strlen(text);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text + used, size - used, format, arguments);
    va_end(arguments);
}

void text_list_add(struct text_list *list, const char *format, ...) {
    static const char more[] = ", ...";
    char item[80];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(item, sizeof item, format, arguments);
    va_end(arguments);
    const size_t used = strlen(list->text);
    if (strstr(list->text, more) == NULL) {
        const bool fits = used + 2 + strlen(item) + sizeof more <= sizeof list->text;
        snprintf(list->text + used, sizeof list->text - used, "%s%s", used ? ", " : "",
                 fits ? item : "...");
    }
    list->count++;
}
