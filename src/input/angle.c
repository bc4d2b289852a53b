#include "input/angle.h"

#include "base/numbers.h"
#include "input/table_row.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#define MARKS(...) ((const char *const[]){__VA_ARGS__, NULL})
#define MINUS "\u2212"
#define MINUTE_MARKS "'", "\u2032", "\u2019"
#define SECOND_MARKS "\"", "''", "\u2033", "\u201d"

static bool skip_any(const char **text, const char *const *marks) {
    for (; *marks; marks++) {
        if (strncasecmp(*text, *marks, strlen(*marks)) == 0) {
            *text += strlen(*marks);
            return true;
        }
    }
    return false;
}

/* Only the last field may have a fraction. */
static double read_field(const char **text, bool *has_fraction) {
    if (*has_fraction || !isdigit((unsigned char)**text))
        return NAN;
    double value = 0;
    while (isdigit((unsigned char)**text))
        value = 10 * value + (*(*text)++ - '0');
    *has_fraction = skip_any(text, MARKS(".", ","));
    double place = 1;
    while (*has_fraction && isdigit((unsigned char)**text)) {
        place /= 10;
        value += place * (*(*text)++ - '0');
    }
    return value;
}

/* The sign is read by itself, since it is all that shows -00:30:00 to be in the south. */
double angle_sexagesimal(const char *text, bool hours) {
    const bool negative = skip_any(&text, MARKS("-", MINUS, "\u2013"));
    text += !negative && *text == '+';
    bool has_fraction = false;
    double angle = read_field(&text, &has_fraction);
    if (skip_any(&text, MARKS("h")))
        hours = true;
    else if (skip_any(&text, MARKS("d", "\u00b0", "\260")))
        hours = false;
    else if (!skip_any(&text, MARKS(":", " ")))
        return NAN;
    text += strspn(text, " ");
    const double minutes = read_field(&text, &has_fraction);
    const bool has_colon = *text == ':';
    const bool parted = skip_any(&text, MARKS(":", " ", "m", MINUTE_MARKS));
    text += strspn(text, " ");
    double seconds = 0;
    if (parted && (*text || has_colon)) {
        seconds = read_field(&text, &has_fraction);
        skip_any(&text, MARKS("s", SECOND_MARKS));
    }
    angle += minutes / 60 + seconds / 3600;
    /* Programs that round the seconds write 60. */
    return !*text && minutes < 60 && seconds <= 60 && isfinite(15 * angle)
               ? (negative ? -angle : angle) * (hours ? 15 : 1)
               : NAN;
}

bool angle_unit_is_sexagesimal(const char *unit) {
    return skip_any(&unit,
                    MARKS("hms", "dms", "h:m:s", "d:m:s", "hh:mm:ss", "dd:mm:ss", "sexagesimal"));
}

struct unit angle_unit(const char *text) {
    const char *rest = text;
    if (skip_any(&rest, MARKS(SECOND_MARKS)))
        return unit_find(*rest ? text : "arcsec");
    return unit_find(skip_any(&rest, MARKS(MINUTE_MARKS)) && !*rest ? "arcmin" : text);
}

double angle_number(const char *text, const char **suffix) {
    char number[64];
    size_t length = strncmp(text, MINUS, strlen(MINUS)) == 0 ? strlen(MINUS) : 0;
    length += strspn(text + length, "0123456789+-.,eE");
    snprintf(number, sizeof number, "%.*s", (int)int_min((int64_t)length, sizeof number), text);
    *suffix = text + length + strspn(text + length, " ");
    return cell_number(number);
}
