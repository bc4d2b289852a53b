#include "format/card_value.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

bool card_next(const char **cards, struct card *card) {
    *card = (struct card){0};
    if (!*cards || !**cards)
        return false;
    char line[CARD_LENGTH + 1] = "";
    const size_t size = strcspn(*cards, "\n");
    for (size_t i = 0; i < size && i < CARD_LENGTH; i++) /* FITS allows only printable ASCII */
        line[i] = (char)((*cards)[i] >= ' ' && (*cards)[i] <= '~' ? (*cards)[i] : '?');
    *cards += size + ((*cards)[size] == '\n');
    if (line[CARD_NAME_LENGTH] != '=')
        return true;
    snprintf(card->name, sizeof card->name, "%.*s", (int)strcspn(line, " ="), line);
    const char *value = line + CARD_NAME_LENGTH + 1;
    value += strspn(value, " ");
    card->quoted = *value == '\'';
    value += card->quoted;
    size_t length = strcspn(value, card->quoted ? "'" : "/");
    while (length > 0 && value[length - 1] == ' ')
        length--;
    memcpy(card->value, value, length);
    return true;
}

struct card card_find(const char *cards, const char *name) {
    struct card card;
    while (card_next(&cards, &card) && strcmp(card.name, name) != 0)
        continue;
    return card;
}

/* Fortran writes D for an exponent's E. */
double card_number(const struct card *card) {
    struct card copy = *card;
    char *end = strpbrk(copy.value, "Dd");
    if (end)
        *end = 'E';
    const double number = strtod(copy.value, &end);
    return end > copy.value && !*end && isfinite(number) ? number : NAN;
}

double card_find_number(const char *cards, const char *name, double fallback) {
    const struct card card = card_find(cards, name);
    return *card.value ? card_number(&card) : fallback;
}
