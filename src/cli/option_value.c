#include "cli/option_value.h"

#include "cli/quoting.h"

#include <ctype.h>
#include <errno.h>
#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* Reads a finite number that ends at `stop`, and returns what follows that, or NULL. */
static const char *read_number(const char *text, char stop, double *value) {
    char *end = NULL;
    *value = strtod(text, &end);
    if (end == text || !isfinite(*value))
        return NULL;
    end += strspn(end, " \t");
    return *end == stop ? end + 1 : NULL;
}

static nshmc_status refuse(const char *text, const char *wanted, nshmc_error *error) {
    return error_invalid(error, "'%s' is not %s", text, wanted);
}

static nshmc_status parse_real(const char *text, double lowest, const char *wanted, double *value,
                               nshmc_error *error) {
    if (read_number(text, '\0', value) && *value >= lowest)
        return NSHMC_OK;
    const char *comma = strchr(text, ',');
    if (comma && !strchr(text, '.') && isdigit((unsigned char)comma[1]))
        return error_invalid(error, "'%s' is not %s; for a decimal point write %.*s.%s", text,
                             wanted, (int)(comma - text), text, comma + 1);
    return refuse(text, wanted, error);
}

/* 1e4 and 100.0 are whole numbers too. But 1.000 is a thousand in much of the world. */
static nshmc_status parse_whole(const char *text, int lowest, int64_t *value, nshmc_error *error) {
    const char *point = strchr(text, '.');
    const bool grouped = point && strspn(point + 1, "0123456789") == 3 && !point[4];
    double number = 0;
    if (!read_number(text, '\0', &number) || number != floor(number) || number < lowest || grouped)
        return error_invalid(error, "'%s' is not a whole number from %d up, in plain digits", text,
                             lowest);
    if (number > 1e15)
        return error_invalid(error, "'%s' is too large", text);
    *value = (int64_t)number;
    return NSHMC_OK;
}

static nshmc_status parse_seed(const char *text, uint64_t *value, nshmc_error *error) {
    char *end = NULL;
    errno = 0;
    *value = strtoull(text, &end, 10);
    if (end == text || *end || errno || strchr(text, '-'))
        return refuse(text, "a whole number from 0 to 2^64 - 1", error);
    return NSHMC_OK;
}

static int index_of(const char *text, const char *const *names) {
    for (int i = 0; names[i]; i++)
        if (strcasecmp(text, names[i]) == 0)
            return i;
    return -1;
}

static nshmc_status parse_choice(const char *text, const char *const *choices, unsigned *value,
                                 nshmc_error *error) {
    const int index = index_of(text, choices);
    if (index >= 0) {
        *value = (unsigned)index;
        return NSHMC_OK;
    }
    char list[128] = "";
    const int first = choices[2] ? 1 : 0; /* the default is named only if it has one rival */
    for (int i = first; choices[i]; i++) {
        const size_t used = strlen(list);
        const char *joint = choices[i + 1] ? ", " : " or ";
        snprintf(list + used, sizeof list - used, "%s%s", i > first ? joint : "", choices[i]);
    }
    return refuse(text, list, error);
}

static nshmc_status parse_flag(const char *text, bool *value, nshmc_error *error) {
    static const char *const words[] = {"false", "true", "no", "yes", "off", "on", "0", "1", NULL};
    const int index = index_of(text, words);
    *value = index % 2 == 1;
    return index >= 0 ? NSHMC_OK : refuse(text, "true or false", error);
}

static nshmc_status parse_pair(const char *text, double value[2], nshmc_error *error) {
    const char *second = read_number(text, ',', &value[0]);
    if (second && read_number(second, '\0', &value[1]) && value[0] > 0 && value[1] > 0)
        return NSHMC_OK;
    return refuse(text, "two positive numbers, such as 1,0.25", error);
}

static nshmc_status parse_widths(const char *text, double value[3], nshmc_error *error) {
    const char *second = read_number(text, ',', &value[0]);
    const char *third = second ? read_number(second, ',', &value[1]) : NULL;
    if (!third) {
        parse_real(text, DBL_TRUE_MIN, "a positive width, or three as Z,Y,X", value, error);
        value[1] = value[2] = value[0];
    } else if (!read_number(third, '\0', &value[2]) ||
               fmin(value[0], fmin(value[1], value[2])) < 0) {
        refuse(text, "three widths from 0 up, such as 3,2,2", error);
    }
    return error->status;
}

static nshmc_status parse_sigma(const char *text, double *value, nshmc_error *error) {
    const int index = index_of(text, (const char *const[]){"auto", "infer", NULL});
    if (index < 0)
        return parse_real(text, DBL_TRUE_MIN, "a positive number, auto or infer", value, error);
    *value = index ? NSHMC_SIGMA_INFER : NSHMC_SIGMA_AUTO;
    return NSHMC_OK;
}

static nshmc_status parse_limit(const char *text, double *value, nshmc_error *error) {
    const int index = index_of(text, (const char *const[]){"auto", "none", NULL});
    if (index < 0)
        return parse_real(text, -INFINITY, "a number, auto or none", value, error);
    *value = index ? INFINITY : NAN;
    return NSHMC_OK;
}

/* A number that is mistyped, such as 1,5, should be refused as one. */
static bool looks_like_a_number(const char *text) {
    char *end = NULL;
    (void)strtod(text, &end);
    return !*end || !text[strspn(text, "0123456789+-.,eE \t")];
}

nshmc_status option_parse(const struct option *option, const char *text,
                          struct arguments *arguments, nshmc_error *error) {
    void *field = (char *)arguments + option->offset;
    if (!*text)
        return error_invalid(error, "the value is missing");
    if (option->image && !looks_like_a_number(text)) {
        *option_image(option, arguments) = text;
        return NSHMC_OK;
    }
    switch (option->kind) {
    case VALUE_FLAG:
        return parse_flag(text, field, error);
    case VALUE_TEXT:
        *(const char **)field = text;
        return NSHMC_OK;
    case VALUE_CHOICE:
        return parse_choice(text, option->choices, field, error);
    case VALUE_COUNT:
    case VALUE_WHOLE:
        return parse_whole(text, option->kind == VALUE_COUNT, field, error);
    case VALUE_SEED:
        return parse_seed(text, field, error);
    case VALUE_POSITIVE:
        return parse_real(text, DBL_TRUE_MIN, "a positive number", field, error);
    case VALUE_NONNEGATIVE:
        return parse_real(text, 0, "a number from 0 up", field, error);
    case VALUE_REAL:
        return parse_real(text, -INFINITY, "a number", field, error);
    case VALUE_LIMIT:
        return parse_limit(text, field, error);
    case VALUE_PAIR:
        return parse_pair(text, field, error);
    case VALUE_WIDTHS:
        return parse_widths(text, field, error);
    case VALUE_SIGMA:
        return parse_sigma(text, field, error);
    }
    return NSHMC_OK;
}

/* With the fewest digits that read back as the same double. */
static void print_real(double value, FILE *stream) {
    char text[32];
    for (int digits = 15; digits <= 17; digits++) {
        snprintf(text, sizeof text, "%.*g", digits, value);
        if (strtod(text, NULL) == value)
            break;
    }
    fputs(text, stream);
}

static bool is_set(enum value_kind kind, const void *field) {
    switch (kind) {
    case VALUE_FLAG:
        return *(const bool *)field;
    case VALUE_TEXT:
        return *(const char *const *)field != NULL;
    case VALUE_CHOICE:
        return *(const unsigned *)field != 0;
    case VALUE_COUNT:
        return *(const int64_t *)field != 0;
    case VALUE_NONNEGATIVE:
        return *(const double *)field >= 0;
    case VALUE_REAL:
    case VALUE_LIMIT:
        return !isnan(*(const double *)field);
    case VALUE_POSITIVE:
    case VALUE_PAIR:
        return *(const double *)field != 0;
    case VALUE_WIDTHS:
        return ((const double *)field)[0] + ((const double *)field)[1] +
                   ((const double *)field)[2] !=
               0;
    default:
        return true;
    }
}

void option_print(const struct option *option, const struct arguments *arguments, FILE *stream) {
    const void *field = (const char *)arguments + option->offset;
    const double *reals = field;
    const char *image = option_image_name(option, arguments);
    if (!image && !is_set(option->kind, field))
        return;
    fprintf(stream, "%s = ", option->name);
    if (image)
        quote_word(image, stream);
    else if (option->kind == VALUE_FLAG)
        fputs("true", stream);
    else if (option->kind == VALUE_TEXT)
        quote_word(*(const char *const *)field, stream);
    else if (option->kind == VALUE_CHOICE)
        fputs(option->choices[*(const unsigned *)field], stream);
    else if (option->kind == VALUE_COUNT || option->kind == VALUE_WHOLE ||
             option->kind == VALUE_SEED)
        fprintf(stream, "%" PRIu64, *(const uint64_t *)field);
    else if (option->kind == VALUE_LIMIT && isinf(*reals))
        fputs("none", stream);
    else if (option->kind == VALUE_SIGMA && *reals <= 0)
        fputs(*reals == NSHMC_SIGMA_INFER ? "infer" : "auto", stream);
    else
        print_real(*reals, stream);
    const int count = option->kind == VALUE_WIDTHS ? 3 : option->kind == VALUE_PAIR ? 2 : 1;
    for (int i = 1; i < count; i++) {
        fputc(',', stream);
        print_real(reals[i], stream);
    }
    fputc('\n', stream);
}
