/* Linked into programs under the sanitizers. A leak from a plug-in that Open MPI has unloaded has
 * no name to suppress it by, and one in its start-up may have no frame of MPI's at all. */
#include <dlfcn.h>
#include <mpi.h>
#include <sanitizer/lsan_interface.h>

__attribute__((visibility("default"))) int dlclose(void *handle) {
    (void)handle;
    return 0;
}

int MPI_Init_thread(int *argc, char ***argv, int required, int *provided) {
    __lsan_disable();
    const int code = PMPI_Init_thread(argc, argv, required, provided);
    __lsan_enable();
    return code;
}

int MPI_Init(int *argc, char ***argv) {
    return MPI_Init_thread(argc, argv, MPI_THREAD_SINGLE, &(int){0});
}
