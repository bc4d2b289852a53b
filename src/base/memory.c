#include "base/memory.h"

#include <malloc.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

enum { ALIGNMENT = 64, HUGE_PAGE = 2 << 20 };

void *memory_alloc(int64_t count, size_t size, nshmc_error *error) {
    return memory_alloc_threaded(count, size, 1, error);
}

void *memory_reserve(int64_t count, size_t size, nshmc_error *error) {
    size_t bytes = 0;
    void *memory = NULL;
    if (__builtin_mul_overflow(count, size, &bytes) ||
        posix_memalign(&memory, bytes < HUGE_PAGE ? ALIGNMENT : HUGE_PAGE, bytes ? bytes : 1)) {
        error_failed(error, "out of memory: could not get %.3g GB; use more nodes or a smaller job",
                     (double)count * (double)size / 1e9);
        return NULL;
    }
    if (bytes >= HUGE_PAGE) /* only advice: it saves page faults and misses of the TLB */
        madvise(memory, bytes / HUGE_PAGE * HUGE_PAGE, MADV_HUGEPAGE);
    return memory;
}

void *memory_alloc_threaded(int64_t count, size_t size, int threads, nshmc_error *error) {
    void *memory = memory_reserve(count, size, error);
    if (!memory)
        return NULL;
    const size_t bytes = (size_t)count * size;
    if (threads < 2 || bytes <= HUGE_PAGE)
        return memset(memory, 0, bytes);
#pragma omp parallel for schedule(static) num_threads(threads)
    for (size_t at = 0; at < bytes; at += HUGE_PAGE)
        memset((char *)memory + at, 0, bytes - at < HUGE_PAGE ? bytes - at : HUGE_PAGE);
    return memory;
}

void memory_trim(void) {
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}

char *memory_format(nshmc_error *error, const char *format, ...) {
    char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    if (length >= 0)
        return text;
    error_failed(error, "out of memory");
    return NULL;
}
