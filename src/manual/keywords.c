/* The options as Python keywords, with their types and their help. */
#include "manual/manual.h"

#include <string.h>

/* Python has these as arguments, or as the fields of an Energy. */
static bool is_keyword(const struct option *option, unsigned command) {
    static const char *const others[] = {"help", "psf", "target", "dim",          "scale",
                                         "l1",   "l2",  "matrix", "fourier-mask", NULL};
    for (const char *const *name = others; *name; name++)
        if (strcmp(option->name, *name) == 0)
            return false;
    return option_is_flag_of(option, command) &&
           !(command == FOR_SAMPLE && strcmp(option->name, "shape") == 0);
}

static void print_name(const struct option *option, FILE *stream) {
    const bool reserved = strcmp(option->name, "lambda") == 0;
    for (const char *c = option->name; *c; c++)
        fputc(*c == '-' ? '_' : *c, stream);
    /* The first argument is called image. */
    fputs(reserved ? "_" : strcmp(option->name, "image") == 0 ? "_file" : "", stream);
}

static void print_type(const struct option *option, FILE *stream) {
    static const char *const types[] = {[VALUE_FLAG] = "bool",
                                        [VALUE_TEXT] = "str",
                                        [VALUE_COUNT] = "int",
                                        [VALUE_WHOLE] = "int",
                                        [VALUE_SEED] = "int",
                                        [VALUE_POSITIVE] = "float",
                                        [VALUE_NONNEGATIVE] = "float",
                                        [VALUE_REAL] = "float",
                                        [VALUE_LIMIT] = "float | Literal[\"auto\", \"none\"]",
                                        [VALUE_PAIR] = "tuple[float, float]",
                                        [VALUE_WIDTHS] = "float | tuple[float, float, float]",
                                        [VALUE_SIGMA] = "float | Literal[\"auto\", \"infer\"]"};
    if (option->kind == VALUE_CHOICE) {
        fputs("Literal[", stream);
        for (int i = !*option->choices[0]; option->choices[i]; i++)
            fprintf(stream, "\"%s\"%s", option->choices[i], option->choices[i + 1] ? ", " : "]");
    } else if (option->traits & IMAGE_FILE || option->image) {
        fputs(strcmp(option->name, "stars") == 0 ? "Stars" : "Image", stream);
    } else if (strcmp(option->name, "size") == 0) {
        fputs("tuple[int, ...]", stream);
    } else {
        fputs(option->label && strcmp(option->label, "FILE") == 0 ? "Path" : types[option->kind],
              stream);
    }
    fputs(" | None", stream);
}

static void print_class(const char *name, unsigned command, FILE *stream) {
    fprintf(stream, "\n\nclass %s(TypedDict, total=False):\n", name);
    for (const struct option *option = option_table; option->name; option++) {
        if (!is_keyword(option, command) || strcmp(option->name, "dry-run") == 0)
            continue;
        fputs("    ", stream);
        print_name(option, stream);
        fputs(": ", stream);
        print_type(option, stream);
        fputc('\n', stream);
    }
}

static void print_rows(const struct command *command, FILE *stream) {
    fprintf(stream, "    \"%s\": {\n", command->name);
    for (const struct option *option = option_table; option->name; option++) {
        if (!is_keyword(option, command->bit))
            continue;
        fputs("        \"", stream);
        print_name(option, stream);
        fprintf(stream, "\": Option(\"--%s\", \"%s\", \"%s\"),\n", option->name,
                option->kind == VALUE_FLAG                     ? "flag"
                : option->traits & IMAGE_FILE || option->image ? "image"
                                                               : "value",
                option->letter == 'o' ? "keep the result in this file, and not in memory"
                                      : option->help);
    }
    fputs("    },\n", stream);
}

void manual_write_keywords(FILE *stream) {
    fputs("\"\"\"Written from input/option_table.c by the build's target `keywords`; do not edit."
          "\"\"\"\n\n"
          "# ruff: noqa: E501\n"
          "from typing import Literal, TypedDict\n\n"
          "from nshmc._types import Image, Option, Path, Stars\n",
          stream);
    print_class("DenoiseOptions", FOR_DENOISE, stream);
    print_class("DeconvolveOptions", FOR_DECONVOLVE, stream);
    print_class("ReconstructOptions", FOR_RECONSTRUCT, stream);
    print_class("SampleOptions", FOR_SAMPLE, stream);
    fputs("\n\n# fmt: off\nOPTIONS = {\n", stream);
    for (const struct command *const *command = command_table; *command; command++)
        if ((*command)->bit & FOR_RUNS)
            print_rows(*command, stream);
    fputs("}\n", stream);
}
