#include "manual/manual.h"

#include <string.h>

/* Plain text, with roff's special characters as those that a shell takes. */
static void print_text(const char *text, FILE *stream) {
    static const char special[] = "-\\^'";
    static const char *const escapes[] = {"\\-", "\\e", "\\(ha", "\\(aq"};
    fputs("\\&", stream);
    for (; *text; text++) {
        const char *found = strchr(special, *text);
        if (found)
            fputs(escapes[found - special], stream);
        else
            fputc(*text, stream);
    }
}

static void print_option(const struct option *option, FILE *stream) {
    fputs(".TP\n\\fB", stream);
    if (option->letter)
        fprintf(stream, "\\-%c, ", option->letter);
    fputs("\\-\\-", stream);
    print_text(option->name, stream);
    fprintf(stream, "\\fR \\fI%s\\fR\n", option->label ? option->label : "");
    print_text(option->help, stream);
    fputc('\n', stream);
}

static void print_heading(unsigned commands, FILE *stream) {
    const char *joint = ".SS Of ";
    for (const struct command *const *command = command_table; *command; command++) {
        if ((*command)->bit & commands) {
            fprintf(stream, "%s%s", joint, (*command)->name);
            joint = ", ";
        }
    }
    fputc('\n', stream);
}

/* Options are grouped by the commands that take them, in the order of the table. */
static void print_options(FILE *stream) {
    bool printed[FOR_ALL + 1] = {0};
    for (const struct option *first = option_table; first->name; first++) {
        if (printed[first->commands] || !option_is_flag_of(first, FOR_ALL))
            continue;
        printed[first->commands] = true;
        print_heading(first->commands, stream);
        for (const struct option *option = first; option->name; option++)
            if (option->commands == first->commands && option_is_flag_of(option, FOR_ALL))
                print_option(option, stream);
    }
}

static const char ending[] =
    ".SH EXIT STATUS\n"
    ".TP\n0\ndone\n"
    ".TP\n1\nfailed while running: disk or memory\n"
    ".TP\n2\nbad arguments or input; nothing was written\n"
    ".TP\n75\nstopped with a checkpoint; run again with \\fB\\-\\-resume\\fR\n"
    ".SH ENVIRONMENT\n"
    ".TP\n.B OMP_NUM_THREADS\nthreads of a rank; else SLURM_CPUS_PER_TASK, else its share of the "
    "cores\n"
    ".TP\n.B NSHMC_SIMD\nbaseline, avx2 or avx512; by default the widest that all ranks have\n"
    ".TP\n.B NSHMC_PYTHON\nthe Python for \\fBreport\\fR, which needs matplotlib and h5py\n"
    ".SH SEE ALSO\n"
    "\\fBmpirun\\fR(1), \\fBsrun\\fR(1), and the manual in \\fIshare/doc/nshmc\\fR.\n";

void manual_write_man_page(FILE *stream) {
    fprintf(stream, ".TH NSHMC 1 \"\" \"nshmc %s\" \"User Commands\"\n.nh\n.ad l\n",
            nshmc_version());
    fputs(".SH NAME\nnshmc \\- restored images with error bars, and chains from densities with "
          "kinks\n"
          ".SH SYNOPSIS\n\\fBnshmc\\fR \\fICOMMAND\\fR [\\fIARGUMENT\\fR...]\n"
          ".SH DESCRIPTION\nSamples by non-smooth Hamiltonian Monte Carlo, and writes HDF5 in "
          "ArviZ's layout.\n"
          "Commands that sample also run under \\fBmpirun\\fR or \\fBsrun\\fR.\n"
          "An image is a PNG, JPEG, TIFF, FITS, MRC, .npy or HDF5 file, and "
          "\\fIFILE\\fB:\\fIPART\\fR picks a page, an HDU or a dataset.\n"
          ".SH COMMANDS\n",
          stream);
    for (const struct command *const *command = command_table; *command; command++) {
        fprintf(stream, ".TP\n\\fB%s\\fR ", (*command)->name);
        print_text((*command)->usage, stream);
        fprintf(stream, "\nGives %s.\n", (*command)->purpose);
    }
    fputs(".SH OPTIONS\nDefaults are in brackets.\n", stream);
    print_options(stream);
    fputs(ending, stream);
}
