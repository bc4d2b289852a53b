/* Reads the pages of a TIFF. */
#include "format/format.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "format/orientation.h"
#include "format/tiff_axes.h"
#include "format/tiff_calibration.h"
#include "format/tiff_page.h"
#include "grid/stack.h"

#include <inttypes.h>
#include <string.h>
#include <unistd.h>

struct tiff_file {
    struct tiff_handle handle;
    uint64_t *offsets; /* of the pages in use */
    int64_t pages;
    int64_t current; /* or -1 */
    int page_planes;
    struct tiff_page page;
    struct calibration *calibrations; /* of each of a page's planes, from the first page */
    int calibration_count;
    unsigned char *row; /* for an ImageJ stack with one page, whose others follow its pixels */
};

static void close_file(void *state) {
    struct tiff_file *file = state;
    if (file->handle.tiff)
        TIFFClose(file->handle.tiff);
    free(file->page.tiles);
    free(file->offsets);
    free(file->row);
    free(file->calibrations);
    free(file);
}

static nshmc_status turn_to(struct tiff_file *file, int64_t page, nshmc_error *error) {
    if (page == file->current)
        return NSHMC_OK;
    file->current = -1;
    if (!TIFFSetSubDirectory(file->handle.tiff, file->offsets[page]))
        return tiff_damaged(&file->handle, error);
    if (!tiff_page_describe(&file->page, file->handle.tiff, error))
        file->current = page;
    return error->status;
}

static nshmc_status read_row(const struct image_source *source, int64_t row, double *pixels,
                             nshmc_error *error) {
    struct tiff_file *file = source->state;
    const int64_t plane = row / source->height;
    if (turn_to(file, plane / file->page_planes, error))
        return error->status;
    const int sample = (int)(plane % file->page_planes);
    if (!tiff_page_read(&file->page, &file->handle, sample, row % source->height, pixels, error))
        calibration_apply(&file->calibrations[sample % file->calibration_count], source->width,
                          pixels);
    return error->status;
}

static nshmc_status read_unlisted_row(const struct image_source *source, int64_t row,
                                      double *pixels, nshmc_error *error) {
    const struct tiff_file *file = source->state;
    const struct tiff_page *page = &file->page;
    TIFF *tiff = file->handle.tiff;
    const int64_t plane = row / source->height;
    const int64_t stored =
        (file->current + plane / page->planes) * page->height + row % page->height;
    const int64_t offset = (int64_t)TIFFGetStrileOffset(tiff, 0) + stored * page->tile_row_bytes;
    if (pread(TIFFFileno(tiff), file->row, (size_t)page->tile_row_bytes, offset) !=
        page->tile_row_bytes)
        return error_invalid(error, "the file is cut short: it holds fewer images than it claims");
    struct packing packing = page->packing;
    packing.swapped = TIFFIsByteSwapped(tiff);
    packed_read(packing, file->row, plane % page->planes, page->interleaved, page->width, pixels);
    for (int64_t x = 0; x < page->width; x++)
        pixels[x] = page->black + page->gain * pixels[x];
    calibration_apply(file->calibrations, source->width, pixels);
    return NSHMC_OK;
}

/* Returns its number. */
static int64_t choose_page(struct tiff_file *file, const char *part, nshmc_error *error) {
    char *end = NULL;
    const long wanted = strtol(part, &end, 10);
    if (end == part || *end || wanted < 0 || wanted >= file->pages)
        error_invalid(error, "it has no page '%s'; its pages are 0 to %" PRId64, part,
                      file->pages - 1);
    file->pages = 1;
    return error->status ? 0 : wanted;
}

/* ImageJ lists only the first page of a stack of over 4 GB. A palette is only how it is shown. */
static nshmc_status open_unlisted(struct tiff_file *file, long images, const char *part,
                                  struct image_source *source, nshmc_error *error) {
    struct tiff_page *page = &file->page;
    TIFF *tiff = file->handle.tiff;
    if (turn_to(file, 0, error))
        return error->status;
    if (tiff_short(tiff, TIFFTAG_COMPRESSION, COMPRESSION_NONE) != COMPRESSION_NONE ||
        TIFFIsTiled(tiff) || page->converted || page->layers > 1 || images > 1 << 20)
        return error_invalid(error, "it claims %ld images, and has one page", images);
    if (page->palette[0])
        *page = (struct tiff_page){page->height,
                                   page->width,
                                   1,
                                   .bit_depth = page->bit_depth,
                                   .packing = page->packing,
                                   .interleaved = 1,
                                   .gain = 1,
                                   .tile_row_bytes = page->tile_row_bytes};
    file->pages = images;
    if (part)
        file->current = choose_page(file, part, error);
    file->row = memory_alloc(page->tile_row_bytes, 1, error);
    source->read_row = read_unlisted_row;
    return error->status;
}

/* Thumbnails, pyramid levels and masks are not pages, unless there is nothing else. */
static nshmc_status list_pages(struct tiff_file *file, nshmc_error *error) {
    TIFF *tiff = file->handle.tiff;
    const int64_t directories = TIFFNumberOfDirectories(tiff);
    file->offsets = memory_alloc(directories + 1, sizeof *file->offsets, error);
    if (!file->offsets)
        return error->status;
    file->offsets[0] = TIFFCurrentDirOffset(tiff);
    for (int64_t seen = 0; seen < directories; seen++) {
        if (seen > 0 && !TIFFReadDirectory(tiff))
            return tiff_damaged(&file->handle, error);
        if (!(tiff_long(tiff, TIFFTAG_SUBFILETYPE, 0) & (FILETYPE_REDUCEDIMAGE | FILETYPE_MASK)))
            file->offsets[file->pages++] = TIFFCurrentDirOffset(tiff);
    }
    if (strstr(file->handle.complaint, "directory")) /* the chain of pages broke off */
        return tiff_damaged(&file->handle, error);
    file->pages += file->pages == 0;
    return NSHMC_OK;
}

/* ImageJ describes a whole stack on its first page, which need not be among those in use. */
static void calibrate(struct tiff_file *file, const struct listener *notes, const char *name,
                      nshmc_error *error) {
    TIFF *tiff = file->handle.tiff;
    file->calibration_count = (int)int_max(1, tiff_short(tiff, TIFFTAG_SAMPLESPERPIXEL, 1));
    file->calibrations = memory_alloc(file->calibration_count, sizeof *file->calibrations, error);
    for (int sample = 0; file->calibrations && sample < file->calibration_count; sample++)
        file->calibrations[sample] = tiff_read_calibration(tiff, sample);
    tiff_note_losses(tiff, name, notes);
}

static nshmc_status describe(struct tiff_file *file, const struct listener *notes,
                             struct image_source *source, nshmc_error *error) {
    if (!file->row && turn_to(file, 0, error))
        return error->status;
    const struct tiff_page *page = &file->page;
    const int orientation = tiff_short(file->handle.tiff, TIFFTAG_ORIENTATION, ORIENTATION_TOPLEFT);
    file->page_planes = page->planes;
    source->planes = file->pages * page->planes;
    source->height = page->height;
    source->width = page->width;
    source->colour = page->colour;
    if (file->calibrations->scale == 1 && file->calibrations->offset == 0)
        source->description.bit_depth = page->bit_depth;
    if (page->has_alpha)
        note_send(notes, FORMAT_ALPHA_NOTE, source->name);
    for (int64_t other = 1; !file->row && other < file->pages && !turn_to(file, other, error);
         other++)
        if (page->height != source->height || page->width != source->width ||
            page->colour != source->colour || page->planes != file->page_planes)
            return error_invalid(error,
                                 "its %" PRId64
                                 " pages differ in shape; pick one by adding :0 to :%" PRId64
                                 " to its name",
                                 file->pages, file->pages - 1);
    struct stack *stack = &source->description.stack;
    if (!page->colour && page->planes > 1 && stack_length(stack, 'C') != page->planes) {
        if (!*stack->letters && file->pages > 1)
            stack_add(stack, 'Q', file->pages);
        stack_add(stack, page->layers > 1 || strchr(stack->letters, 'C') ? 'Q' : 'C', page->planes);
    }
    if (!source_check_size((uint64_t)source->planes, 1, 1, error))
        orientation_apply(source, orientation, error);
    return error->status;
}

nshmc_status open_tiff(const char *path, const char *part, const struct listener *notes,
                       struct image_source *source, nshmc_error *error) {
    struct tiff_file *file = memory_alloc(1, sizeof *file, error);
    if (!file)
        return error->status;
    source->state = file;
    source->read_row = read_row;
    source->close = close_file;
    file->current = -1;
    tiff_open(&file->handle, path, "rm"); /* a mapped file would count as our memory */
    if (!file->handle.tiff)
        return tiff_damaged(&file->handle, error);
    file->handle.complaint[0] = '\0';
    file->page.keeps_samples = source->asked_axes && !strchr(source->asked_axes, 'S');
    TIFF *tiff = file->handle.tiff;
    tiff_read_axes(tiff, &source->description);
    calibrate(file, notes, source->name, error);
    const long images =
        *tiff_described(tiff, "ImageJ=") ? strtol(tiff_described(tiff, "\nimages="), NULL, 10) : 0;
    if (error->status || list_pages(file, error))
        return error->status;
    if (file->pages == 1 && images > 1 && images != tiff_short(tiff, TIFFTAG_SAMPLESPERPIXEL, 1))
        open_unlisted(file, images, part, source, error);
    else if (part)
        file->offsets[0] = file->offsets[choose_page(file, part, error)];
    if (part) {
        free(source->description.names);
        source->description.names = NULL;
    }
    return error->status ? error->status : describe(file, notes, source, error);
}
