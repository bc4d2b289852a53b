#include "api/option_names.h"

#include "base/warnings.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

enum { LONGEST = sizeof(struct warnings) };

/* The start of the field that a flag stands for; NULL if C has none. */
static const char *owner_of(unsigned commands, const char *flag, size_t length) {
    char name[32];
    snprintf(name, sizeof name, "%.*s", (int)length, flag);
    const struct option *option = option_find(commands, name);
    _Static_assert(offsetof(struct arguments, run) == 0, "an offset within `run` is a small one");
    return !option                                  ? NULL
           : option->offset < sizeof(nshmc_options) ? "options."
           : option->traits & IN_IMAGE  ? (commands == FOR_RECONSTRUCT ? "problem." : "image.")
           : option->traits & IN_ENERGY ? "energy."
                                        : NULL;
}

void option_names_for_c(unsigned commands, char *text, size_t size) {
    char reworded[2 * LONGEST];
    size_t used = 0;
    bool quoted = false;
    for (const char *c = text; *c && used < LONGEST; c++) {
        const bool starts_word = c == text || !isalnum((unsigned char)c[-1]);
        quoted = *c == '\'' ? !quoted && starts_word : quoted;
        const size_t length =
            strncmp(c, "--", 2) == 0 ? strspn(c + 2, "abcdefghijklmnopqrstuvwxyz-") : 0;
        const char *owner =
            length && length < 32 && !quoted ? owner_of(commands, c + 2, length) : NULL;
        if (!owner) {
            reworded[used++] = *c;
            continue;
        }
        used = (size_t)(stpcpy(reworded + used, owner) - reworded);
        for (size_t i = 0; i < length; i++)
            reworded[used++] = (char)(c[2 + i] == '-' ? '_' : c[2 + i]);
        c += length + 1;
    }
    snprintf(text, size, "%.*s", (int)used, reworded);
}

static void on_note(void *user, const char *text) {
    const nshmc_options *caller = &((const struct c_listener *)user)->caller;
    char reworded[LONGEST];
    snprintf(reworded, sizeof reworded, "%s", text);
    option_names_for_c(((const struct c_listener *)user)->commands, reworded, sizeof reworded);
    caller->note(caller->user, reworded);
}

static void on_progress(void *user, double fraction) {
    const nshmc_options *caller = &((const struct c_listener *)user)->caller;
    caller->progress(caller->user, fraction);
}

void c_listener_attach(struct c_listener *listener, unsigned commands, nshmc_options *options) {
    *listener = (struct c_listener){*options, commands};
    options->note = options->note ? on_note : NULL;
    options->progress = options->progress ? on_progress : NULL;
    options->user = listener;
}

nshmc_status option_names_in_error(unsigned commands, nshmc_error *error) {
    if (error->status)
        option_names_for_c(commands, error->message, sizeof error->message);
    return error->status;
}
