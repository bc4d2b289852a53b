#include "base/units.h"

#include "base/numbers.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

/* Other spellings are in lower case, without spaces or underscores, and with "metre" for "meter".
 */
static const struct {
    struct unit unit;
    const char *spellings;
} units[] = {
    {{QUANTITY_PIXELS, 0, ""}, " pixel pix px voxel index 1 "},
    {{QUANTITY_LENGTH, 1e3, "km"}, " kilometre "},
    {{QUANTITY_LENGTH, 1, "m"}, " metre "},
    {{QUANTITY_LENGTH, 0.0254, "inch"}, " in inches "},
    {{QUANTITY_LENGTH, 1e-2, "cm"}, " centimetre "},
    {{QUANTITY_LENGTH, 1e-3, "mm"}, " millimetre "},
    {{QUANTITY_LENGTH, 1e-6, "um"}, " micron micrometre "},
    {{QUANTITY_LENGTH, 1e-9, "nm"}, " nanometre "},
    {{QUANTITY_LENGTH, 1e-10, "Angstrom"}, " a aa ang "},
    {{QUANTITY_LENGTH, 1e-12, "pm"}, " picometre "},
    {{QUANTITY_ANGLE, 180 / M_PI, "rad"}, " radian "},
    {{QUANTITY_ANGLE, 0.18 / M_PI, "mrad"}, " milliradian "},
    {{QUANTITY_ANGLE, 1, "deg"}, " degree degreesnorth degreeseast degreenorth degreeeast "},
    {{QUANTITY_ANGLE, 1.0 / 60, "arcmin"}, " arcminute amin "},
    {{QUANTITY_ANGLE, 1.0 / 3600, "arcsec"}, " arcsecond asec "},
    {{QUANTITY_ANGLE, 1e-3 / 3600, "mas"}, " milliarcsec milliarcsecond "},
    {{QUANTITY_ANGLE, 1e-6 / 3600, "uas"}, " uarcsec microarcsec microarcsecond "},
    {{QUANTITY_TIME, 86400, "d"}, " day "},
    {{QUANTITY_TIME, 3600, "h"}, " hr hour "},
    {{QUANTITY_TIME, 60, "min"}, " minute "},
    {{QUANTITY_TIME, 1, "s"}, " sec second "},
    {{QUANTITY_TIME, 1e-3, "ms"}, " msec millisecond "},
    {{QUANTITY_TIME, 1e-6, "us"}, " usec microsecond "},
    {{QUANTITY_TIME, 1e-9, "ns"}, " nsec nanosecond "},
};

/* Signs come in UTF-8, in Latin-1, and in ImageJ's escapes. */
static const char *const replacements[][2] = {{"\302\265", "u"},
                                              {"\316\274", "u"},
                                              {"\\u00B5", "u"},
                                              {"\\u03BC", "u"},
                                              {"\265", "u"},
                                              {"\303\205", "a"},
                                              {"\342\204\253", "a"},
                                              {"\303\245", "a"},
                                              {"\\u00C5", "a"},
                                              {"\\u212B", "a"},
                                              {"\305", "a"},
                                              {"\303\266", "o"},
                                              {"\302\260", "deg"},
                                              {"meter", "metre"},
                                              {" ", ""},
                                              {"_", ""}};

enum { LONGEST = 40 };

/* The row whose first text begins this one, or the number of rows. */
static size_t find_replacement(const char *text) {
    size_t i = 0;
    while (i < COUNT_OF(replacements) &&
           strncasecmp(text, replacements[i][0], strlen(replacements[i][0])) != 0)
        i++;
    return i;
}

/* Returns its length. */
static size_t simplify(const char *text, char plain[LONGEST]) {
    size_t used = 0;
    while (*text && used + 8 < LONGEST) {
        const size_t i = find_replacement(text);
        if (i < COUNT_OF(replacements)) {
            used += (size_t)sprintf(plain + used, "%s", replacements[i][1]);
            text += strlen(replacements[i][0]);
        } else {
            plain[used++] = (char)tolower((unsigned char)*text++);
        }
    }
    plain[used] = '\0';
    return used;
}

struct unit unit_find(const char *text) {
    char plain[LONGEST];
    const size_t length = simplify(text, plain);
    const bool may_be_plural = length > 3 && plain[length - 1] == 's';
    for (size_t kept = length, tries = 0; tries <= may_be_plural; tries++, kept--) {
        char word[LONGEST + 2];
        plain[kept] = '\0';
        snprintf(word, sizeof word, " %s ", plain);
        for (size_t i = 0; i < COUNT_OF(units); i++)
            if (strcasecmp(plain, units[i].unit.name) == 0 || strstr(units[i].spellings, word))
                return units[i].unit;
    }
    return (struct unit){QUANTITY_UNKNOWN, 0, ""};
}

double unit_ratio(const char *from, const char *to) {
    const struct unit own = unit_find(from);
    const struct unit other = unit_find(to);
    if (own.quantity != other.quantity)
        return 0;
    return own.size > 0 ? own.size / other.size
                        : own.quantity == QUANTITY_PIXELS || strcmp(from, to) == 0;
}
