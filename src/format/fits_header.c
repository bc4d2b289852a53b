#include "format/fits_header.h"

#include "base/numbers.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum { CARD = 80 };

static bool starts_with(const char *text, const char *start) {
    return strncmp(text, start, strlen(start)) == 0;
}

static bool starts_with_any(const char *text, const char *const *starts) {
    while (*starts && !starts_with(text, *starts))
        starts++;
    return *starts;
}

/* All but those on how the pixels are stored. */
static bool is_worth_keeping(char *card) {
    static const char *const unclassed[] = {"INHERIT ", "NEXTEND ", "ZHECKSUM",
                                            "ZDATASUM", "ZMASKCMP", NULL};
    const int kind = fits_get_keyclass(card);
    return kind != TYP_STRUC_KEY && kind != TYP_CMPRS_KEY && kind != TYP_SCAL_KEY &&
           kind != TYP_NULL_KEY && kind != TYP_RANG_KEY && kind != TYP_HDUID_KEY &&
           kind != TYP_CKSUM_KEY && card[strspn(card, " ")] && !starts_with_any(card, unclassed);
}

static bool is_of_coordinates(char *card) {
    static const char *const unclassed[] = {"WCSAXES", "A_",    "B_",  "AP_", "BP_", "CPDIS",
                                            "D2IM",    "CPERR", "DP1", "DP2", NULL};
    return fits_get_keyclass(card) == TYP_WCS_KEY || starts_with_any(card, unclassed);
}

/* The name and what follows it, up to the value; 0 for a comment. */
static size_t name_length(const char *card) {
    const char *equals = strchr(card, '=');
    return equals && (equals - card == 8 || starts_with(card, "HIERARCH"))
               ? (size_t)(equals - card) + 1
               : 0;
}

static bool has_card_like(const char *cards, const char *card) {
    const size_t length = name_length(card);
    for (; length && *cards; cards += CARD + 1)
        if (strncmp(cards, card, length) == 0)
            return true;
    return false;
}

/* Those of the current HDU, less any that `own` has, as lines of 80 characters. */
static void print_cards(fitsfile *file, const char *own, bool with_coordinates, FILE *stream) {
    char stored[FLEN_CARD];
    bool kept = false;
    int count = 0;
    fits_get_hdrspace(file, &count, NULL, &(int){0});
    for (int number = 1; number <= count && !fits_read_record(file, number, stored, &(int){0});
         number++) {
        char card[CARD + 1];
        snprintf(card, sizeof card, "%-80s", stored);
        for (char *c = card; *c; c++)
            *c = (char)(isprint((unsigned char)*c) ? *c : '?');
        if (!starts_with(card, "CONTINUE"))
            kept = is_worth_keeping(card) && !has_card_like(own, card) &&
                   (with_coordinates || !is_of_coordinates(card));
        if (kept)
            fprintf(stream, "%s\n", card);
    }
}

/* The coordinates of another image, or a second set, would contradict the extension's own. */
static void print_inherited(fitsfile *file, const char *own, FILE *stream) {
    int axes = 0;
    fits_movabs_hdu(file, 1, NULL, &(int){0});
    fits_get_img_dim(file, &axes, &(int){0});
    print_cards(file, own, axes == 0 && !has_card_like(own, "CTYPE1  ="), stream);
}

/* Tables of distortions and of beams have set names. A -TAB axis names its own, in PSi_0. */
static bool is_referred_to(const char *name, const char *cards) {
    if (strcmp(name, "WCSDVARR") == 0)
        return strstr(cards, "CPDIS") || strstr(cards, "CQDIS");
    if (strcmp(name, "D2IMARR") == 0)
        return strstr(cards, "D2IM") || strstr(cards, "AXISCORR");
    if (strcmp(name, "BEAMS") == 0)
        return strstr(cards, "CASAMBM");
    for (; *name && *cards; cards += CARD + 1)
        if (starts_with(cards, "PS") && starts_with(cards + 3, "_0") &&
            starts_with(cards + 9 + strspn(cards + 9, " '"), name))
            return true;
    return false;
}

static char *read_extensions(fitsfile *file, const char *cards, nshmc_error *error) {
    char *bytes = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&bytes, &size);
    int status = 0;
    for (int number = 2; stream && !fits_movabs_hdu(file, number, NULL, &(int){0}); number++) {
        char name[FLEN_VALUE] = "";
        fits_read_key_str(file, "EXTNAME", name, NULL, &(int){0});
        if (is_referred_to(name, cards))
            fits_write_hdu(file, stream, &status);
    }
    char *digits = stream && fclose(stream) == 0 ? calloc(2 * size + 1, 1) : NULL;
    if (status)
        error_invalid(error, "an extension that its coordinates need is damaged or cut short");
    if (!digits)
        error_failed(error, "out of memory");
    for (size_t i = 0; digits && i < size; i++)
        sprintf(digits + 2 * i, "%02x", (unsigned char)bytes[i]);
    free(bytes);
    return digits;
}

void fits_keep_header(fitsfile *file, struct image_description *description, nshmc_error *error) {
    int number = 0;
    size_t size = 0;
    fits_get_hdu_num(file, &number);
    FILE *stream = open_memstream(&description->fits_cards, &size);
    if (stream)
        print_cards(file, "", true, stream);
    char *own = stream && fflush(stream) == 0 ? strdup(description->fits_cards) : NULL;
    if (own && number > 1)
        print_inherited(file, own, stream);
    if (!stream || fclose(stream) != 0 || !own)
        error_failed(error, "out of memory");
    else
        description->fits_extensions = read_extensions(file, description->fits_cards, error);
    free(own);
    fits_movabs_hdu(file, number, NULL, &(int){0});
}

/* CFITSIO closes a string that a card leaves open, and other readers do not. */
static bool try_card(fitsfile *file, char *card) {
    char value[FLEN_VALUE];
    char comment[FLEN_COMMENT];
    return !fits_parse_value(card, value, comment, &(int){0}) && strstr(card, value) &&
           !fits_write_record(file, card, &(int){0});
}

/* The HIERARCH convention allows any name. */
static bool try_as_hierarch(fitsfile *file, char *card) {
    char value[FLEN_VALUE];
    char comment[FLEN_COMMENT];
    char mended[2 * FLEN_CARD];
    return card[8] == '=' && !fits_parse_value(card, value, comment, &(int){0}) &&
           snprintf(mended, sizeof mended, "HIERARCH %.8s = %s", card, value) <= CARD &&
           try_card(file, mended);
}

void fits_write_cards(fitsfile *file, const char *cards, const struct listener *notes,
                      int *status) {
    bool kept = false;
    for (const char *line = cards; line && *line && !*status;) {
        const size_t size = strcspn(line, "\n");
        char card[FLEN_CARD];
        snprintf(card, sizeof card, "%-80.*s", (int)int_min(CARD, (int64_t)size), line);
        line += size + (line[size] == '\n');
        if (starts_with(card, "CONTINUE")) {
            if (kept)
                fits_write_record(file, card, status);
            continue;
        }
        kept = is_worth_keeping(card) && (try_card(file, card) || try_as_hierarch(file, card));
        if (!kept)
            note_send(notes, "the header's card '%.30s' is not valid FITS, and is dropped", card);
    }
    fits_clear_errmsg();
}

void fits_append_extensions(const char *path, const char *extensions, nshmc_error *error) {
    if (error->status || !extensions || !*extensions)
        return;
    FILE *file = fopen(path, "ab");
    for (const char *digits = extensions; file && digits[0] && digits[1]; digits += 2)
        fputc((int)strtol((char[]){digits[0], digits[1], 0}, NULL, 16), file);
    if (!file || ferror(file) | fclose(file))
        error_failed(error, "%s", strerror(errno));
}

/* The PSF sums to 1, so a flux still needs the old beam's area. */
void fits_retire_beam(fitsfile *file, const struct listener *notes, int *status) {
    static const char *const names[][2] = {
        {"BMAJ", "OLDBMAJ"}, {"BMIN", "OLDBMIN"}, {"BPA", "OLDBPA"}, {"CASAMBM", "OLDMBM"}};
    bool had_beam = false;
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        char card[FLEN_CARD];
        if (fits_read_card(file, names[i][0], card, &(int){0}))
            continue;
        had_beam = true;
        fits_delete_key(file, names[i][1], &(int){0});
        fits_modify_name(file, names[i][0], names[i][1], status);
    }
    fits_clear_errmsg();
    if (!had_beam)
        return;
    fits_write_history(file, "Deconvolved: values per beam are per the beam before that.", status);
    note_send(
        notes,
        "the deconvolved map no longer has its old beam, so BMAJ, BMIN and BPA become OLDBMAJ, "
        "OLDBMIN and OLDBPA; values per beam are still per that beam's area");
}
