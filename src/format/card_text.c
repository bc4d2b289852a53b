#include "format/card_text.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "base/text_list.h"

#include <stdio.h>
#include <string.h>

enum { CARD = 80, NAME = 8 };

static bool is_named(const char *card, const char *name) {
    char start[2 * NAME];
    snprintf(start, sizeof start, "%-8.8s=", name);
    return strncmp(card, start, NAME + 1) == 0;
}

static char *find_card(char *cards, const char *name) {
    while (*cards && !is_named(cards, name))
        cards += CARD + 1;
    return *cards ? cards : NULL;
}

/* Fortran writes D for an exponent's E. */
static double number_in(const char *card) {
    char text[CARD];
    snprintf(text, sizeof text, "%.*s", CARD - NAME - 1, card + NAME + 1);
    char *exponent = strpbrk(text, "Dd/");
    if (exponent && *exponent != '/')
        *exponent = 'E';
    return strtod(text, NULL);
}

static void write_card(char *card, const char *name, double value) {
    char text[2 * CARD];
    snprintf(text, sizeof text, "%-8.8s= %#20.17G%*s", name, value, CARD, "");
    memcpy(card, text, CARD);
}

/* A card that is missing has the value 0. */
static void add_to(struct image_description *description, const char *name, double change,
                   bool may_create, nshmc_error *error) {
    if (!find_card(description->fits_cards, name) && may_create) {
        char *longer = memory_format(error, "%s%-8.8s= %-70d\n", description->fits_cards, name, 0);
        if (!longer)
            return;
        free(description->fits_cards);
        description->fits_cards = longer;
    }
    char *card = find_card(description->fits_cards, name);
    if (card)
        write_card(card, name, number_in(card) + change);
}

/* A table of distortions is placed by CRVALn, in the image's pixels. A header's cards begin at
 * multiples of their length, and each byte is two digits. */
static void move_tables(char *digits, int number, double offset) {
    char name[NAME + 8];
    snprintf(name, sizeof name, "CRVAL%d", number);
    bool is_image = false;
    for (size_t left = strlen(digits) / 2 / CARD; left > 0; left--, digits += 2L * CARD) {
        char card[CARD + 1] = "";
        for (size_t i = 0; i < CARD; i++)
            card[i] = (char)strtol((char[]){digits[2 * i], digits[2 * i + 1], 0}, NULL, 16);
        if (is_named(card, "XTENSION"))
            is_image = strstr(card, "'IMAGE") != NULL;
        if (is_image && is_named(card, name))
            write_card(card, name, number_in(card) - offset);
        else if (is_image && is_named(card, "CHECKSUM"))
            memset(card, ' ', CARD);
        for (size_t i = 0; i < 2L * CARD; i++)
            digits[i] = "0123456789abcdef"[(unsigned char)card[i / 2] >> (i % 2 ? 0 : 4) & 15];
    }
}

void cards_move_reference(struct image_description *description, int number, int64_t offset,
                          nshmc_error *error) {
    if (!description->fits_cards)
        return;
    char names[2][NAME + 16];
    for (const char *system = " ABCDEFGHIJKLMNOPQRSTUVWXYZ"; *system; system++) {
        snprintf(names[0], sizeof names[0], "CRPIX%d%c", number, *system);
        snprintf(names[1], sizeof names[1], "CTYPE%d%c", number, *system);
        add_to(description, names[0], -(double)offset, find_card(description->fits_cards, names[1]),
               error);
    }
    /* IRAF's and DS9's physical pixels, and the corner on a plate of the Digitized Sky Survey. */
    snprintf(names[0], sizeof names[0], "LTV%d", number);
    add_to(description, names[0], -(double)offset, true, error);
    snprintf(names[0], sizeof names[0], "CNPIX%d", number);
    add_to(description, names[0], (double)offset, false, error);
    if (description->fits_extensions)
        move_tables(description->fits_extensions, number, (double)offset);
}

void cards_drop_sections(struct image_description *description, const struct listener *notes) {
    static const char *const names[] = {"DATASEC", "TRIMSEC", "BIASSEC",
                                        "CCDSEC",  "DETSEC",  "AMPSEC"};
    struct text_list dropped = {0};
    for (size_t i = 0; description->fits_cards && i < COUNT_OF(names); i++) {
        char *card = find_card(description->fits_cards, names[i]);
        if (!card)
            continue;
        memmove(card, card + CARD + 1, strlen(card + CARD + 1) + 1);
        text_list_add(&dropped, "%s", names[i]);
    }
    if (dropped.count > 0)
        note_send(notes, "cards that describe the whole frame are dropped: %s", dropped.text);
}
