#include "format/fits_instrument.h"

#include "format/fits_keys.h"

#include <math.h>
#include <string.h>

/* A key for each amplifier is `before`, one of `marks`, and `after`. */
struct amplifier_keys {
    const char *before;
    const char *marks;
    const char *after;
};

struct range {
    double least;
    double most;
    double mean;
    char key[32]; /* the first; empty if there is none */
};

static struct range over_amplifiers(fitsfile *file, struct amplifier_keys keys) {
    struct range range = {.least = INFINITY};
    for (int i = 0; keys.marks[i]; i++) {
        char key[sizeof range.key];
        double value = 0;
        snprintf(key, sizeof key, "%s%.*s%s", keys.before, keys.marks[i] != ' ', keys.marks + i,
                 keys.after);
        if (!fits_find_positive(file, WORDS(key), &value))
            break;
        if (i == 0)
            memcpy(range.key, key, sizeof key);
        range.least = fmin(range.least, value);
        range.most = fmax(range.most, value);
        range.mean += (value - range.mean) / (i + 1);
    }
    return range;
}

/* ESO's CONAD is in electrons for each unit. Its GAIN is the inverse for some instruments only. */
static void read_amplifiers(fitsfile *file, struct detector_header *header) {
    static const struct amplifier_keys conventions[][3] = {
        {{"ESO DET OUT", "12345678", " CONAD"}, {"ESO DET OUT", "12345678", " RON"}, {"", "", ""}},
        {{"ESO DET OUT", " ", " CONAD"}, {"ESO DET OUT", " ", " RON"}, {"", "", ""}},
        {{"GAIN", "ABCD", ""}, {"RDNOISE", "ABCD", ""}, {"SATURAT", "ABCD", ""}},
        {{"ATODGN", "ABCD", ""}, {"READNSE", "ABCD", ""}, {"", "", ""}},
    };
    for (size_t i = 0; i < sizeof conventions / sizeof *conventions && header->gain == 0; i++) {
        const struct range gain = over_amplifiers(file, conventions[i][0]);
        if (!*gain.key)
            continue;
        const struct range saturation = over_amplifiers(file, conventions[i][2]);
        header->gain = gain.mean;
        memcpy(header->gain_key, gain.key, sizeof gain.key);
        if (header->read_noise == 0)
            header->read_noise = over_amplifiers(file, conventions[i][1]).mean;
        if (header->saturation == 0 && *saturation.key)
            header->saturation = saturation.least;
        if (gain.most > 1.05 * gain.least)
            snprintf(header->remark, sizeof header->remark,
                     "the amplifiers have gains from %.4g to %.4g, and their mean is taken for all",
                     gain.least, gain.most);
    }
}

static void remark_on_other_gains(const char *cards, const char *why,
                                  struct detector_header *header) {
    for (const char *card = cards; card && *card; card = strchr(card, '\n') + 1) {
        char name[FLEN_CARD];
        const size_t length = strcspn(card, "=\n");
        snprintf(name, sizeof name, "%.*s", (int)length, card);
        if (card[length] != '=' || (length > 8 && strncmp(card, "HIERARCH", 8) != 0) ||
            !(strstr(name, "GAIN") || strstr(name, "CONAD")) ||
            !(strtod(card + length + 1, NULL) > 0))
            continue;
        for (size_t end = strlen(name); end > 0 && name[end - 1] == ' '; end--)
            name[end - 1] = '\0';
        snprintf(header->remark, sizeof header->remark,
                 "the header's %.50s is ignored, since %.50s; --gain takes the electrons for "
                 "each unit",
                 name, why);
        return;
    }
}

static double read_rate_gain(fitsfile *file, const char *unit) {
    double seconds = 0;
    double gain = 0;
    fits_find_positive(file, WORDS("EXPTIME", "TEXPTIME"), &seconds);
    if (fits_is_one_of(unit, WORDS("electrons/s", "electron/s", "e-/s", "e/s", "electron / s",
                                   "electron s-1")))
        gain = 1;
    else if (fits_is_one_of(unit, WORDS("counts/s", "count/s", "ADU/s", "DN/s")))
        fits_find_positive(file, WORDS("ATODGAIN", "CCDGAIN", "ADCGAIN"), &gain);
    return gain * seconds;
}

/* EGAIN comes first, since CMOS cameras write their gain setting as GAIN. */
static struct detector_header read_detector(fitsfile *file, const struct image_source *source) {
    struct detector_header header = {0};
    const struct fits_text unit = fits_inherited_text(file, "BUNIT");
    if (strchr(unit.value, '/') || strstr(unit.value, "-1")) {
        header.rate_gain = read_rate_gain(file, unit.value);
        remark_on_other_gains(source->description.fits_cards,
                              "BUNIT is a rate, to which that gain does not apply", &header);
        return header;
    }
    const char *key = fits_find_positive(
        file,
        WORDS("EGAIN", "GAIN", "CCDGAIN", "ATODGAIN", "GAINEFF", "E-GAIN", "EPERADU", "CONAD"),
        &header.gain);
    fits_find_positive(
        file, WORDS("RDNOISE", "READNOIS", "READNOISE", "RON", "RDNOIS", "READNSE", "ENOISE"),
        &header.read_noise);
    fits_find_positive(file, WORDS("SATURATE", "SATLEVEL"), &header.saturation);
    if (fits_is_one_of(unit.value, WORDS("electron", "electrons", "e-", "photon", "photons"))) {
        header.gain = 1;
        key = "BUNIT";
    }
    snprintf(header.gain_key, sizeof header.gain_key, "%s", key ? key : "");
    if (source->method > METHOD_1_1)
        read_amplifiers(file, &header);
    char pattern[FLEN_VALUE] = "";
    fits_read_key(file, TSTRING, "BAYERPAT", pattern, NULL, &(int){0});
    header.bayer = strlen(pattern) == 4 && strspn(pattern, "RGBrgb") == 4;
    if (header.gain == 0)
        remark_on_other_gains(source->description.fits_cards, "its meaning is not known", &header);
    return header;
}

/* WebbPSF's OVERSAMP is that of its FFTs, and DET_SAMP that of the image. Once it has binned the
 * image it sets the first to 1, and leaves the second. */
static struct psf_header read_psf_header(fitsfile *file,
                                         const struct image_description *description) {
    static const double IRAC_PIXEL = 1.22 / 3600;
    struct psf_header header = {0};
    header.reason = fits_find_positive(file, WORDS("PRFXRSMP"), &header.oversampling);
    header.is_pixel_response = header.reason != NULL;
    if (!header.reason)
        header.reason = fits_find_positive(file, WORDS("OVERSAMP", "OVERSAMPLING", "OVERSAMPLE"),
                                           &header.oversampling);
    if (header.oversampling != 1 && !header.is_pixel_response &&
        fits_find_positive(file, WORDS("DET_SAMP"), &header.oversampling))
        header.reason = "DET_SAMP";
    const double side = description_step(description, AXIS_X, QUANTITY_ANGLE);
    if (!header.reason && side > 0 &&
        fits_is_one_of(fits_inherited_text(file, "INSTRUME").value, WORDS("IRAC")))
        header = (struct psf_header){IRAC_PIXEL / side,
                                     "pixel size, for IRAC's own pixels of 1.22 arcseconds", false};
    return header;
}

void fits_read_instrument(fitsfile *file, struct image_source *source) {
    source->detector = read_detector(file, source);
    source->psf_header = read_psf_header(file, &source->description);
}
