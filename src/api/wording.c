#include "api/wording.h"

#include "base/numbers.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

enum { LONGEST = 2048 };

/* The start of the field that a flag stands for; NULL if C has none. */
static const char *owner_of(const char *flag, size_t length) {
    static const char *const owners[][2] = {
        {"options.", " chains warmup draws thin seed threads force sampler accept precision "
                     "leapfrog-steps step-size prox-scale checkpoint-every time-limit resume "
                     "keep-checkpoint memory model boundary sigma lambda lambda-prior shape "
                     "wavelet levels bases save-every ranks-per-chain noise gain offset "
                     "read-noise saturation "},
        {"energy.", " dim "},
        {"image.", " psf mask noise-map exposure background regions "}};
    char word[64];
    snprintf(word, sizeof word, " %.*s ", (int)length, flag);
    for (size_t i = 0; i < COUNT_OF(owners); i++)
        if (strstr(owners[i][1], word))
            return owners[i][0];
    return NULL;
}

void wording_for_c(char *text, size_t size) {
    char reworded[2 * LONGEST];
    size_t used = 0;
    bool quoted = false;
    for (const char *c = text; *c && used < LONGEST; c++) {
        const bool starts_word = c == text || !isalnum((unsigned char)c[-1]);
        quoted = *c == '\'' ? !quoted && starts_word : quoted;
        const size_t length =
            strncmp(c, "--", 2) == 0 ? strspn(c + 2, "abcdefghijklmnopqrstuvwxyz-") : 0;
        const char *owner = length && length < 32 && !quoted ? owner_of(c + 2, length) : NULL;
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
    const nshmc_options *caller = &((const struct interpreter *)user)->caller;
    char reworded[LONGEST];
    snprintf(reworded, sizeof reworded, "%s", text);
    wording_for_c(reworded, sizeof reworded);
    caller->note(caller->user, reworded);
}

static void on_progress(void *user, double fraction) {
    const nshmc_options *caller = &((const struct interpreter *)user)->caller;
    caller->progress(caller->user, fraction);
}

void interpreter_attach(struct interpreter *interpreter, nshmc_options *options) {
    interpreter->caller = *options;
    options->note = options->note ? on_note : NULL;
    options->progress = options->progress ? on_progress : NULL;
    options->user = interpreter;
}

nshmc_status interpreter_conclude(nshmc_error *error) {
    if (error->status)
        wording_for_c(error->message, sizeof error->message);
    return error->status;
}
