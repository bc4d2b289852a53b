#include "cli/command.h"

#include "base/memory.h"
#include "cli/config.h"
#include "cli/console.h"
#include "cli/option_value.h"
#include "cli/quoting.h"
#include "cli/same_input.h"
#include "format/image.h"
#include "input/text_file.h"

#include <popt.h>
#include <string.h>

const struct command *const command_table[] = {&command_denoise,
                                               &command_deconvolve,
                                               &command_reconstruct,
                                               &command_sample,
                                               &command_summary,
                                               &command_export,
                                               &command_report,
                                               &command_degrade,
                                               &command_compare,
                                               &command_psf,
                                               NULL};

const struct command *command_find(const char *name) {
    const struct command *const *command = command_table;
    while (*command && strcmp(name, (*command)->name) != 0)
        command++;
    return *command;
}

/* Lists the options of one group, or of all if `group` is OPTION_GROUPS. popt hands back each
 * option's row, plus 1, and its text. */
static void fill_popt_table(unsigned command, enum option_group group,
                            struct poptOption table[MOST_OPTIONS]) {
    for (const struct option *option = option_table; option->name; option++)
        if (option_is_flag_of(option, command) &&
            (group == OPTION_GROUPS || option->group == group))
            *table++ = (struct poptOption){.longName = option->name,
                                           .shortName = option->letter,
                                           .argInfo = option->kind == VALUE_FLAG ? POPT_ARG_NONE
                                                                                 : POPT_ARG_STRING,
                                           .val = (int)(option - option_table) + 1,
                                           .descrip = option->help,
                                           .argDescrip = option->label};
    *table = (struct poptOption){0};
}

void command_print_help(const struct command *command) {
    struct poptOption groups[OPTION_GROUPS][MOST_OPTIONS];
    struct poptOption table[OPTION_GROUPS + 1] = {0};
    for (int group = 0, used = 0; group < OPTION_GROUPS; group++) {
        fill_popt_table(command->bit, group, groups[group]);
        if (groups[group]->longName)
            table[used++] = (struct poptOption){.argInfo = POPT_ARG_INCLUDE_TABLE,
                                                .arg = groups[group],
                                                .descrip = option_group_titles[group]};
    }
    char heading[512];
    snprintf(heading, sizeof heading, "%s %s [OPTION...]\nGives %s.\nDefaults are in brackets.",
             command->name, command->usage, command->purpose);
    poptContext context = poptGetContext(NULL, 1, (const char *[]){"nshmc", NULL}, table, 0);
    poptSetOtherOptionHelp(context, heading);
    poptPrintHelp(context, stdout, 0);
    poptFreeContext(context);
}

static void explain_popt_error(unsigned command, poptContext context, int code,
                               nshmc_error *error) {
    const char *word = poptBadOption(context, POPT_BADOPTION_NOALIAS);
    char name[128];
    snprintf(name, sizeof name, "%s", word + strspn(word, "-"));
    name[strcspn(name, "=")] = '\0';
    if (code == POPT_ERROR_NOARG)
        error_invalid(error, "%s needs a value", word);
    else if (code != POPT_ERROR_BADOPT)
        error_invalid(error, "%s: %s", word, poptStrerror(code));
    else if (word[1] != '-' && option_find(command, name))
        error_invalid(error, "unknown option '%s'; did you mean '-%s'?", word, word);
    else
        option_unknown(command, word[1] == '-' ? "--" : "-", name, error);
}

static void read_options(unsigned command, poptContext context, struct arguments *arguments,
                         nshmc_error *error) {
    int code = 0;
    while (!error->status && (code = poptGetNextOpt(context)) > 0) {
        const struct option *option = &option_table[code - 1];
        char **text = &arguments->texts[code - 1];
        free(*text);
        *text = option->kind == VALUE_FLAG ? strdup("true") : poptGetOptArg(context);
        if (!*text)
            error_failed(error, "out of memory");
        else if (strncmp(*text, "--", 2) == 0 && option_find(command, *text + 2))
            error_invalid(error, "--%s needs a value", option->name);
        else if (option_parse(option, *text, arguments, error))
            error_prefix(error, "--%s", option->name);
    }
    if (code < -1)
        explain_popt_error(command, context, code, error);
}

static void read_operands(const struct command *command, poptContext context,
                          struct arguments *arguments, nshmc_error *error) {
    for (int i = 0; poptPeekArg(context) && !error->status; i++) {
        if (i < command->operands)
            arguments->operands[i] = memory_format(error, "%s", poptGetArg(context));
        else
            error_invalid(error, "unexpected argument '%s'; the usage is: nshmc %s %s",
                          poptPeekArg(context), command->name, command->usage);
    }
}

static char *join_command_line(int argc, char **argv, nshmc_error *error) {
    char *text = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&text, &size);
    for (int i = 0; stream && i < argc; i++) {
        fputs(i ? " " : "", stream);
        quote_word(i ? argv[i] : "nshmc", stream);
    }
    if (!stream || fclose(stream) != 0)
        error_failed(error, "out of memory");
    return text;
}

static void read_config(unsigned command, struct arguments *arguments, nshmc_error *error) {
    char *text = text_file_read(arguments->config, error);
    if (text)
        config_apply(text, command, arguments, error);
    free(text);
    error_prefix(error, "config '%s'", arguments->config);
}

nshmc_status command_parse(const struct command *command, int argc, char **argv,
                           struct arguments *arguments, nshmc_error *error) {
    *arguments = (struct arguments){.run = nshmc_options_default(),
                                    .reconstructs = command->bit == FOR_RECONSTRUCT,
                                    .out = stdout,
                                    .method = METHOD_NEWEST,
                                    .dim = 1,
                                    .l1 = -1,
                                    .l2 = -1,
                                    .peak = 255,
                                    .export = {.level = 0.9, .frame = -1}};
    arguments->run.note = console_note;
    struct poptOption table[MOST_OPTIONS];
    fill_popt_table(command->bit, OPTION_GROUPS, table);
    poptContext context = poptGetContext(NULL, argc - 1, (const char **)argv + 1, table, 0);
    read_options(command->bit, context, arguments, error);
    read_operands(command, context, arguments, error);
    poptFreeContext(context);
    arguments->command_line = join_command_line(argc, argv, error);
    if (error->status || arguments->help)
        return error->status;

    if (arguments->config)
        read_config(command->bit, arguments, error);
    if (arguments->operands[0])
        arguments->input = arguments->operands[0];
    if ((command->operands > 0 && !arguments->input) ||
        (command->operands > 1 && !arguments->operands[1]))
        error_invalid(error, "a file is missing; the usage is: nshmc %s %s", command->name,
                      command->usage);
    if (command->bit == FOR_DECONVOLVE && !arguments->psf)
        error_invalid(
            error,
            "name the blur with --psf FILE, gaussian:SD or box:K, or infer it with --psf stars");
    if (arguments->run.preview && !arguments->output && !arguments->image)
        error_invalid(error, "name the preview's file with --image FILE");
    else if (option_find(command->bit, "output") && !arguments->output && !arguments->run.preview)
        error_invalid(error, "name the file to write with -o FILE");
    return error->status;
}

nshmc_status command_run_on_ranks(const struct command *command, struct arguments *arguments,
                                  nshmc_error *error) {
    struct journal journal;
    journal_attach(&journal, &arguments->run);
    if (comm_rank(arguments->comm) != 0)
        arguments->run.note = NULL;
    arguments->journal = &journal;
    if (!comm_agree(arguments->comm, error))
        same_input_check_start(command->name, arguments, error);
    if (!error->status)
        command->run(arguments, error);
    arguments->run.user = arguments->journal = NULL;
    return comm_agree(arguments->comm, error);
}

void arguments_release(struct arguments *arguments) {
    for (int i = 0; i < MOST_OPTIONS; i++)
        free(arguments->texts[i]);
    for (int i = 0; i < MOST_OPERANDS; i++)
        free(arguments->operands[i]);
    free(arguments->command_line);
}

static void protect(const char *input, const char *output, nshmc_error *error) {
    char *path = input ? memory_format(error, "%.*s", (int)image_path_length(input), input) : NULL;
    if (path && paths_are_one_file(path, output))
        error_invalid(error, "cannot write '%s': it is this run's input; choose another name",
                      output);
    free(path);
}

nshmc_status command_protect_inputs(const struct arguments *arguments, const char *output,
                                    nshmc_error *error) {
    protect(arguments->config, output, error);
    for (const struct option *option = option_table; option->name; option++)
        protect(option_image_name(option, arguments), output, error);
    for (const char *rest = arguments->psf; rest && *rest; rest += *rest == '+') {
        char *part = memory_format(error, "%.*s", (int)strcspn(rest, "+"), rest);
        protect(part, output, error);
        free(part);
        rest += strcspn(rest, "+");
    }
    return error->status;
}
