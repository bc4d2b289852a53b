#include "manual/manual.h"

#include "wavelet/filters.h"

/* The words that an option's value may be; none for a number. */
static void print_values(const struct option *option, FILE *stream) {
    if (option->kind == VALUE_SIGMA)
        fputs("auto infer", stream);
    for (int i = 1; option->choices && option->choices[i]; i++)
        fprintf(stream, " %s", option->choices[i]);
    for (const struct filter *filter = filter_table; option->kind == VALUE_TEXT && filter->name;
         filter++)
        fprintf(stream, " %s", filter->name);
}

static bool takes_a_file(const struct option *option) {
    return option->image || (option->kind == VALUE_TEXT &&
                             option->offset != offsetof(struct arguments, run.wavelet));
}

static void print_cases(const struct command *command, FILE *stream) {
    for (const struct option *option = option_table; option->name; option++) {
        if (!option_is_flag_of(option, command->bit) || option->kind == VALUE_FLAG ||
            takes_a_file(option))
            continue;
        fprintf(stream, "    '%s --%s') words='", command->name, option->name);
        print_values(option, stream);
        fputs("' ;;\n", stream);
    }
    fprintf(stream, "    '%s '*)\n        [[ $current == -* ]] || return 0\n        words='",
            command->name);
    for (const struct option *option = option_table; option->name; option++)
        if (option_is_flag_of(option, command->bit))
            fprintf(stream, " --%s", option->name);
    fputs("'\n        ;;\n", stream);
}

void manual_write_completion(FILE *stream) {
    fputs(
        "# shellcheck shell=bash\n"
        "# Completes nshmc's commands, options and values, and otherwise leaves file names to "
        "bash.\n"
        "_nshmc() {\n"
        "    local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} words\n"
        "    COMPREPLY=()\n"
        "    [[ $previous != = ]] || previous=${COMP_WORDS[COMP_CWORD - 2]}\n"
        "    [[ $current != = ]] || current=''\n"
        "    ((COMP_CWORD > 1)) || previous=''\n"
        "    case ${previous:+${COMP_WORDS[1]} $previous} in\n"
        "    '') words='--help --version",
        stream);
    for (const struct command *const *command = command_table; *command; command++)
        fprintf(stream, " %s", (*command)->name);
    fputs("' ;;\n", stream);
    for (const struct command *const *command = command_table; *command; command++)
        print_cases(*command, stream);
    fputs("    *) return 0 ;;\n"
          "    esac\n"
          "    compopt +o default 2>/dev/null\n"
          "    mapfile -t COMPREPLY < <(compgen -W \"$words\" -- \"$current\")\n"
          "}\n"
          "complete -o default -F _nshmc nshmc\n",
          stream);
}
