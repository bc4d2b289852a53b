/* The syntax of DS9's region files: statements end at a semicolon or at the end of a line. */
#pragma once

#include <stdbool.h>

enum { DS9_MOST_ARGUMENTS = 4, DS9_LONGEST_WORD = 64 };

/** As in "-circle(10,20,3) # text={a}". Words that are too long end in "...". */
struct ds9_statement {
    char word[DS9_LONGEST_WORD]; /**< in lower case */
    char arguments[DS9_MOST_ARGUMENTS][DS9_LONGEST_WORD];
    int argument_count; /**< with those that are not kept */
    bool malformed;     /**< a bracket is not closed, or something follows it */
    bool excluded;      /**< by a minus, or include=0 */
    bool included;      /**< by include=1 */
    char text[DS9_LONGEST_WORD];
};

/** Reads the next that is not a comment, and moves `text` past it. Adds the lines passed to `line`.
 * False at the end. */
bool ds9_next_statement(const char **text, int *line, struct ds9_statement *statement);
