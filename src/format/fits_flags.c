#include "format/fits_flags.h"

#include "base/numbers.h"
#include "format/fits_keys.h"

/* JWST and Roman set DO_NOT_USE on every unusable pixel, and their other flags only inform. On
 * Hubble, 16 is a stable hot pixel and 64 a warm one, which the dark frame has corrected, and 8192
 * in the infrared is a cosmic ray that the ramp's fit has left out. The first row that fits
 * applies. */
static const struct {
    const char *telescope;
    const char *key; /* or NULL */
    const char *value;
    uint64_t bad_bits;
    enum method since;
    const char *convention;
} observatories[] = {
    {"JWST", NULL, NULL, 1, METHOD_1_1, "as DO_NOT_USE"},
    {"ROMAN", NULL, NULL, 1, METHOD_1_1, "as DO_NOT_USE"},
    {"HST", "DETECTOR", "IR", ~(uint64_t)(16 | 8192), METHOD_1_2,
     "with other bits than 16 and 8192"},
    {"HST", "DETECTOR", "IR", ~(uint64_t)(8192), METHOD_1_1, "with other bits than 8192"},
    {"HST", "INSTRUME", "ACS", ~(uint64_t)(16 | 64), METHOD_1_2, "with other bits than 16 and 64"},
    {"HST", "INSTRUME", "WFC3", ~(uint64_t)(16 | 64), METHOD_1_2, "with other bits than 16 and 64"},
};

/* LSST's header gives the bit of each named plane. The others, such as DETECTED, mark good pixels.
 */
static uint64_t lsst_bad_bits(fitsfile *file, bool by_default) {
    static const struct {
        const char *key;
        int usual;
    } planes[] = {{"MP_BAD", 0}, {"MP_SAT", 1},     {"MP_INTRP", 2},
                  {"MP_CR", 3},  {"MP_NO_DATA", 8}, {"MP_UNMASKEDNAN", -1}};
    uint64_t bits[2] = {0, 0};
    for (size_t i = 0; i < COUNT_OF(planes); i++) {
        const double bit = fits_number(file, planes[i].key, -1);
        bits[0] |= bit >= 0 && bit < 64 ? UINT64_C(1) << (int)bit : 0;
        bits[1] |= by_default && planes[i].usual >= 0 ? UINT64_C(1) << planes[i].usual : 0;
    }
    return bits[0] ? bits[0] : bits[1];
}

static bool read_survey_mask(fitsfile *file, const char *name, struct companions *companions) {
    /* Of the Dark Energy Survey: 32 is a bright star's halo, and from 2048 on they only caution. */
    const uint64_t des = 2047 & ~32;
    const uint64_t lsst =
        lsst_bad_bits(file, fits_is_one_of(fits_text(file, "EXTTYPE").value, WORDS("MASK")));
    if (!lsst && !fits_is_one_of(name, WORDS("MSK")) && !*fits_text(file, "DES_EXT").value)
        return false;
    companions->bad_bits = lsst ? lsst : des;
    companions->convention = lsst ? "as BAD, SAT, INTRP, CR, NO_DATA or UNMASKEDNAN"
                                  : "with bits up to 1024, other than 32";
    return true;
}

bool fits_read_flags(fitsfile *file, const char *name, enum method method,
                     struct companions *companions) {
    if (method > METHOD_1_1 && read_survey_mask(file, name, companions))
        return true;
    /* A mask of many bits may mark good pixels too. */
    int bits = 0;
    fits_get_img_type(file, &bits, &(int){0});
    if (fits_is_one_of(name, WORDS("MASK")) && bits != BYTE_IMG)
        return false;
    const struct fits_text telescope = fits_inherited_text(file, "TELESCOP");
    companions->bad_bits = UINT64_MAX;
    for (size_t i = COUNT_OF(observatories); i-- > 0;) {
        const char *key = observatories[i].key;
        if (method >= observatories[i].since &&
            fits_is_one_of(telescope.value, WORDS(observatories[i].telescope)) &&
            (!key ||
             fits_is_one_of(fits_inherited_text(file, key).value, WORDS(observatories[i].value)))) {
            companions->bad_bits = observatories[i].bad_bits;
            companions->convention = observatories[i].convention;
        }
    }
    return true;
}
