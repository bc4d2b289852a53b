#include "format/fits_companions.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "format/fits_flags.h"
#include "format/fits_keys.h"

#include <string.h>
#include <strings.h>

enum role { ROLE_IMAGE, ROLE_NOISE, ROLE_FLAGS };

/* Maps of the noise are in order of preference: JWST's WHT, beside its ERR, is only relative. */
static const struct name {
    const char *text;
    enum role role;
    enum map_kind kind;
    enum method since;
} names[] = {
    {"", .role = ROLE_IMAGE},
    {"PRIMARY", .role = ROLE_IMAGE},
    {"SCI", .role = ROLE_IMAGE},
    {"DATA", .role = ROLE_IMAGE},
    {"IMAGE", .role = ROLE_IMAGE},
    {"FLUX", .role = ROLE_IMAGE},
    {"COMPRESSED_IMAGE", ROLE_IMAGE, .since = METHOD_1_2},
    {"ERR", ROLE_NOISE, .kind = MAP_SIGMA},
    {"ERROR", ROLE_NOISE, .kind = MAP_SIGMA},
    {"SIGMA", ROLE_NOISE, .kind = MAP_SIGMA},
    {"RMS", ROLE_NOISE, .kind = MAP_SIGMA},
    {"UNCERT", ROLE_NOISE, .kind = MAP_SIGMA},
    {"VAR", ROLE_NOISE, .kind = MAP_VARIANCE},
    {"VARIANCE", ROLE_NOISE, .kind = MAP_VARIANCE},
    {"STAT", ROLE_NOISE, .kind = MAP_VARIANCE},
    {"IVAR", ROLE_NOISE, .kind = MAP_WEIGHT},
    {"INVVAR", ROLE_NOISE, .kind = MAP_WEIGHT},
    {"WHT", ROLE_NOISE, .kind = MAP_WEIGHT},
    {"WEIGHT", ROLE_NOISE, .kind = MAP_WEIGHT},
    {"WGT", ROLE_NOISE, MAP_WEIGHT, METHOD_1_2},
    {"DQ", .role = ROLE_FLAGS},
    {"QUALITY", .role = ROLE_FLAGS},
    {"BPM", .role = ROLE_FLAGS},
    {"MASK", .role = ROLE_FLAGS},
    {"MSK", ROLE_FLAGS, .since = METHOD_1_2},
};

static const struct name *find_name(const char *text, enum method method) {
    for (const struct name *name = names; name < names + COUNT_OF(names); name++)
        if (method >= name->since && strcasecmp(text, name->text) == 0)
            return name;
    return NULL;
}

struct hdu {
    struct fits_text title;
    const struct name *name; /* NULL if its role is not known */
    enum map_kind kind;
    size_t prefix; /* the length of "CHIP1." in "CHIP1.ERR" */
    long version;
    LONGLONG length[4];
};

/* Astropy's UTYPE and ESO's HDUCLAS3 say what an error is. */
static enum map_kind kind_of(fitsfile *file, const struct name *name, enum method method) {
    if (method <= METHOD_1_1 && strcmp(name->text, "UNCERT") != 0)
        return name->kind;
    const struct fits_text type =
        fits_text(file, *fits_text(file, "UTYPE").value ? "UTYPE" : "HDUCLAS3");
    return fits_is_one_of(type.value, WORDS("VarianceUncertainty", "variance", "MSE"))
               ? MAP_VARIANCE
           : fits_is_one_of(type.value, WORDS("InverseVariance", "INVMSE")) ? MAP_WEIGHT
           : fits_is_one_of(type.value, WORDS("StdDevUncertainty", "RMSE")) ? MAP_SIGMA
                                                                            : name->kind;
}

/* LSST, the Dark Energy Survey and ESO state an extension's role, which outlasts fpack's renaming.
 */
static struct hdu describe_hdu(fitsfile *file, enum method method) {
    struct hdu hdu = {fits_text(file, "EXTNAME"), .version = 1, .length = {0, 0, 1, 1}};
    int type = 0;
    fits_read_key_lng(file, "EXTVER", &hdu.version, NULL, &(int){0});
    if (!fits_get_hdu_type(file, &type, &(int){0}) && type == IMAGE_HDU)
        fits_get_img_paramll(file, COUNT_OF(hdu.length), &(int){0}, &(int){0}, hdu.length,
                             &(int){0});
    if (method > METHOD_1_1 && strrchr(hdu.title.value, '.'))
        hdu.prefix = (size_t)(strrchr(hdu.title.value, '.') + 1 - hdu.title.value);
    hdu.name = find_name(hdu.title.value + hdu.prefix, method);
    const char *const *keys = WORDS("EXTTYPE", "DES_EXT", "HDUCLAS2");
    for (; method > METHOD_1_1 && *keys && !(hdu.name && hdu.name->role != ROLE_IMAGE); keys++) {
        const struct fits_text role = fits_text(file, *keys);
        if (*role.value && find_name(role.value, method))
            hdu.name = find_name(role.value, method);
    }
    hdu.kind = hdu.name ? kind_of(file, hdu.name, method) : MAP_SIGMA;
    return hdu;
}

struct listing {
    struct hdu *hdus;
    int count;
    int image;
    enum method method;
};

/* Hubble stores a constant array as a header with no pixels, which fits no image. */
static bool fits_beside(const struct hdu *hdu, const struct hdu *image) {
    const bool one_plane = hdu->length[2] * hdu->length[3] == 1;
    return hdu->version == image->version &&
           (hdu->prefix == 0 ||
            strncasecmp(hdu->title.value, image->title.value, hdu->prefix) == 0) &&
           memcmp(hdu->length, image->length, (one_plane ? 2 : 4) * sizeof *hdu->length) == 0;
}

/* True for an image that a companion might belong to. If our image's name is not a known one, any
 * HDU with an unknown name counts. */
static bool is_rival(const struct listing *listing, int number) {
    const struct hdu *hdu = &listing->hdus[number];
    const struct hdu *image = &listing->hdus[listing->image];
    return fits_beside(hdu, image) && (hdu->name ? hdu->name->role == ROLE_IMAGE : !image->name);
}

/* Without EXTVER, the n-th of a name goes with the n-th image; or if they are not as many, with the
 * image that it follows. */
static bool is_its_own(const struct listing *listing, int number) {
    int images[2] = {0, 0}; /* before the one in question, and in all */
    int namesakes[2] = {0, 0};
    int follows = -1;
    for (int i = 0; i < listing->count; i++) {
        const struct hdu *hdu = &listing->hdus[i];
        const bool rival = is_rival(listing, i);
        const bool namesake = hdu->name == listing->hdus[number].name &&
                              fits_beside(hdu, &listing->hdus[listing->image]);
        images[0] += rival && i < listing->image;
        images[1] += rival;
        namesakes[0] += namesake && i < number;
        namesakes[1] += namesake;
        follows = rival && i < number ? i : follows;
    }
    if (listing->method <= METHOD_1_1 || images[1] == 1)
        return namesakes[0] == 0;
    return images[1] == namesakes[1] ? images[0] == namesakes[0] : follows == listing->image;
}

static struct companion companion_at(const struct listing *listing, int number) {
    const struct hdu *hdu = &listing->hdus[number];
    struct companion companion;
    snprintf(companion.part, sizeof companion.part, "%d", number);
    snprintf(companion.name, sizeof companion.name, "%.60s (HDU %d)",
             *hdu->title.value ? hdu->title.value : hdu->name->text, number);
    return companion;
}

static void choose(fitsfile *file, const struct listing *listing, struct companions *found) {
    const struct hdu *image = &listing->hdus[listing->image];
    const struct name *best = names + COUNT_OF(names);
    int chosen[2] = {-1, -1};
    const bool has_companions =
        image->name ? image->name->role == ROLE_IMAGE : listing->method > METHOD_1_1;
    for (int i = 0; i < listing->count && has_companions; i++) {
        const struct hdu *hdu = &listing->hdus[i];
        if (!hdu->name || hdu->name->role == ROLE_IMAGE || !fits_beside(hdu, image) ||
            !is_its_own(listing, i))
            continue;
        if (hdu->name->role == ROLE_NOISE && hdu->name < best) {
            best = hdu->name;
            found->noise_kind = hdu->kind;
            found->noise = companion_at(listing, chosen[0] = i);
        } else if (hdu->name->role == ROLE_FLAGS && chosen[1] < 0 &&
                   !fits_movabs_hdu(file, i + 1, NULL, &(int){0}) &&
                   fits_read_flags(file, hdu->name->text, listing->method, found)) {
            found->flags = companion_at(listing, chosen[1] = i);
        }
    }
    for (int i = 0; i < listing->count; i++) {
        const struct hdu *hdu = &listing->hdus[i];
        if (i != listing->image && i != chosen[0] && i != chosen[1] && hdu->length[1] > 0 &&
            !fits_is_one_of(hdu->title.value, WORDS("WCSDVARR", "D2IMARR")))
            text_list_add(&found->others, "%d%s%.40s", i, *hdu->title.value ? " " : "",
                          hdu->title.value);
    }
}

void fits_find_companions(fitsfile *file, struct image_source *source, nshmc_error *error) {
    int own = 0;
    int count = 0;
    fits_get_hdu_num(file, &own);
    fits_get_num_hdus(file, &count, &(int){0});
    struct listing listing = {memory_alloc(int_max(count, own), sizeof(struct hdu), error), 0,
                              own - 1, source->method};
    while (listing.hdus && listing.count < int_max(count, own) &&
           !fits_movabs_hdu(file, listing.count + 1, NULL, &(int){0}))
        listing.hdus[listing.count++] = describe_hdu(file, source->method);
    if (listing.count >= own && listing.hdus)
        choose(file, &listing, &source->companions);
    free(listing.hdus);
    fits_movabs_hdu(file, own, NULL, &(int){0});
    fits_clear_errmsg();
}
