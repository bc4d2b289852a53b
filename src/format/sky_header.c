#include "format/sky_header.h"

#include "base/memory.h"
#include "format/card_value.h"

#include <fnmatch.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#define PATTERNS(...) ((const char *const[]){__VA_ARGS__, NULL})

/* Which of the conventions in a header apply. */
struct conventions {
    bool plate; /* the Digitized Sky Survey's plate solution, in place of the standard cards */
    bool sip;
    bool parameters; /* PVi_m */
    bool scamp;      /* those are TPV's, though the projection is called TAN */
    bool iraf;       /* TNX or ZPX, whose terms are in WAT cards */
    bool lookup;     /* tables of distortion, which WCSLIB refuses */
};

static bool matches(const char *text, const char *const *patterns) {
    while (*patterns && fnmatch(*patterns, text, 0) != 0)
        patterns++;
    return *patterns;
}

static bool has_card(const char *cards, const char *const *names, const char *value) {
    for (struct card card; card_next(&cards, &card);)
        if (matches(card.name, names) && fnmatch(value, card.value, 0) == 0)
            return true;
    return false;
}

static bool has_nonzero(const char *cards, const char *const *names) {
    for (struct card card; card_next(&cards, &card);)
        if (matches(card.name, names) && fabs(card_number(&card)) > 0)
            return true;
    return false;
}

static bool is_longitude(const char *type) {
    return matches(type, PATTERNS("RA---???*", "?LON-???*", "??LN-???*"));
}

static bool is_latitude(const char *type) {
    return matches(type, PATTERNS("DEC--???*", "?LAT-???*", "??LT-???*"));
}

/* Without RADESYS, the standard takes an equinox before 1984 for FK4, and none for ICRS. */
static enum sky_frame find_frame(const char *cards, const char *longitude, nshmc_error *error) {
    if (strncmp(longitude, "GLON", 4) == 0)
        return SKY_GALACTIC;
    if (strncmp(longitude, "RA--", 4) != 0)
        error_invalid(error, "its axis %s is neither equatorial nor galactic", longitude);
    struct card system = card_find(cards, "RADESYS");
    system = *system.value ? system : card_find(cards, "RADECSYS");
    if (strcasecmp(system.value, "ICRS") == 0)
        return SKY_ICRS;
    struct card equinox = card_find(cards, "EQUINOX");
    equinox = *equinox.value ? equinox : card_find(cards, "EPOCH");
    if (*system.value && strcasecmp(system.value, "FK5") != 0)
        error_invalid(error, "its frame is %s; reproject it to ICRS", system.value);
    if (*equinox.value && strtod(equinox.value + (*equinox.value == 'J'), NULL) != 2000)
        error_invalid(error, "its %s is %s, not 2000; reproject it to ICRS", equinox.name,
                      equinox.value);
    return *system.value || *equinox.value ? SKY_FK5 : SKY_ICRS;
}

static void warn_of_lookup(const char *cards, const struct listener *notes) {
    const double largest =
        hypot(card_find_number(cards, "CPERR1", 0) + card_find_number(cards, "D2IMERR1", 0),
              card_find_number(cards, "CPERR2", 0) + card_find_number(cards, "D2IMERR2", 0));
    char size[64] = "";
    if (largest > 0)
        snprintf(size, sizeof size, " by up to %.2g pixels", largest);
    warning_send(notes,
                 "the image's lookup tables of distortion are not applied, so positions on the sky "
                 "may be off%s",
                 size);
}

/* CTYPE decides between SIP and TPV. TAN has no parameters of its own on the latitude's axis, so
 * any there are SCAMP's. */
static struct conventions find_conventions(const char *cards, const char *type, bool swapped,
                                           const struct listener *notes) {
    const bool polynomial = matches(type, PATTERNS("?????TAN*")) &&
                            has_nonzero(cards, PATTERNS(swapped ? "PV1_*" : "PV2_*"));
    struct conventions found = {.sip = matches(type, PATTERNS("*-SIP")) && !strstr(type, "TPV"),
                                .iraf = matches(type, PATTERNS("*-TNX", "*-ZPX")),
                                .lookup = has_card(cards, PATTERNS("C[PQ]DIS[12]"), "[Ll]ookup")};
    found.scamp = polynomial && !found.sip;
    found.parameters = !(polynomial && found.sip);
    if (!found.sip && !found.scamp && !strstr(type, "TPV") &&
        has_nonzero(cards, PATTERNS("[AB]_[0-9]_[0-9]")))
        warning_send(notes, "the image's SIP coefficients are not applied, since its CTYPE does "
                            "not end in -SIP; add that, unless the image has been resampled");
    if (found.lookup || has_card(cards, PATTERNS("D2IMDIS[12]", "AXISCORR"), "*"))
        warn_of_lookup(cards, notes);
    if (has_card(cards, PATTERNS("AMDX1"), "*"))
        note_send(notes, "the image's standard WCS is used, and not its plate solution");
    return found;
}

static void check_supported(const struct image_description *description, const char *type,
                            const struct conventions *conventions, nshmc_error *error) {
    const char *cards = description->fits_cards;
    if (strstr(type, "-TAB"))
        error_invalid(
            error,
            "its axis %s has its coordinates in a table, which is not supported; reproject it",
            type);
    if (has_nonzero(cards, PATTERNS("PC[12]_[3-9]", "CD[12]_[3-9]", "PC0[12]_0[3-9]",
                                    "PC00[12]00[3-9]", "CD00[12]00[3-9]")))
        error_invalid(error, "its position on the sky changes from plane to plane");
    /* A crop moves CRPIX, and these have an origin of their own. */
    if ((description->crop.start[AXIS_X] || description->crop.start[AXIS_Y]) &&
        !conventions->lookup && has_card(cards, PATTERNS("CPDIS[12]"), "*"))
        error_invalid(
            error,
            "its distortion in CPDIS cannot be applied to a cropped image; leave out --crop");
}

static bool is_wanted_number(const char *name, const struct conventions *conventions) {
    if (conventions->plate)
        return matches(name, PATTERNS("CNPIX[12]", "PPO[1-6]", "[XY]PIXELSZ", "PLTRA[HMS]",
                                      "PLTDEC[DMS]", "AMD[XY][1-9]", "AMD[XY]1[0-9]", "AMD[XY]20"));
    return matches(name, PATTERNS("CRVAL[12]", "CRPIX[12]", "CDELT[12]", "CROTA[12]", "CD[12]_[12]",
                                  "PC[12]_[12]", "CD0[12]_0[12]", "PC0[12]_0[12]", "CD00[12]00[12]",
                                  "PC00[12]00[12]", "LONPOLE", "LATPOLE", "PROJP[0-9]")) ||
           (conventions->parameters &&
            matches(name, PATTERNS("PV[12]_[0-9]", "PV[12]_[0-9][0-9]", "PV0[12]_[0-9][0-9]"))) ||
           (conventions->sip && matches(name, PATTERNS("[AB]_[0-9]_[0-9]", "[AB]P_[0-9]_[0-9]")));
}

static bool is_wanted_text(const char *name, const struct conventions *conventions) {
    if (conventions->plate)
        return strcmp(name, "PLTDECSN") == 0;
    return matches(name, PATTERNS("CTYPE[12]", "CUNIT[12]")) ||
           (conventions->iraf &&
            matches(name, PATTERNS("WAT[12]_00[1-9]", "WAT[12]_0[1-9][0-9]"))) ||
           (!conventions->lookup && matches(name, PATTERNS("C[PQ]DIS[12]", "D[PQ][12]")));
}

/* WCSLIB takes its default for a number that is quoted or garbled, and overruns a buffer on a
 * string that is left open, so each card is written anew. Returns false if it is not wanted. */
static bool rewrite(const struct card *card, const struct conventions *conventions,
                    char text[2 * CARD_LENGTH], nshmc_error *error) {
    enum { ROOM = 2 * CARD_LENGTH };
    const double number = card_number(card);
    if (is_wanted_number(card->name, conventions)) {
        if (isnan(number))
            error_invalid(error, "its %s is '%s', which is not a number", card->name, card->value);
        snprintf(text, ROOM, "%-8s= %-70.16E", card->name, number);
    } else if (conventions->sip && matches(card->name, PATTERNS("[AB]_ORDER", "[AB]P_ORDER"))) {
        if (!(number >= 0 && number <= 9))
            error_invalid(error, "its %s is '%s'; SIP has orders up to 9", card->name, card->value);
        snprintf(text, ROOM, "%-8s= %-70.0f", card->name, number);
    } else if (!is_wanted_text(card->name, conventions)) {
        return false;
    } else if (strchr(card->value, '\'')) {
        error_invalid(error, "its %s is not a quoted string", card->name);
        return false;
    } else if (matches(card->name, PATTERNS("CTYPE?")) &&
               (conventions->scamp || strstr(card->value, "-TPV"))) {
        snprintf(text, ROOM, "%-8s= '%.5sTPV'%70s", card->name, card->value, "");
    } else {
        /* IRAF's strings run on from card to card, with their spaces. Others are padded too, since
         * WCSLIB reads a PLTDECSN of '-' as north unless a space follows the sign. */
        snprintf(text, ROOM, "%-8s= '%-*.68s'%70s", card->name, *card->name == 'W' ? 68 : 8,
                 card->value, "");
    }
    return true;
}

static void copy_cards(const char *cards, const struct conventions *conventions,
                       struct sky_header *header, const struct listener *notes,
                       nshmc_error *error) {
    int64_t lines = 1;
    for (const char *c = cards; *c; c++)
        lines += *c == '\n';
    header->cards = memory_alloc(lines + 1, CARD_LENGTH, error);
    struct card card;
    for (const char *next = cards; header->cards && card_next(&next, &card);) {
        char text[2 * CARD_LENGTH];
        if (!rewrite(&card, conventions, text, error))
            continue;
        /* WCSLIB would take the last of a name, while CFITSIO and a crop take the first. */
        if (!matches(card.name, PATTERNS("D[PQ]?")) &&
            strcmp(card_find(cards, card.name).value, card.value) != 0)
            warning_send(notes, "the image has two values of %s, and the first is used", card.name);
        else
            memcpy(header->cards + (size_t)CARD_LENGTH * (size_t)header->count++, text,
                   CARD_LENGTH);
    }
}

struct sky_header sky_header_select(const struct image_description *description,
                                    const struct listener *notes, nshmc_error *error) {
    const char *cards = description->fits_cards;
    const struct card types[2] = {card_find(cards, "CTYPE1"), card_find(cards, "CTYPE2")};
    const bool swapped = is_latitude(types[0].value);
    const char *longitude = types[swapped].value;
    const bool standard = is_longitude(longitude) && is_latitude(types[!swapped].value);
    struct sky_header header = {0};
    struct conventions conventions = {.plate = !standard && *card_find(cards, "AMDX1").value &&
                                               *card_find(cards, "PLTRAH").value};
    if (!cards || error->status || !(standard || conventions.plate))
        return header;
    header.frame = find_frame(cards, standard ? longitude : "RA--", error);
    if (standard && !error->status) {
        /* The standard's defaults are pixels of one degree about the origin, which nobody means. */
        if (!has_card(cards, PATTERNS("CRVAL[12]"), "?*") ||
            !has_nonzero(cards, PATTERNS("CDELT[12]", "CD[012]*[12]", "PC[012]*[12]")))
            return header;
        conventions = find_conventions(cards, longitude, swapped, notes);
        check_supported(description, longitude, &conventions, error);
    }
    if (!error->status)
        copy_cards(cards, &conventions, &header, notes, error);
    return header;
}
