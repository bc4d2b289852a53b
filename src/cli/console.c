#include "cli/console.h"

#include "job/options.h"
#include "run/summary.h"
#include "sampler/move.h"

#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <unistd.h>

struct progress_bar progress_bar_make(void) {
    return (struct progress_bar){.terminal = isatty(STDERR_FILENO), .first_fraction = -1};
}

static void erase_bar(void) {
    if (isatty(STDERR_FILENO))
        fputs("\r\033[K", stderr);
}

void console_progress(void *state, double fraction) {
    struct progress_bar *bar = state;
    const double now = omp_get_wtime();
    if (bar->first_fraction < 0) {
        bar->first_fraction = fraction;
        bar->began = bar->last_shown = now;
    }
    if (fraction >= 1) {
        erase_bar();
        return;
    }
    /* A log gets a line after two seconds, and ever fewer from then on. */
    const double pause = bar->terminal ? 0.1 : 2 + (bar->last_shown - bar->began) / 4;
    if (now - bar->last_shown < pause || fraction <= bar->first_fraction)
        return;
    bar->last_shown = now;
    const int64_t left =
        (int64_t)((now - bar->began) * (1 - fraction) / (fraction - bar->first_fraction)) + 1;
    if (bar->terminal)
        fprintf(stderr, "\r[%-30.*s] ", (int)(30 * fraction), "##############################");
    else
        fputs("nshmc: ", stderr);
    fprintf(stderr, "%2d%% done, %" PRId64 ":%02d:%02d left%s", (int)(100 * fraction), left / 3600,
            (int)(left / 60 % 60), (int)(left % 60), bar->terminal ? "\033[K" : "\n");
    fflush(stderr);
}

void console_print_text(const char *text, FILE *stream) {
    for (const unsigned char *c = (const unsigned char *)text; *c; c++)
        fprintf(stream, iscntrl(*c) ? "\\x%02x" : "%c", *c);
}

static void print_message(const char *prefix, const char *text) {
    erase_bar();
    fprintf(stderr, "nshmc: %s", prefix);
    console_print_text(text, stderr);
    fputc('\n', stderr);
}

void console_note(void *state, const char *text) {
    (void)state;
    print_message("", text);
}

void console_error(const nshmc_error *error) {
    print_message(error->status == NSHMC_STOPPED ? "" : "error: ", error->message);
}

static const char *plural(int64_t count) {
    return count == 1 ? "" : "s";
}

static void print_draws(FILE *out, const nshmc_options *options) {
    if (options->preview) {
        fputs("draws        none: a preview has no error bars\n", out);
        return;
    }
    fprintf(out,
            "draws        %" PRId64 " chain%s of %" PRId64 ", after %" PRId64 " of warm-up%s\n",
            options->chains, plural(options->chains), options->draws, options->warmup,
            options->bases > 1 ? ", in each basis" : "");
}

static void print_split(FILE *out, struct split split, int ranks) {
    if (split.members > 1)
        fprintf(out, ", %d ranks an image", split.members);
    if (split.teams > 1)
        fprintf(out, ", %d images at a time", split.teams);
    if (split_ranks(split) < ranks)
        fprintf(out, ", %d idle", ranks - split_ranks(split));
}

static void print_sampler(FILE *out, const nshmc_options *options,
                          const struct run_report *report) {
    if (options->preview) {
        fprintf(out, "iterations   %.0f of Richardson-Lucy, with momentum\n", report->steps);
    } else if (options->accept == NSHMC_ACCEPT_NONE) {
        fprintf(out, "sampler      approximate, with no Metropolis test (%s, %.0f steps a draw)\n",
                sampler_names[options->sampler], report->steps * (double)options->thin);
    } else {
        fprintf(out, "acceptance   %.3f (%s, %s test", report->acceptance,
                sampler_names[options->sampler], accept_names[options->accept]);
        if (sampler_is_hamiltonian(options->sampler))
            fprintf(out, ", %.1f steps", report->steps);
        fputs(")\n", out);
    }
}

void console_report(FILE *out, const nshmc_options *options, const struct run_report *report,
                    struct simd_backend backend, int ranks) {
    double seconds = 0;
    for (int phase = 0; phase < PHASE_COUNT; phase++)
        seconds += report->timing.seconds[phase];
    print_draws(out, options);
    print_sampler(out, options, report);
    fprintf(out, "time         %.2f s on %d rank%s of %" PRId64 " thread%s (%s, %s precision",
            seconds, ranks, plural(ranks), options->threads, plural(options->threads),
            simd_name(backend.isa), precision_names[options->precision]);
    print_split(out, report->split, ranks);
    fputs(")\n", out);
}

static void print_size(FILE *out, const char *label, double bytes, const char *rest) {
    const bool large = bytes >= 1e9;
    fprintf(out, "%-13s%.3g %s%s", label, bytes / (large ? 1e9 : 1e6), large ? "GB" : "MB", rest);
}

void console_plan(FILE *out, const nshmc_options *options, struct split split,
                  int64_t chains_at_once, int ranks, const struct memory_plan *memory,
                  double output_bytes, double checkpoint_bytes) {
    print_draws(out, options);
    fprintf(out, "placement    %d rank%s of %" PRId64 " thread%s: %" PRId64 " chain%s at a time",
            ranks, plural(ranks), options->threads, plural(options->threads), chains_at_once,
            plural(chains_at_once));
    print_split(out, split, ranks);
    fputc('\n', out);
    print_size(out, "memory", memory->needed, " a rank, ");
    fprintf(out, "of %.3g GB available to it\n",
            memory_plan_allowance(memory, split_ranks(split)) / 1e9);
    print_size(out, "output", output_bytes, "\n");
    print_size(out, "checkpoint", checkpoint_bytes, ", and twice that while it is replaced\n");
}

void console_forecast(FILE *out, double seconds) {
    if (isnan(seconds))
        return;
    const double unit = seconds < 100 ? 1 : seconds < 6000 ? 60 : 3600;
    fprintf(out,
            "time         about %.0f %s, on cores like this one; it may be half or twice that\n",
            fmax(1, seconds / unit),
            unit == 1    ? "s"
            : unit == 60 ? "minutes"
                         : "hours");
}

void console_complete(const struct arguments *arguments) {
    note_send(LISTENER(&arguments->run), "'%s' is already complete", arguments->output);
}

void console_wrote(FILE *out, const char *path) {
    fputs("wrote        ", out);
    console_print_text(path, out);
    fputc('\n', out);
}

static void print_timing(const struct timing *timing) {
    static const char *const names[PHASE_COUNT] = {"input",   "set-up",  "sampler", "transform",
                                                   "moments", "waiting", "output",  "checkpoint"};
    fputs("seconds on rank 0\n", stderr);
    for (int phase = 0; phase < PHASE_COUNT; phase++)
        fprintf(stderr, "  %-12s%10.4f\n", names[phase], timing->seconds[phase]);
}

void console_conclude(const struct arguments *arguments, const struct run_report *report) {
    fflush(arguments->out);
    if (arguments->timing)
        print_timing(&report->timing);
    summary_send_verdict(&report->verdict, report->partial, LISTENER(&arguments->run));
}
