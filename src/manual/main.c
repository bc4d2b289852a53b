#include "manual/manual.h"

static bool write_file(const char *path, void (*write)(FILE *)) {
    FILE *file = fopen(path, "w");
    if (file)
        write(file);
    if (file && fclose(file) == 0)
        return true;
    perror(path);
    return false;
}

int main(int argc, char **argv) {
    if (argc != 4) {
        fputs("usage: nshmc_manual MAN_PAGE COMPLETION KEYWORDS\n", stderr);
        return NSHMC_INVALID;
    }
    return write_file(argv[1], manual_write_man_page) &&
                   write_file(argv[2], manual_write_completion) &&
                   write_file(argv[3], manual_write_keywords)
               ? NSHMC_OK
               : NSHMC_FAILED;
}
