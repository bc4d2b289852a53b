#include "cli/same_input.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "format/image.h"
#include "grid/consistency.h"
#include "input/named_image.h"

#include <errno.h>
#include <limits.h>
#include <string.h>
#include <unistd.h>

enum { START_BYTES = 1 << 24 };

static uint64_t digest_array(const struct arguments *arguments, const char *name, int64_t most) {
    struct arguments quiet = *arguments;
    quiet.run.note = NULL;
    struct image_source source;
    nshmc_error ignored = {0}; /* the run will meet it again */
    input_open(&quiet, name, NULL, &source, &ignored);
    uint64_t digest = digest_text(0, source_shape(&source).text);
    const int64_t rows =
        int_min(source.planes * source.height, most / 8 / int_max(1, source.width));
    double *row = memory_alloc(source.width, sizeof *row, &ignored);
    for (int64_t y = 0; y < rows && !source_read(&source, y, 1, row, &ignored); y++)
        digest = digest_add(digest, row, (size_t)source.width * sizeof *row);
    free(row);
    source_close(&source);
    return digest;
}

/* A file is known by its bytes, since its path may differ between hosts. Returns the digest of the
 * text for what is no file, such as gaussian:2. */
static uint64_t check_input(const struct arguments *arguments, const char *name, int64_t most,
                            nshmc_error *error) {
    char path[PATH_MAX];
    const size_t length = image_path_length(name);
    snprintf(path, sizeof path, "%.*s", (int)length, name);
    const bool is_file = access(path, R_OK) == 0;
    uint64_t digest = digest_file(arguments->comm, path, most);
    if (input_is_held(arguments, name))
        digest = digest_array(arguments, name, most);
    else
        digest = digest_text(digest, is_file ? name + length : name);

    int64_t found = is_file;
    comm_max(arguments->comm, &found, 1);
    if (found && !is_file && !input_is_held(arguments, name))
        error_invalid(error, "cannot read '%s': %s, though other ranks can", path,
                      strerror(access(path, F_OK) == 0 ? EACCES : ENOENT));
    char what[PATH_MAX + 16];
    snprintf(what, sizeof what, "the input '%s'", name);
    MPI_Bcast(what, sizeof what, MPI_CHAR, 0, arguments->comm);
    if (!comm_agree(arguments->comm, error))
        consistency_check(arguments->comm, digest, what, error);
    return digest;
}

/* --psf may join several with +, unless that is part of a file's name. */
static uint64_t check_inputs(const struct arguments *arguments, const char *names, int64_t most,
                             nshmc_error *error) {
    uint64_t digest = check_input(arguments, names, most, error);
    int64_t parts = names == arguments->psf && strchr(names, '+');
    for (const char *c = names; parts && *c; c++)
        parts += *c == '+';
    comm_max(arguments->comm, &parts, 1);
    for (int64_t i = 0; i < parts && !error->status; i++) {
        char name[PATH_MAX];
        snprintf(name, sizeof name, "%.*s", (int)strcspn(names, "+"), names);
        digest = 31 * digest + check_input(arguments, name, most, error);
        names += strcspn(names, "+");
        names += *names == '+';
    }
    return digest;
}

/* These may suit a host, or only rank 0 uses them. A config file's options are compared instead. */
static bool may_differ(const struct option *option) {
    static const char names[] = " threads memory config output image quiet timing ";
    char word[64];
    snprintf(word, sizeof word, " %s ", option->name);
    return strstr(names, word);
}

static uint64_t check_options(const struct arguments *arguments, int64_t most, nshmc_error *error) {
    uint64_t digest = digest_text(0, nshmc_version());
    for (const struct option *option = option_table; option->name && !error->status; option++) {
        if (!(option->commands & FOR_RUNS) || may_differ(option))
            continue;
        const char *input = option_image_name(option, arguments);
        const char *text = input ? "" : arguments->texts[option - option_table];
        uint64_t own = digest_text(0, text);
        char what[96];
        snprintf(what, sizeof what, "--%s%s", option->name,
                 arguments->config ? ", from the command line or the config file," : "");
        if (consistency_check(arguments->comm, own, what, error))
            break;
        if (input)
            own = check_inputs(arguments, input, most, error);
        if (option->traits & STORED)
            digest = digest_add(digest, &own, sizeof own);
    }
    comm_agree(arguments->comm, error);
    return digest;
}

void same_input_check_start(const char *command, const struct arguments *arguments,
                            nshmc_error *error) {
    consistency_check(arguments->comm, digest_text(digest_text(0, nshmc_version()), command),
                      "the command or its version", error);
    check_options(arguments, START_BYTES, error);
}

uint64_t same_input_check_whole(const struct arguments *arguments, nshmc_error *error) {
    return check_options(arguments, INT64_MAX, error);
}
