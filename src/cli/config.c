/* inih tells keys from comments and sections. It cuts long lines and knows no quotes, so values are
 * taken from the whole line. Sections only group keys for the reader. */
#include "cli/config.h"

#include "base/memory.h"
#include "cli/option_value.h"
#include "cli/quoting.h"
#include "input/text_file.h"

#include <ctype.h>
#include <ini.h>
#include <string.h>

struct reader {
    char *rest;
    char *line;
    int line_number;
    unsigned command;
    struct arguments *arguments;
    struct arguments overridden; /* takes the values that lose to the command line */
    int set_on_line[MOST_OPTIONS];
    nshmc_error *error;
};

static char *next_line(char *buffer, int size, void *state) {
    struct reader *reader = state;
    if (!reader->rest || reader->error->status)
        return NULL;
    reader->line = strsep(&reader->rest, "\n");
    reader->line_number++;
    text_trim(reader->line); /* inih would join an indented line to the one before */
    snprintf(buffer, (size_t)size, "%.*s\n", size - 3, reader->line);
    return buffer;
}

/* Leapfrog_Steps, "leapfrog steps" and --leapfrog-steps all mean leapfrog-steps. */
static const char *normalise_key(char *key) {
    text_trim(key);
    for (char *c = key; *c; c++)
        *c = (char)(*c == '_' || *c == ' ' ? '-' : tolower((unsigned char)*c));
    return key + strspn(key, "-");
}

static nshmc_status set_option(struct reader *reader, const char *key, char *value) {
    nshmc_error *error = reader->error;
    const struct option *option = option_find(reader->command, key);
    if (!option)
        return option_unknown(reader->command, "", key, error);
    if (option->traits & LINE_ONLY)
        return error_invalid(error, "--%s works on the command line only", key);
    const ptrdiff_t row = option - option_table;
    if (reader->set_on_line[row])
        return error_invalid(error, "%s is already set on line %d; remove one of them", key,
                             reader->set_on_line[row]);
    reader->set_on_line[row] = reader->line_number;

    char **text = &reader->arguments->texts[row];
    if (!unquote_value(value, error) && *text)
        option_parse(option, value, &reader->overridden, error);
    else if (!error->status && (*text = memory_format(error, "%s", value)))
        option_parse(option, *text, reader->arguments, error);
    return error_prefix(error, "%s", key);
}

static int on_entry(void *state, const char *section, const char *name, const char *cut_value) {
    (void)section;
    (void)name;
    (void)cut_value;
    struct reader *reader = state;
    char *value = reader->line;
    char *key = strsep(&value, "=:");
    return value && !set_option(reader, normalise_key(key), value);
}

nshmc_status config_apply(char *text, unsigned command, struct arguments *arguments,
                          nshmc_error *error) {
    struct reader reader = {.command = command, .arguments = arguments, .error = error};
    reader.rest = text;
    const int bad_line = ini_parse_stream(next_line, &reader, on_entry, &reader);
    if (bad_line == 0)
        return error->status;
    if (!error->status || bad_line != reader.line_number) {
        error->status = NSHMC_OK;
        error_invalid(error, "expected 'name = value', a [section] or a # comment");
    }
    return error_prefix(error, "line %d", bad_line);
}

static char *render(const char *heading, const struct arguments *arguments, unsigned command,
                    bool with_images, nshmc_error *error) {
    char *text = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&text, &size);
    if (stream)
        fputs(heading, stream);
    for (const struct option *option = option_table; stream && option->name; option++)
        if (option->commands & command && option->traits & STORED &&
            (with_images || !option_image_name(option, arguments)))
            option_print(option, arguments, stream);
    if (!stream || fclose(stream) != 0)
        error_failed(error, "out of memory");
    return text;
}

char *config_render(const struct arguments *arguments, unsigned command, nshmc_error *error) {
    return render("", arguments, command, true, error);
}

char *config_fingerprint(const char *heading, const struct arguments *arguments, unsigned command,
                         nshmc_error *error) {
    return render(heading, arguments, command, false, error);
}
