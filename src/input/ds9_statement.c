#include "input/ds9_statement.h"

#include "input/text_file.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

/* Returns what follows the word. */
static const char *copy_word(const char *text, const char *ends, char word[DS9_LONGEST_WORD]) {
    const size_t length = strcspn(text, ends);
    if (length < DS9_LONGEST_WORD)
        snprintf(word, DS9_LONGEST_WORD, "%.*s", (int)length, text);
    else
        snprintf(word, DS9_LONGEST_WORD, "%.40s...", text);
    text_trim(word);
    return text + length;
}

static const char *skip_spaces(const char *text) {
    return text + strspn(text, " \t");
}

/* A value in braces or quotes may have a semicolon in it. */
static const char *read_value(const char *text, char value[DS9_LONGEST_WORD]) {
    if (*text != '{' && *text != '"' && *text != '\'')
        return copy_word(text, " \t;\n", value);
    text = copy_word(text + 1, (char[]){(char)(*text == '{' ? '}' : *text), '\n', '\0'}, value);
    return text + (*text && *text != '\n');
}

static const char *read_properties(const char *text, struct ds9_statement *statement) {
    for (text = skip_spaces(text); !strchr(";\n", *text); text = skip_spaces(text)) {
        char key[DS9_LONGEST_WORD];
        char value[DS9_LONGEST_WORD];
        text = skip_spaces(copy_word(text + (*text == '#'), " \t=;\n", key));
        if (*text != '=')
            continue;
        text = read_value(skip_spaces(text + 1), value);
        if (strcasecmp(key, "text") == 0)
            memcpy(statement->text, value, sizeof value);
        if (strcasecmp(key, "include") == 0)
            *(strcmp(value, "0") == 0 ? &statement->excluded : &statement->included) = true;
    }
    return text;
}

/* Brackets and commas are optional. */
static const char *read_arguments(const char *text, struct ds9_statement *statement) {
    const bool bracketed = *text == '(';
    for (text = skip_spaces(text + bracketed); !strchr(")#;\n", *text); text = skip_spaces(text)) {
        const int last = DS9_MOST_ARGUMENTS - 1;
        const int place = statement->argument_count < last ? statement->argument_count : last;
        text = skip_spaces(copy_word(text, " \t,)#;\n", statement->arguments[place]));
        text += *text == ',';
        statement->argument_count++;
    }
    statement->malformed = bracketed != (*text == ')');
    text = skip_spaces(text + (*text == ')'));
    statement->malformed |= !strchr("#;\n", *text);
    return text;
}

bool ds9_next_statement(const char **text, int *line, struct ds9_statement *statement) {
    const char *at = *text;
    *statement = (struct ds9_statement){0};
    while (*at && strchr(" \t;\n#", *at)) {
        *line += *at == '\n';
        at += *at == '#' ? strcspn(at, "\n") : 1;
    }
    if (!*at)
        return false;
    statement->excluded = *at == '-';
    at = skip_spaces(at + (*at == '-' || *at == '+'));
    at = skip_spaces(copy_word(at, " \t(#;\n", statement->word));
    /* The symbol may come first, as in "cross point". */
    if (strncasecmp(at, "point", 5) == 0 && strchr(" \t(", at[5]))
        at = skip_spaces(copy_word(at, " \t(", statement->word));
    for (char *c = statement->word; *c; c++)
        *c = (char)tolower((unsigned char)*c);
    if (strcmp(statement->word, "global") != 0)
        at = read_arguments(at, statement);
    *text = read_properties(at, statement);
    return true;
}
