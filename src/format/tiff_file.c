/* Reads the pages of a TIFF. */
#include "format/format.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "format/orientation.h"
#include "format/tiff_axes.h"
#include "format/tiff_calibration.h"
#include "format/tiff_imagej.h"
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

/* Keeps only the page that FILE:N names, and returns its number. */
static int64_t choose_page(struct tiff_file *file, const char *part, nshmc_error *error) {
    char *end = NULL;
    const long wanted = strtol(part, &end, 10);
    if (end == part || *end || wanted < 0 || wanted >= file->pages)
        error_invalid(error, "it has no page '%s'; its pages are 0 to %" PRId64, part,
                      file->pages - 1);
    file->pages = 1;
    return error->status ? 0 : wanted;
}

/* ImageJ lists only the first page of a stack of over 4 GB. */
static nshmc_status open_unlisted(struct tiff_file *file, long images, const char *part,
                                  struct image_source *source, nshmc_error *error) {
    struct tiff_page *page = &file->page;
    TIFF *tiff = file->handle.tiff;
    if (turn_to(file, 0, error))
        return error->status;
    if (tiff_short(tiff, TIFFTAG_COMPRESSION, COMPRESSION_NONE) != COMPRESSION_NONE ||
        TIFFIsTiled(tiff) || page->converted || page->layers > 1 || images > 1 << 20)
        return error_invalid(error, "it claims %ld images, and has one page", images);
    file->pages = images;
    if (part)
        file->current = choose_page(file, part, error);
    file->row = memory_alloc(page->tile_row_bytes, 1, error);
    source->read_row = read_unlisted_row;
    return error->status;
}

/* Thumbnails, pyramid levels and masks are not pages, unless there is nothing else. `all` gets the
 * offsets of those too, since OME counts them. */
static nshmc_status list_pages(struct tiff_file *file, int64_t directories, uint64_t *all,
                               const struct image_source *source, const struct listener *notes,
                               nshmc_error *error) {
    TIFF *tiff = file->handle.tiff;
    bool has_mask = false;
    file->offsets[0] = TIFFCurrentDirOffset(tiff);
    for (int64_t seen = 0; seen < directories; seen++) {
        if (seen > 0 && !TIFFReadDirectory(tiff))
            return tiff_damaged(&file->handle, error);
        const uint32_t kind = tiff_long(tiff, TIFFTAG_SUBFILETYPE, 0);
        all[seen] = TIFFCurrentDirOffset(tiff);
        has_mask |= (kind & FILETYPE_MASK) != 0;
        if (!(kind & (FILETYPE_REDUCEDIMAGE | FILETYPE_MASK)))
            file->offsets[file->pages++] = all[seen];
    }
    if (strstr(file->handle.complaint, "directory")) /* the chain of pages broke off */
        return tiff_damaged(&file->handle, error);
    if (has_mask && file->pages > 0)
        note_send(notes, "the transparency mask of '%s' is ignored", source->name);
    file->pages += file->pages == 0;
    return NSHMC_OK;
}

/* Version 1.1 read all the pages in the file's order, and named them only if that was the series.
 */
static void keep_series(struct tiff_file *file, const struct ome_series *series,
                        const uint64_t *all, struct image_source *source, nshmc_error *error) {
    uint64_t *offsets = memory_alloc(series->count, sizeof *offsets, error);
    bool same = series->count == file->pages;
    for (int64_t i = 0; offsets && i < series->count; i++) {
        offsets[i] = all[series->pages[i]];
        same = same && offsets[i] == file->offsets[i];
    }
    if (offsets && source->method > METHOD_1_1) {
        free(file->offsets);
        file->offsets = offsets;
        file->pages = series->count;
        return;
    }
    if (!same)
        source->description.stack = (struct stack){0};
    free(offsets);
}

/* The page is of one channel, whose wavelengths it keeps. */
static void keep_page(struct tiff_file *file, const char *part, const struct ome_series *series,
                      const uint64_t *all, struct image_source *source, nshmc_error *error) {
    file->offsets[0] = file->offsets[choose_page(file, part, error)];
    struct image_source whole = {.planes = series->count,
                                 .description.stack = source->description.stack};
    int64_t plane = 0;
    while (plane < series->count && all[series->pages[plane]] != file->offsets[0])
        plane++;
    microscope_keep_channels(&source->description.microscope,
                             &(int64_t){plane_axis_index(stack_axis(&whole, 'C'), plane)},
                             plane < series->count);
    source->description.axes[AXIS_Z].has_origin = false;
}

/* Microscopes' programs store a lookup table as a palette, and ImageJ an inverted one as
 * min-is-white. No picture has a palette of 16 bits. */
static void ignore_lookup_table(struct tiff_file *file, const struct image_source *source,
                                bool unlisted) {
    enum { ZEISS_LSM = 34412 };
    TIFF *tiff = file->handle.tiff;
    const bool measured = tiff_is_imagej(tiff) || tiff_is_ome(tiff) ||
                          TIFFFindField(tiff, ZEISS_LSM, TIFF_ANY) ||
                          tiff_short(tiff, TIFFTAG_BITSPERSAMPLE, 1) > 8;
    file->page.ignores_palette = unlisted || (measured && source->method > METHOD_1_1);
    file->page.ignores_white = tiff_is_imagej(tiff) && source->method > METHOD_1_1;
}

/* Of FILE:series=N; -1 for any other part. */
static int64_t series_named(const char *part, nshmc_error *error) {
    static const char prefix[] = "series=";
    if (!part || strncmp(part, prefix, strlen(prefix)) != 0)
        return -1;
    char *end = NULL;
    const long number = strtol(part + strlen(prefix), &end, 10);
    if (end == part + strlen(prefix) || *end || number < 0)
        error_invalid(error, "'%s' needs a number from 0, as in series=1", part);
    return number;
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
    if (page->palette[0])
        note_send(notes,
                  "the palette of '%s' is applied; if it is only a lookup table, save the image "
                  "without it",
                  source->name);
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
    struct ome_series series = {series_named(part, error),
                                .directories = TIFFNumberOfDirectories(tiff)};
    if (error->status)
        return error->status;
    part = series.wanted < 0 ? part : NULL;
    tiff_read_axes(tiff, &series, source, part ? &(struct listener){0} : notes, error);
    calibrate(file, notes, source->name, error);
    const long images =
        tiff_is_imagej(tiff) ? strtol(tiff_described(tiff, "\nimages="), NULL, 10) : 0;
    const bool claims_more = images > 1 && images != tiff_short(tiff, TIFFTAG_SAMPLESPERPIXEL, 1);
    ignore_lookup_table(file, source, claims_more && series.directories == 1);
    file->offsets = memory_alloc(series.directories + 1, sizeof *file->offsets, error);
    uint64_t *all = memory_alloc(series.directories + 1, sizeof *all, error);
    if (!error->status && !list_pages(file, series.directories, all, source, notes, error)) {
        if (file->pages == 1 && claims_more)
            open_unlisted(file, images, part, source, error);
        else if (part)
            keep_page(file, part, &series, all, source, error);
        else if (series.count > 0)
            keep_series(file, &series, all, source, error);
    }
    free(all);
    free(series.pages);
    if (part) {
        free(source->description.names);
        source->description.names = NULL;
    }
    return error->status ? error->status : describe(file, notes, source, error);
}
