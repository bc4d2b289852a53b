#include "cli/quoting.h"

#include "base/numbers.h"
#include "input/text_file.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

void quote_word(const char *word, FILE *stream) {
    bool bare = *word != '\0';
    bool printable = text_is_utf8(word);
    for (const unsigned char *c = (const unsigned char *)word; *c; c++) {
        bare &= isalnum(*c) || strchr("_-+./:,=@%", *c);
        printable &= !iscntrl(*c) && *c != '\'';
    }
    if (bare || printable) {
        fprintf(stream, bare ? "%s" : "'%s'", word);
        return;
    }
    fputs("$'", stream);
    for (const unsigned char *c = (const unsigned char *)word; *c; c++)
        fprintf(stream, isprint(*c) && !strchr("'\\", *c) ? "%c" : "\\x%02x", *c);
    fputc('\'', stream);
}

static void decode_escapes(char *text) {
    char *out = text;
    while (*text) {
        if (text[0] == '\\' && text[1] == 'x' && isxdigit((unsigned char)text[2]) &&
            isxdigit((unsigned char)text[3])) {
            *out++ = (char)strtol((char[]){text[2], text[3], '\0'}, NULL, 16);
            text += 4;
        } else {
            *out++ = *text++;
        }
    }
    *out = '\0';
}

/* A comment starts at a # or ; that follows a space. */
static void drop_comment(char *text) {
    char *end = text;
    while (*end && !(strchr("#;", *end) && (end == text || isspace((unsigned char)end[-1]))))
        end++;
    *end = '\0';
    text_trim(text);
}

nshmc_status unquote_value(char *text, nshmc_error *error) {
    static const char *const quotes[][2] = {
        {"$'", "'"}, {"'", "'"}, {"\"", "\""}, {"\u201c", "\u201d"}, {"\u2018", "\u2019"}};
    text_trim(text);
    for (size_t i = 0; i < COUNT_OF(quotes); i++) {
        const size_t opening = strlen(quotes[i][0]);
        if (strncmp(text, quotes[i][0], opening) != 0)
            continue;
        char *end = strstr(text + opening, quotes[i][1]);
        if (!end)
            return error_invalid(error, "the closing %s is missing", quotes[i][1]);
        char *rest = end + strlen(quotes[i][1]);
        drop_comment(rest);
        if (*rest)
            return error_invalid(error, "'%s' follows the closing quote; remove it", rest);
        *end = '\0';
        memmove(text, text + opening, (size_t)(end - text) - opening + 1);
        if (i == 0)
            decode_escapes(text);
        return NSHMC_OK;
    }
    drop_comment(text);
    return NSHMC_OK;
}
