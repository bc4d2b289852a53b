/* Finds an option by its name, or the one that was probably meant. */
#include "input/arguments.h"

#include "base/numbers.h"

#include <string.h>

const struct option *option_find(unsigned command, const char *name) {
    for (const struct option *option = option_table; option->name; option++)
        if (option->commands & command && strcmp(option->name, name) == 0)
            return option;
    return NULL;
}

enum { LONGEST_NAME = 31 };

/* Levenshtein's distance; `name` is at most LONGEST_NAME long. */
static int64_t edit_distance(const char *typed, const char *name) {
    const int64_t length = (int64_t)strlen(name);
    int64_t row[LONGEST_NAME + 1] = {0};
    for (int64_t j = 0; j <= length; j++)
        row[j] = j;
    for (; *typed; typed++) {
        int64_t diagonal = row[0]++;
        for (int64_t j = 1; j <= length; j++) {
            int64_t replaced = diagonal + (*typed != name[j - 1]);
            diagonal = row[j];
            row[j] = int_min(replaced, int_min(row[j], row[j - 1]) + 1);
        }
    }
    return row[length];
}

nshmc_status option_unknown(unsigned command, const char *prefix, const char *name,
                            nshmc_error *error) {
    const char *nearest = NULL;
    int64_t least = 3;
    for (const struct option *option = option_table; option->name; option++) {
        int64_t distance =
            strlen(name) > 2 && strstr(option->name, name) ? 1 : edit_distance(name, option->name);
        if (option->commands & command && distance > 0 && distance < least) {
            least = distance;
            nearest = option->name;
        }
    }
    if (nearest)
        return error_invalid(error, "unknown option '%s%s'; did you mean '%s%s'?", prefix, name,
                             prefix, nearest);
    return error_invalid(error, "unknown option '%s%s'; --help lists this command's options",
                         prefix, name);
}
