/* The page is drawn by the Python package, which asks this program for the figures. */
#include "cli/command.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "cli/region_table.h"
#include "file/output_file.h"

#include <errno.h>
#include <inttypes.h>
#include <spawn.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { LACKS_PACKAGES = 3 };

/* The first argument takes the place of the working folder on Python's path. */
static const char SCRIPT[] =
    "import sys\n"
    "sys.path = [sys.argv[1], *filter(None, sys.path)]\n"
    "from importlib.util import find_spec\n"
    "if sys.version_info < (3, 10) or not all(map(find_spec, ['nshmc', 'h5py', 'matplotlib'])):\n"
    "    sys.exit(3)\n"
    "from nshmc.report.main import main\n"
    "sys.exit(main(*sys.argv[2:]))\n";

/* The Python package is in the build folder, or where CMake installed it. After pip, Python finds
 * it by itself. */
static char *find_package(const char *folder, nshmc_error *error) {
    static const char *const places[] = {"python", NSHMC_PYTHON_FOLDER};
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        char *path = memory_format(error, "%s/%s/nshmc/report", folder, places[i]);
        const bool found = path && access(path, R_OK) == 0;
        free(path);
        if (found)
            return memory_format(error, "%s/%s", folder, places[i]);
    }
    return memory_format(error, "/nonexistent");
}

/* Returns its exit status. It leaves any complaint in the pipe, for us to pass on. */
static int run_python(const char **words, char *complaint, size_t size) {
    int ends[2];
    if (pipe(ends) != 0)
        return NSHMC_FAILED;
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
    pid_t child = 0;
    const int failed =
        posix_spawnp(&child, words[0], &actions, NULL, (char *const *)words, environ);
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);
    size_t used = 0;
    for (ssize_t got;
         used + 1 < size && (got = read(ends[0], complaint + used, size - 1 - used)) > 0;)
        used += (size_t)got;
    complaint[used] = '\0';
    close(ends[0]);
    int status = 0;
    if (failed)
        return LACKS_PACKAGES;
    return waitpid(child, &status, 0) == child && WIFEXITED(status) ? WEXITSTATUS(status)
                                                                    : NSHMC_FAILED;
}

static void draw(const struct arguments *arguments, const char *page, nshmc_error *error) {
    char program[PATH_MAX] = "";
    if (readlink("/proc/self/exe", program, sizeof program - 1) < 0)
        error_failed(error, "cannot find this program's folder: %s", strerror(errno));
    const char *name = strrchr(program, '/');
    char *folder = memory_format(error, "%.*s", name ? (int)(name - program) : 0, program);
    char *package = folder ? find_package(folder, error) : NULL;
    char *neighbour = folder ? memory_format(error, "%s/python3", folder) : NULL;
    char frame[24];
    snprintf(frame, sizeof frame, "%" PRId64, arguments->export.frame);
    const char *chosen = getenv("NSHMC_PYTHON");
    /* A virtual environment's Python is beside the program. A distribution's packages belong to
     * /usr/bin/python3, which need not be the first on the PATH. */
    const char *pythons[] = {chosen ? chosen : neighbour, chosen ? NULL : "python3",
                             "/usr/bin/python3", NULL};
    char complaint[1024] = "";
    int status = LACKS_PACKAGES;
    for (const char **python = pythons; !error->status && *python && status == LACKS_PACKAGES;
         python++)
        status = run_python((const char *[]){*python, "-B", "-c", SCRIPT, package, program,
                                             arguments->input, page, frame, arguments->truth, NULL},
                            complaint, sizeof complaint);
    if (status == LACKS_PACKAGES)
        error_failed(error, "the report needs Python 3.10 or later with matplotlib and h5py; run "
                            "'pip install matplotlib h5py' or "
                            "'apt-get install python3-matplotlib python3-h5py', or set "
                            "NSHMC_PYTHON to a Python that has them");
    else if (status == NSHMC_INVALID)
        error_invalid(error, "%s", complaint);
    else if (status)
        error_failed(error, "cannot write '%s': %s", arguments->output,
                     *complaint ? complaint : "Python failed");
    free(folder);
    free(package);
    free(neighbour);
}

static nshmc_status run(const struct arguments *arguments, nshmc_error *error) {
    struct output_file output;
    command_protect_inputs(arguments, arguments->output, error);
    if (!output_file_claim(&output, arguments->output, arguments->run.force, error))
        draw(arguments, output.temporary, error);
    struct summary summary = {0};
    if (arguments->csv && !error->status && !summary_make(&summary, arguments->input, false, error))
        region_table_write(&summary, arguments, error);
    summary_release(&summary);
    output_file_commit(&output, error);
    output_file_release(&output);
    return error->status;
}

const struct command command_report = {
    "report", "OUT.h5 -o report.html", "a page of figures, with a verdict", FOR_REPORT, 1, run};
