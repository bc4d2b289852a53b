#include "run/fingerprint.h"

#include "base/method.h"

#include <stdlib.h>
#include <string.h>

static const char DRAWS[] = "draws = ";

static int length_of(const char *line) {
    return (int)strcspn(line, "\n");
}

static const char *next_line(const char *line) {
    line += length_of(line);
    return *line ? line + 1 : line;
}

static size_t name_length(const char *line) {
    return strcspn(line, "=\n") + 1;
}

/* The line of `text` with the same name as `line`, or an empty one. */
static const char *counterpart(const char *text, const char *line) {
    while (*text && strncmp(text, line, name_length(line)) != 0)
        text = next_line(text);
    return text;
}

static int64_t number_in(const char *fingerprint, const char *start, int64_t fallback) {
    const char *line = counterpart(fingerprint, start);
    return *line ? strtoll(line + strlen(start), NULL, 10) : fallback;
}

int64_t fingerprint_draws(const char *fingerprint) {
    return number_in(fingerprint, DRAWS, 0);
}

int64_t fingerprint_method(const char *fingerprint) {
    return number_in(fingerprint, "method = ", METHOD_1_0);
}

/* The first line of `text` that `other` lacks, or an empty one. */
static const char *first_difference(const char *text, const char *other) {
    while (*text && (strncmp(text, DRAWS, strlen(DRAWS)) == 0 ||
                     strncmp(text, counterpart(other, text), (size_t)length_of(text) + 1) == 0))
        text = next_line(text);
    return text;
}

nshmc_status fingerprint_check(const char *file, const char *then, const char *now,
                               nshmc_error *error) {
    const char *line = first_difference(now, then);
    if (!*line)
        line = first_difference(then, now);
    if (!*line && fingerprint_draws(now) < fingerprint_draws(then))
        line = DRAWS;
    if (!*line)
        return error->status;
    const char *old = *counterpart(then, line) ? counterpart(then, line) : "none";
    const char *new = *counterpart(now, line) ? counterpart(now, line) : "none";
    return error_invalid(
        error,
        "cannot resume: '%s' has %.*s, and this run has %.*s; repeat its input and options, "
        "or start afresh with --force",
        file, length_of(old), old, length_of(new), new);
}
