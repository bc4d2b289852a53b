/* NumPy's .npy. */
#include "format/format.h"

#include "base/memory.h"
#include "format/npy_header.h"
#include "format/raster.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

struct npy_file {
    int descriptor;
    struct npy_header header;
    int64_t strides[ARRAY_MOST_AXES]; /* in values */
    unsigned char *row;
    /* In Fortran's order a row is scattered through the file, which is mapped instead. */
    unsigned char *mapped;
    size_t size;
};

static void close_file(void *state) {
    struct npy_file *file = state;
    if (file->mapped)
        munmap(file->mapped, file->size);
    if (file->descriptor >= 0)
        close(file->descriptor);
    free(file->row);
    free(file);
}

static nshmc_status read_row(const struct image_source *source, int64_t row, double *pixels,
                             nshmc_error *error) {
    const struct npy_file *file = source->state;
    const struct npy_header *header = &file->header;
    const int64_t offset =
        header->data_offset +
        array_shape_offset(&header->shape, file->strides, source, row) * (header->packing.bits / 8);
    const int64_t stride = file->strides[header->shape.y_axis + 1];
    const int64_t bytes = ((source->width - 1) * stride + 1) * (header->packing.bits / 8);
    errno = 0;
    if (!file->mapped && pread(file->descriptor, file->row, (size_t)bytes, offset) != bytes)
        return error_invalid(error, "%s", errno ? strerror(errno) : "the file is cut short");
    packed_read(header->packing, file->mapped ? file->mapped + offset : file->row, 0, stride,
                source->width, pixels);
    return error->status;
}

static nshmc_status lay_out(struct npy_file *file, const struct image_source *source,
                            nshmc_error *error) {
    const struct npy_header *header = &file->header;
    int64_t values = 1;
    for (int i = 0; i < header->shape.rank; i++) {
        const int axis = header->fortran_order ? i : header->shape.rank - 1 - i;
        file->strides[axis] = values;
        values *= (int64_t)header->shape.length[axis];
    }
    if (header->data_offset + values * (header->packing.bits / 8) > (int64_t)file->size)
        return error_invalid(error,
                             "the file is cut short: its header claims more pixels than it holds");
    if (!header->fortran_order) {
        file->row = memory_alloc(source->width * header->shape.samples,
                                 (size_t)header->packing.bits / 8, error);
        return error->status;
    }
    void *mapped = mmap(NULL, file->size, PROT_READ, MAP_PRIVATE, file->descriptor, 0);
    if (mapped == MAP_FAILED)
        return error_invalid(error, "%s", strerror(errno));
    file->mapped = mapped;
    return NSHMC_OK;
}

nshmc_status open_npy(const char *path, const char *part, const struct listener *notes,
                      struct image_source *source, nshmc_error *error) {
    if (part)
        return error_invalid(error, "a .npy file has no parts; remove ':%s'", part);
    struct npy_file *file = memory_alloc(1, sizeof *file, error);
    if (!file)
        return error->status;
    source->state = file;
    source->read_row = read_row;
    source->close = close_file;
    file->descriptor = open(path, O_RDONLY | O_CLOEXEC);
    unsigned char start[NPY_MOST_HEADER];
    const ssize_t size = file->descriptor < 0 ? -1 : read(file->descriptor, start, sizeof start);
    struct stat info;
    if (size < 0 || fstat(file->descriptor, &info) != 0)
        return error_invalid(error, "%s", strerror(errno));
    file->size = (size_t)info.st_size;
    if (npy_header_parse(start, (size_t)size, &file->header, error))
        return error->status;
    if (file->header.is_complex)
        return error_invalid(error, "the array is complex; take its real part or its modulus, or "
                                    "if it is a Fourier transform, use nshmc reconstruct");
    source->description.bit_depth = packing_bit_depth(file->header.packing);
    return array_shape_interpret(&file->header.shape, notes, source, error)
               ? error->status
               : lay_out(file, source, error);
}

static void write_header(struct array_shape shape, FILE *file) {
    char lengths[128] = "";
    for (int axis = 0; axis < shape.rank; axis++)
        sprintf(lengths + strlen(lengths), "%" PRIu64 ", ", shape.length[axis]);
    const unsigned char length = strlen(lengths) < 64 ? 118 : 182; /* which align the data */
    fwrite((unsigned char[]){0x93, 'N', 'U', 'M', 'P', 'Y', 1, 0, length, 0}, 10, 1, file);
    const int used =
        fprintf(file, "{'descr': '<f8', 'fortran_order': False, 'shape': (%s)}", lengths);
    fprintf(file, "%*s", length - used, "\n");
}

nshmc_status write_npy(const char *path, const struct image_source *source,
                       const struct listener *notes, nshmc_error *error) {
    (void)notes;
    FILE *file = fopen(path, "wb");
    if (!file)
        return error_failed(error, "%s", strerror(errno));
    const struct array_shape shape = array_shape_of(source);
    const int64_t values = shape.samples * source->width;
    double *scratch = memory_alloc(source->width + values, sizeof *scratch, error);
    write_header(shape, file);
    for (int64_t row = 0; row < source->planes / shape.samples * source->height && !error->status;
         row++)
        if (!raster_read_row(source, shape.samples, row / source->height, row % source->height,
                             scratch, scratch + source->width, error) &&
            fwrite(scratch + source->width, (size_t)values * sizeof *scratch, 1, file) != 1)
            error_failed(error, "%s", strerror(errno));
    if (fclose(file) != 0)
        error_failed(error, "%s", strerror(errno));
    free(scratch);
    return error->status;
}
