/* Text as people's editors save it. */
#pragma once

#include "base/error.h"

/** Decodes UTF-16 or UTF-32, drops a byte-order mark, and ends every line with \n alone. Other
 * bytes are left as they are. The caller frees the text, which is NULL after an error. */
char *text_decode(const char *bytes, size_t size, nshmc_error *error);

/** Reads a file of up to 256 MB through text_decode. */
char *text_file_read(const char *path, nshmc_error *error);

bool text_is_utf8(const char *text);

/** Removes white space from both ends, in place, with the kinds that web pages paste. */
void text_trim(char *text);
